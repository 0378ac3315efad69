"""Where to put sensors: Bayesian optimal designs, with proofs and reports.

Every function returns a `Result`. Its further keywords are the keys of an input file's ``[design]`` table, such
as ``sensors=10``, ``criterion="variance"``, ``budget=5000``, ``fixed=["W-1"]`` or ``min_distance=50``.

Bad input raises `ValueError`, and doubts are given as `BoedWarning`.
"""

from ._api import from_covariance, from_ensemble, from_function, from_jacobian, from_kernel, from_store, run
from ._result import BoedWarning, Design, Goal, Result

__all__ = [
    "BoedWarning",
    "Design",
    "Goal",
    "Result",
    "from_covariance",
    "from_ensemble",
    "from_function",
    "from_jacobian",
    "from_kernel",
    "from_store",
    "run",
]

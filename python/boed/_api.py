"""The ways in."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from . import _convert, _hdf5, _native, _program
from ._convert import Candidates, Deviations, Goals, Name, Operator
from ._result import Result, call


def run(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Sequence[str] = (),
    **design: Any,
) -> Result:
    """Run an input file, and write its results to the folder `out` if that is given.

    Inputs of kind ``jacobian`` and ``ensemble`` run here. Those with a PDE go to the full program, ``boed``,
    which must be on the PATH. Each of the `overrides` is ``table.key=VALUE``, as after ``--set``.
    """
    settings = [overrides] if isinstance(overrides, str) else list(overrides)
    settings += _convert.settings("design", design)
    if not call(_native.is_matrices, Path(path), settings):
        return _program.run(Path(path), out, settings)
    result = Result(*call(_native.run_input, Path(path), settings, _hdf5.read_dataset))
    if out is not None:
        result.save(out)
    return result


def from_jacobian(
    jacobian: ArrayLike | Operator | Sequence[ArrayLike | Operator],
    *,
    noise: Deviations | None = None,
    prior: Deviations | Operator | None = None,
    candidates: Candidates | None = None,
    existing: Deviations | None = None,
    goals: Goals | None = None,
    outputs: Sequence[Name] | None = None,
    title: str | None = None,
    **design: Any,
) -> Result:
    """Choose sensors from a simulator's derivatives.

    Args:
        jacobian: A row for each output and a column for each parameter: an array, a frame, or a SciPy
            ``LinearOperator`` with its adjoint. A list gives one for each sample of a nonlinear model.
        noise: The standard deviation of a reading: one number, or one for each output.
        prior: The parameters' standard deviations, or their covariance matrix. The default is 1. Beside a
            ``LinearOperator`` it may be another, ``L``, for which the covariance is ``L @ L.T``.
        candidates: The outputs that could be measured; by default, all. Give their names, in which ``*`` stands
            for any text; or a table with any of ``name``, ``x``, ``y``, ``z``, ``sigma``, ``cost``, ``group``
            and ``bundle``; or an array with the coordinates of each output.
        existing: The noise of the outputs that are measured already, by name; or its covariance, as a frame.
        goals: The outputs to predict: names, or tables of ``name``, ``unit`` and ``importance``.
        outputs: The outputs' names, where `jacobian` has no labels. Otherwise they are 0, 1 and so on.
        title: The report's heading.
        design: Keys of ``[design]``.
    """
    model = _convert.jacobians(jacobian, prior, outputs)
    return _solve(model, noise, candidates, existing, goals, title, design)


def from_ensemble(
    runs: ArrayLike,
    *,
    noise: Deviations | None = None,
    candidates: Candidates | None = None,
    existing: Deviations | None = None,
    goals: Goals | None = None,
    shrinkage: float = 0.0,
    title: str | None = None,
    **design: Any,
) -> Result:
    """Choose sensors from the outputs of runs, or from snapshots: a row for each, and a column for each output.

    Runs that hold NaN are left out. A search overfits an ensemble, so judge a design by its ``held_out`` figures.
    `shrinkage` counts that share of each output's variance as further noise, against overfitting. The other
    arguments are those of `from_jacobian`.
    """
    model = _convert.Ensemble(_convert.matrix(runs, "runs"), shrinkage)
    return _solve(model, noise, candidates, existing, goals, title, design)


def from_covariance(
    covariance: ArrayLike,
    *,
    noise: Deviations | None = None,
    candidates: Candidates | None = None,
    existing: Deviations | None = None,
    goals: Goals | None = None,
    title: str | None = None,
    **design: Any,
) -> Result:
    """Choose sensors from the outputs' covariance. With ``noise=1`` it is a noise-whitened Hessian.

    The other arguments are those of `from_jacobian`.
    """
    model = _convert.Covariance(_convert.matrix(covariance, "covariance"))
    return _solve(model, noise, candidates, existing, goals, title, design)


def from_store(path: str | os.PathLike[str], **design: Any) -> Result:
    """Choose sensors from the ``offline.h5`` that the full program wrote, or from its folder. It needs h5py.

    The keywords change the ``[design]`` that the store has recorded.
    """
    store = Path(path, "offline.h5") if Path(path).is_dir() else Path(path)
    with _hdf5.open_file(store) as file:
        return Result(*call(_native.run_store, store, _hdf5.Group(file), _convert.settings("design", design)))


def _solve(
    model: _convert.Model,
    noise: Deviations | None,
    candidates: Candidates | None,
    existing: Deviations | None,
    goals: Goals | None,
    title: str | None,
    design: Mapping[str, Any],
) -> Result:
    table, names = _convert.sites(candidates)
    is_one_level = noise is None or _convert.is_number(noise)
    levels = None if is_one_level else _convert.spread(noise, "noise")
    if isinstance(levels, _convert.Matrix):
        raise ValueError("noise: give one standard deviation, or one for each output")
    keys = {
        "title": title,
        "candidates.names": names,
        "noise.sigma": noise if is_one_level else None,
        "goal": _convert.goals(goals),
    }
    settings = _convert.settings("", keys) + _convert.settings("design", design)
    return Result(*call(_native.run_matrices, model, table, levels, _convert.existing(existing), settings))

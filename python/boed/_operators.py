"""Matrices that are known by their products."""

import traceback
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._objects import labelled, real

Columns = NDArray[np.float64]

# A sketch holds at least so many vectors on each side of an operator.
FEWEST_VECTORS = 64


class Operator(Protocol):
    """What is used of a SciPy ``LinearOperator``."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def matmat(self, columns: Columns, /) -> ArrayLike: ...

    def rmatmat(self, columns: Columns, /) -> ArrayLike: ...


class Dense:
    """An array, where an operator is needed."""

    def __init__(self, values: Columns) -> None:
        self.shape = values.shape
        self.matmat = values.dot
        self.rmatmat = values.T.dot


class Checked:
    """A caller's operator. A fault in its form is a `ValueError`; what its own code raises comes through."""

    def __init__(self, operator: Any, place: str) -> None:
        shape: Any = getattr(operator, "shape", ())
        if len(shape) != 2 or 0 in shape:
            raise ValueError(f"{place}: an operator needs rows and columns, but its shape is {shape}")
        self.shape = (int(shape[0]), int(shape[1]))
        self.place = place
        self._operator = operator
        _native.require_room(place, [sum(self.shape), FEWEST_VECTORS])

    def apply(self, columns: Columns) -> Columns:
        return self._product("matmat", "matvec", columns, self.shape[0])

    def apply_transpose(self, columns: Columns) -> Columns:
        return self._product("rmatmat", "rmatvec", columns, self.shape[1])

    def _product(self, of_panel: str, of_vector: str, columns: Columns, rows: int) -> Columns:
        needed = f"{self.place}: an operator needs matvec and its adjoint, rmatvec, but its {of_vector}"
        try:
            if hasattr(self._operator, of_panel):
                image = getattr(self._operator, of_panel)(columns)
            elif hasattr(self._operator, of_vector):
                image = np.column_stack([getattr(self._operator, of_vector)(column) for column in columns.T])
            else:
                raise ValueError(f"{needed} is missing")
        except (TypeError, ValueError, NotImplementedError) as error:
            *_, (raiser, _) = traceback.walk_tb(error.__traceback__)
            if raiser.f_globals.get("__name__") != "scipy.sparse.linalg._interface":
                raise
            fault = f"gives the wrong shape ({error})" if isinstance(error, ValueError) else "is missing"
            raise ValueError(f"{needed} {fault}") from None
        product, shape = real(labelled(image, self.place).values, self.place), (rows, columns.shape[1])
        if product.shape != shape:
            raise ValueError(f"{needed} gives the shape {product.shape}, not {shape}")
        if not np.isfinite(product).all():
            raise ValueError(f"{self.place}: its {of_vector} gives a number that is not finite")
        return product

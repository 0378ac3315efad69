"""The shape and the labels in which outputs came, so that masks can come in them too and predictions go out."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _objects
from ._objects import is_data_array, labelled, real
from ._packing import LIMITS, PACKING
from ._result import warn

# The names, CF's standard names and the units by which a coordinate is known.
AXES = {
    "x": {"x", "easting", "projection_x_coordinate"},
    "y": {"y", "northing", "projection_y_coordinate"},
    "z": {"z", "elevation"},
    "lon": {"lon", "longitude", "degrees_east"},
    "lat": {"lat", "latitude", "degrees_north"},
}
FRAMES = [["x", "y", "z"], ["x", "y"], ["lon", "lat"], ["x", "z"], ["y", "z"]]


@dataclass
class Places:
    """The positions of the outputs: a row for each, or none."""

    axes: list[str] = field(default_factory=list)
    points: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 0)))
    is_grid: bool = False
    names: list[str] = field(default_factory=list)
    """The caller's own names for the axes."""
    crs: str | None = None
    unit: str | None = None


@dataclass
class Form:
    """One value for each output, as the caller would hold them. With nothing set, that is a vector."""

    grid: tuple[int, ...] = ()
    """Their shape, if it has several dimensions. Outputs count along it as `numpy.ravel` does."""
    array: Any = None
    """A ``DataArray`` with their coordinates."""
    index: Any = None
    """Or their pandas index."""
    is_dictionary: bool = False
    along: str = "case"
    """The dimension along which the runs lay."""
    places: Places = field(default_factory=Places)
    absent: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    """The outputs that never have a value."""

    def coordinates(self) -> dict[str, NDArray[Any]]:
        """Each coordinate of each output. A dimension without any is counted."""
        if self.array is None:
            return {}
        names = dict.fromkeys([*self.array.dims, *self.array.coords])
        varying = (name for name in names if self.array[name].ndim)
        return {str(name): self._spread(self.array[name]) for name in varying}

    def cell_names(self) -> list[str]:
        """The labels of each cell along all dimensions, if it has labels."""
        if self.array is None or not self.grid:
            return []
        along = [_short_labels(self.array[dim].to_numpy()) for dim in self.array.dims]
        return list(map(", ".join, itertools.product(*along)))

    def flat(self, value: Any, place: str) -> Any:
        """`value` as a vector if it lies on the grid, and else as it is."""
        if not self.grid:
            return value
        if self.array is not None and is_data_array(value) and set(value.dims) <= set(self.array.dims):
            for dim in set(value.dims) & set(value.indexes) & set(self.array.indexes):
                if not value.indexes[dim].equals(self.array.indexes[dim]):
                    if not self.array.indexes[dim].isin(value.indexes[dim]).all():
                        raise ValueError(f"{place}: its {dim} is not that of the runs. Use .reindex_like()")
                    value = value.sel({dim: self.array.indexes[dim]})
            if all(size == self.array.sizes[dim] for dim, size in value.sizes.items()):
                return self._spread(value)
        if _objects.is_table(value) or not (hasattr(value, "shape") or isinstance(value, list)):
            return value
        if isinstance(value, list) and not (value and isinstance(value[0], list)):
            return value
        values = labelled(value, place).values
        if values.shape == self.grid and not (self.array is not None and is_data_array(value)):
            return values.ravel()
        if values.ndim > 1 and (values.dtype == bool or place not in ("candidates", "sensors")):
            dims = "" if self.array is None else f", along {self.array.dims}"
            raise ValueError(f"{place}: its shape is {values.shape}, but the grid's is {self.grid}{dims}")
        return value

    def restore(self, values: NDArray[np.float64], names: list[str], readings: Any) -> Any:
        """`values` has an entry for each output; or a row of them for each row of `readings`."""
        is_batch = values.ndim == 2
        cases = readings.index if is_batch and hasattr(type(readings), "iloc") else None
        if self.array is not None:
            array = self.array
            if is_batch and is_data_array(readings):
                dim = readings.dims[0] if readings.dims[0] not in array.dims else self.along
                own = {name: at for name, at in readings.coords.items() if at.dims == (dim,)}
                array = array.expand_dims({dim: len(values)}).assign_coords(own)
            elif is_batch:
                array = array.expand_dims({self.along: len(values) if cases is None else cases.to_numpy()})
            return array.copy(data=values.reshape(array.shape))
        if self.index is not None:
            import pandas

            is_own = len(self.index) == values.shape[-1] and names in ([], list(map(str, self.index)))
            index = self.index if is_own else names or None
            return pandas.DataFrame(values, cases, index) if is_batch else pandas.Series(values, index)
        if self.is_dictionary and names:
            return dict(zip(names, values.T, strict=True))
        return values.reshape(*values.shape[:-1], *self.grid) if self.grid else values

    def _spread(self, part: Any) -> NDArray[Any]:
        whole = part.variable.set_dims(dict(self.array.sizes)).transpose(*self.array.dims)
        return np.ravel(whole.to_numpy())


def of_outputs(value: Any, across: int | None = None) -> Form:
    """The form of `value` without its axis `across`, which counts runs or parameters."""
    value = _objects.unwrapped(value)
    if is_data_array(value):
        form = Form()
        if across is not None:
            form.along = dim = value.dims[across]
            value = value.drop_vars([name for name, at in value.coords.items() if dim in at.dims])
            value = value.isel({dim: 0})
        attributes = {name: item for name, item in value.attrs.items() if name not in PACKING + LIMITS}
        nothing = np.broadcast_to(np.nan, value.shape)
        form.array = type(value)(nothing, value.coords, value.dims, value.name, attributes)
        return form
    if hasattr(type(value), "iloc"):
        return Form(index=value.columns if across == 0 else value.index)
    return Form(is_dictionary=isinstance(value, Mapping) or _objects.is_table(value))


def located(form: Form, place: str) -> Places:
    """Where the coordinates of a ``DataArray`` put its outputs. Those that have no values may lie anywhere."""
    nowhere = Places(is_grid=bool(form.grid))
    found: dict[str, str] = {}
    for name, at in {} if form.array is None else form.array.coords.items():
        marks = {str(mark).lower() for mark in [name, at.attrs.get("standard_name"), at.attrs.get("units")]}
        if at.ndim and at.dtype.kind in "iuf":
            found = {axis: name for axis, known in AXES.items() if marks & known} | found
    axes = next((axes for axes in FRAMES if found.keys() >= set(axes)), None)
    if axes is None:
        return nowhere
    names, coordinates = [str(found[axis]) for axis in axes], form.coordinates()
    points = np.column_stack([_widened(coordinates[name], place) for name in names])
    points[form.absent] = 0
    if not np.isfinite(points).all() or (axes == ["lon", "lat"] and abs(points[:, 1]).max() > 90):
        warn([f"{place}: some of its {' and '.join(names)} are no positions, so there is no map"])
        return nowhere
    if axes == ["lon", "lat"]:
        points[(points[:, 0] < -180) | (points[:, 0] > 360), 0] %= 360
        return Places(axes, points, nowhere.is_grid, names)
    stated = [form.array.attrs.get("crs"), *(at.attrs.get("crs_wkt") for at in form.array.coords.values())]
    crs = next((crs for crs in stated if isinstance(crs, str)), None)
    unit = form.array[names[0]].attrs.get("units")
    return Places(axes, points, nowhere.is_grid, names, crs, str(unit or "").strip() or None)


def _widened(values: NDArray[Any], place: str) -> NDArray[np.float64]:
    """In double precision, without the digits that single precision would add."""
    if values.dtype != np.float32:
        return real(values, place)
    distinct, inverse = np.unique(values, return_inverse=True)
    return distinct.astype(str).astype(np.float64)[inverse]


def _short_labels(values: NDArray[Any]) -> list[str]:
    """With no more decimals than tell them apart; or their positions, if nothing does."""
    forms = [[str(value) for value in values]]
    if values.dtype.kind == "f":
        rounded = (np.round(values.astype(np.float64), decimals) + 0.0 for decimals in range(2, 12))
        forms = [[np.format_float_positional(value, trim="-") for value in each] for each in rounded]
    elif values.dtype.kind == "M":
        forms = [list(np.datetime_as_string(values, "auto"))]
    distinct = (labels for labels in forms if len(set(labels)) == len(labels))
    return next(distinct, [str(position) for position in range(len(values))])

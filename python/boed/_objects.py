"""What a caller's object holds, whichever library made it.

Every argument is read as a `Labelled` array or as a `Table`, and no other module asks what kind of object it was.
Kinds are told by their attributes, so that none of their libraries is imported.
"""

import csv
import datetime
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set, ValuesView
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._packing import PACKING, unpacked

TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)

# The headings of a table's labels: our own, and those that pandas gives to an index.
NAMING = frozenset(["name", "index", "unnamed: 0"])


@dataclass
class Labels:
    """The labels along one axis, which may be none."""

    names: list[str] = field(default_factory=list)
    are_row_numbers: bool = False
    """Whether they are an index that pandas made up, and that sorting or filtering may have left behind."""

    @property
    def given(self) -> list[str]:
        """The names, unless they only count from 0."""
        counts = self.are_row_numbers and all(name == str(at) for at, name in enumerate(self.names))
        return [] if counts else self.names


@dataclass
class Labelled:
    """An array of any type, perhaps masked, with the labels of each axis."""

    values: NDArray[Any]
    axes: list[Labels]


@dataclass
class Table:
    """Columns of one length, under their headings."""

    columns: dict[str, NDArray[Any]]
    rows: Labels
    length: int


@contextmanager
def reading(value: Any, place: str) -> Iterator[None]:
    """Name the argument in whatever another library raises while `value` is read."""
    try:
        yield
    except (TypeError, ValueError, OverflowError) as error:
        if str(error).startswith(place):
            raise
        raise ValueError(f"{place}: this {type(value).__name__} cannot be read ({error})") from None


def is_operator(value: Any) -> bool:
    # A frame has its columns as attributes too, so the object itself is not asked.
    return any(hasattr(type(value), name) or name in _fields(value) for name in ["matmat", "matvec"])


def is_table(value: Any) -> bool:
    """Whether it has columns under headings: a frame, an xarray ``Dataset``, a structured array or records."""
    value = unwrapped(value)
    if isinstance(value, list | tuple):
        return len(value) > 0 and all(isinstance(row, Mapping) for row in value)
    if isinstance(value, np.ndarray):
        return value.dtype.names is not None
    return hasattr(type(value), "columns") or hasattr(type(value), "data_vars")


def is_data_array(value: Any) -> bool:
    return hasattr(type(value), "indexes") and not hasattr(type(value), "data_vars")


def variances(value: Any, place: str) -> Labelled | None:
    """The diagonal of a pyEMU matrix that holds nothing else."""
    if _is_pyemu(value) and value.isdiagonal:
        return Labelled(np.ravel(value.x), [_labels(value.row_names)])
    return None


def labelled(value: Any, place: str) -> Labelled:
    """`value` as an array. A dictionary has one axis, and a table has two."""
    value = unwrapped(value)
    with reading(value, place):
        if is_operator(value):
            raise ValueError(f"{place}: it cannot be an operator; give its values")
        if is_table(value):
            return matrix_in(value, place)
        if _is_pyemu(value):
            _native.require_room(place, value.shape)
            return Labelled(value.as_2d, [_labels(value.row_names), _labels(value.col_names)])
        if isinstance(value, Mapping):
            items = labelled(list(value.values()), place)
            return Labelled(items.values, [_labels(value), *items.axes[1:]])
        if isinstance(value, Set | ValuesView | Iterator):
            value = list(value)
        if isinstance(value, list | tuple):
            return _stacked(value, place)
        if not isinstance(value, np.ndarray):
            _require_room(getattr(value, "shape", ()), place)
        if hasattr(type(value), "iloc"):
            return Labelled(_cells(value), [_labels(value.index)])
        values = _cells(value.toarray() if hasattr(type(value), "toarray") else value)
        attributes = getattr(value, "attrs", {})
        if values.dtype.kind in "iuf" and any(name in attributes for name in PACKING):
            values = unpacked(values, attributes, place)
        if is_data_array(value):
            return Labelled(values, [_labels(value.indexes.get(dim, ())) for dim in value.dims])
        return Labelled(values, [Labels() for _ in values.shape])


def table(value: Any, place: str) -> Table:
    """`value`, which `is_table` or is a dictionary of columns. A single value fills its column."""
    value = unwrapped(value)
    with reading(value, place):
        found = {
            name: labelled(column, f"{place}[{name!r}]") for name, column in _columns(value, place).items()
        }
    for heading, column in found.items():
        if column.values.ndim > 1:
            raise ValueError(
                f"{place}: {heading!r} must be one column, but its shape is {column.values.shape}"
            )
    lengths = {heading: len(column.values) for heading, column in found.items() if column.values.ndim}
    if len(set(lengths.values())) != 1 or 0 in lengths.values():
        raise ValueError(f"{place}: it needs columns of one length, 1 or more, but they have {lengths}")
    length = max(lengths.values())
    indexes = [axis for column in found.values() for axis in column.axes if axis.names]
    if any(index.names != indexes[0].names for index in indexes):
        raise ValueError(f"{place}: its columns have different labels, or have them in different orders")
    if hasattr(type(value), "iloc"):
        indexes = [_labels(value.index)]
    columns = {name: c.values if c.values.ndim else c.values.repeat(length) for name, c in found.items()}
    return Table(columns, indexes[0] if indexes else Labels(), length)


def real(values: NDArray[Any], place: str) -> NDArray[np.float64]:
    """Real numbers. Masked and missing entries are NaN."""
    kind = values.dtype.kind
    if kind in "cmMV":
        what = {"c": "complex; give real and imaginary parts as outputs of their own", "V": "records"}
        raise ValueError(
            f"{place}: its entries must be real numbers, but are {what.get(kind, 'dates or times')}"
        )
    if values.dtype != np.float64 or isinstance(values, np.ma.MaskedArray):
        _require_room(values.shape, place)
    if kind in "biuf":
        filled = (
            np.ma.filled(values.astype(np.float64), np.nan)
            if isinstance(values, np.ma.MaskedArray)
            else values
        )
        return np.require(filled, np.float64, ["A", "E"])
    cells = entries(values)
    numbers = [_number(cell) for cell in cells]
    if None in numbers:
        raise ValueError(
            f"{place}: its entries must be real numbers, but one is {cells[numbers.index(None)]!r:.60}"
        )
    return np.array(numbers, dtype=np.float64).reshape(values.shape)


def entries(values: NDArray[Any]) -> list[Any]:
    """The entries as Python's own values, with None for those that are missing."""
    if values.dtype.kind in "biuU" or (values.dtype == np.float64 and not np.isnan(values).any()):
        return list(values.ravel().tolist())
    # `tolist` would give some dates as counts of nanoseconds.
    cells = list(values.ravel()) if values.dtype.kind in "mM" else values.ravel().tolist()
    return [_entry(cell) for cell in cells]


def as_csv(columns: Mapping[str, list[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return text.getvalue()


def _entry(cell: Any) -> Any:
    if isinstance(cell, np.generic) and not isinstance(cell, TIMES):
        cell = float(cell) if isinstance(cell, np.floating) else cell.item()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, float):
        return cell if cell == cell else None
    return None if type(cell).__name__ in ("NAType", "NaTType", "MaskedConstant") else cell


def _number(cell: Any) -> float | None:
    try:
        return np.nan if cell is None else None if isinstance(cell, TIMES) else float(cell)
    except (TypeError, ValueError, OverflowError):
        return None


def _fields(value: Any) -> Mapping[str, Any]:
    return getattr(value, "__dict__", {})


def unwrapped(value: Any) -> Any:
    """The frame in one of pyEMU's ensembles, or else `value`."""
    return value._df if type(value).__module__.startswith("pyemu") and "_df" in _fields(value) else value


def _is_pyemu(value: Any) -> bool:
    return hasattr(type(value), "as_2d")


def _require_room(shape: Sequence[int], place: str) -> None:
    if all(shape):
        _native.require_room(place, shape)


def _labels(index: Iterable[Any]) -> Labels:
    is_made_up = getattr(index, "name", "") is None and getattr(index, "inferred_type", "") == "integer"
    names = [label.decode(errors="replace") if isinstance(label, bytes) else str(label) for label in index]
    return Labels(names, is_made_up)


def _cells(value: Any) -> NDArray[Any]:
    """The values of an array, or of one library's series."""
    if hasattr(type(value), "iloc") and not isinstance(value.dtype, np.dtype):
        return np.asarray(value.astype(object))
    return value if isinstance(value, np.ma.MaskedArray) else np.asarray(value)


def _stacked(items: Sequence[Any], place: str) -> Labelled:
    """A list as an array. NumPy would drop its items' masks and labels, and turn numbers beside text into text."""
    kinds = set(map(type, items))
    if kinds <= {float} or kinds <= {int} or kinds <= {bool}:
        return Labelled(np.array(items), [Labels()])
    if not any(issubclass(kind, Iterable) and not issubclass(kind, str | bytes) for kind in kinds):
        return Labelled(np.array(items, dtype=object), [Labels()])
    rows = [labelled(item, place) for item in items]
    if any((row.values.shape, row.axes) != (rows[0].values.shape, rows[0].axes) for row in rows):
        raise ValueError(f"{place}: its items differ in their shapes or in their labels")
    _require_room([len(rows), *rows[0].values.shape], place)
    stack = np.ma.stack if any(isinstance(row.values, np.ma.MaskedArray) for row in rows) else np.stack
    return Labelled(stack([row.values for row in rows]), [Labels(), *rows[0].axes])


def _columns(value: Any, place: str) -> dict[str, Any]:
    if hasattr(type(value), "data_vars"):
        if len(value.sizes) != 1:
            raise ValueError(f"{place}: choose one variable of this Dataset: {list(value.data_vars)}")
        return {str(name): value[name] for name in value.variables if name not in value.dims}
    if isinstance(value, list | tuple):
        keys = dict.fromkeys(key for row in value for key in row)
        return {str(key): [row.get(key) for row in value] for key in keys}
    if isinstance(value, np.ndarray):
        return {heading: value[heading] for heading in value.dtype.names or ()}
    if hasattr(type(value), "iloc"):
        pairs = [(heading, _cells(column)) for heading, column in value.items()]
    else:
        headings = value if isinstance(value, Mapping) else getattr(value, "column_names", value.columns)
        pairs = [(heading, value[heading]) for heading in headings]
    columns = {str(heading): column for heading, column in pairs}
    if len(columns) < len(pairs):
        raise ValueError(f"{place}: two of its columns have one heading. Give each its own")
    return columns


def matrix_in(frame: Any, place: str, counters: Set[str] = frozenset()) -> Labelled:
    """The numbers of a table. Its columns of names or dates label its rows, and so do `counters` that count."""
    frame = unwrapped(frame)
    if hasattr(type(frame), "iloc"):
        _require_room(frame.shape, place)
        headings = _labels(frame.columns)
        is_plain = all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in set(frame.dtypes))
        # A wide frame is slow to take apart.
        if is_plain and (NAMING | counters).isdisjoint(map(str.lower, headings.names)):
            return Labelled(frame.to_numpy(), [_labels(frame.index), headings])
    whole = table(frame, place)
    labels = [heading for heading, column in whole.columns.items() if _are_labels(heading, column, counters)]
    kept = [heading for heading in whole.columns if heading not in labels]
    _require_room([whole.length, len(kept)], place)
    values = np.empty((whole.length, len(kept)), order="F")
    for at, heading in enumerate(kept):
        values[:, at] = real(whole.columns[heading], f"{place}[{heading!r}]")
    naming = [heading for heading in labels if heading.lower() == "name"]
    if not naming and (whole.rows.are_row_numbers or not whole.rows.names):
        naming = sorted(labels, key=lambda heading: heading.lower() in counters)
    rows = _labels(entries(whole.columns[naming[0]])) if naming else whole.rows
    return Labelled(values, [rows, Labels(kept, kept == [str(at) for at in range(len(kept))])])


def _are_labels(heading: str, column: NDArray[Any], counters: Set[str]) -> bool:
    if heading.lower() == "name" or column.dtype.kind in "mM":
        return True
    if column.dtype.kind in "biuf":
        if heading.lower() in NAMING:
            return column.dtype.kind in "iu" and len(set(column)) == len(column)
        is_counter = heading.lower() in counters
        return is_counter and (column.dtype.kind in "iu" or bool(np.all(column[1:] >= column[:-1])))
    cells = entries(column)
    if all(isinstance(cell, TIMES) or type(cell).__name__ == "Period" for cell in cells):
        return True
    # A word among numbers is a mistake in a column of numbers.
    return all(isinstance(cell, str) and _number(cell) is None for cell in cells) and len(set(cells)) == len(
        cells
    )

"""The arguments that pick out outputs: candidates, goals, and masks."""

from collections.abc import Iterator, Mapping, ValuesView
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _native, _objects
from ._convert import Axis, names_in
from ._objects import Labelled, Labels, Table, entries, labelled, real
from ._result import warn

# The headings that cannot hold names, and those under which a table has its own coordinates.
UNNAMING = {"x", "y", "z", "lon", "lat", "sigma", "cost", "group", "bundle"}
EASTINGS = {"x", "easting", "east"}


@dataclass
class Sites:
    """The candidates. With nothing set, every output is one."""

    listed: str | list[str] | None = None
    """A table in CSV, or the very names of outputs."""
    patterns: list[str] | None = None
    crs: str | None = None
    rows: list[str] = field(default_factory=list)
    """The outputs that a table names, in its order."""
    index: Labels = field(default_factory=Labels)
    """The labels that the table's rows came with."""

    def aliases(self, outputs: Axis) -> list[tuple[str, str]]:
        return list(zip(self.index.names, self.rows or outputs.every_name(), strict=False))


@dataclass
class Marked:
    """The positions of the outputs that masks have marked."""

    fixed: set[int]
    forbidden: set[int]


def sites(candidates: Any, outputs: Axis) -> Sites:
    place = "candidates"
    if candidates is None:
        return Sites()
    if (table := _table(candidates, place)) is not None:
        return _of_table(*table, outputs)
    found = labelled(candidates, place)
    if is_mask(found):
        if not (positions := marked(found, place, outputs, Sites())):
            raise ValueError(f"{place}: its mask marks no output")
        every = outputs.every_name()
        return Sites(listed=[every[position] for position in sorted(positions)])
    return Sites(patterns=names_in(found, place))


def positions(given: Any, place: str) -> tuple[str, str | None, list[str]]:
    """A table of positions as CSV, its coordinate system, and its column of bundles if it has one."""
    if (found := _table(given, place)) is None:
        raise ValueError(f"{place}: give a table of x and y, or of lat and lon, or an array of coordinates")
    table, columns, crs = found
    by_heading = {heading.lower(): column for heading, column in columns.items()}
    if "name" not in by_heading and table.rows.given and not table.rows.are_row_numbers:
        columns = {"name": table.rows.given} | columns
    bundles = ["" if cell is None else str(cell).strip() for cell in by_heading.get("bundle", [])]
    return _objects.as_csv(columns), crs, bundles


def _table(given: Any, place: str) -> tuple[Table, dict[str, list[Any]], str | None] | None:
    """A table or an array of coordinates; its columns, with those of its geometry; and its coordinate system."""
    if hasattr(type(given), "geom_type") and hasattr(type(given), "to_frame"):
        given = given.to_frame("geometry")
    table = _objects.table(given, place) if _objects.is_table(given) or isinstance(given, Mapping) else None
    if table is None or list(table.columns) in (["0", "1"], ["0", "1", "2"]):
        found = labelled(given, place)
        if found.values.ndim != 2:
            return None
        points, (rows, headings) = real(found.values, place), found.axes
        if points.shape[1] not in (2, 3) and not headings.given:
            raise ValueError(f"{place}: coordinates need 2 or 3 columns, but the shape is {points.shape}")
        table = Table(dict(zip(headings.given or "xyz", points.T, strict=False)), rows, len(points))
    columns = {heading: entries(column) for heading, column in table.columns.items()}
    if hasattr(type(given), "geom_type") and given.active_geometry_name is not None:
        shapes = columns.pop(str(given.active_geometry_name))
        if EASTINGS.isdisjoint(map(str.lower, columns)):
            coordinates = _coordinates(shapes, place)
            if given.crs and given.crs.is_geographic:
                others = {key: column for key, column in columns.items() if key.lower() not in ("lon", "lat")}
                return table, {"lon": coordinates["x"], "lat": coordinates["y"]} | others, None
            authority = given.crs and given.crs.to_authority()
            return table, coordinates | columns, ":".join(authority) if authority else None
    return table, columns, None


def _of_table(table: Table, columns: dict[str, list[Any]], crs: str | None, outputs: Axis) -> Sites:
    found = Sites(index=table.rows, crs=crs)
    headings = set(map(str.lower, columns))
    if "name" not in headings and table.rows.given:
        found.rows = outputs.match(table.rows, "candidates")
        columns = {"name": found.rows} | columns if found.rows else columns
    found.listed = _objects.as_csv(columns)
    if not found.rows and not headings <= UNNAMING:
        found.rows = _native.table_names(found.listed)
    return found


def _coordinates(shapes: list[Any], place: str) -> dict[str, list[Any]]:
    for row, shape in enumerate(shapes):
        if shape is None or shape.geom_type != "Point" or shape.is_empty:
            raise ValueError(f"{place}: the geometry in row {row} is no point. Of areas, take the .centroid")
    axes = "xyz" if all(point.has_z for point in shapes) else "xy"
    return {axis: [getattr(point, axis) for point in shapes] for axis in axes}


def names_for(outputs: Axis, found: Sites) -> list[str] | None:
    """The names that outputs without any take from a table that has a named row for each."""
    rows = found.rows
    if outputs.names or len(set(rows)) != len(rows) or len(rows) != outputs.count:
        return None
    positions = set(outputs.every_name())
    is_counting = all(name.isdecimal() for name in rows) and rows == sorted(rows, key=int)
    return rows if positions.isdisjoint(rows) or (is_counting and positions != set(rows)) else None


def is_mask(found: Labelled) -> bool:
    """Whether it holds True and False; or 0 and 1, too often to be a list of those two sites."""
    if found.values.ndim != 1:
        return False
    cells = entries(found.values)
    if any(isinstance(cell, bool) for cell in cells):
        return all(cell is None or isinstance(cell, bool) for cell in cells)
    return len(cells) > 2 and all(isinstance(cell, int | float) and cell in (0, 1) for cell in cells)


def marked(mask: Labelled, place: str, outputs: Axis, found: Sites) -> set[int]:
    """The outputs that `mask` marks. It goes by its labels, or else along the candidates' table or the outputs."""
    cells, labels = entries(mask.values), mask.axes[0]
    if None in cells:
        raise ValueError(f"{place}: its mask has a missing entry. Make each True or False")
    every = outputs.every_name()
    is_plain = not labels.given and set(labels.names) != set(found.index.names)
    names = outputs.match(labels, place) if labels.names and not is_plain else []
    if not names:
        names = found.rows if len(cells) == len(found.rows) else every
        if len(cells) == len(every) and names != every:
            doubt = (
                "its mask is taken along the rows of candidates, which are in another order than the outputs"
            )
            warn([f"{place}: {doubt}. To be sure, give names"])
    if len(names) != len(cells):
        raise ValueError(f"{place}: its mask has {len(cells)} entries, but there are {outputs.count} outputs")
    positions = {_native.cell_text(name): position for position, name in enumerate(every)}
    chosen = [_native.cell_text(name) for name, cell in zip(names, cells, strict=True) if cell]
    if unknown := [name for name in chosen if name not in positions]:
        raise ValueError(f"{place}: its mask marks {unknown[0]!r}, which is no output")
    return {positions[name] for name in chosen}


def masks(design: Mapping[str, Any], outputs: Axis, found: Sites) -> tuple[Marked, dict[str, Any]]:
    """What the masks among the keys of `design` mark, and the other keys."""
    keys = dict(design)
    positions: dict[str, set[int]] = {"fixed": set(), "forbidden": set()}
    for key in positions:
        if keys.get(key) is not None:
            given = labelled(keys.pop(key), key)
            if is_mask(given):
                positions[key] = marked(given, key, outputs, found)
            else:
                keys[key] = listed(given, key)
    return Marked(**positions), keys


def listed(sites: Labelled, place: str) -> list[Any]:
    """Candidates by their indices or names."""
    names = names_in(sites, place)
    if sites.values.ndim and sites.axes[0].given and not sites.axes[0].are_row_numbers:
        if np.issubdtype(sites.values.dtype, np.number):
            raise ValueError(f"{place}: it has both labels and numbers. Give names, indices, or a mask")
    return [
        cell if isinstance(cell, int) else name
        for cell, name in zip(entries(sites.values), names, strict=True)
    ]


def goals(given: Any, outputs: Axis) -> list[dict[str, Any]] | None:
    if given is None:
        return None
    if isinstance(given, Iterator | ValuesView):
        given = list(given)
    has_tables = isinstance(given, list | tuple) and any(isinstance(item, Mapping) for item in given)
    return [goal for item in (given if has_tables else [given]) for goal in _goals_in(item, outputs)] or None


def _goals_in(given: Any, outputs: Axis) -> list[dict[str, Any]]:
    if _objects.is_table(given):
        table = _objects.table(given, "goals")
        columns = {"name": table.rows.given} if table.rows.given and not table.rows.are_row_numbers else {}
        columns |= {heading: entries(column) for heading, column in table.columns.items()}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if isinstance(given, Mapping):
        return [dict(given)]
    found = labelled(given, "goals")
    if is_mask(found):
        every = outputs.every_name()
        return [{"name": every[position]} for position in sorted(marked(found, "goals", outputs, Sites()))]
    return [{"name": name} for name in listed(found, "goals")]

"""The arguments that pick out outputs: candidates, goals, and masks."""

from collections.abc import Iterator, Mapping, ValuesView
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from . import _native, _objects
from ._convert import Axis, names_in
from ._form import Form
from ._objects import Labelled, Labels, Table, entries, labelled, real
from ._result import call, warn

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
    unit: str | None = None
    rows: list[str] = field(default_factory=list)
    """The outputs that a table names, in its order."""
    index: Labels = field(default_factory=Labels)
    """The labels that the table's rows came with."""
    columns: dict[str, list[Any]] = field(default_factory=dict)
    """The table under the caller's own headings, with the coordinates of its geometry."""
    geometry: tuple[str, Any] | None = None
    """The heading of that, and its CRS."""

    def aliases(self, outputs: Axis) -> list[tuple[str, str]]:
        return list(zip(self.index.names, self.rows or outputs.every_name(), strict=False))


@dataclass
class Marked:
    """The positions of the outputs that masks have marked."""

    fixed: set[int] = field(default_factory=set)
    forbidden: set[int] = field(default_factory=set)


def sites(candidates: Any, outputs: Axis, form: Form) -> Sites:
    place = "candidates"
    if candidates is None:
        return Sites()
    candidates = form.flat(candidates, place)
    if (table := table_in(candidates, place)) is not None:
        return _on_grid(candidates, table, outputs, form) or _of_table(table, outputs)
    found = labelled(candidates, place)
    if is_mask(found):
        if not (positions := marked(found, place, outputs, Sites())):
            raise ValueError(f"{place}: its mask marks no output")
        every = outputs.every_name()
        return Sites(listed=[every[position] for position in sorted(positions)])
    return Sites(patterns=names_in(found, place))


def positions(given: Any, place: str) -> Sites:
    """A table of positions, whose `rows` are its own names."""
    if (found := table_in(given, place)) is None:
        raise ValueError(f"{place}: give a table of x and y, or of lat and lon, or an array of coordinates")
    columns = _readable(found)
    if "name" not in map(str.lower, columns) and found.index.given and not found.index.are_row_numbers:
        columns = {"name": found.index.given} | columns
    return replace(found, listed=_objects.as_csv(columns))


def positions_only(given: Any, place: str, crs: str | None, axes: list[str]) -> str:
    """A table as CSV, with any geometry in that `crs`, or in degrees if those are the `axes`."""
    target = "EPSG:4326" if axes == ["lon", "lat"] else crs
    if target and getattr(given, "crs", None) and hasattr(type(given), "to_crs"):
        given = given.geometry.to_crs(target)
    found = table_in(given, place) or Sites()
    return _objects.as_csv({key: cells for key, cells in _readable(found).items() if key.lower() != "name"})


def table_in(given: Any, place: str) -> Sites | None:
    """The columns of a table, or of an array of coordinates."""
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
    own = Sites(
        index=table.rows, columns={heading: entries(cells) for heading, cells in table.columns.items()}
    )
    if hasattr(type(given), "geom_type") and given.active_geometry_name is not None:
        own.geometry = str(given.active_geometry_name), given.crs
        if EASTINGS.isdisjoint(map(str.lower, own.columns)):
            coordinates = _coordinates(own.columns[own.geometry[0]], place)
            if given.crs and given.crs.is_geographic:
                others = {
                    key: cells for key, cells in own.columns.items() if key.lower() not in ("lon", "lat")
                }
                own.columns = {"lon": coordinates["x"], "lat": coordinates["y"]} | others
            else:
                own.columns = coordinates | own.columns
                authority = given.crs and given.crs.to_authority()
                own.crs = ":".join(authority) if authority else given.crs and given.crs.to_wkt()
                unit = given.crs and given.crs.axis_info[0].unit_name
                own.unit = "m" if unit == "metre" else unit
    return own


def _readable(table: Sites) -> dict[str, list[Any]]:
    return {
        key: cells for key, cells in table.columns.items() if not table.geometry or key != table.geometry[0]
    }


def _of_table(found: Sites, outputs: Axis) -> Sites:
    columns = _readable(found)
    headings = set(map(str.lower, columns))
    found.listed = _objects.as_csv(columns)
    own = [] if headings <= UNNAMING else _native.table_names(found.listed)
    # A column such as `station` that names outputs counts for more than the index that sorting leaves.
    is_named = own and found.index.are_row_numbers and set(own) <= set(outputs.names)
    if "name" not in headings and found.index.given and not is_named:
        found.rows = outputs.match(found.index, "candidates")
    if found.rows:
        found.listed = _objects.as_csv({"name": found.rows} | columns)
    found.rows = found.rows or own
    return found


def _on_grid(given: Any, table: Sites, outputs: Axis, form: Form) -> Sites | None:
    """Sites of their own on a grid. Each reads the nearest cell that has values, and keeps its name as a bundle."""
    columns, every, places = _readable(table), outputs.every_name(), form.places
    count = len(next(iter(table.columns.values())))
    if not (places.is_grid and places.axes and columns) or count == outputs.count:
        return None
    names = _native.table_names(_objects.as_csv(columns)) or table.index.given
    if names and set(names) <= set(every):
        return None
    cells = np.delete(np.arange(outputs.count), form.absent)
    listed = positions_only(given, "candidates", places.crs, places.axes)
    if not (nearest := call(_native.nearest, listed, replace(places, points=places.points[cells]))):
        return None
    rows = [every[cell] for cell in cells[nearest]]
    columns = {key.lower(): column for key, column in columns.items()}
    bundles = zip(columns.get("bundle", [None] * count), names or range(count), strict=True)
    columns |= {"name": rows, "bundle": [name if bundle is None else bundle for bundle, name in bundles]}
    return replace(table, listed=_objects.as_csv(columns), rows=rows)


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


def masks(
    design: Mapping[str, Any], outputs: Axis, found: Sites, form: Form
) -> tuple[Marked, dict[str, Any]]:
    """What the masks among the keys of `design` mark, and the other keys."""
    keys = dict(design)
    positions: dict[str, set[int]] = {"fixed": set(), "forbidden": set()}
    for key in positions:
        if keys.get(key) is not None:
            given = labelled(form.flat(keys.pop(key), key), key)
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

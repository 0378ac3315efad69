"""A design as a frame, and on Matplotlib axes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._form import AXES

if TYPE_CHECKING:
    from ._origin import Origin
    from ._result import Result

COORDINATES = ["lon", "lat", "x", "y", "z"]

# More sensors, or longer names, would hide the map.
MOST_LABELS = 30
LONGEST_LABEL = 16

RINGS: dict[str, Any] = {"s": 90, "facecolors": "none", "edgecolors": "#e8590c", "linewidths": 2, "zorder": 3}


def sensors_frame(result: "Result", origin: "Origin") -> Any:
    import pandas

    design, sites = result.designs[-1], origin.sites
    outputs, rows = ([[read[at] for read in origin.read_by(one)] for one in design.sensors] for at in (0, 1))
    columns: dict[str, list[Any]] = {"name": list(design.names) or list(map(str, design.sensors))}
    # Our own sensors.csv repeats its sites, so that its rows are not those that the program counts.
    table = {} if list(sites.columns)[:2] == ["count", "index"] else sites.columns
    parts: list[tuple[Mapping[str, Any], list[list[int]]]] = [
        (table, rows),
        (origin.form.coordinates(), outputs),
    ]
    for own, entries in parts:
        for heading, column in own.items():
            columns.setdefault(heading, [_one_or_all([column[at] for at in each]) for each in entries])
    if not table and not origin.form.places.axes:
        known = [heading for heading in [*COORDINATES, "cost", "group"] if heading in result.worth]
        columns |= {heading: list(result.worth[heading][design.sensors]) for heading in known}
    columns["position"] = [_one_or_all(each) for each in outputs]
    if sites.geometry is None:
        return pandas.DataFrame(columns)
    import geopandas
    import shapely

    heading, crs = sites.geometry
    columns[heading] = [shapely.MultiPoint(at) if isinstance(at, list) else at for at in columns[heading]]
    return geopandas.GeoDataFrame(columns, geometry=heading, crs=crs)


def _one_or_all(cells: list[Any]) -> Any:
    """What the rows of a bundle agree on, or else the list of them."""
    return cells[0] if all(cell == cells[0] for cell in cells[1:]) else cells


def plot(result: "Result", origin: "Origin", ax: Any) -> Any:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    design, alone = result.designs[-1], result.worth["alone"]
    label = f"worth alone ({result.criterion})"
    positions, mesh = _positions(result, origin)
    (x_name, x), *rest = positions.items()
    (y_name, y), *_ = rest or [(label, alone)]
    if not rest:
        ax.plot(x, alone, ".", color="#66727f")
    else:
        if mesh is None:
            # Of candidates on one spot, the best is shown.
            order = np.argsort(alone)
            colours = ax.scatter(x[order], y[order], np.clip(2e4 / len(x), 2, 40), alone[order], linewidths=0)
        else:
            field = np.full(origin.form.grid, np.nan)
            field.flat[origin.positions(range(len(alone)))] = alone
            colours = ax.pcolormesh(*mesh, field, shading="nearest")
        ax.figure.colorbar(colours, ax=ax, label=label)
        squeeze = np.cos(np.radians(np.mean(y))) if "lon" in result.worth else 1
        if set(COORDINATES) & result.worth.keys() and 0.2 * np.ptp(y) < squeeze * np.ptp(x) < 5 * np.ptp(y):
            ax.set_aspect(1 / squeeze)
    ax.scatter(x[design.sensors], y[design.sensors], label="sensors", **RINGS)
    if (
        mesh is None
        and len(design.names) <= MOST_LABELS
        and all(len(n) <= LONGEST_LABEL for n in design.names)
    ):
        for name, sensor in zip(design.names, design.sensors, strict=False):
            place = (x[sensor], y[sensor])
            ax.annotate(name, place, (7, 5), textcoords="offset points", fontsize="small", parse_math=False)
    ax.margins(0.1 if mesh is None else 0)
    ax.set(xlabel=x_name, ylabel=y_name)
    return ax


def _positions(
    result: "Result", origin: "Origin"
) -> tuple[dict[str, NDArray[Any]], list[NDArray[Any]] | None]:
    """The candidates along the axes of the plot; and the cells' x and y, if they are those of a plain grid."""
    form, worth = origin.form, result.worth
    firsts = [origin.read_by(site)[0][0] for site in range(len(worth["alone"]))]
    own = {name: values for name, values in form.coordinates().items() if values.dtype.kind in "iuf"}
    dims = [] if form.array is None else list(map(str, form.array.dims))
    if len(form.grid) == 2 and not origin.sites.columns and set(form.places.names) <= set(dims):
        names = dims or ["row", "column"]
        cells = dict(zip(names, np.indices(form.grid).reshape(2, -1), strict=True)) | own
        names = form.places.names or names[::-1]
        mesh = [cells[name].reshape(form.grid) for name in names]
        return {name: cells[name][firsts] for name in names}, mesh if _is_in_order(mesh) else None
    axes = [axis for axis in COORDINATES if axis in worth]
    if not axes:
        name = dims[0] if len(dims) == 1 and dims[0] in own else None
        return {name: own[name][firsts]} if name else {"candidate": worth["index"]}, None
    values = {axis: worth[axis] for axis in axes}
    if "lon" in values:
        # The seam goes where there are no candidates.
        values["lon"] = min(
            [values["lon"], values["lon"] % 360, (values["lon"] + 180) % 360 - 180], key=_span
        )
    headings = list(origin.sites.columns)
    names = [next((own for own in headings if own.lower() in AXES[axis]), axis) for axis in axes]
    if form.places.axes == axes and not headings:
        names = form.places.names
    return dict(zip(names, values.values(), strict=True)), None


def _span(values: NDArray[Any]) -> int:
    return round(float(np.ptp(values)) / 30)


def _is_in_order(mesh: list[NDArray[Any]]) -> bool:
    steps = [np.diff(each.astype(float), axis=axis) for each in mesh for axis in (0, 1)]
    return all(step.size and ((step >= 0).all() or (step <= 0).all()) for step in steps)

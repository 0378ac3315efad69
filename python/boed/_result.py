"""What a call returns."""

import csv
import html
import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from types import FrameType, SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _native

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

    from ._origin import Origin

Value = TypeVar("Value")

TEXT_COLUMNS = ("name", "group", "status")


class BoedWarning(UserWarning):
    """A doubt about the input or the result."""


class Goal(SimpleNamespace):
    """How well a goal is known: standard deviations in its own unit."""

    name: str
    unit: str | None
    value: float | None
    prior_std: float
    base_std: float | None = None
    """After the existing data, where there are any."""
    posterior_std: float
    worst_loss_std: float
    """The highest that the loss of one sensor leaves. That one is `worst_loss_sensor`."""
    worst_loss_sensor: int
    validated_std: float | None = None
    """For an ensemble: the error on runs that the design has not seen."""


class Design(SimpleNamespace):
    """A set of sensors. Its attributes are the keys of a design in ``design.json``."""

    count: int
    sensors: list[int]
    """Positions among the candidates, ascending. Goals and existing data are no candidates."""
    positions: list[int]
    """The outputs that those sensors read, as positions among the caller's own, flattened."""
    names: Sequence[str] = ()
    objective: float
    intact_objective: float | None = None
    """Under ``failures``: the criterion with no sensor lost."""
    worst_loss: Any
    """The ``sensor`` whose loss lowers the criterion most, and the ``objective`` that is left."""
    eig: float
    upper_bound: float | None
    gap: float | None
    optimal: bool
    cost: float | None
    goals: Sequence[Goal] = ()
    held_out: Any = None
    """For an ensemble: ``figures`` has the errors on runs that the design has not seen."""


class Result:
    """Designs, the worth of every candidate, and the report. In a notebook it shows as the report.

    The other keys of ``design.json``, such as ``criterion`` and ``advice``, are attributes too.
    """

    designs: list[Design]
    """One for each number of sensors that was asked for."""
    json: dict[str, Any]
    """What ``design.json`` holds."""

    def __init__(self, files: Mapping[str, bytes], summary: str, origin: "Origin") -> None:
        self._origin = origin
        self._files = dict(files)
        self._summary = summary
        self.json = json.loads(files["design.json"])
        self.designs = [design_of(design, origin) for design in self.json["designs"]]

    def __getattr__(self, key: str) -> Any:
        try:
            return self.__dict__["json"][key]
        except KeyError:
            raise AttributeError(f"a Result has no attribute {key!r}") from None

    def __repr__(self) -> str:
        return self._summary

    def _repr_html_(self) -> str:
        # In a frame, the report's styles and the notebook's stay apart.
        style = "width: 100%; height: 720px; border: 0"
        return (
            f'<div><iframe title="Report" style="{style}" srcdoc="{html.escape(self.report)}"></iframe></div>'
        )

    @property
    def report(self) -> str:
        """The report, as one page of HTML."""
        return self._files["report.html"].decode()

    @cached_property
    def worth(self) -> dict[str, NDArray[Any]]:
        """The columns of ``worth.csv``: each candidate's value alone, gain if added, and loss if removed."""
        header, *rows = csv.reader(io.StringIO(self._files["worth.csv"].decode("utf-8-sig"), newline=""))
        columns = zip(header, zip(*rows, strict=True), strict=True)
        return {heading: _column(heading, cells) for heading, cells in columns}

    def worth_frame(self) -> "pandas.DataFrame":
        """`worth` as a pandas frame, by name where candidates have names."""
        import pandas

        return pandas.DataFrame(self.worth).set_index("name" if "name" in self.worth else "index")

    def sensors_frame(self) -> "pandas.DataFrame":
        """A row for each of ``designs[-1].sensors``: its ``name``, the caller's own columns, and its ``position``.

        It is a ``GeoDataFrame`` if the candidates were. Where the rows of a bundle differ, a cell lists them.
        """
        from . import _views

        return _views.sensors_frame(self, self._origin)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Ring the sensors of ``designs[-1]`` on a map of what each candidate is worth alone. Returns the axes."""
        from . import _views

        axes: Axes = _views.plot(self, self._origin, ax)
        return axes

    def evaluate(self, sensors: Any) -> Design:
        """Score any `sensors` by this result's criterion, whether or not they keep to its rules.

        They are names, indices among the candidates, a mask, a `Design`, or a table. Rows of a table that do not
        name candidates go to the nearest.
        """
        return self._origin.evaluate(sensors)

    def design(self, **keys: Any) -> "Result":
        """Search again on the same samples, with these keys of ``[design]`` changed. None takes a key away."""
        return self._origin.design(keys)

    def predict(self, readings: Any, existing: Any = None) -> tuple[Any, Any]:
        """The mean and the standard deviation of every output, in the shape and with the labels that came in.

        Args:
            readings: A value for each of ``designs[-1].positions``, in that order or by name; or a row of them for
                each of several cases. NaN is a reading that is missing. A Jacobian or a covariance knows no
                mean, so there all values are departures from it.
            existing: The values of the existing data, in the same ways.
        """
        return self._origin.predict(self.designs[-1].sensors, readings, existing)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write ``report.html``, the map ``design.svg``, ``design.json`` and the tables into `folder`."""
        _native.save(Path(folder), self._files)


def design_of(keys: dict[str, Any], origin: "Origin") -> Design:
    design = Design(**{key: _attributes(value) for key, value in keys.items()})
    design.goals = [Goal(**goal) for goal in keys.get("goals", [])]
    design.positions = origin.positions(design.sensors)
    return design


def _attributes(value: Any) -> Any:
    if isinstance(value, dict):
        return SimpleNamespace(**{key: _attributes(member) for key, member in value.items()})
    return [_attributes(item) for item in value] if isinstance(value, list) else value


def _column(heading: str, cells: Sequence[str]) -> NDArray[Any]:
    if heading in TEXT_COLUMNS:
        return np.array([_native.cell_text(cell) for cell in cells])
    return np.array([cell or "nan" for cell in cells], dtype=int if heading == "index" else float)


def warn(texts: Iterable[str]) -> None:
    """Give each as a warning, at the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    for text in texts:
        warnings.warn(text, BoedWarning, stacklevel=level)


def call(function: Callable[..., Value], *arguments: Any) -> Value:
    """Call a native function, and give the warnings that it lists, even if it fails."""
    texts: list[str] = []
    try:
        return function(texts, *arguments)
    finally:
        warn(texts)

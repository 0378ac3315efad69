"""The model and its noise, as the plain values that the native module takes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _form, _objects
from ._form import Form
from ._objects import Labelled, Labels, entries, labelled, real
from ._operators import Checked, Dense
from ._result import warn

if TYPE_CHECKING:
    from ._function import Function

Name: TypeAlias = str | int
Deviations: TypeAlias = ArrayLike | Mapping[Any, float]
Candidates: TypeAlias = ArrayLike | Mapping[str, ArrayLike]
Goals: TypeAlias = Name | Mapping[str, Any] | Iterable[Name | Mapping[str, Any]]

# Under one of these headings, integers or rising numbers beside runs say when each was, and are no output.
COUNTERS = {"time", "date", "year", "month", "day", "hour", "step", "run", "real_name", "realization"}


@dataclass
class Axis:
    """The outputs or the parameters of a model. Without `names` they go by their positions."""

    count: int
    names: list[str]
    aliases: list[tuple[str, str]] = field(default_factory=list)
    """For each row of the candidates' table, its label and its name. Columns taken from it have those labels too."""

    def every_name(self) -> list[str]:
        return self.names or [str(position) for position in range(self.count)]

    def match(self, labels: Labels, place: str) -> list[str]:
        """The names by which another argument's entries are found along this axis, or none if they go in order."""
        given, known = set(labels.names), set(self.every_name())
        if given and (labels.are_row_numbers or given != known):
            if labels.names == [label for label, _ in self.aliases]:
                return [name for _, name in self.aliases]
            if len(by_label := dict(self.aliases)) == len(self.aliases) and given == by_label.keys():
                return [by_label[label] for label in labels.names]
        if not labels.are_row_numbers or len(labels.names) != self.count:
            return labels.names
        if given != known:
            return labels.given if self.names else []
        if labels.given and not self.names:
            doubt = (
                f"{place}: its index is {', '.join(labels.names[:4])} and so on, as sorting leaves it, and is "
                "taken for positions in the model. If its rows are in the model's order already, use "
                ".reset_index(drop=True); if not, .sort_index()"
            )
            warn([doubt])
        return labels.names


@dataclass
class Matrix:
    """Numbers with their labels, which may be none. Messages call it `place`."""

    place: str
    values: NDArray[np.float64]
    rows: list[str]
    columns: list[str]


@dataclass
class Vector:
    """Standard deviations with their labels, which may be none."""

    place: str
    deviations: list[float]
    names: list[str]


@dataclass
class Jacobians:
    samples: list[Matrix]
    prior: Matrix | Vector | None

    def named(self, names: list[str]) -> "Jacobians":
        return replace(self, samples=[replace(sample, rows=names) for sample in self.samples])

    def axis(self) -> Axis:
        return Axis(len(self.samples[0].values), self.samples[0].rows)


@dataclass
class Operators:
    operators: list[Checked]
    prior: Checked | Vector | Matrix | None
    outputs: list[str]
    parameters: list[str]

    def named(self, names: list[str]) -> "Operators":
        return replace(self, outputs=names)

    def axis(self) -> Axis:
        return Axis(self.operators[0].shape[0], self.outputs)


@dataclass
class Ensemble:
    runs: Matrix
    shrinkage: float

    def named(self, names: list[str]) -> "Ensemble":
        return replace(self, runs=replace(self.runs, columns=names))

    def axis(self) -> Axis:
        return Axis(self.runs.values.shape[1], self.runs.columns)


@dataclass
class Covariance:
    covariance: Matrix

    def named(self, names: list[str]) -> "Covariance":
        old = self.covariance
        new = dict(zip(self.axis().every_name(), names, strict=True))
        columns = [new.get(name, name) for name in old.columns] if old.rows else []
        return Covariance(replace(old, rows=names, columns=columns))

    def axis(self) -> Axis:
        return Axis(len(self.covariance.values), self.covariance.rows or self.covariance.columns)


Model: TypeAlias = Jacobians | Operators | Ensemble | Covariance


def matrix(value: Any, place: str) -> Matrix:
    if isinstance(value, Mapping) and not _objects.is_table(value):
        raise ValueError(f"{place}: a dictionary does not say whether it holds rows or columns. Give a frame")
    return _matrix(labelled(value, place), place)


def _matrix(found: Labelled, place: str) -> Matrix:
    shape = found.values.shape
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"{place}: it must be a matrix with rows and columns, but its shape is {shape}")
    return Matrix(place, real(found.values, place), found.axes[0].given, found.axes[1].given)


def number(value: Any, place: str) -> float:
    values = labelled(value, place).values
    if values.ndim or values.dtype == bool:
        raise ValueError(f"{place}: it must be one number, but is {value!r:.60}")
    return float(real(values, place))


def names(value: Any, place: str) -> list[str]:
    """One name, or a list of them."""
    return names_in(labelled(value, place), place)


def names_in(found: Labelled, place: str) -> list[str]:
    cells = entries(found.values)
    if found.values.ndim > 1 or any(cell is None or isinstance(cell, bool) for cell in cells):
        raise ValueError(f"{place}: it must be a list of names, with none missing")
    return [str(cell) for cell in cells]


def spread(value: Any, place: str, axis: Axis | None) -> float | Vector | Matrix:
    """One standard deviation, one for each entry of `axis` or for each label, or a covariance matrix."""
    found = _objects.variances(value, place)
    if found is not None:
        if np.any(found.values < 0):
            raise ValueError(f"{place}: it has a negative variance")
        found.values = np.sqrt(found.values)
    else:
        found = _deviations_in(value, place)
    if found.values.dtype == bool:
        raise ValueError(f"{place}: it holds True or False, where standard deviations are needed")
    if found.values.ndim == 0:
        return float(real(found.values, place))
    if found.values.ndim > 1:
        return _matrix(found, place)
    labels = axis.match(found.axes[0], place) if axis else found.axes[0].names
    return Vector(place, real(found.values, place).tolist(), labels)


def _deviations_in(value: Any, place: str) -> Labelled:
    """As `labelled`, but a column that stands alone, or is headed ``sigma`` or ``std``, is a vector."""
    if _objects.is_table(value):
        table = _objects.table(value, place)
        columns = {heading.lower(): column for heading, column in table.columns.items()}
        for heading in ["sigma", "std"]:
            # In a covariance, these would be the names of a row too.
            if heading in columns and heading not in map(str.lower, table.rows.names):
                rows = Labels(names(columns["name"], place)) if "name" in columns else table.rows
                if "name" in columns or len(columns) == 1 or rows.given:
                    return Labelled(columns[heading], [rows])
                return Labelled(columns[heading], [labelled(value, place).axes[0]])
    found = labelled(value, place)
    if found.values.ndim == 2 and found.values.shape[1] == 1 < len(found.values):
        return Labelled(found.values[:, 0], found.axes[:1])
    return found


def ensemble(runs: Any, shrinkage: Any) -> tuple[Ensemble, Form]:
    is_table = isinstance(runs, Mapping) or _objects.is_table(runs)
    found = _objects.matrix_in(runs, "runs", COUNTERS) if is_table else labelled(runs, "runs")
    shape = found.values.shape
    form = _form.of_outputs(runs, 0) if len(shape) > 1 and all(shape) else Form()
    if len(shape) > 2 and all(shape):
        form.grid = shape[1:]
        found = Labelled(found.values.reshape(shape[0], -1), [found.axes[0], Labels(form.cell_names())])
    flat = _matrix(found, "runs")
    form.absent = np.flatnonzero(np.isnan(flat.values).all(axis=0))
    form.places = _form.located(form, "runs")
    return Ensemble(flat, number(shrinkage, "shrinkage")), form


def form_of_rows(value: Any, place: str) -> Form:
    """Of a matrix that has a row for each output, or of the first of a list of them."""
    first = value[0] if isinstance(value, list | tuple) and not _objects.is_table(value) else value
    form = _form.of_outputs(first, 1) if len(getattr(first, "shape", ())) == 2 else Form()
    form.along = "case"
    form.places = _form.located(form, place)
    return form


def jacobians(jacobian: Any, prior: Any) -> Jacobians | Operators:
    first = jacobian[0] if isinstance(jacobian, list | tuple) and jacobian else None
    is_nested = isinstance(first, list | tuple) and len(first) > 0 and isinstance(first[0], list | tuple)
    is_several = is_nested or _objects.is_operator(first) or len(getattr(first, "shape", ())) == 2
    given = (
        {f"jacobian[{at}]": item for at, item in enumerate(jacobian)}
        if is_several
        else {"jacobian": jacobian}
    )
    matrices = {place: matrix(item, place) for place, item in given.items() if not _objects.is_operator(item)}
    samples = list(matrices.values())
    if len(matrices) == len(given) and not _objects.is_operator(prior):
        parameters = Axis(samples[0].values.shape[1], samples[0].columns)
        return Jacobians(samples, None if prior is None else _prior(prior, parameters))

    rows, columns = (samples[0].rows, samples[0].columns) if samples else ([], [])
    if any((sample.rows, sample.columns) != (rows, columns) for sample in samples):
        raise ValueError("jacobian: beside an operator, all matrices need the same labels in the same order")
    operators = [
        Checked(Dense(matrices[place].values) if place in matrices else item, place)
        for place, item in given.items()
    ]
    parameters = Axis(operators[0].shape[1], columns)
    if _objects.is_operator(prior):
        return Operators(operators, Checked(prior, "prior"), rows, columns)
    return Operators(operators, None if prior is None else _prior(prior, parameters), rows, columns)


def _prior(prior: Any, parameters: Axis) -> Vector | Matrix:
    found = spread(prior, "prior", parameters)
    return Vector("prior", [found] * parameters.count, []) if isinstance(found, float) else found


def with_outputs(model: "Model | Function", outputs: Any) -> "Model | Function":
    if outputs is None:
        return model
    if isinstance(outputs, set | frozenset | Mapping):
        raise ValueError("outputs: give the names in the order of the outputs, as a list")
    given, count = names(outputs, "outputs"), model.axis().count
    if len(given) != count:
        raise ValueError(f"outputs: it has {len(given)} names, but there are {count} outputs")
    return model.named(given)


def noise(value: Any, outputs: Axis, absent: NDArray[np.intp]) -> float | Vector | None:
    found = None if value is None else spread(value, "noise", outputs)
    if isinstance(found, Matrix):
        raise ValueError("noise: give one standard deviation, or one for each output")
    if isinstance(found, Vector) and not found.names and len(found.deviations) == outputs.count:
        # A map of the noise has no values on land either.
        for output in absent:
            found.deviations[output] = 1.0
    if isinstance(found, Vector) and not outputs.names and found.names:
        if set(found.names).isdisjoint(outputs.every_name()):
            raise ValueError("noise: it has labels, but the outputs have none. Give theirs as outputs=[...]")
    return found


def existing(value: Any, outputs: Axis, form: Form) -> Matrix | Vector | None:
    if not _objects.is_table(value) and (flat := form.flat(value, "existing")) is not value:
        cells = zip(outputs.every_name(), entries(flat), strict=True)
        value = {name: sigma for name, sigma in cells if sigma is not None}
    if value is None or (isinstance(value, Mapping) and not value):
        return None
    found = spread(value, "existing", None)
    if isinstance(found, Matrix) and not found.rows and not found.columns:
        found.rows = labelled(value, "existing").axes[0].names
    if isinstance(found, float) or not (
        found.names if isinstance(found, Vector) else found.rows + found.columns
    ):
        raise ValueError("existing: give each measured output's noise by its name, as in {'well 3': 0.05}")
    return found

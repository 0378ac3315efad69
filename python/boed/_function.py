"""A simulator that is a Python function."""

from collections.abc import Callable, Mapping
from typing import Any

from . import _native, _objects
from ._convert import Axis, Matrix, matrix
from ._form import of_outputs
from ._objects import entries, labelled, real


class Function:
    """A caller's function, which has been run at the mean. What its own code raises comes through."""

    def __init__(self, function: Callable[[dict[str, float]], Any], parameters: Any, prior: Any) -> None:
        if not callable(function):
            raise ValueError(f"function: it must be callable, and not {function!r:.60}")
        self.parameters = _as_csv(parameters)
        self.prior: Matrix | None = None if prior is None else matrix(prior, "prior")
        self._function = function
        self._names, values = _native.parameters_at_mean(self.parameters)
        found = _outputs(returned := self._call(values))
        if found is None:
            raise ValueError("function: it returns None at the parameters' mean")
        self._labels, self.at_mean = found
        self.outputs = self._labels
        self.form = of_outputs(returned)

    def named(self, names: list[str]) -> "Function":
        self.outputs = names
        return self

    def axis(self) -> Axis:
        return Axis(len(self.at_mean), self.outputs)

    def evaluate(self, values: list[float]) -> list[float] | None:
        """The outputs, in the order that they had at the mean."""
        if (found := _outputs(self._call(values))) is None:
            return None
        labels, outputs = found
        if labels and self._labels:
            by_name = dict(zip(labels, outputs, strict=True))
            if missing := [name for name in self._labels if name not in by_name]:
                raise ValueError(
                    f"function: a run lacks the output {missing[0]!r}. If it failed, return None"
                )
            return [by_name[name] for name in self._labels]
        if len(outputs) != len(self.at_mean):
            raise ValueError(f"function: a run has {len(outputs)} outputs, and the first {len(self.at_mean)}")
        return outputs

    def _call(self, values: list[float]) -> Any:
        return self._function(dict(zip(self._names, values, strict=True)))


def _outputs(returned: Any) -> tuple[list[str], list[float]] | None:
    if returned is None:
        return None
    found = labelled(returned, "function")
    if found.values.ndim != 1 or not len(found.values):
        shape = found.values.shape
        raise ValueError(f"function: it must return a dictionary or a vector, but the shape is {shape}")
    return found.axes[0].given, real(found.values, "function").tolist()


def _as_csv(parameters: Any) -> str:
    if not (_objects.is_table(parameters) or isinstance(parameters, Mapping)):
        raise ValueError("parameters: give a table of name, mean and std")
    table = _objects.table(parameters, "parameters")
    columns = {heading: entries(column) for heading, column in table.columns.items()}
    if "name" not in map(str.lower, columns) and table.rows.given:
        columns = {"name": table.rows.given} | columns
    return _objects.as_csv(columns)

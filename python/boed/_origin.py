"""What a result was made from, and what can still be asked of that."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native, _objects, _sites
from ._convert import COUNTERS, Axis
from ._form import Form
from ._objects import Labelled, labelled, real
from ._result import Design, Result, call, design_of, warn
from ._settings import design_settings
from ._sites import Marked, Sites

# The ways to say how many sensors there are to be. A new one replaces an old one.
COUNTS = {"sensors", "information_fraction", "min_gain"}


@dataclass
class Origin:
    """The samples, and how the caller's own objects lie over them."""

    source: _native.Session | Callable[[], _native.Session] | None = None
    """The samples, or the way to read them when they are first needed."""
    settings: Sequence[str] = ()
    """What changes the recorded keys of the design, beside the masks that are `marked`."""
    marked: Marked = field(default_factory=Marked)
    outputs: Axis | None = None
    """Without any, the caller knows only the candidates."""
    sites: Sites = field(default_factory=Sites)
    form: Form = field(default_factory=Form)
    predicted: list[str] = field(default_factory=list)
    """The names of what `predict` gives, if it has any."""

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"source": None}

    def __deepcopy__(self, _: Any) -> "Origin":
        return self

    @property
    def session(self) -> _native.Session:
        if self.source is None:
            raise ValueError("a result that was pickled has no samples. Make it again")
        if not isinstance(self.source, _native.Session):
            self.source = self.source()
        return self.source

    @cached_property
    def reads(self) -> list[list[tuple[int, int]]]:
        """For each candidate, each output that it reads, with its row in the candidates' table."""
        return self.source.reads if isinstance(self.source, _native.Session) else []

    def read_by(self, sensor: int) -> list[tuple[int, int]]:
        return self.reads[sensor] if self.reads else [(sensor, sensor)]

    def positions(self, sensors: Sequence[int]) -> list[int]:
        return [output for sensor in sensors for output, _ in self.read_by(sensor)]

    def result(self, answer: "_native._Answer") -> Result:
        files, summary, session = answer
        return Result(files, summary, replace(self, source=session))

    def design(self, given: Mapping[str, Any]) -> Result:
        keys = self._keys(without=COUNTS if COUNTS & given.keys() else set())
        marked, others = _sites.masks(given, self._axis(), self.sites, self.form)
        keys = {key: value for key, value in keys.items() if key not in given} | others
        settings = ["design={}", *design_settings(keys | self._listed(marked))]
        answer = call(self.session.design, settings)
        return replace(self, settings=settings, marked=Marked()).result(answer)

    def evaluate(self, given: Any) -> Design:
        sites = self._sensors_in(given)
        if not sites or any(isinstance(site, int) and site < 0 for site in sites):
            raise ValueError("sensors: give at least one, by names or by indices from 0")
        keys = json.loads(call(self.session.evaluate, sites, list(self.settings)))
        if any(names := self.session.names):
            keys["names"] = [names[sensor] or str(sensor) for sensor in keys["sensors"]]
        return design_of(keys, self)

    def predict(self, sensors: list[int], readings: Any, existing: Any) -> tuple[Any, Any]:
        axis, old = self._axis(), self.session.existing
        every = axis.every_name()
        if _objects.is_data_array(readings) and self.form.along in readings.dims:
            readings = readings.transpose(self.form.along, ...)
        names = [every[output] for output in self._along_axis(sensors)]
        data = _values(readings, "readings", names, set(axis.names))
        if existing is not None:
            known = _values(self.form.flat(existing, "existing"), "existing", old, set(old), every)
            if known.shape not in [(len(old),), (*data.shape[:-1], len(old))]:
                raise ValueError(
                    f"existing: its shape is {known.shape}, but there are {len(old)} such outputs"
                )
        else:
            known = np.full(len(old), np.nan)
            if old:
                warn(
                    [
                        "predict: the existing data are left out. Give their values as existing=, or NaN for none"
                    ]
                )
        whole = np.concatenate([np.broadcast_to(known, (*data.shape[:-1], len(old))), data], axis=-1)
        found = call(self.session.predict, sensors, np.atleast_2d(whole))
        mean, std = (
            self.form.restore(x[0] if data.ndim == 1 else x, self.predicted, readings) for x in found
        )
        return mean, std

    def _axis(self) -> Axis:
        if self.outputs is not None:
            return self.outputs
        names = self.session.names
        return Axis(len(names), names if all(names) else [])

    def _along_axis(self, sensors: Sequence[int]) -> Sequence[int]:
        return self.positions(sensors) if self.outputs else sensors

    def _keys(self, without: set[str]) -> dict[str, Any]:
        keys = json.loads(self.session.keys(list(self.settings)))
        return {key: value for key, value in keys.items() if key not in without} | self._listed(self.marked)

    def _listed(self, marked: Marked) -> dict[str, list[str | int]]:
        return {key: self._reading(outputs, key) for key, outputs in vars(marked).items() if outputs}

    def _reading(self, outputs: set[int], place: str) -> list[str | int]:
        """The candidates that read any of these outputs."""
        names = self.session.names
        if place != "forbidden" and (strays := outputs.difference(self._along_axis(range(len(names))))):
            raise ValueError(f"{place}: its mask marks output {min(strays)}, which is no candidate")
        return [
            name or site for site, name in enumerate(names) if outputs.intersection(self._along_axis([site]))
        ]

    def _sensors_in(self, given: Any) -> list[str | int]:
        place, names = "sensors", self.session.names
        if isinstance(given, Design):
            return list(given.names or given.sensors)
        given = self.form.flat(given, place)
        if (table := _sites.table_in(given, place)) is None:
            found = labelled(given, place)
            if not _sites.is_mask(found):
                return _sites.listed(found, place)
            outputs = _sites.marked(found, place, self._axis(), self.sites)
            return self._reading(outputs, place)
        stated = [str(cell) for cell in table.columns.get("name", [])]
        known = {name or str(site): name or site for site, name in enumerate(names)}
        if stated and (known.keys() >= set(stated) or len(table.columns) == 1):
            return [known.get(name, name) for name in stated]
        crs = self.sites.crs or self.form.places.crs
        nearest = call(self.session.nearest, _sites.positions_only(given, place, crs, self.session.axes))
        return [names[site] or site for site in dict.fromkeys(nearest)]


def _values(
    given: Any, place: str, wanted: list[str], known: set[str], every: Sequence[str] = ()
) -> NDArray[np.float64]:
    """A value for each of the `wanted` outputs, or a row of them for each case.

    They go by name if any label is among the `known` names. A vector as long as `every` output may hold them too.
    """
    is_columns = isinstance(given, Mapping) and any(np.ndim(value) for value in given.values())
    is_table = is_columns or _objects.is_table(given)
    found: Labelled = (
        _objects.matrix_in(given, place, COUNTERS - known) if is_table else labelled(given, place)
    )
    values = np.atleast_1d(real(found.values, place))
    if values.ndim > 2 or 0 in values.shape[:-1] or np.isinf(values).any():
        raise ValueError(
            f"{place}: give a finite value or NaN for each sensor, or a row of them for each case"
        )
    labels = found.axes[-1].given if found.axes else []
    if not labels and len(wanted) < values.shape[-1] == len(every):
        labels, known = list(every), set(every)
    if labels and (known.intersection(labels) or set(labels) == set(wanted) or isinstance(given, Mapping)):
        places = {label: at for at, label in enumerate(labels)}
        if missing := [name for name in wanted if name not in places]:
            raise ValueError(f"{place}: it has no value for {missing[0]!r}. If there is none, give NaN")
        return values[..., [places[name] for name in wanted]]
    return values

"""From arrays, frames and keywords to the plain values that the native module takes."""

import csv
import io
import json
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Name: TypeAlias = str | int
Deviations: TypeAlias = ArrayLike | Mapping[Any, float]
Candidates: TypeAlias = ArrayLike | Mapping[str, ArrayLike]
Goals: TypeAlias = Name | Mapping[str, Any] | Iterable[Name | Mapping[str, Any]]


class Operator(Protocol):
    """What is used of a SciPy ``LinearOperator``."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def matmat(self, columns: NDArray[np.float64], /) -> ArrayLike: ...

    def rmatmat(self, columns: NDArray[np.float64], /) -> ArrayLike: ...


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


@dataclass
class Operators:
    operators: list["Product"]
    outputs: list[str]


@dataclass
class Ensemble:
    runs: Matrix
    shrinkage: float


@dataclass
class Covariance:
    covariance: Matrix


Model: TypeAlias = Jacobians | Operators | Ensemble | Covariance


class Product:
    """A Jacobian times a square root of its prior's covariance: an operator, or standard deviations."""

    def __init__(self, jacobian: Operator, root: Operator | NDArray[np.float64]) -> None:
        if root.shape[0] != jacobian.shape[1]:
            raise ValueError(
                f"prior: it has {root.shape[0]} parameters, but jacobian has {jacobian.shape[1]}"
            )
        self.jacobian = jacobian
        self.root = root
        self.shape = (jacobian.shape[0], root.shape[-1])

    def apply(self, columns: NDArray[np.float64]) -> NDArray[np.float64]:
        root = self.root
        scaled = root[:, None] * columns if isinstance(root, np.ndarray) else root.matmat(columns)
        return array(self.jacobian.matmat(array(scaled, "prior")), "jacobian")

    def apply_transpose(self, columns: NDArray[np.float64]) -> NDArray[np.float64]:
        root = self.root
        pulled = array(self.jacobian.rmatmat(columns), "jacobian")
        return array(
            root[:, None] * pulled if isinstance(root, np.ndarray) else root.rmatmat(pulled), "prior"
        )


def array(values: Any, place: str) -> NDArray[np.float64]:
    """Real numbers. Masked and missing entries are NaN."""
    try:
        if hasattr(values, "toarray"):
            values = values.toarray()
        if np.iscomplexobj(values):
            raise ValueError("give real and imaginary parts as outputs of their own")
        if _is_labelled(values):
            values = values.to_numpy(dtype=np.float64, na_value=np.nan)
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        return np.require(np.asarray(values, dtype=np.float64), requirements="A")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{place}: its entries must be real numbers ({error})") from None


def matrix(values: Any, place: str) -> Matrix:
    numbers = array(values, place)
    if numbers.ndim != 2 or numbers.size == 0:
        raise ValueError(
            f"{place}: it must be a matrix with rows and columns, but its shape is {numbers.shape}"
        )
    if not _is_labelled(values):
        return Matrix(place, numbers, [], [])
    return Matrix(place, numbers, _labels(values.index), _labels(values.columns))


def spread(values: Any, place: str) -> Matrix | Vector:
    """Standard deviations, or a covariance matrix."""
    if isinstance(values, Mapping):
        return Vector(place, array(list(values.values()), place).tolist(), [str(name) for name in values])
    numbers = array(values, place)
    if numbers.ndim != 1:
        return matrix(values, place)
    return Vector(place, numbers.tolist(), _labels(values.index) if _is_labelled(values) else [])


def jacobians(jacobian: Any, prior: Any, outputs: Sequence[Name] | None) -> Jacobians | Operators:
    is_list = isinstance(jacobian, list | tuple) and len(jacobian) > 0
    is_several = is_list and (hasattr(jacobian[0], "matmat") or np.ndim(jacobian[0]) == 2)
    samples = list(jacobian) if is_several else [jacobian]
    names = [] if outputs is None else [str(name) for name in outputs]
    if outputs is not None and len(names) != np.shape(samples[0])[0]:
        raise ValueError(
            f"outputs: it has {len(names)} names, but jacobian has {np.shape(samples[0])[0]} rows"
        )
    if all(hasattr(sample, "matmat") for sample in samples):
        return Operators([Product(sample, _root(prior, sample.shape[1])) for sample in samples], names)

    places = [f"jacobian[{index}]" for index in range(len(samples))] if is_several else ["jacobian"]
    matrices = [matrix(sample, place) for sample, place in zip(samples, places, strict=True)]
    if names:
        matrices = [replace(sample, rows=names) for sample in matrices]
    if is_number(prior):
        prior = np.full(matrices[0].values.shape[1], prior)
    return Jacobians(matrices, None if prior is None else spread(prior, "prior"))


def _root(prior: Any, parameters: int) -> Any:
    if hasattr(prior, "matmat"):
        return prior
    deviations = array(1.0 if prior is None else prior, "prior")
    if deviations.ndim > 1 or _is_labelled(prior) or not np.all(deviations >= 0):
        raise ValueError(
            "prior: beside a LinearOperator, give standard deviations in the order of its columns, or a "
            "LinearOperator L for which the covariance is L @ L.T"
        )
    return np.full(parameters, deviations) if deviations.ndim == 0 else deviations


def existing(noise: Any) -> Matrix | Vector | None:
    if noise is None:
        return None
    if _is_labelled(noise) and noise.ndim == 2 and "sigma" in noise:
        noise = noise.set_index("name")["sigma"] if "name" in noise else noise["sigma"]
    if not isinstance(noise, Mapping) and not _is_labelled(noise):
        raise ValueError("existing: give each measured output's noise by its name, as in {'well 3': 0.05}")
    return spread(noise, "existing")


def goals(given: Any) -> list[dict[str, Any]] | None:
    if given is None:
        return None
    items = [given] if isinstance(given, str | numbers.Integral | Mapping) else given
    return [dict(item) if isinstance(item, Mapping) else {"name": item} for item in items] or None


def sites(candidates: Any) -> tuple[str | None, list[str] | None]:
    """The candidates as a table in CSV, or else as a list of names."""
    if candidates is None:
        return None, None
    if isinstance(candidates, Mapping) or np.ndim(candidates) == 2:
        return _csv(_columns(candidates)), None
    return None, [str(name) for name in np.atleast_1d(np.asarray(candidates, dtype=object))]


def _columns(candidates: Any) -> dict[str, list[Any]]:
    if isinstance(candidates, Mapping):
        return {str(heading): list(cells) for heading, cells in candidates.items()}
    if _is_labelled(candidates):
        filled = candidates.astype(object).where(candidates.notna(), "")
        columns = {str(heading): list(cells) for heading, cells in filled.items()}
        has_names = "name" in [heading.lower() for heading in columns]
        # The index that pandas makes up names nothing: such rows go in the outputs' order.
        is_made_up = candidates.index.name is None and list(candidates.index) == list(range(len(candidates)))
        return columns if has_names or is_made_up else {"name": _labels(candidates.index)} | columns
    points = matrix(candidates, "candidates").values
    if points.shape[1] not in (2, 3):
        raise ValueError(f"candidates: coordinates need 2 or 3 columns, but the shape is {points.shape}")
    return dict(zip("xyz", points.T.tolist(), strict=False))


def _csv(columns: Mapping[str, Sequence[Any]]) -> str:
    lengths = {heading: len(cells) for heading, cells in columns.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(
            f"candidates: each column needs an entry for each candidate, but they have {lengths}"
        )
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([str(cell) for cell in row] for row in zip(*columns.values(), strict=True))
    return text.getvalue()


def settings(table: str, keys: Mapping[str, Any]) -> list[str]:
    """The `keys` that are not None, as overrides of an input."""
    prefix = f"{table}." if table else ""
    return [f"{prefix}{key}={_toml(value)}" for key, value in keys.items() if value is not None]


def _toml(value: Any) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, Mapping):
        pairs = (f"{_toml(str(key))} = {_toml(item)}" for key, item in value.items() if item is not None)
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, Iterable):
        return "[" + ", ".join(_toml(item) for item in value) + "]"
    return str(value)


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) or getattr(value, "ndim", None) == 0


def _is_labelled(values: Any) -> bool:
    """Whether it is a pandas frame or series. Asking this way needs no pandas."""
    return hasattr(values, "iloc")


def _labels(index: Any) -> list[str]:
    return [str(label) for label in index]

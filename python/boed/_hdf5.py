"""HDF5 files, through h5py if it is installed."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._objects import real
from ._packing import unpacked
from ._result import call


def open_file(path: Path) -> Any:
    try:
        import h5py
    except ImportError:
        raise ImportError(f"{path}: reading HDF5 needs h5py. Install it with: pip install h5py") from None
    try:
        return h5py.File(path, "r")
    except FileNotFoundError:
        raise ValueError(f"{path}: there is no such file; check the path") from None
    except OSError as error:
        raise ValueError(f"{path}: this is not an HDF5 file, or it is cut off ({error})") from None


def read_store(path: Path, settings: list[str]) -> _native.Session:
    with open_file(path) as file:
        return call(_native.open_store, path, Group(file), settings)


def read_dataset(path: Path, name: str | None) -> tuple[NDArray[np.float64], bool]:
    """A dataset that an input names, and whether MATLAB wrote it. A file's only dataset need not be named."""
    with open_file(path) as file:
        known: list[str] = []
        file.visititems(lambda found, member: known.append(f"/{found}") if hasattr(member, "shape") else None)
        if name is None and len(known) == 1:
            name = known[0]
        if name is None or not hasattr(file.get(name), "shape"):
            raise ValueError(f"{path}: name one of its datasets after a colon: {', '.join(known)}")
        dataset, place = file[name], f"{path}:{name}"
        if dataset.dtype.kind not in "biuf":
            raise ValueError(f"{place}: the entries are not real numbers; save them as float64 or float32")
        _native.require_room(place, dataset.shape or [0])
        return unpacked(dataset[()], dataset.attrs, place), "MATLAB_class" in dataset.attrs


class Dataset:
    """A dataset of a store, as the native reader asks for it."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
        self.shape: tuple[int, ...] = dataset.shape

    def attribute(self, name: str) -> int | None:
        return int(self._dataset.attrs[name]) if name in self._dataset.attrs else None

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        return real(self._dataset[start:stop], self._dataset.name)


class Group:
    """A group of a store, as the native reader asks for it."""

    def __init__(self, group: Any) -> None:
        self._group = group

    def members(self) -> list[str]:
        return list(self._group)

    def attributes(self) -> list[str]:
        return list(self._group.attrs)

    def group(self, name: str) -> "Group":
        return Group(self._group[name])

    def dataset(self, name: str) -> Dataset:
        return Dataset(self._group[name])

    def texts(self, name: str) -> list[str]:
        return list(self._group[name].asstr(errors="replace")[()])

    def number_attribute(self, name: str) -> float:
        return float(self._group.attrs[name])

    def text_attribute(self, name: str) -> str:
        text = self._group.attrs[name]
        return text.decode(errors="replace") if isinstance(text, bytes) else str(text)

"""The Rust module. A function that takes `warnings` appends its own to that list."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._convert import Matrix, Model, Vector
from ._form import Places
from ._function import Function
from ._hdf5 import Group
from ._sites import Marked

_Answer: TypeAlias = tuple[dict[str, bytes], str, Session]

FILES: list[str]

class Stopped(RuntimeError): ...

class Session:
    names: list[str]
    axes: list[str]
    reads: list[list[tuple[int, int]]]
    existing: list[str]
    def keys(self, settings: list[str]) -> str: ...
    def design(self, warnings: list[str], settings: list[str]) -> _Answer: ...
    def evaluate(self, warnings: list[str], sensors: list[str | int], settings: list[str]) -> str: ...
    def nearest(self, warnings: list[str], table: str) -> list[int]: ...
    def predict(
        self, warnings: list[str], sensors: list[int], data: NDArray[np.float64]
    ) -> list[NDArray[np.float64]]: ...

def runs_here(warnings: list[str], path: Path, settings: list[str]) -> bool: ...
def run_input(
    warnings: list[str],
    path: Path,
    settings: list[str],
    read_dataset: Callable[[Path, str | None], tuple[NDArray[np.float64], bool]],
) -> _Answer: ...
def run_matrices(
    warnings: list[str],
    model: Model | Function,
    candidates: tuple[str | list[str] | None, Places],
    noise: Matrix | Vector | None,
    existing: Matrix | Vector | None,
    marked: Marked,
    settings: list[str],
) -> _Answer: ...
def run_kernel(
    warnings: list[str],
    candidates: str,
    targets: str | None,
    existing: str | None,
    marked: Marked,
    settings: list[str],
) -> _Answer: ...
def open_store(warnings: list[str], path: Path, root: Group, settings: list[str]) -> Session: ...
def nearest(warnings: list[str], table: str, places: Places) -> list[int]: ...
def parameters_at_mean(table: str) -> tuple[list[str], list[float]]: ...
def table_names(table: str) -> list[str]: ...
def require_room(place: str, shape: Sequence[int]) -> None: ...
def save(folder: Path, files: Mapping[str, bytes]) -> None: ...
def cell_text(cell: str) -> str: ...

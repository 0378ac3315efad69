"""Inputs with a PDE, which the full program runs."""

import json
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Sequence
from pathlib import Path

from . import _hdf5, _native
from ._origin import Origin
from ._result import Result, warn

BAD_INPUT = 2
STOPPED = 75


def run(path: Path, out: Path | None, settings: Sequence[str]) -> Result:
    program = shutil.which("boed")
    if program is None:
        raise ValueError(
            f"{path}: this input states a PDE, which needs the full program, and `boed` is not on the PATH. "
            "`make install` in boed's source folder builds it, with PETSc and MPI. This package by itself runs "
            "every input without a PDE"
        )
    scratch = Path(tempfile.mkdtemp())
    folder = (out or scratch).absolute()
    store, keys = folder / "offline.h5", [key for key in settings if key.lstrip().startswith("design")]

    def read() -> _native.Session:
        if not store.exists() or store.stat().st_mtime_ns != written:
            raise ValueError(f"{store}: it has changed since this result was made. Use boed.from_store")
        return _hdf5.read_store(store, keys)

    # A store with no folder of its own lasts as long as it could be read.
    weakref.finalize(read, shutil.rmtree, scratch, ignore_errors=True)
    words = [program, "run", str(path), "--json", f"--out={folder}", *(f"--set={key}" for key in settings)]
    done = subprocess.run(words, capture_output=True, encoding="utf-8", errors="replace", check=False)
    try:
        printed = json.loads(done.stdout)
    except json.JSONDecodeError:
        raise RuntimeError(f"{program} ended with status {done.returncode}: {done.stderr}") from None
    warn(printed.get("warnings", []))
    if done.returncode != 0:
        kinds = {BAD_INPUT: ValueError, STOPPED: _native.Stopped}
        raise kinds.get(done.returncode, RuntimeError)(printed.get("error", done.stderr))
    files = {name: (folder / name).read_bytes() for name in _native.FILES if (folder / name).exists()}
    written = store.stat().st_mtime_ns
    sensors = (design.get("names", design["sensors"]) for design in printed["designs"])
    summary = "".join(f"Sensors: {', '.join(map(str, design))}\n" for design in sensors)
    return Result(files, summary, Origin(read, keys))

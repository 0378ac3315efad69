"""How the release f651b5d wrote the files here. Never make them again: every later release must reuse them.

Usage: make.py BOED
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

here = Path(__file__).resolve().parent
program = Path(sys.argv[1]).resolve()
with h5py.File(here / "fields.h5", "w") as fields:
    fields["mean"] = np.linspace(0, 0.4, 5)
    fields["members"] = np.sin(np.arange(10)).reshape(2, 5)

with tempfile.TemporaryDirectory() as folder:
    folder = Path(shutil.copytree(here, Path(folder) / "work"))
    printed = {}

    def boed(line):
        done = subprocess.run([program, *line.split(), "--json"], cwd=folder, check=True, capture_output=True)
        printed[line] = json.loads(done.stdout)

    for name in ["diffusion", "advection", "files"]:
        boed(f"check {name}.toml")
        boed(f"run {name}.toml --out {name}")
        boed(f"design {name}")
        boed(f"evaluate {name} --sensors 0,2,3")
        shutil.copy(folder / name / "offline.h5", here / f"{name}.h5")
        for part in ["0/2", "1/2"]:
            boed(f"offline {name}.toml --out {name}-parts --part {part}")
        for number, journal in enumerate(sorted((folder / f"{name}-parts/offline.parts").iterdir())):
            shutil.copy(journal, here / f"{name}-{number}.journal")
    boed("import --hessian hessian.csv --out import")
    shutil.copy(folder / "import/offline.h5", here / "import.h5")
    boed("infer diffusion.toml --data readings.csv --out infer")
    boed("check diffusion.toml --derivatives")
    boed("evaluate diffusion.toml --sensors 0,3 --samples 2")
    (here / "printed.json").write_text(json.dumps(printed) + "\n")

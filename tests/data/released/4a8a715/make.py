"""How the release 4a8a715 wrote the files here. Never make them again: every later release must reuse them.

Usage: make.py BOED, by a Python that has that release's package
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

here = Path(__file__).resolve().parent
program = Path(sys.argv[1]).resolve()

with tempfile.TemporaryDirectory() as folder:
    folder = Path(shutil.copytree(here, Path(folder) / "work"))
    printed = {}

    def boed(line):
        done = subprocess.run([program, *line.split(), "--json"], cwd=folder, check=True, capture_output=True)
        printed[line] = json.loads(done.stdout)

    for name in ["stated", "linear", "forward", "jacobians", "ensemble", "pest"]:
        boed(f"check {name}.toml")
        boed(f"run {name}.toml --out {name}")
        boed(f"design {name}")
        boed(f"evaluate {name} --sensors 0,2,3")
        shutil.copy(folder / name / "offline.h5", here / f"{name}.h5")
        for part in ["0/2", "1/2"]:
            boed(f"offline {name}.toml --out {name}-parts --part {part}")
        for number, journal in enumerate(sorted((folder / f"{name}-parts/offline.parts").iterdir())):
            shutil.copy(journal, here / f"{name}-{number}.journal")
    boed("solve stated.toml --out solved")
    boed("solve linear.toml --sample 0 --out truth")
    boed("infer linear.toml --data truth/readings.csv --out infer")
    boed("check stated.toml --derivatives")
    (here / "printed.json").write_text(json.dumps(printed) + "\n")

with open(here / "program.json", "w") as out:
    subprocess.run([sys.executable, here / "program.py"], stdout=out, check=True)

"""How the stores here were made. Never make them again: every later release must open these very files.

A new version of the format gets new files beside them. Usage: make.py BOED
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

here = Path(__file__).resolve().parent
hessian = np.array([[3.0, 1, 0], [1, 2, 0], [0, 0, 1]])

MODEL = """
mesh.cells = [3, 3]
model = { kind = "log-diffusion", boundary = [{ on = "top", value = 1 }, { on = "bottom", value = 0 }] }
prior = { gamma = 0.04, delta = 0.2 }
candidates.file = "sites.csv"
offline = { samples = 2, criteria = ["goal"] }
design = { sensors = 2, criterion = "variance" }
goal = [{ weight = "x", of = "parameter" }]
"""
SITES = """name,x,y,sigma,cost,group
a,0.2,0.3,0.01,1,west
b,0.3,0.8,0.02,2,west
c,0.7,0.6,0.01,1,east
Süd,0.8,0.2,0.03,3,
"""

with tempfile.TemporaryDirectory() as folder:
    folder = Path(folder)
    (folder / "model.toml").write_text(MODEL)
    (folder / "sites.csv").write_text(SITES, encoding="utf-8")
    np.save(folder / "h.npy", hessian)
    for name, words in [("model", ["offline", "model.toml"]), ("import", ["import", "--hessian", "h.npy"])]:
        subprocess.run([Path(sys.argv[1]).resolve(), *words, "--out", name], cwd=folder, check=True)
        shutil.copy(folder / name / "offline.h5", here / f"v1-{name}.h5")

values, vectors = np.linalg.eigh(hessian)
with h5py.File(here / "v1-minimal.h5", "w") as store:
    store.attrs.update(format="boed-offline", version=1, input="", readings=1)
    store["candidates/coordinates"] = [[0.0, 0], [1, 0], [0, 1]]
    store["candidates/sigma"] = np.ones(3)
    store["samples/000000/eigenvalues"] = values[::-1]
    store["samples/000000/eigenvectors"] = vectors[:, ::-1]

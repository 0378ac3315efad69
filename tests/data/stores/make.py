"""How the stores here were made. Never make them again: every later release must open these very files.

A new version of the format, or a new member of it, gets a new file beside them. Usage: make.py BOED NAME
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
SCENARIOS = """
title = "Two winds"
mesh.cells = [3, 3]
unknown = { f = { std = 1, correlation_length = 2 }, inflow = { scalar = true, std = 0.1 } }
candidates.file = "masts.csv"
noise.sigma = 0.01
design.sensors = 2
goal = [{ name = "outflow", unit = "g/l", value = "c", over = "right", average = true }]
scenario = [{ name = "calm", weight = 3 }, { name = "windy", let = { wind = 4 } }]
[model]
kind = "equations"
let.wind = 0
state.c = { conductivity = 1, velocity = ["wind", 0], source = "f", boundary = [{ on = "left", value = "inflow" }] }
"""
MASTS = """name,bundle,x,y
low,mast,0.2,0.3
high,mast,0.2,0.8
b,,0.5,0.5
c,,0.9,0.4
"""
# Beyond 500 readings a sample is truncated for a design, and keeps its tail.
TAIL = """
mesh.cells = [4, 4]
model = { kind = "log-diffusion", boundary = [{ on = "top", value = 1 }, { on = "bottom", value = 0 }] }
prior = { gamma = 0.04, delta = 0.2 }
noise.sigma = 0.3
candidates.grid = { x = { from = 0.1, to = 0.9, count = 23 }, y = { from = 0.1, to = 0.9, count = 22 } }
offline.samples = 1
design.sensors = 2
"""
ENSEMBLE = """
model = { kind = "ensemble", file = "runs.npy" }
noise.sigma = 0.5
goal = [{ name = "0" }]
design.sensors = 2
"""
EARTH = """
model = { kind = "kernel", covariance = "matern", std = 1, length = 50 }
candidates.file = "earth.csv"
noise.sigma = 0.5
"""
CAMPAIGN = """
mesh.cells = [3, 3]
unknown = { f = { std = 1, correlation_length = 2 }, inflow = { scalar = true, std = 0.1, nuisance = true } }
candidates.file = "sites.csv"
design = { sensors = 3, min_distance = 0.1 }
[model]
kind = "equations"
existing = "old.csv"
state.c = { conductivity = 1, source = "f", boundary = [{ on = "left", value = "inflow" }] }
"""
INPUTS = {
    "v1-model": MODEL,
    "v1-tail": TAIL,
    "v1-ensemble": ENSEMBLE,
    "v2-scenarios": SCENARIOS,
    "v3-campaign": CAMPAIGN,
    "v3-earth": EARTH,
}


def by_boed(boed, name):
    with tempfile.TemporaryDirectory() as folder:
        folder = Path(folder)
        (folder / "input.toml").write_text(INPUTS.get(name, ""))
        (folder / "sites.csv").write_text(SITES, encoding="utf-8")
        (folder / "masts.csv").write_text(MASTS)
        (folder / "old.csv").write_text("x,y,sigma\n0.7,0.65,0.05\n")
        (folder / "earth.csv").write_text("lat,lon\n0,179.9\n0,-179.9\n1,180\n")
        np.save(folder / "h.npy", hessian)
        np.save(folder / "runs.npy", np.random.default_rng(0).normal(size=(30, 5)).cumsum(axis=1))
        words = ["offline", "input.toml"] if name in INPUTS else ["import", "--hessian", "h.npy"]
        subprocess.run([boed, *words, "--out", "out"], cwd=folder, check=True)
        shutil.copy(folder / "out" / "offline.h5", here / f"{name}.h5")


def by_hand():
    values, vectors = np.linalg.eigh(hessian)
    with h5py.File(here / "v1-minimal.h5", "w") as store:
        store.attrs.update(format="boed-offline", version=1, input="", readings=1)
        store["candidates/coordinates"] = [[0.0, 0], [1, 0], [0, 1]]
        store["candidates/sigma"] = np.ones(3)
        store["samples/000000/eigenvalues"] = values[::-1]
        store["samples/000000/eigenvectors"] = vectors[:, ::-1]


if sys.argv[2] == "v1-minimal":
    by_hand()
else:
    by_boed(Path(sys.argv[1]).resolve(), sys.argv[2])

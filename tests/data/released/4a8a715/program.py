"""A user's program, written against the package as it was released. It prints what it finds, as JSON."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse.linalg import aslinearoperator

import boed

here = Path(__file__).resolve().parent
wet, dry = (pd.read_csv(here / name, index_col=0) for name in ["wet.csv", "dry.csv"])
x = np.linspace(0, 1, 12)
blur = np.exp(-((x[:, None] - x[::2] ** 2) ** 2) / 0.1)
runs = np.sin(np.arange(1, 21)[:, None] * (1 + x) ** 2)

results = {
    "jacobian": boed.from_jacobian(
        [wet, dry],
        noise=0.2,
        prior={"k1": 0.5, "k2": 1, "rech": 0.25},
        candidates=["h*"],
        existing={"h1": 0.5},
        goals=[{"name": "flow", "unit": "l/s", "importance": 2}],
        title="Wells",
        sensors=[1, 2],
    ),
    "array": boed.from_jacobian(
        blur, noise=0.1 + x, outputs=list("abcdefghijkl"), criterion="variance", sensors=3, fixed=["a"]
    ),
    "operator": boed.from_jacobian(aslinearoperator(blur), noise=0.1, prior=0.5, goals=[5], sensors=3),
    "ensemble": boed.from_ensemble(
        runs, noise=0.3, candidates={"x": x, "y": x**2, "cost": 1 + x}, shrinkage=0.1, budget=4
    ),
    "covariance": boed.from_covariance(blur @ blur.T, noise=1, candidates=np.c_[x, x], sensors=2),
    "store": boed.from_store(here / "stated.h5", sensors=1),
    "input": boed.run(here / "pest.toml", overrides=["noise.sigma=0.4"], algorithm="greedy"),
}

printed = {}
for name, result in results.items():
    design = result.designs[-1]
    assert isinstance(result, boed.Result) and isinstance(design, boed.Design)
    assert all(isinstance(goal, boed.Goal) for goal in design.goals)
    with tempfile.TemporaryDirectory() as folder:
        result.save(folder)
        files = {path.name: True for path in Path(folder).iterdir()}
    printed[name] = {
        "json": result.json,
        "exact": {
            "criterion": result.criterion,
            "count": design.count,
            "sensors": design.sensors,
            "names": list(design.names),
            "goals": [[goal.name, goal.unit] for goal in design.goals],
            "rows": len(result.worth_frame()),
            "is_page": "</html>" in result.report,
        },
        "close": [design.objective, design.eig, *(goal.posterior_std for goal in design.goals)],
        "worth": {column: True for column in result.worth},
        "files": files,
    }
assert issubclass(boed.BoedWarning, UserWarning)
json.dump(printed, sys.stdout)

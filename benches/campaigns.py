"""Do two campaigns of three wells beat one of six? Tries both on simulated truths.

Usage: campaigns.py BOED INPUT [TRUTHS]

INPUT is steady, has one unknown field, `m`, and a grid of candidates. Its design.min_distance keeps the second
campaign from the first one's wells. This needs meshio and NumPy.
"""

import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import meshio
import numpy as np

WELLS = 3
# The designs never see the truths, which are prior samples under another seed.
TRUTH_SEED = 1000


def boed(command: str, out: Path, *words: str) -> Any:
    line = [sys.argv[1], command, sys.argv[2], "--out", str(out), "--json", *words]
    return json.loads(subprocess.run(line, check=True, capture_output=True, text=True).stdout)


def read(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def design(out: Path, count: int, *words: str) -> list[dict[str, str]]:
    boed("run", out, "--force", "--set", f"design.sensors={count}", *words)
    return read(out / "sensors.csv")


def existing(path: Path, wells: list[dict[str, str]], values: dict[str, float]) -> list[str]:
    """The words that make `wells` the existing sensors, with what they read."""
    rows = [f"{well['x']},{well['y']},{values[well['index']]}\n" for well in wells]
    path.write_text("x,y,value\n" + "".join(rows))
    return ["--set", f"model.existing={path}"]


def trial(
    folder: Path, index: int, first: list[dict[str, str]], at_once: list[dict[str, str]]
) -> list[list[float]]:
    """For one campaign and for two: the MAP point's RMS error, the posterior's variance, and the information gained."""
    boed("solve", folder / "truth", "--sample", str(index), "--set", f"offline.seed={TRUTH_SEED}")
    truth = meshio.read(folder / "truth/states/states_000000.vtu").point_data["m"]
    noise = np.random.default_rng(index)
    readings = read(folder / "truth/readings.csv")
    values = {row["sensor"]: noise.normal(float(row["value"]), float(row["sigma"])) for row in readings}
    table = folder / "existing.csv"
    second = design(folder / "second", WELLS, *existing(table, first, values))
    figures = []
    for wells in (at_once, first + second):
        found = boed("infer", folder / "posterior", "--samples", "0", *existing(table, wells, values))
        error = meshio.read(folder / "posterior/posterior.vtu").point_data["map"] - truth
        figures.append(
            [np.sqrt(np.mean(error**2)), found["posterior_variance"] / found["prior_variance"], found["kl"]]
        )
    return figures


def main() -> None:
    truths = int(sys.argv[3]) if len(sys.argv) > 3 else 100
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        first, at_once = (design(folder / "prior", count) for count in (WELLS, 2 * WELLS))
        figures = np.array([trial(folder, index, first, at_once) for index in range(truths)])
    for column, label in enumerate(
        ["RMS error of the MAP point", "share of the variance left", "information gained"]
    ):
        one, two = figures[:, :, column].T
        error = np.std(two - one, ddof=1) / np.sqrt(truths)
        print(
            f"{label}: one {one.mean():.4f}, two {two.mean():.4f}, difference {np.mean(two - one):+.4f} ± {error:.4f}"
        )


main()

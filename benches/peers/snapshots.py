"""boed and PySensors' QR on made-up and on real snapshots: the time to choose, and the error on held-out snapshots.

Both sets of sensors are judged by one estimator: the best linear one, from the training snapshots' covariance.
"""

import os
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import iris_sample_data
import numpy as np
import pysensors
import xarray as xr
from numpy.typing import NDArray

import boed

Snapshots = NDArray[np.float64]

SIDE = 64
TRAINING = 500
HELD_OUT = 500
ROUNDS = 3


def plumes(count: int, random: np.random.Generator) -> Snapshots:
    """Three steady plumes in a square, with a wind, a spread and strengths that differ in each snapshot."""
    x, y = (axis.ravel() for axis in np.meshgrid(*2 * [np.linspace(0, 1, SIDE)]))
    angle = random.normal(0.3, 0.4, (count, 1))
    spread = random.uniform(0.1, 0.3, (count, 1))
    total = np.zeros((count, SIDE**2))
    for source_x, source_y in [(0.1, 0.2), (0.2, 0.7), (0.5, 0.4)]:
        along = (x - source_x) * np.cos(angle) + (y - source_y) * np.sin(angle)
        across = (y - source_y) * np.cos(angle) - (x - source_x) * np.sin(angle)
        width = 0.04 + spread * np.maximum(along, 0)
        shape = np.exp(-(across**2 + np.minimum(along, 0) ** 2) / (2 * width**2))
        total += random.lognormal(0, 0.4, (count, 1)) * 0.1 / width * shape
    return total


def error(sensors: list[int], training: Snapshots, held_out: Snapshots, sigma: float) -> float:
    """The root mean square error of the whole field, from noisy readings at the sensors."""
    mean = training.mean(axis=0)
    cross = (training - mean)[:, sensors].T @ (training - mean) / (len(training) - 1)
    gain = np.linalg.solve(cross[:, sensors] + sigma**2 * np.eye(len(sensors)), cross)
    noise = np.random.default_rng(1).normal(0, sigma, held_out.shape)
    estimate = mean + (held_out + noise - mean)[:, sensors] @ gain
    return float(np.sqrt(np.mean((estimate - held_out) ** 2)))


def compare(title: str, training: Snapshots, held_out: Snapshots, count: int, sigma: float) -> None:
    def ours(criterion: str, algorithm: str) -> list[int]:
        result = boed.from_ensemble(
            training, noise=sigma, sensors=count, criterion=criterion, algorithm=algorithm
        )
        return result.designs[0].sensors

    def theirs() -> list[int]:
        basis = pysensors.basis.SVD(n_basis_modes=count, random_state=0)
        model = pysensors.SSPOR(basis, pysensors.optimizers.QR(), n_sensors=count)
        return list(model.fit(training - training.mean(axis=0), seed=0).get_selected_sensors())

    rivals: dict[str, Callable[[], list[int]]] = {
        "boed, variance, best": lambda: ours("variance", "best"),
        "boed, variance, greedy": lambda: ours("variance", "greedy"),
        "boed, eig, best": lambda: ours("eig", "best"),
        "PySensors, QR": theirs,
    }
    seconds: dict[str, list[float]] = {name: [] for name in rivals}
    errors = {}
    for _ in range(ROUNDS):
        for name, choose in rivals.items():
            start = time.perf_counter()
            sensors = choose()
            seconds[name].append(time.perf_counter() - start)
            errors[name] = error(sensors, training, held_out, sigma)
    runs, points = training.shape
    print(
        f"  {title}: {count} of {points} points from {runs} snapshots; it varies by {held_out.std(0).mean():.3f}"
    )
    for name in rivals:
        own = statistics.median(seconds[name])
        ratio = own / statistics.median(seconds["PySensors, QR"])
        print(
            f"    {name}: {own:.2f} s, {ratio:.1f} times PySensors' time, held-out error {errors[name]:.4f}"
        )


def main() -> None:
    # All get one core.
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    random = np.random.default_rng(0)
    compare("plumes", plumes(TRAINING, random), plumes(HELD_OUT, random), 20, 0.02)
    file = Path(iris_sample_data.path, "A1B_north_america.nc")
    air = (
        xr.load_dataset(file, decode_times=False)["air_temperature"].to_numpy().reshape(240, -1).astype(float)
    )
    compare("air over North America (K)", air[np.arange(240) % 3 > 0], air[::3], 10, 0.1)


if __name__ == "__main__":
    main()

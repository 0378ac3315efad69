"""boed and PySensors' QR on one set of snapshots: the time to choose, and the error on held-out snapshots.

Both sets of sensors are judged by one estimator: the best linear one, from the training snapshots' covariance.
"""

import os
import statistics
import time
from collections.abc import Callable

import numpy as np
import pysensors
from numpy.typing import NDArray

import boed

Snapshots = NDArray[np.float64]

SIDE = 64
TRAINING = 500
HELD_OUT = 500
SENSORS = 20
NOISE = 0.02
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


def error(sensors: list[int], training: Snapshots, held_out: Snapshots, noise: Snapshots) -> float:
    """The root mean square error of the whole field, from noisy readings at the sensors."""
    mean = training.mean(axis=0)
    cross = (training - mean)[:, sensors].T @ (training - mean) / (len(training) - 1)
    gain = np.linalg.solve(cross[:, sensors] + NOISE**2 * np.eye(len(sensors)), cross)
    estimate = mean + (held_out + noise - mean)[:, sensors] @ gain
    return float(np.sqrt(np.mean((estimate - held_out) ** 2)))


def main() -> None:
    # All get one core.
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    random = np.random.default_rng(0)
    training = plumes(TRAINING, random)
    held_out = plumes(HELD_OUT, random)
    noise = random.normal(0, NOISE, held_out.shape)

    def ours(algorithm: str) -> list[int]:
        result = boed.from_ensemble(
            training, noise=NOISE, sensors=SENSORS, criterion="variance", algorithm=algorithm
        )
        return result.designs[0].sensors

    def theirs() -> list[int]:
        basis = pysensors.basis.SVD(n_basis_modes=SENSORS, random_state=0)
        model = pysensors.SSPOR(basis, pysensors.optimizers.QR(), n_sensors=SENSORS)
        return list(model.fit(training - training.mean(axis=0), seed=0).get_selected_sensors())

    rivals: dict[str, Callable[[], list[int]]] = {
        "boed, best": lambda: ours("best"),
        "boed, greedy": lambda: ours("greedy"),
        "PySensors, QR": theirs,
    }
    seconds: dict[str, list[float]] = {name: [] for name in rivals}
    errors = {}
    for _ in range(ROUNDS):
        for name, choose in rivals.items():
            start = time.perf_counter()
            sensors = choose()
            seconds[name].append(time.perf_counter() - start)
            errors[name] = error(sensors, training, held_out, noise)
    print(
        f"  {SENSORS} of {SIDE**2} points from {TRAINING} snapshots; the field varies by {held_out.std(0).mean():.3f}"
    )
    for name in rivals:
        own = statistics.median(seconds[name])
        ratio = own / statistics.median(seconds["PySensors, QR"])
        print(f"  {name}: {own:.2f} s, {ratio:.1f} times PySensors' time, held-out error {errors[name]:.4f}")


if __name__ == "__main__":
    main()

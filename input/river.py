"""A made-up simulator of nitrate in a river. It writes the tables of river.toml and river-runs.toml.

Each reach receives an unknown load, which the water carries downstream and which decays on the way.
"""

import csv
import math
import random
from collections.abc import Iterable, Sequence

# Each stream: its reaches, the reach that it flows into, its source and its mouth in km, and its ln(load in g/s).
STREAMS = {
    "hill": (4, "main3", (3.0, 14.0), (7.0, 7.6), -0.5),
    "farm": (6, "main6", (6.0, 0.0), (15.0, 6.4), 0.8),
    "town": (4, "main8", (17.0, 14.0), (20.0, 7.0), 0.3),
    "main": (10, None, (0.0, 8.0), (26.0, 6.0), 0.0),
}
REACHES = [f"{stream}{i + 1}" for stream, (count, *_) in STREAMS.items() for i in range(count)]
PARAMETERS = [f"ln_load_{reach}" for reach in REACHES] + ["ln_decay"]
STD = [0.6] * len(REACHES) + [0.4]
# The water that each reach adds in m^3/s, and the decay along one reach.
SEASONS = {"winter": (0.3, 0.02), "summer": (0.12, 0.1)}
DRY_IN_SUMMER = {"hill1", "hill2", "town1"}


def simulate(change: Sequence[float]) -> dict[str, float]:
    """Concentrations in mg/l and the two forecasts, for parameters that differ so much from their means."""
    loads = {reach: math.exp(STREAMS[reach[:4]][4] + change[i]) for i, reach in enumerate(REACHES)}
    outputs = {}
    for season, (inflow, decay) in SEASONS.items():
        mass = dict.fromkeys(REACHES, 0.0)
        water = dict.fromkeys(REACHES, 0.0)
        for reach in REACHES:
            mass[reach] = (mass[reach] + loads[reach]) * math.exp(-decay * math.exp(change[-1]))
            water[reach] += inflow
            if season == "winter" or reach not in DRY_IN_SUMMER:
                outputs[f"{reach}_{season}"] = mass[reach] / water[reach]
            below = f"{reach[:4]}{int(reach[4:]) + 1}"
            if target := below if below in mass else STREAMS[reach[:4]][1]:
                mass[target] += mass[reach]
                water[target] += water[reach]
    outputs["intake"] = outputs.pop("main5_summer")
    outputs["farm_load"] = sum(load for reach, load in loads.items() if reach.startswith("farm"))
    return outputs


def write(name: str, header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
    with open(f"river-{name}.csv", "w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([cell if isinstance(cell, str) else f"{cell:.4g}" for cell in row] for row in rows)


def site(output: str) -> list[str | float]:
    reach = output.split("_")[0]
    count, _, source, mouth, _ = STREAMS[reach[:4]]
    along = int(reach[4:]) / (count + 1)
    return [output, reach, *(start + along * (end - start) for start, end in zip(source, mouth, strict=True))]


def main() -> None:
    step = 1e-6
    mean = simulate([0.0] * len(PARAMETERS))
    moved = [simulate([step * (name == other) for other in PARAMETERS]) for name in PARAMETERS]
    slopes: Iterable[list[str | float]] = (
        [name, *((run[name] - value) / step for run in moved)] for name, value in mean.items()
    )
    write("jacobian", ["output", *PARAMETERS], slopes)
    write("prior", ["name", "std"], ([name, std] for name, std in zip(PARAMETERS, STD, strict=True)))
    gauge = ["main10_winter", "main10_summer"]
    write("gauge", ["name", "sigma"], ([name, 0.1] for name in gauge))
    write(
        "sites", ["name", "bundle", "x", "y"], (site(name) for name in list(mean)[:-2] if name not in gauge)
    )
    stream = random.Random(1)
    runs = (simulate([stream.gauss(0.0, std) for std in STD]) for _ in range(150))
    write("runs", ["run", *mean], ([f"run{i}", *run.values()] for i, run in enumerate(runs)))


if __name__ == "__main__":
    main()

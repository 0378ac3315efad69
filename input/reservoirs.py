"""A made-up simulator: a storm runs through a chain of eight reservoirs.

It reads parameters.csv and writes outputs.csv.
"""

import csv


def simulate(given: dict[str, float]) -> dict[str, float]:
    levels = [1.0] * 8
    outputs = {"released": 0.0}
    for tick in range(1, 241):
        hour = tick / 10
        rain = given["storm"] * hour / (1 + (hour / 3) ** 4)
        inflow = 0.0
        for i, level in enumerate(levels):
            outflow = given[f"outlet{i}"] * level**1.5
            levels[i] += 0.1 * (inflow + rain * given[f"area{i}"] - outflow)
            inflow = outflow
            if tick % 80 == 0:
                outputs[f"level{i}_hour{tick // 10}"] = levels[i]
        outputs["released"] += 0.1 * inflow
    return outputs


if __name__ == "__main__":
    with open("parameters.csv", newline="") as file:
        parameters = {row["name"]: float(row["value"]) for row in csv.DictReader(file)}
    with open("outputs.csv", "w", newline="") as file:
        csv.writer(file).writerows([("name", "value"), *simulate(parameters).items()])

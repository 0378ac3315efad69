"""Simulators that boed runs: functions, and the manual's recipe for EPANET."""

import os
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import boed

J = np.random.default_rng(5).normal(size=(7, 4))
NAMES = list("abcd")
STD = np.array([0.5, 1, 2, 0.3])
TABLE = pd.DataFrame({"mean": [1, -2, 0.5, 0], "std": STD, "transform": ["none", "log", "log", None]}, NAMES)
KEYS = {"noise": 0.3, "goals": [6], "existing": {0: 0.2}, "sensors": 2}


def linear(given):
    """Linear in the transformed parameters."""
    return J @ [given["a"], np.log(given["b"]), np.log(given["c"]), given["d"]]


@pytest.mark.parametrize("point", ["mean", "prior-sample"])
@pytest.mark.parametrize("criterion", ["variance", "goal-variance"])
def test_differences_under_a_correlated_prior_give_the_jacobians_design(point, criterion):
    x = np.array([0, 30, 30, np.nan])
    correlation = np.where(np.isnan(x[:, None] - x), np.eye(4), np.exp(-abs(x[:, None] - x) / 50))
    covariance = pd.DataFrame(correlation * np.outer(STD, STD), NAMES, NAMES)
    wanted = boed.from_jacobian(J, prior=covariance.to_numpy(), criterion=criterion, **KEYS).designs[0]
    for prior in [{"covariance": "exponential", "length": 50}, covariance.iloc[::-1, ::-1]]:
        table = TABLE.assign(x=x, y=0 * x)
        result = boed.from_function(linear, table, prior=prior, point=point, criterion=criterion, **KEYS)
        found = result.designs[0]
        assert (found.positions, found.objective) == (wanted.positions, pytest.approx(wanted.objective))
        assert found.goals[0].posterior_std == pytest.approx(wanted.goals[0].posterior_std)


def test_an_ensemble_is_that_of_the_runs_and_says_where_they_failed():
    runs = []

    def fragile(given):
        if given["a"] > 1.6:
            return None if given["d"] > 0 else np.full(7, np.nan)
        runs.append(linear(given))
        return runs[-1]

    with pytest.warns(
        boed.BoedWarning, match=r'of 200 runs failed.*"a", on average 1\.\d standard deviations above'
    ):
        found = boed.from_function(fragile, TABLE, **KEYS).designs[0]
    wanted = boed.from_ensemble(runs[1:], **KEYS).designs[0]
    assert (found.objective, found.held_out.runs) == (wanted.objective, len(runs) - 1)
    assert found.goals[0].prior_std == pytest.approx(np.linalg.norm(J[6] * STD), rel=0.2)


def test_a_function_is_run_no_more_than_is_needed_and_its_exceptions_come_through():
    calls = []

    def counted(given):
        calls.append(given)
        outputs = list(zip("tuvwxyz", linear(given), strict=True))
        return dict(outputs[:: (-1) ** len(calls)])

    found = boed.from_function(counted, TABLE, point="mean", noise=0.3, goals="z", sensors=2).designs[0]
    assert (len(calls), found.goals[0].value) == (5, pytest.approx(J[6] @ TABLE["mean"]))
    assert found.goals[0].prior_std == pytest.approx(np.linalg.norm(J[6] * STD))
    with pytest.raises(ValueError, match="^goals"):
        boed.from_function(counted, TABLE, noise=0.3, goals="zz", sensors=2)
    assert len(calls) == 6
    with pytest.raises(ZeroDivisionError):
        boed.from_function(lambda given: linear(given) * (1 // (given["a"] == 1)), TABLE, **KEYS)


def test_differences_that_are_lost_in_rounding_are_told():
    with pytest.warns(boed.BoedWarning, match="lost in the rounding.*offline.step"):
        boed.from_function(lambda given: linear(given).round(2), TABLE, point="mean", **KEYS)
    boed.from_function(lambda given: linear(given).round(2), TABLE, point="mean", step=1, **KEYS)


def test_the_recipe_drives_epanet(root, monkeypatch):
    page = (root / "docs/commands.md").read_text()
    for name, text in re.findall(r"Save this as `(.*?)`:\n\n```\w+\n(.*?)```", page, re.DOTALL):
        Path(name).write_text(text)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    found = boed.run("network.toml").designs[0]

    simulate = runpy.run_path("network.py")["simulate"]
    table = pd.read_csv("network.csv", index_col="name")
    steps = pd.DataFrame(np.diag(0.05 * table["std"]), table.index, table.index)
    at = {sign: [simulate(np.exp(table["mean"] + sign * steps[name])) for name in steps] for sign in (1, -1)}
    slopes = (pd.DataFrame(at[1]) - pd.DataFrame(at[-1])).T / 0.1
    read, goal = slopes.loc[found.names].to_numpy() / 0.1, slopes.loc["pressure 32"].to_numpy()
    variance = goal @ np.linalg.solve(np.eye(3) + read.T @ read, goal)
    assert found.goals[0].posterior_std == pytest.approx(np.sqrt(variance), rel=0.02)
    assert found.goals[0].posterior_std < 0.5 * found.goals[0].prior_std

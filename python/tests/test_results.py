"""What a result can still answer, for every kind of model, against dense algebra in NumPy."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

import boed

RANDOM = np.random.default_rng(7)
NAMES = [f"w{index}" for index in range(12)]
J = RANDOM.normal(size=(12, 5))
ROOT = RANDOM.normal(size=(5, 5))
K = J @ ROOT @ ROOT.T @ J.T
SIGMA = RANDOM.uniform(0.2, 1, 12)
BASE = RANDOM.uniform(10, 20, 12)
RUNS = BASE + RANDOM.normal(size=(80, 5)) @ (J @ ROOT).T
PARAMETERS = {"name": list("abcde"), "mean": np.zeros(5), "std": np.linalg.norm(ROOT, axis=1)}
SITES = RANDOM.uniform(0, 100, (12, 2))
FIELD = {"covariance": "matern", "std": 2, "length": 40}


def simulate(given):
    return BASE + J @ list(given.values())


# How each is made, and the mean and the covariance of its outputs.
MODELS = {
    "ensemble": (lambda **keys: boed.from_ensemble(RUNS, **keys), RUNS.mean(0), np.cov(RUNS.T)),
    "jacobian": (lambda **keys: boed.from_jacobian(J, prior=ROOT @ ROOT.T, **keys), 0 * BASE, K),
    "covariance": (lambda **keys: boed.from_covariance(K, **keys), 0 * BASE, K),
    "operator": (
        lambda **keys: boed.from_jacobian(aslinearoperator(J), prior=aslinearoperator(ROOT), **keys),
        0 * BASE,
        K,
    ),
    "wide operator": (
        lambda **keys: boed.from_jacobian(aslinearoperator(np.tile(J @ ROOT, 4) / 2), **keys),
        0 * BASE,
        K,
    ),
    "function": (
        lambda **keys: boed.from_function(simulate, PARAMETERS, prior=ROOT @ ROOT.T, point="mean", **keys),
        BASE,
        K,
    ),
}


def conditioned(mean, covariance, rows, noise, values):
    gain = np.linalg.solve(covariance[np.ix_(rows, rows)] + noise, covariance[rows]).T
    return mean + gain @ (values - mean[rows]), np.sqrt(np.diag(covariance - gain @ covariance[rows]))


def assert_close(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("kind", MODELS)
def test_a_prediction_is_the_gaussian_posterior_of_every_output(kind):
    make, mean, covariance = MODELS[kind]
    sites = {"name": [9, 2, 7, 3, 4, 8], "bundle": ["a", "b", "a", None, "b", "a"]}
    old = pd.DataFrame([[0.3, 0.1], [0.1, 0.2]], ["1", "0"], ["1", "0"])
    result = make(noise=SIGMA, candidates=sites, existing=old, goals=[11], sensors=[3, 2])
    design, truth = result.designs[-1], RUNS[0]
    rows = [1, 0, *design.positions]
    noise = np.diag(SIGMA[rows] ** 2)
    noise[:2, :2] = old

    found = result.predict(truth[design.positions], existing={0: truth[0], 1: truth[1]})
    assert_close(found, conditioned(mean, covariance, rows, noise, truth[rows]))
    assert found[1][11] == pytest.approx(design.goals[0].posterior_std)

    batch = RUNS[:3, design.positions]
    batch[1, 0] = np.nan
    with pytest.warns(boed.BoedWarning, match="existing data are left out"):
        means, stds = result.predict(batch)
    for case, first in enumerate([2, 3, 2]):
        wanted = conditioned(mean, covariance, rows[first:], noise[first:, first:], RUNS[case, rows[first:]])
        assert_close((means[case], stds[case]), wanted)
    with pytest.raises(ValueError, match="^existing.*correlated"):
        result.predict(batch, existing=[np.nan, 1])


def test_shrinkage_counts_in_a_prediction_as_it_does_in_the_design():
    result = boed.from_ensemble(RUNS, noise=0.3, shrinkage=0.2, sensors=3)
    rows, covariance = result.designs[0].positions, np.cov(RUNS.T)
    noise = np.diag(0.09 + 0.2 * covariance.diagonal()[rows])
    wanted = conditioned(RUNS.mean(0), covariance, rows, noise, RUNS[5, rows])
    assert_close(result.predict(RUNS[5, rows]), wanted)


def test_a_kernel_predicts_its_targets_as_a_gaussian_process_does():
    targets = pd.DataFrame(RANDOM.uniform(0, 100, (30, 2)), range(100, 130), ["x", "y"])
    old = {"x": [5.0], "y": [5.0], "sigma": 0.1}
    weighted = targets.assign(weight=np.arange(30))
    result = boed.from_kernel(
        SITES, **FIELD, mean_std=200, noise=0.3, targets=weighted, existing=old, sensors=4
    )
    values = 50 + RANDOM.normal(size=5)
    process = GaussianProcessRegressor(
        4 * Matern(40, nu=1.5) + ConstantKernel(200**2), alpha=np.array([0.01] + 4 * [0.09]), optimizer=None
    ).fit(np.vstack([[5, 5], SITES[result.designs[0].positions]]), values)
    mean, std = result.predict(values[1:], existing=values[:1])
    assert_close((mean, std), process.predict(targets.to_numpy(), return_std=True))
    assert mean.index.equals(targets.index)


def test_labels_come_back_and_readings_go_by_theirs():
    frame = pd.DataFrame(RUNS, pd.date_range("2020", periods=80), NAMES)
    result = boed.from_ensemble(frame, noise=0.3, sensors=3)
    names = result.designs[0].names
    mean, std = result.predict(frame[names].iloc[4].to_numpy())
    assert list(mean.index) == list(std.index) == NAMES
    for readings in [frame.iloc[4], frame.iloc[4][names[::-1]], frame.iloc[4][names[::-1]].to_dict()]:
        assert result.predict(readings)[0].equals(mean)
    means = result.predict(frame[names[::-1]])[0]
    assert means.index.equals(frame.index)
    assert_close(means.iloc[4], mean)
    for readings in [[1, 2], [1, 2, np.inf], {names[0]: 1}, "text", np.ones((2, 2, 3)), np.ones((0, 3))]:
        with pytest.raises(ValueError, match="^readings"):
            result.predict(readings)

    named = boed.from_function(
        lambda p: dict(zip(NAMES, simulate(p), strict=True)), PARAMETERS, noise=1, sensors=1
    )
    assert list(named.predict([15])[0]) == NAMES
    rows = boed.from_jacobian(pd.DataFrame(J, NAMES), noise=1, sensors=1)
    assert list(rows.predict(0.5)[0].index) == NAMES


@pytest.mark.parametrize("kind", [*MODELS, "kernel"])
def test_searching_again_gives_what_a_fresh_call_gives(kind):
    make = MODELS[kind][0] if kind in MODELS else lambda **keys: boed.from_kernel(SITES, **FIELD, **keys)
    mask = np.arange(12) % 3 == 0
    first = make(noise=0.4, sensors=2, criterion="eig", forbidden=mask, fixed=[1])
    second = first.design(criterion="variance", sensors=[3, 4])
    third = second.design(information_fraction=0.5, fixed=np.roll(mask, 2), forbidden=None)
    for found, keys in [
        (second, {"sensors": [3, 4], "forbidden": mask, "fixed": [1]}),
        (third, {"information_fraction": 0.5, "fixed": np.roll(mask, 2)}),
    ]:
        wanted = make(noise=0.4, criterion="variance", **keys)
        assert [design.positions for design in found.designs] == [d.positions for d in wanted.designs]
        assert found.designs[-1].objective == pytest.approx(wanted.designs[-1].objective)
    assert first.designs[0].count == 2 and len(third.predict(np.zeros(third.designs[0].count))[0]) == 12
    for keys, message in [({"noise": 1}, "noise"), ({"criterion": "goal"}, "goal"), ({"sensors": 99}, "99")]:
        with pytest.raises(ValueError, match=message):
            first.design(**keys)


def test_a_function_is_not_run_again_and_a_sketch_grows_with_the_design():
    calls = []
    result = boed.from_function(lambda p: calls.append(p) or simulate(p), PARAMETERS, noise=1, sensors=2)
    result.design(criterion="variance").evaluate([0, 1])
    assert len(calls) == 201

    points = np.linspace(0, 1, 400)
    matrix, state = np.exp(-abs(points[:, None] - points) / 0.2), {"broken": False}

    def apply(vector):
        if state["broken"]:
            raise KeyError("my solver")
        return matrix @ vector

    keys = {"noise": 1, "algorithm": "greedy"}
    result = boed.from_jacobian(LinearOperator(matrix.shape, apply, apply, dtype=float), sensors=2, **keys)
    state["broken"] = True
    for question in [lambda: result.design(sensors=120), lambda: result.predict([0, 0])]:
        with pytest.raises(KeyError, match="my solver"):
            question()
    state["broken"] = False
    design = result.design(sensors=120).designs[0]
    rows = matrix[design.sensors]
    assert design.eig == pytest.approx(np.linalg.slogdet(np.eye(120) + rows @ rows.T)[1] / 2, rel=5e-3)


def test_any_design_is_scored_whatever_the_rules():
    sites = pd.DataFrame({"x": SITES[:11, 0], "y": SITES[:11, 1], "cost": 2, "group": "a"}, NAMES[:11])
    keys = {"budget": 7, "forbidden": ["w0"], "min_distance": 30, "group_costs": {"a": 3}}
    result = boed.from_ensemble(
        pd.DataFrame(RUNS, columns=NAMES), noise=0.3, candidates=sites, goals="w11", **keys
    )
    rows, covariance = [0, 3, 4, 9], np.cov(RUNS.T)
    std = conditioned(BASE, covariance, rows, 0.09 * np.eye(4), BASE[rows])[1][11]
    mask = np.isin(np.arange(12), rows)
    for given in [
        rows[::-1],
        ["w9", "w0", "w4", "w3"],
        mask,
        sites.iloc[rows][["x", "y"]] + 0.1,
        SITES[rows],
    ]:
        design = result.evaluate(given)
        assert (design.sensors, design.names, design.cost) == (rows, [NAMES[row] for row in rows], 11)
        assert design.objective == pytest.approx(1 - std**2 / covariance[11, 11])
        assert design.goals[0].posterior_std == pytest.approx(std)
        assert not design.optimal and design.gap is None
    assert design.goals[0].validated_std == pytest.approx(std, rel=0.3)
    best = result.designs[0]
    for given in [best, best.sensors, result.sensors_frame()]:
        assert result.evaluate(given).objective == pytest.approx(best.objective)
    for given in [[], [1, 1], [11], [-1], "w11", [0.5], ~mask, None]:
        with pytest.raises(ValueError, match="^sensors"):
            result.evaluate(given)


def test_a_store_answers_all_but_a_prediction(root):
    path = root / "tests/data/released/4a8a715/stated.h5"
    result = boed.from_store(path, sensors=1)
    again = result.design(sensors=2)
    assert again.json["designs"] == boed.from_store(path, sensors=2).json["designs"]
    sensors = again.designs[0].sensors
    assert result.evaluate(sensors).objective == pytest.approx(again.designs[0].objective)
    assert list(again.sensors_frame()["x"]) == list(again.worth["x"][sensors])
    assert again.plot(Figure().subplots()).get_xlabel() == "x"
    with pytest.raises(ValueError, match="^predict.*boed infer"):
        result.predict([0])
    with pytest.raises(ValueError, match="^predict.*several Jacobians"):
        boed.from_jacobian([J, 2 * J], noise=1, sensors=1).predict([0])


def test_a_frame_has_the_callers_own_columns_and_lists_what_differs_in_a_bundle():
    sites = pd.DataFrame(
        {"name": [5, 3, 8], "Easting": [1.0, 1, 7], "Northing": [2.0, 4, 9], "bundle": list("aab")}
    )
    frame = boed.from_jacobian(J, noise=1, candidates=sites, sensors=2).sensors_frame()
    assert frame[["name", "Easting", "Northing", "position"]].to_numpy().tolist() == [
        ["a", 1, [2, 4], [5, 3]],
        ["b", 7, 9, 8],
    ]


def test_a_result_can_be_copied_and_pickled():
    result = boed.from_ensemble(RUNS, noise=1, candidates=SITES, sensors=2)
    assert copy.deepcopy(result).design(sensors=3).designs[0].count == 3
    thawed = pickle.loads(pickle.dumps(result))
    assert thawed.json == result.json and thawed.sensors_frame().equals(result.sensors_frame())
    with pytest.raises(ValueError, match="pickled"):
        thawed.design(sensors=3)

"""Designs from arrays, frames and operators, against dense algebra in NumPy."""

import itertools
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import boed

RANDOM = np.random.default_rng(1)
J = RANDOM.normal(size=(12, 7))
STD = RANDOM.uniform(0.5, 2, 7)
SIGMA = RANDOM.uniform(0.2, 1, 12)
K = (J * STD**2) @ J.T
OUTPUTS = [f"w{index}" for index in range(12)]
PARAMETERS = [f"p{index}" for index in range(7)]


def information(covariance, sigma, rows):
    rows = list(rows)
    whitened = (covariance / np.outer(sigma, sigma))[np.ix_(rows, rows)]
    return np.linalg.slogdet(np.eye(len(rows)) + whitened)[1] / 2


def goal_std(covariance, sigma, goal, rows):
    rows = list(rows)
    data = covariance[np.ix_(rows, rows)] + np.diag(sigma[rows] ** 2)
    return np.sqrt(
        covariance[goal, goal] - covariance[goal, rows] @ np.linalg.solve(data, covariance[rows, goal])
    )


def test_every_form_of_one_problem_gives_the_enumerated_optimum():
    best = max(itertools.combinations(range(12), 3), key=lambda rows: information(K, SIGMA, rows))
    strided = np.repeat(J, 2, axis=1)[:, ::2]
    for result in [
        boed.from_jacobian(J, prior=STD, noise=SIGMA, sensors=3),
        boed.from_jacobian(
            np.asfortranarray(J), prior=np.diag(STD**2), noise=list(SIGMA), sensors=np.int64(3)
        ),
        boed.from_jacobian([strided, J.tolist()], prior=STD, noise=SIGMA, sensors=3),
        boed.from_jacobian(aslinearoperator(J), prior=STD, noise=SIGMA, sensors=3),
        boed.from_jacobian(
            [aslinearoperator(J)] * 2, prior=aslinearoperator(np.diag(STD)), noise=SIGMA, sensors=3
        ),
        boed.from_covariance(K, noise=SIGMA, sensors=3),
        boed.from_covariance(K / np.outer(SIGMA, SIGMA), noise=1, sensors=[3], algorithm="exact"),
    ]:
        assert result.designs[0].sensors == list(best)
        assert result.designs[0].eig == pytest.approx(information(K, SIGMA, best), rel=1e-9)
        assert result.criterion == "eig"


def test_frames_are_matched_by_their_labels():
    sites = pd.DataFrame({"x": np.arange(12.0), "y": 1.0, "cost": 2}, index=OUTPUTS).iloc[::-1]
    result = boed.from_jacobian(
        pd.DataFrame(J, OUTPUTS, PARAMETERS),
        prior=pd.Series(STD, PARAMETERS).sample(frac=1, random_state=1),
        noise=pd.Series(SIGMA, OUTPUTS).sample(frac=1, random_state=2),
        candidates=sites,
        existing={"w0": SIGMA[0], "w1": SIGMA[1]},
        goals=[{"name": "w11", "unit": "m"}],
        budget=4,
    )
    best = min(
        itertools.combinations(range(2, 11), 2), key=lambda rows: goal_std(K, SIGMA, 11, (0, 1, *rows))
    )
    design = result.designs[0]
    assert sorted(design.names) == sorted(OUTPUTS[row] for row in best)
    assert (design.cost, design.goals[0].unit) == (4, "m")
    assert design.goals[0].base_std == pytest.approx(goal_std(K, SIGMA, 11, (0, 1)))
    assert design.goals[0].posterior_std == pytest.approx(goal_std(K, SIGMA, 11, (0, 1, *best)))
    assert result.worth_frame().loc["w5", "x"] == 5


def test_the_worth_table_has_each_candidates_own_information():
    names = ["=1+1", "007", "-3", *OUTPUTS[3:]]
    result = boed.from_covariance(pd.DataFrame(K, names, names), noise=SIGMA, sensors=2, title="<b>A & B</b>")
    assert list(result.worth["name"]) == names
    assert result.worth["alone"] == pytest.approx([information(K, SIGMA, [row]) for row in range(12)])
    assert list(np.flatnonzero(np.isnan(result.worth["gain_if_added"]))) == result.designs[0].sensors
    assert "&lt;b&gt;A &amp; B" in result.report and "<b>" not in result._repr_html_()


def test_an_ensemble_is_its_sample_covariance_without_the_failed_runs():
    runs = np.random.default_rng(2).normal(size=(60, 7)) @ J.T
    with_failure = np.ma.masked_array(np.vstack([runs, np.zeros(12)]))
    with_failure[-1, 4] = np.ma.masked
    with pytest.warns(boed.BoedWarning, match="1 of 61 runs failed") as caught:
        design = boed.from_ensemble(with_failure, noise=0.5, sensors=3).designs[0]
    assert caught[0].filename == __file__
    assert design.eig == pytest.approx(information(np.cov(runs.T), np.full(12, 0.5), design.sensors))
    assert design.held_out.figures[0].validated_std < design.held_out.figures[0].validated_base_std


def test_a_large_operator_is_sketched_with_fewer_products_than_rows():
    points = np.linspace(0, 1, 3000)
    matrix = np.exp(-(((points[:, None] - points[::3]) / 0.05) ** 2)) / 10
    products = []

    def counted(factor):
        return lambda vector: products.append(1) or factor @ vector

    operator = LinearOperator(matrix.shape, counted(matrix), counted(matrix.T), dtype=float)
    design = boed.from_jacobian(operator, noise=0.1, sensors=10, algorithm="greedy").designs[0]
    assert len(products) < 1000
    assert design.eig == pytest.approx(
        information(matrix @ matrix.T, np.full(3000, 0.1), design.sensors), rel=5e-3
    )


def test_an_operators_own_exception_comes_through():
    def fail(_):
        raise KeyError("my solver")

    with pytest.raises(KeyError, match="my solver"):
        boed.from_jacobian(LinearOperator(J.shape, fail, fail, dtype=float), noise=1, sensors=2)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sensors": 13}, "13 sensors are more than the 12 candidates"),
        ({"sensers": 3}, "did you mean `sensors`"),
        ({"criterion": "varience"}, 'Did you mean "variance"'),
        ({"noise": -1}, "above 0"),
        ({"noise": None}, "noise"),
        ({"noise": SIGMA[:5]}, "noise"),
        ({"prior": np.ones((7, 7)) - 2 * np.eye(7)}, "semidefinite"),
        ({"prior": STD[:3]}, "prior"),
        ({"goals": "head"}, "head"),
        ({"outputs": ["a"]}, "outputs"),
        ({"existing": [1, 2]}, "by its name"),
        ({"candidates": np.zeros((12, 4))}, "2 or 3 columns"),
        ({"jacobian": J[0]}, "shape"),
        ({"jacobian": J * 1j}, "real numbers"),
        ({"jacobian": np.where(J > 1, np.nan, J)}, "finite"),
        ({"jacobian": LinearOperator(J.shape, J.dot, (2 * J.T).dot)}, "adjoint|transpose"),
    ],
)
def test_bad_input_is_a_value_error(keywords, message):
    with pytest.raises(ValueError, match=message):
        boed.from_jacobian(**{"jacobian": J, "noise": 1, "sensors": 2} | keywords)


def test_calls_are_independent_even_in_threads():
    with pytest.warns(boed.BoedWarning):
        boed.from_jacobian(J, noise=1, budget=2, candidates={"cost": [1] * 12}, criterion="laplace-kl")

    def design(count):
        return boed.from_jacobian(J, noise=1, sensors=count).json

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(design, range(1, 9)))
    assert together == [design(count) for count in range(1, 9)]
    assert all(result["warnings"] == [] for result in together)


def test_a_long_search_lets_other_threads_run_and_stops_on_ctrl_c():
    # A job in the background inherits an ignored SIGINT, and Python then sets no handler.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    hard = np.random.default_rng(3).normal(size=(150, 150))
    # The timer's thread can fire only if the search has let go of the interpreter.
    timer = threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT])
    start = time.monotonic()
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        boed.from_jacobian(hard, noise=1, sensors=50, algorithm="exact", time_limit=120)
    assert time.monotonic() - start < 60
    assert boed.from_jacobian(J, noise=1, sensors=2).designs[0].optimal


def test_an_operator_has_the_variance_of_its_matrix_given_existing_data():
    random = np.random.default_rng(3)
    jacobian, root = random.normal(size=(12, 5)), random.normal(size=(5, 7))
    keys = {"noise": 0.3, "existing": {0: 0.1, 1: 0.2}, "criterion": "variance", "sensors": 3}
    for prior, same in [(root @ root.T, aslinearoperator(root)), (np.arange(5.0),) * 2, (root @ root.T,) * 2]:
        wanted = boed.from_jacobian(jacobian, prior=prior, **keys).designs[0]
        found = boed.from_jacobian(aslinearoperator(jacobian), prior=same, **keys).designs[0]
        assert found.sensors == wanted.sensors
        assert found.objective == pytest.approx(wanted.objective, rel=1e-9)

"""Kriging networks, against scikit-learn's Gaussian processes."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

import boed

RANDOM = np.random.default_rng(3)
SITES, TARGETS, OLD = (RANDOM.uniform(0, 100, (count, 2)) for count in (40, 90, 3))
WEIGHTS = RANDOM.uniform(0, 2, 90)


def table(points, **columns):
    return {"x": points[:, 0], "y": points[:, 1], **columns}


def posterior(kernel, points, noise, at):
    process = GaussianProcessRegressor(kernel, alpha=np.square(noise), optimizer=None)
    return process.fit(points, np.zeros(len(points))).predict(at, return_cov=True)[1]


def removed(kernel, points, noise, at):
    return 1 - np.trace(posterior(kernel, points, noise, at)) / kernel.diag(at).sum()


@pytest.mark.parametrize(
    ("keys", "correlation"),
    [
        ({"covariance": "exponential"}, Matern([40, 15], nu=0.5)),
        ({"covariance": "matern"}, Matern([40, 15], nu=1.5)),
        ({"covariance": "matern", "smoothness": 2.5}, Matern([40, 15], nu=2.5)),
        ({"covariance": "gaussian"}, RBF([40, 15])),
    ],
)
def test_the_criterion_the_goals_and_the_map_are_those_of_a_gaussian_process(keys, correlation):
    result = boed.from_kernel(
        SITES,
        **keys,
        std=2,
        length=[40, 15],
        rotation=30,
        mean_std=200,
        noise=0.3,
        targets=table(TARGETS, weight=WEIGHTS),
        existing=table(OLD, sigma=[0.1, 0.5, 1]),
        goals=[{"name": "mean"}, {"name": "gate", "at": TARGETS[7]}],
        sensors=5,
    )
    design = result.designs[0]
    cos, sin = np.cos(np.radians(30)), np.sin(np.radians(30))
    turn = np.array([[cos, -sin], [sin, cos]])
    kernel, weights = 4 * correlation + ConstantKernel(200**2), WEIGHTS / WEIGHTS.sum()
    before = posterior(kernel, OLD @ turn, [0.1, 0.5, 1], TARGETS @ turn)
    both = np.vstack([OLD, SITES[design.positions]])
    after = posterior(kernel, both @ turn, [0.1, 0.5, 1] + 5 * [0.3], TARGETS @ turn)
    assert design.objective == pytest.approx(1 - weights @ after.diagonal() / (weights @ before.diagonal()))
    stds = [[goal.base_std, goal.posterior_std] for goal in design.goals]
    variances = [[weights @ before @ weights, weights @ after @ weights], [before[7, 7], after[7, 7]]]
    assert np.square(stds) == pytest.approx(np.array(variances))
    assert len(re.findall("<text[^>]*>kriging deviation<", result.report)) == 2


def test_the_spherical_covariance_and_bundles_of_unequal_size():
    bundles = ["a", "a", "a", "b", "b", None]
    sites = table(SITES[:6], bundle=bundles)
    result = boed.from_kernel(
        sites, covariance="spherical", std=2, length=60, noise=0.5, sensors=2, criterion="eig"
    )
    h = np.minimum(np.linalg.norm(SITES[:5, None] - SITES[:5], axis=2) / 60, 1)
    assert result.designs[0].positions == [0, 1, 2, 3, 4]
    information = np.linalg.slogdet(np.eye(5) + 16 * (1 - 1.5 * h + 0.5 * h**3))[1] / 2
    assert result.designs[0].objective == pytest.approx(information)


def test_fewer_pivots_than_candidates_lose_little():
    sites = RANDOM.uniform(0, 100, (400, 2))
    np.savetxt("sites.csv", sites, delimiter=",", header="x,y", comments="")
    Path("k.toml").write_text(
        'model = { kind = "kernel", covariance = "matern", std = 1, length = 30 }\n'
        'candidates.file = "sites.csv"\nnoise.sigma = 0.2\ndesign.sensors = 8\n'
    )
    exact = boed.run("k.toml", algorithm="swap").designs[0]
    rough = boed.run("k.toml", overrides=["offline.rank=100"], algorithm="swap").designs[0]
    truth = removed(Matern(30, nu=1.5), sites[rough.sensors], 0.2, sites)
    assert rough.objective == pytest.approx(truth, rel=2e-3) and truth > 0.99 * exact.objective


def test_distances_on_the_earth_are_chords_and_its_map_has_no_seam():
    lon, lat = RANDOM.uniform(178, 182, 30), RANDOM.uniform(-18, -15, 30)
    east, north = np.radians(lon), np.radians(lat)
    space = 6371.0088 * np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    keys = {"covariance": "exponential", "std": 1, "length": 150, "noise": 0.2, "sensors": 4}
    for given in [lon, (lon + 180) % 360 - 180]:
        result = boed.from_kernel({"lat": lat, "lon": given}, **keys, min_distance=230)
        chosen = space[result.designs[0].sensors]
        assert result.designs[0].objective == pytest.approx(removed(Matern(150, nu=0.5), chosen, 0.2, space))
        assert np.sort(np.linalg.norm(chosen[:, None] - chosen, axis=2), axis=None)[4] >= 230
        result.save("out")
        layer = json.loads(Path("out/sensors.geojson").read_text())
        assert "crs" not in layer
        for feature in layer["features"]:
            site = feature["properties"]["index"]
            assert feature["geometry"]["coordinates"] == pytest.approx(
                [(lon[site] + 180) % 360 - 180, lat[site]]
            )
        assert re.search("km east of 179", Path("out/design.svg").read_text())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"candidates": {"lat": [179.6, 178.8], "lon": [-15.6, -17]}}, "line 2.*swapped"),
        ({"candidates": {"lat": [5200378, 1], "lon": [600276, 2]}}, "not on the Earth"),
        ({"goals": {"name": "port", "at": [-16, 179]}}, r"^goals.*swapped.*\[lon, lat\]"),
        ({"length": [10, 20]}, "^length.*one length"),
        ({"targets": SITES}, "^targets.*lon, lat"),
        ({"targets": {"lat": [-16], "lon": [179], "weight": [-1]}}, "negative"),
        ({"smoothness": 2.5}, "^smoothness"),
        ({"mean_std": 1e9}, "^mean_std.*ordinary kriging"),
        ({"noise": None}, "^noise"),
    ],
)
def test_mistakes_are_named(keys, message):
    sound = {"candidates": {"lat": [-15.6, -17], "lon": [179.6, 178.8]}, "covariance": "gaussian", "noise": 1}
    with pytest.raises(ValueError, match=message):
        boed.from_kernel(**{**sound, "std": 1, "length": 50, "sensors": 1, **keys})


def test_swapped_targets_that_are_still_on_the_earth_are_doubted():
    sites, swapped = {"lat": [48, 48.5], "lon": [11, 12]}, {"lat": [11.5], "lon": [48.2]}
    with pytest.warns(boed.BoedWarning, match="targets.*swapped"):
        boed.from_kernel(sites, targets=swapped, covariance="gaussian", std=1, length=50, noise=1, sensors=1)

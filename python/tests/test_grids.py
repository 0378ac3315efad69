"""Gridded data and station records, made up and real."""

import json
import warnings
from pathlib import Path

import geopandas as gpd
import iris_sample_data
import numpy as np
import pandas as pd
import pysensors
import pytest
import xarray as xr
from matplotlib.figure import Figure

import boed

pytestmark = pytest.mark.filterwarnings("error::boed.BoedWarning")

RANDOM = np.random.default_rng(11)
LAT, LON = np.float32([52.3, 51.2, 50.1, 49.0]), np.float32([3.1, 4.1, 5.1, 6.1, 7.1])
VALUES = 280 + RANDOM.normal(size=(60, 6)) @ RANDOM.normal(size=(6, 20))
VALUES[:, [0, 7]] = np.nan
GRID = xr.DataArray(
    VALUES.reshape(60, 4, 5),
    {"time": pd.date_range("2020", periods=60), "latitude": LAT, "longitude": LON},
    name="sst",
    attrs={"units": "K"},
)
KEYS = {"noise": 0.2, "sensors": 3, "criterion": "variance"}


def at_sensors(data, result):
    frame = result.sensors_frame()
    return data.sel({dim: xr.DataArray(frame[dim].to_numpy(), dims="sensor") for dim in data.dims[1:]})


def test_a_grid_is_its_flattened_sea_and_comes_back_with_its_labels():
    sea = np.delete(np.arange(20), [0, 7])
    flat = boed.from_ensemble(VALUES[:, sea], **KEYS)
    result = boed.from_ensemble(GRID, **KEYS)
    positions, frame = list(sea[flat.designs[0].positions]), result.sensors_frame()
    assert list(frame.columns) == ["name", "latitude", "longitude", "position"]
    assert list(frame["position"]) == result.designs[0].positions == positions
    assert list(frame["name"]) == result.designs[0].names
    readings = at_sensors(GRID, result)
    assert np.array_equal(readings, VALUES[:, positions])

    wanted = flat.predict(VALUES[:, positions])
    for batch, one, dense in zip(
        result.predict(readings.T), result.predict(readings[9]), wanted, strict=True
    ):
        assert batch.coords.to_dataset().equals(GRID.coords.to_dataset())
        assert (one.dims, one.name, one.attrs) == (("latitude", "longitude"), "sst", {"units": "K"})
        assert np.array_equal(one.isnull(), GRID[0].isnull())
        np.testing.assert_allclose(one, batch[9])
        np.testing.assert_allclose(batch.to_numpy().reshape(60, 20)[:, sea], dense)
    plain = boed.from_ensemble(np.ma.masked_invalid(GRID.to_numpy()), **KEYS)
    assert plain.designs[0].positions == positions and plain.predict([280] * 3)[0].shape == (4, 5)

    axes = result.plot(Figure().subplots())
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("longitude", "latitude")
    np.testing.assert_allclose(axes.collections[-1].get_offsets(), frame[["longitude", "latitude"]])
    result.save("out")
    layer = json.loads(Path("out/sensors.geojson").read_text())["features"]
    assert {point["geometry"]["coordinates"][1] for point in layer} <= {52.3, 51.2, 50.1, 49.0}


def test_masks_and_noise_lie_on_the_grid_by_their_labels():
    east = GRID.longitude > 5
    whole = east.broadcast_like(GRID[0])
    for mask in [east, east[::-1], whole.T, whole.to_numpy(), whole.to_numpy().ravel()]:
        assert (boed.from_ensemble(GRID, forbidden=mask, **KEYS).sensors_frame().longitude < 5).all()
        result = boed.from_ensemble(GRID, candidates=mask, **KEYS)
        assert len(result.worth["lon"]) == 11 and result.worth["lon"].min() == 5.1
    assert (result.design(forbidden=GRID.latitude > 51).sensors_frame().latitude < 51).all()
    assert result.evaluate(whole & (GRID.latitude == 49)).positions == [17, 18, 19]
    noise = (0 * GRID[0] + 10).where((GRID.latitude != 49) | east, 0.01).T
    assert boed.from_ensemble(GRID, noise=noise, sensors=2).designs[0].positions == [15, 16]
    for mask in [east[1:], whole.to_numpy().T, east.rename(longitude="lon").expand_dims(lat=4)]:
        with pytest.raises(ValueError, match="^forbidden"):
            boed.from_ensemble(GRID, forbidden=mask, **KEYS)


def test_further_dimensions_and_curved_grids_keep_their_own_coordinates():
    lon, lat = np.meshgrid(LON, LAT)
    curved = {"nav_lon": (("j", "i"), lon + lat, {"units": "degrees_east"}), "lat": (("j", "i"), lat)}
    runs = xr.DataArray(
        RANDOM.normal(size=(30, 2, 4, 5)), curved | {"depth": [5, 50]}, ["run", "depth", "j", "i"]
    )
    result = boed.from_ensemble(runs, **KEYS, min_distance=100)
    frame = result.sensors_frame()
    assert np.array_equal(frame.nav_lon, (lon + lat)[frame.j, frame.i]) and set(frame.depth) <= {5, 50}
    assert np.array_equal(at_sensors(runs, result), runs.to_numpy().reshape(30, -1)[:, frame.position])
    assert result.predict([0, 0, 0])[0].dims == ("depth", "j", "i")
    assert result.plot(Figure().subplots()).get_xlabel() == "nav_lon"


def test_sites_in_any_crs_read_their_nearest_cells():
    points = gpd.points_from_xy([4.2, 7.0, 3.0, 5.2], [49.1, 52.2, 50.0, 50.2], crs=4326).to_crs(25831)
    buoys = gpd.GeoDataFrame({"name": list("ABCD"), "cost": [1, 1, 1, 9]}, geometry=points)
    result = boed.from_ensemble(GRID, candidates=buoys, **KEYS, budget=3)
    frame = result.sensors_frame()
    assert (list(frame["name"]), list(frame.position)) == (["A", "B", "C"], [16, 4, 10])
    assert frame.crs == buoys.crs and frame.geometry.geom_equals(buoys.geometry[:3]).all()
    everywhere = boed.from_ensemble(GRID, **KEYS)
    assert everywhere.evaluate(buoys).positions == [4, 10, 12, 16]
    with pytest.warns(boed.BoedWarning, match="^sensors.*moved far"):
        everywhere.evaluate({"lat": [4.2], "lon": [49.1]})


def test_records_with_gaps_give_what_whole_records_would():
    random = np.random.default_rng(0)
    sites = random.uniform(size=(25, 2))
    covariance = np.exp(-np.linalg.norm(sites[:, None] - sites, axis=2) / 0.8)
    whole = 10 + random.normal(size=(600, 25)) @ np.linalg.cholesky(covariance).T
    records = whole.copy()
    for station, length in enumerate(np.linspace(60, 330, 25, dtype=int)):
        records[(random.integers(600) + np.arange(length)) % 600, station] = np.nan
    keys = {"noise": 0.1, "sensors": 5, "criterion": "variance"}
    with pytest.raises(ValueError, match='^runs.*`gaps` to "use"'), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        boed.from_ensemble(records, **keys)

    result = boed.from_ensemble(records, gaps="use", **keys)
    design, truth = result.designs[0], boed.from_covariance(covariance, **keys)
    error = np.sqrt(1 - truth.evaluate(design.sensors).objective)
    assert error < 1.03 * np.sqrt(1 - truth.designs[0].objective)
    assert design.held_out.runs == 600
    assert design.held_out.figures[0].validated_std == pytest.approx(error, rel=0.05)
    # Filling with conditional means would lower these.
    assert np.mean(result.predict([np.nan] * 5)[1] / whole.std(0)) == pytest.approx(1, abs=0.015)
    assert boed.from_ensemble(records, gaps="use", **keys).json == result.json
    assert boed.from_ensemble(whole, gaps="use", **keys).json == boed.from_ensemble(whole, **keys).json

    records[4:, 0], records[:4, 0], records[9] = np.nan, 10, -9999
    with pytest.warns(boed.BoedWarning) as caught:
        result = boed.from_ensemble(records, gaps="use", **keys)
    assert all(
        text in str([one.message for one in caught]) for text in ["too sparse", "1 of 600 runs failed"]
    )
    assert np.isnan(result.predict([10] * 5)[0][0])


def real(file, variable):
    return xr.load_dataset(Path(iris_sample_data.path, file), decode_times=False)[variable]


def test_sea_temperatures_are_predicted_at_sea_alone():
    """The Met Office's OSTIA analysis: 54 months along the equator, of which the last 12 are kept back."""
    sea = real("ostia_monthly.nc", "surface_temperature")[:, ::2, ::3]
    result = boed.from_ensemble(sea[:42], noise=0.2, sensors=8, criterion="variance", algorithm="greedy")
    mean, _ = result.predict(at_sensors(sea[42:], result))
    assert np.array_equal(mean.isnull(), sea[42:].isnull()) and mean.isnull().any()
    assert ((mean - sea[42:]) ** 2).mean() < 0.25 * ((sea[:42].mean("time") - sea[42:]) ** 2).mean()


def test_air_temperatures_are_predicted_better_than_by_pysensors():
    """The Met Office's 240 years over North America, of which every third is kept back."""
    air = real("A1B_north_america.nc", "air_temperature").astype(float)
    training, truth = air[np.arange(240) % 3 > 0], air[::3]
    noisy = truth + np.random.default_rng(0).normal(0, 0.1, truth.shape)
    result = boed.from_ensemble(training, noise=0.1, sensors=10, criterion="variance", algorithm="swap")
    mean, std = result.predict(at_sensors(noisy, result))
    error = float(np.sqrt(((mean - truth) ** 2).mean()))
    assert result.designs[0].held_out.figures[0].validated_std == pytest.approx(error, rel=0.15)
    assert 0.9 < (abs(mean - truth) < 2 * std).mean() < 0.97

    rows, wanted, read = (
        (each - training.mean("time")).to_numpy().reshape(-1, 37 * 49) for each in [training, truth, noisy]
    )
    peer = pysensors.SSPOR(pysensors.basis.SVD(n_basis_modes=10, random_state=0), n_sensors=10).fit(
        rows, seed=0
    )
    theirs = peer.get_selected_sensors()
    assert error < np.sqrt(np.mean((peer.predict(read[:, theirs], method="unregularized") - wanted) ** 2))
    assert result.evaluate(theirs).objective < result.designs[0].objective

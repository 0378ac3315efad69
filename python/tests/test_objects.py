"""Every argument against every kind of object: it is read rightly, or refused by its name."""

import datetime
import subprocess
import sys
import warnings
from decimal import Decimal
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pyemu
import pytest
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import boed

NAMES = ["mill", "weir", "ford", "pond", "lock"]
PARAMETERS = ["k1", "k2", "k3"]
J = np.array([[1.0, 0, 2], [3, 1, 0], [0, 4, 1], [2, 2, 5], [1, 0, 0]])
FRAME = pd.DataFrame(J, NAMES, PARAMETERS)
STD = np.array([3.0, 1, 2])
SIGMA = np.array([1.0, 2, 3, 9, 4])
RUNS = np.random.default_rng(0).normal(size=(40, 5)) * [1, 2, 3, 5, 4]
X = np.array([0.0, 100, 200, 300, 310])
MASK = np.array([False, False, True, True, False])
DTYPES = ["u1", "i8", "f2", "f4", ">f8", "g", "O", "U8"]


def design(jacobian=FRAME, **keys):
    return boed.from_jacobian(jacobian, **{"noise": 1, "sensors": 2} | keys).designs[0]


def information(rows, deviations=1, sigma=1):
    whitened = (J * deviations / np.reshape(sigma, (-1, 1)))[rows]
    return np.linalg.slogdet(np.eye(len(rows)) + whitened @ whitened.T)[1] / 2


def vectors(values, names):
    """`values` in every kind of vector. Those with labels are in another order."""
    series = pd.Series(values, names).iloc[::-1]
    frame = pd.DataFrame({"name": series.index, "sigma": series.to_numpy()})
    return [
        *(values.astype(kind) for kind in DTYPES),
        *(kind(values) for kind in [list, tuple, iter, np.ma.array, pd.Series, pl.Series, xr.DataArray]),
        *[[Decimal(value) for value in values], values[:, None], sparse.csr_array(values[:, None])],
        *[series, series.astype("Int64"), series.to_dict(), series.to_frame(), series.to_xarray()],
        *[
            frame,
            frame.to_dict("records"),
            pl.DataFrame(frame.to_dict("list")),
            frame.to_records(index=False),
        ],
        pyemu.Cov(series.to_numpy()[:, None] ** 2, names=list(series.index), isdiagonal=True),
    ]


def test_every_kind_of_vector_gives_the_same_noise_and_prior():
    for noise in vectors(SIGMA, NAMES):
        found = design(noise=noise)
        assert found.eig == pytest.approx(information(found.sensors, sigma=SIGMA)), noise
    for prior in [*vectors(STD, PARAMETERS), sparse.diags(STD**2), aslinearoperator(np.diag(STD))]:
        found = design(prior=prior)
        assert found.eig == pytest.approx(information(found.sensors, STD)), prior
        assert found.names == [NAMES[row] for row in found.sensors]
    found = design(aslinearoperator(J), prior={2: 2, 0: 3, 1: 1})
    assert found.eig == pytest.approx(information(found.sensors, STD))


def test_every_kind_of_matrix_gives_the_same_jacobian():
    expected = design()
    beside_names = FRAME.rename_axis("output").reset_index()
    named = [
        *[FRAME.astype("Float64"), FRAME.astype(object), beside_names, beside_names.to_dict("records")],
        *[pl.DataFrame(beside_names.to_dict("list")), xr.DataArray(FRAME), pyemu.Jco.from_dataframe(FRAME)],
        [FRAME, aslinearoperator(J)],
    ]
    plain = [
        *(J.astype(kind) for kind in DTYPES),
        *(
            kind(J)
            for kind in [list, np.ma.array, pd.DataFrame, pl.DataFrame, xr.DataArray, sparse.coo_matrix]
        ),
        SimpleNamespace(shape=J.shape, matvec=J.dot, rmatvec=J.T.dot),
    ]
    for jacobian, names in [(each, NAMES) for each in named] + [(each, "01234") for each in plain]:
        found = design(jacobian)
        assert found.names == [names[row] for row in expected.sensors], jacobian
        assert found.eig == pytest.approx(information(expected.sensors))


def test_dates_and_counts_beside_runs_are_no_sensors():
    frame = pd.DataFrame(RUNS, columns=NAMES)
    days = pd.date_range("2020-01-01", periods=40)
    for runs in [
        *(frame.assign(when=when) for when in [days, days.tz_localize("UTC"), days.date, days.astype(str)]),
        *[frame.assign(year=range(1980, 2020)), frame.to_dict("list"), frame.to_xarray()],
        pl.DataFrame(frame.to_dict("list") | {"when": list(days.date)}),
        [row for _, row in frame.iterrows()],
        pyemu.ObservationEnsemble(None, frame),
    ]:
        assert boed.from_ensemble(runs, noise=0.1, sensors=2).designs[0].names == ["pond", "lock"]
    with pytest.raises(ValueError, match=r"runs\['weir'\].*'dry'"):
        boed.from_ensemble(frame.assign(weir=["dry", *RUNS[1:, 1]]), noise=0.1, sensors=2)


def test_every_kind_of_mask_marks_the_same_sites():
    series = pd.Series(MASK, NAMES).iloc[::-1]
    for mask in [
        *(MASK.astype(kind) for kind in ["?", "i1", "f8", "O"]),
        *[
            MASK.tolist(),
            pd.Series(MASK),
            pl.Series(MASK),
            series,
            series.astype("boolean"),
            series.to_xarray(),
        ],
    ]:
        assert design(fixed=mask).names == design(candidates=mask).names == ["ford", "pond"]
        assert design(forbidden=mask, sensors=3).names == ["mill", "weir", "lock"]
        assert [goal.name for goal in design(goals=mask).goals] == ["ford", "pond"]
    sites = pd.DataFrame({"name": NAMES, "x": X, "y": 0}).sort_values("name")
    for mask in [sites.x > 250, (sites.x > 250).sort_index()]:
        assert sorted(design(candidates=sites, fixed=mask).names) == ["lock", "pond"]
    with pytest.warns(boed.BoedWarning, match="another order"):
        assert sorted(design(candidates=sites, fixed=list(sites.x > 250)).names) == ["lock", "pond"]
    with pytest.raises(ValueError, match="^forbidden: its mask has 4 entries"):
        design(forbidden=pd.Series(MASK[:4]))


def test_a_column_of_the_candidates_table_goes_with_its_rows():
    table = pd.DataFrame({"name": NAMES, "error": SIGMA}).sort_values("name")
    for sites in [table, table.reset_index(drop=True), table.set_axis([0, 1, 0, 1, 2])]:
        found = design(candidates=sites, noise=sites.error)
        assert found.eig == pytest.approx(information(found.positions, sigma=SIGMA))
    with pytest.raises(ValueError, match="^noise"):
        design(noise=table.error)


def test_a_sorted_table_goes_by_its_stations():
    sites = pd.DataFrame({"station": NAMES, "x": X, "y": 0}).sort_values("station")
    frame = boed.from_jacobian(FRAME, candidates=sites, noise=1, sensors=2).sensors_frame()
    assert list(frame.x) == list(X[frame.position]) and list(frame.station) == list(frame["name"])


def test_a_parameter_may_be_called_time():
    found = design(pd.DataFrame({"level": 1.0, "time": [0, 1, 2]}), sensors=1)
    assert found.eig == pytest.approx(np.log(6) / 2)


def test_an_array_that_is_still_packed_is_unpacked():
    packed = xr.DataArray(2 * J - 1, attrs={"scale_factor": 0.5, "add_offset": 0.5})
    assert design(packed).eig == design().eig and packed[0, 1] == -1


def test_positions_and_masks_count_the_cells_that_are_no_candidates():
    runs = np.ma.array(RUNS, mask=np.broadcast_to([1, 0, 0, 0, 0], RUNS.shape))
    with pytest.warns(boed.BoedWarning, match="no candidates") as caught:
        found = boed.from_ensemble(list(runs), noise=0.1, sensors=1, forbidden=[1, 0, 0, 1, 0]).designs[0]
    assert (found.sensors, found.positions) == ([3], [4]) and len(caught) == 1


def test_every_kind_of_table_puts_the_sites_in_the_same_places():
    columns = {"x": X, "y": 0 * X}
    frame, points = pd.DataFrame(columns), gpd.points_from_xy(X, 0 * X, crs="EPSG:25832")
    for sites in [
        *[
            {"x": xr.DataArray(X), "y": 0},
            pl.DataFrame(columns),
            frame.to_xarray(),
            frame.to_records(index=False),
        ],
        *[frame.to_dict("records"), frame.set_axis([3, 5, 8, 9, 20]), frame.assign(station=NAMES)],
        *[frame.set_axis(NAMES), pd.DataFrame(frame.to_numpy()), xr.DataArray(frame.to_numpy())],
        *[gpd.GeoSeries(points), gpd.GeoDataFrame({"name": NAMES}, geometry=points)],
    ]:
        result = boed.from_ensemble(RUNS, candidates=sites, noise=0.1, sensors=2, min_distance=50)
        assert (list(result.worth["x"]), result.designs[0].positions) == (list(X), [2, 3]), sites
    result.save("map")
    assert result.designs[0].names == ["ford", "pond"] and "25832" in open("map/sensors.geojson").read()
    in_degrees = gpd.GeoSeries(points).to_crs(4326)
    result = boed.from_ensemble(RUNS, candidates=in_degrees, noise=0.1, sensors=2, min_distance=0.05)
    assert (list(result.worth["lat"]), result.designs[0].positions) == (list(in_degrees.y), [2, 3])


def test_the_index_that_sorting_leaves_is_doubted_and_either_remedy_works():
    sites = pd.DataFrame({"x": X[::-1], "y": 0.0, "sigma": 1}).sort_values("x")
    with pytest.warns(boed.BoedWarning, match="candidates: its index is 4, 3"):
        design(J, candidates=sites)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for mended, x in [(sites.reset_index(drop=True), X), (sites.sort_index(), X[::-1])]:
            assert list(boed.from_jacobian(J, candidates=mended, sensors=1).worth["x"]) == list(x)


def test_a_fault_in_an_operator_is_laid_on_its_argument():
    for keys, message in [
        ({"jacobian": LinearOperator(J.shape, J.dot)}, "^jacobian.*rmatvec is missing"),
        ({"jacobian": LinearOperator(J.shape, J.dot, (2 * J.T).dot)}, "^jacobian.*adjoint"),
        ({"jacobian": LinearOperator(J.shape, J.dot, np.copy)}, "^jacobian.*shape"),
        ({"prior": LinearOperator((3, 3), np.copy, np.negative)}, "^prior.*adjoint"),
        ({"prior": LinearOperator((3, 3), np.copy)}, "^prior.*rmatvec is missing"),
        ({"jacobian": aslinearoperator(J), "prior": [1, np.nan, 1]}, "^prior.*finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            design(**keys)


STRANGERS = [
    *[
        object(),
        len,
        "text",
        b"bytes",
        1j,
        -1.5,
        np.nan,
        pd.NA,
        datetime.date.min,
        np.timedelta64(3),
        [[1], [2, 3]],
    ],
    *[
        np.ones(4, "M8[ns]"),
        np.ones((5, 3), "m8[ns]"),
        np.ones((2, 2, 2)),
        J * 1j,
        [None] * 4,
        np.ma.masked_all(4),
    ],
    *[{"a": {"b": object()}}, pd.DataFrame(), pd.Series(["a", None]), pl.DataFrame({"a": [[1], [2]]}).lazy()],
    *[
        np.ones(4, bool),
        sparse.eye(7) * 1j,
        aslinearoperator(1j * np.eye(7)),
        xr.DataArray(np.ones((2, 2, 2))),
    ],
    *[xr.Dataset({"t": (("a", "b"), J)}), gpd.GeoSeries.from_wkt(["LINESTRING (0 0, 1 1)"] * 4)],
]
SHARED = "noise candidates existing goals outputs title sensors fixed forbidden min_distance budget seed"
SHARED += " criterion algorithm time_limit group_limits group_costs failures worst_fraction"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("function", "model", "own"),
    [
        (boed.from_jacobian, {"jacobian": J}, ["prior"]),
        (boed.from_jacobian, {"jacobian": aslinearoperator(J)}, ["prior"]),
        (boed.from_ensemble, {"runs": RUNS}, ["shrinkage"]),
        (boed.from_covariance, {"covariance": J @ J.T}, []),
    ],
)
def test_an_object_that_means_nothing_is_refused_by_the_arguments_name(function, model, own):
    faults = []
    for argument in [*model, *own, *SHARED.split()]:
        for stranger in STRANGERS:
            if argument == "title" and isinstance(stranger, str | bytes):
                continue
            try:
                function(**{"noise": 1, "sensors": 2} | model | {argument: stranger})
                faults.append(f"{argument}={stranger!r:.50} was accepted")
            except Exception as error:
                if not isinstance(error, ValueError) or argument not in str(error).partition(": ")[0]:
                    faults.append(f"{argument}={stranger!r:.50}: {error!r:.150}")
    assert not faults, "\n".join(faults)


def test_paths_and_overrides_are_refused_by_their_names():
    for keys in [{"path": 3}, {"out": J}, {"overrides": J}, {"forbidden": MASK}]:
        with pytest.raises(ValueError, match=f"^{[*keys][0]}"):
            boed.run(**{"path": "input.toml"} | keys)


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space")
def test_what_cannot_fit_in_memory_is_a_value_error():
    script = """
import resource, numpy, scipy.sparse.linalg as sparse, scipy, boed
held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + (200 << 20),) * 2)
ones = lambda *shape, kind=float: numpy.broadcast_to(kind(1), shape)
for function, model in [
    (boed.from_jacobian, ones(10**6, 10**6)),
    (boed.from_jacobian, ones(10**5, 1000)),
    (boed.from_jacobian, ones(10**5, 1000, kind=numpy.float32)),
    (boed.from_jacobian, ones(10**4, 1000)),
    (boed.from_jacobian, scipy.sparse.eye(10**4)),
    (boed.from_jacobian, sparse.LinearOperator((10**7, 3), abs, abs, dtype=float)),
    (boed.from_ensemble, ones(1000, 10**4)),
    (boed.from_covariance, ones(3000, 3000)),
]:
    try:
        function(model, noise=1, sensors=3)
    except ValueError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("more memory, and there is") == 8, done.stdout

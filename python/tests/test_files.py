"""Input files, stores and the command, against the full program; and the manual's examples."""

import json
import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import boed

MATRICES = """
model = { kind = "jacobian", file = "j.h5:/J" }
noise.sigma = 0.3
goal = [{ name = 0 }]
design.sensors = [2, 3]
"""
PDE = """
mesh.cells = [6, 6]
model = { kind = "log-diffusion", boundary = [{ on = "top", value = 1 }, { on = "bottom", value = 0 }] }
prior = { gamma = 0.04, delta = 0.2 }
noise.sigma = 0.01
candidates.grid = { x = [0.2, 0.5, 0.8], y = [0.3, 0.7] }
offline.samples = 3
design.sensors = 2
"""


@pytest.fixture(autouse=True)
def inputs(scratch):
    with h5py.File("j.h5", "w") as file:
        file["J"] = np.random.default_rng(1).normal(size=(9, 5))
    Path("matrices.toml").write_text(MATRICES)
    Path("pde.toml").write_text(PDE)


def command(*words):
    return subprocess.run([Path(sys.executable).with_name("pyboed"), *words], capture_output=True, text=True)


def test_an_input_gives_what_the_program_gives(program):
    expected = program("run matrices.toml --out theirs")["designs"]
    assert boed.run("matrices.toml", out="ours").json["designs"] == expected
    for name in ["worth.csv", "sensors.csv"]:
        assert Path("ours", name).read_bytes() == Path("theirs", name).read_bytes()
    assert json.loads(command("run", "matrices.toml", "--json").stdout)["designs"] == expected
    assert Path("out/matrices/report.html").exists()
    assert boed.run("matrices.toml", sensors=4).designs[0].count == 4


def test_an_input_predicts_the_outputs_of_its_file():
    result = boed.run("matrices.toml")
    with h5py.File("j.h5") as file:
        jacobian = file["J"][()]
    read = jacobian[result.designs[-1].positions]
    wanted = jacobian @ read.T @ np.linalg.solve(read @ read.T + 0.09 * np.eye(3), [1, 2, 3])
    assert result.predict([1, 2, 3])[0] == pytest.approx(wanted)
    assert result.design(sensors=1, fixed=np.arange(8) == 2).designs[0].positions == [3]


def test_the_command_exits_2_on_bad_input():
    done = command("run", "matrices.toml", "--set", "noise.sigma=-1", "--json")
    assert (done.returncode, json.loads(done.stdout)["status"]) == (2, 2)
    assert "noise.sigma" in done.stderr


def test_a_pde_goes_to_the_program_and_its_store_reads_here(program):
    result = boed.run("pde.toml", out="pde", sensors=3)
    assert result.json["designs"] == program("design pde")["designs"]
    stored = boed.from_store("pde", sensors=4)
    assert stored.json["designs"] == program("design pde --set design.sensors=4")["designs"]
    assert boed.run("pde.toml").design(sensors=4).json["designs"] == stored.json["designs"]
    assert result.evaluate(result.designs[0]).eig == pytest.approx(result.designs[0].eig)
    stored.save("again")
    assert Path("again/fields.vtu").read_bytes() == Path("pde/fields.vtu").read_bytes()
    with pytest.raises(ValueError, match="more than the 6 candidates"):
        boed.run("pde.toml", sensors=7)


def test_without_the_program_a_pde_is_told_how_to_get_it(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(ValueError, match="make install"):
        boed.run("pde.toml")


def test_released_stores_open_and_others_are_refused(root):
    printed = json.loads((root / "tests/data/released/f651b5d/printed.json").read_text())
    for name in ["diffusion", "advection", "files"]:
        design = boed.from_store(root / f"tests/data/released/f651b5d/{name}.h5").designs[0]
        assert design.objective == pytest.approx(
            printed[f"design {name}"]["designs"][0]["objective"], rel=1e-10
        )
    assert boed.from_store(root / "tests/data/stores/v1-minimal.h5", sensors=2).designs[0].sensors == [0, 1]
    for path, message in [
        ("j.h5", "no boed store"),
        ("pde.toml", "not an HDF5 file"),
        ("none.h5", "no such file"),
    ]:
        with pytest.raises(ValueError, match=message):
            boed.from_store(path)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_no_library_of_a_cluster_is_loaded():
    script = (
        "import boed; boed.from_covariance([[1]], noise=1, sensors=1); print(open('/proc/self/maps').read())"
    )
    maps = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "_native.abi3" in maps and not re.search(r"lib(mpi|petsc|hdf5)", maps)


def test_the_manuals_examples_run_and_print_what_it_shows(root, capsys):
    blocks = re.findall(r"```(python|text)\n(.*?)```", (root / "docs/python.md").read_text(), re.DOTALL)
    assert len(blocks) > 3 and len(blocks[0][1].splitlines()) <= 10
    names = {}
    for language, block in blocks:
        if language == "python":
            exec(block, names)
        else:
            assert capsys.readouterr().out == block
    assert "<svg" in Path("out/snapshots/design.svg").read_text()


def test_a_time_limit_stops_a_run_here_as_it_stops_the_program(program):
    Path("three.toml").write_text(MATRICES.replace('"j.h5:/J"', '["j.h5:/J", "j.h5:/J", "j.h5:/J"]'))
    for name in ["three.toml", "pde.toml"]:
        done = command("run", name, "--set", "offline.time_limit=0")
        assert done.returncode == 75 and "offline.time_limit, with 2 of 3 samples to do" in done.stderr


@pytest.mark.parametrize(
    "gaps", [{"_FillValue": 777}, {"missing_value": [5000, 777]}, {"valid_range": [-99, 99]}]
)
def test_packed_values_are_unpacked_and_gaps_are_failed_runs(gaps):
    packed = np.random.default_rng(2).integers(-50, 50, size=(30, 4), dtype=np.int16)
    packed[7, 2] = 777
    with h5py.File("runs.h5", "w") as file:
        file["runs"] = packed
        file["runs"].attrs.update(gaps, scale_factor=0.01, add_offset=20)
    Path("runs.toml").write_text(
        MATRICES.replace('"jacobian", file = "j.h5:/J"', '"ensemble", file = "runs.h5"')
    )
    with pytest.warns(boed.BoedWarning, match="1 of 30 runs failed"):
        goal = boed.run("runs.toml").designs[0].goals[0]
    values = 20 + 0.01 * np.delete(packed[:, 0], 7)
    assert (goal.value, goal.prior_std) == pytest.approx((values.mean(), values.std(ddof=1)))
    assert boed.run("runs.toml", overrides=["model.gaps=use"]).designs[0].held_out.runs == 30

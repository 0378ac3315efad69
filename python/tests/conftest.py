import json
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def root():
    return ROOT


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def program(monkeypatch):
    """Runs the full program, and puts it on the PATH. Without one a test is skipped, but never under CI."""
    folder = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"), "release")
    if not (folder / "boed").exists():
        assert "CI" not in os.environ, "the full program is not built"
        pytest.skip("the full program is not built")
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)

    def run(line):
        done = subprocess.run(["boed", *line.split(), "--json"], capture_output=True, text=True, timeout=180)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run

"""A program that was written against the released package still runs, and finds the same."""

import json
import subprocess
import sys

import pytest


def assert_keys(now, then, path):
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{path}.{key} is gone"
            assert_keys(now[key], value, f"{path}.{key}")
    elif isinstance(then, list):
        for index, item in enumerate(then):
            if isinstance(item, dict):
                assert_keys(now[index], item, f"{path}[{index}]")


def test_the_released_program_finds_the_same(root):
    folder = root / "tests/data/released/4a8a715"
    done = subprocess.run([sys.executable, folder / "program.py"], capture_output=True, text=True, timeout=180)
    assert done.returncode == 0, done.stderr
    now = json.loads(done.stdout)
    for name, then in json.loads((folder / "program.json").read_text()).items():
        assert_keys(now[name], then, name)
        assert now[name]["exact"] == then["exact"], name
        assert now[name]["close"] == pytest.approx(then["close"], rel=1e-8), name

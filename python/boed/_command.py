"""The command ``pyboed``."""

import argparse
import json
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

from ._api import run
from ._native import Stopped
from ._program import BAD_INPUT, STOPPED

FAILED = 1


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="pyboed", description="Choose sensors, with no need of MPI or PETSc."
    )
    parser.add_argument("--version", action="version", version=f"pyboed {version('boed')}")
    command = parser.add_subparsers(required=True, dest="command").add_parser(
        "run", help="run an input; one with a PDE goes to the program boed"
    )
    command.add_argument("input", type=Path, help="the input file, in TOML")
    command.add_argument(
        "--out", type=Path, metavar="DIR", help="the folder for results (default: out/<stem>)"
    )
    command.add_argument(
        "--set", action="append", default=[], metavar="TABLE.KEY=VALUE", help="override a key"
    )
    command.add_argument("--json", action="store_true", help="print one JSON object in place of the summary")
    arguments = parser.parse_args()
    out = arguments.out or Path("out", arguments.input.stem)

    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        result = run(arguments.input, out, overrides=arguments.set)
    except ValueError as error:
        return _fail(str(error), BAD_INPUT, arguments.json)
    except Stopped as error:
        return _fail(str(error), STOPPED, arguments.json)
    except (OSError, RuntimeError, ImportError, MemoryError) as error:
        return _fail(str(error), FAILED, arguments.json)
    except KeyboardInterrupt:
        return _fail("stopped by Ctrl-C", STOPPED, arguments.json)
    print(json.dumps(result.json) if arguments.json else f"{result}\nResults: {out / 'report.html'}")
    return 0


def _fail(message: str, status: int, as_json: bool) -> int:
    print(f"error: {message}", file=sys.stderr)
    if as_json:
        print(json.dumps({"error": message, "status": status}))
    return status

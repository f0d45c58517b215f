"""A tiny study, and users' methods for it."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import cranopt
from cranopt.study import Table, load_study

ROOT = Path(__file__).parents[2]
NETWORK = {"rrhs": 2, "users": 2, "min_rate": 0.0}
GRID = {"fronthaul_capacity": [2, 8]}


def matched(problem):
    return 0.3 * np.exp(-1j * np.angle(problem.channels))


def quiet(problem):
    return 0.1 * matched(problem)


def slow(problem):
    time.sleep(0.02)
    return matched(problem)


def study(network=NETWORK, **changes):
    arguments = {"grid": GRID, "methods": [matched, quiet], "draws": 4, "progress": False}
    arguments |= {} if "client" in changes else {"workers": 1}
    return cranopt.sweep(network, **(arguments | changes))


def untimed(results):
    return Table({name: column for name, column in results.rows.items() if name != "seconds"})


def python(*arguments, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, **options)


def stored_rows(path):
    try:
        return load_study(path).rows.size
    except (FileNotFoundError, ValueError):  # not created yet
        return 0


def wait_until(condition, process=None):
    deadline = time.monotonic() + 300
    while not condition():
        assert process is None or process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.05)


def stored_draws(path):
    return set(load_study(path).rows["draw"]) if stored_rows(path) else set()


def hanging_at(draw, release=Path("no such file")):
    """Return a method that waits, on one draw of NETWORK, until a file exists."""
    fatal = cranopt.random_problem(seed=(0, draw), **NETWORK).channels

    def hangs(problem):
        while np.array_equal(problem.channels, fatal) and not release.exists():
            time.sleep(0.05)
        return matched(problem)

    return hangs

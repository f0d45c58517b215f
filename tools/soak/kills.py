"""Kill proofs and studies at random moments, resume them differently, and look for a loss."""

import shutil
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil

from cranopt import ExactOptions, random_problem, solve, sweep
from cranopt.study import load_study
from tools.soak.outcome import Outcome
from tools.soak.watchdog import CONTEXT

_KILLS = 4
_LONGEST_LIFE = 0.5
_GAP = 1e-3
# The workers of a killed study have this many seconds to notice.
_ORPHANS_PATIENCE = 10.0


def kill_trial(seed):
    """Return the outcome of one seed: a proof if it is even, and otherwise a study."""
    kind, run = (("killed proofs", _proof), ("killed studies", _study))[seed % 2]
    outcome = Outcome(seed, kind)
    with tempfile.TemporaryDirectory() as folder:
        run(Path(folder), np.random.default_rng([3, seed]), outcome)
    return outcome


def _kill_during(work, path, rng):
    """Kill a process at work, a random time after the file exists. Return the faults seen."""
    process = CONTEXT.Process(target=work)
    process.start()
    while process.is_alive() and not path.exists():
        time.sleep(0.005)
    process.join(rng.uniform(0.0, _LONGEST_LIFE))
    if process.exitcode is not None:
        return [f"a run failed with exit code {process.exitcode}"] if process.exitcode else []
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.join()
    deadline = time.monotonic() + _ORPHANS_PATIENCE
    while (alive := [each for each in children if _runs(each)]) and time.monotonic() < deadline:
        time.sleep(0.05)
    for orphan in alive:
        orphan.kill()
    return [f"{len(alive)} processes outlived a killed run"] if alive else []


def _runs(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _proof(folder, rng, outcome):
    users, capacity = int(rng.integers(5, 7)), rng.uniform(8, 30)
    problem = random_problem(3, users, seed=outcome.seed, fronthaul_capacity=capacity)
    path = folder / "proof" / "checkpoint.npz"
    path.parent.mkdir()

    def prove(path, **arguments):
        options = ExactOptions(effort=0, checkpoint=path, checkpoint_seconds=0.01)
        return solve(problem, "exact", options=options, **{"rel_gap": _GAP, **arguments})

    states = []
    for gap in (_GAP, *rng.choice([_GAP, 0.02, 0.5], _KILLS - 1)):
        threads = int(rng.integers(1, 3))
        outcome.faults += _kill_during(
            lambda gap=gap, threads=threads: prove(path, rel_gap=gap, threads=threads), path, rng
        )
        states.append(prove(shutil.copy(path, folder), time_limit=0))
    states.append(prove(path))
    outcome.status, outcome.solves = str(states[-1].status), len(states)
    outcome.faults += lost_from_proof(states, solve(problem, "exact", rel_gap=0.01))
    if left := {each.name for each in path.parent.iterdir()} - {path.name}:
        outcome.faults.append(f"files were left behind: {sorted(left)}")


def lost_from_proof(states, unbroken):
    """Name what successive states of a proof lack, against each other and an unbroken proof."""
    bounds = np.array([state.bound for state in states])
    values = np.array([state.objective or 0.0 for state in states])
    # Each resume widens the bound by the margin for rounding.
    faults = {
        f"the bound rose: {bounds}": (bounds[1:] > bounds[:-1] * (1 + 1e-9)).any(),
        f"the design got worse: {values}": (values[1:] < values[:-1] * (1 - 1e-9)).any(),
        f"the proof ended as {states[-1].status}": states[-1].status == "feasible",
        "an unbroken proof beats the bound": (unbroken.objective or 0.0) > max(0.0, bounds.min()),
    }
    return [fault for fault, seen in faults.items() if seen]


def _study(folder, rng, outcome):
    path = folder / "killed.study"

    def run(workers, store=path):
        return sweep(
            {"rrhs": 2, "users": 3},
            grid={"fronthaul_capacity": [5, 20]},
            methods=["exact", "max_ratio"],
            draws=40,
            seed=outcome.seed,
            store=store,
            workers=workers,
            progress=False,
        )

    # Each row's time differs from run to run, so it shows whether the row was solved again.
    seconds = []
    for workers in rng.integers(1, 3, _KILLS).tolist():
        outcome.faults += _kill_during(lambda workers=workers: run(workers), path, rng)
        seconds.append(_stored_seconds(path))
    resumed, unbroken = run(1), run(1, None)
    seconds.append(_stored_seconds(path))
    outcome.status, outcome.solves = "optimal", resumed.rows.size
    if any(not before.items() <= after.items() for before, after in pairwise(seconds)):
        outcome.faults.append("a stored row was lost")
    if not np.array_equal(resumed.values(), unbroken.values(), equal_nan=True):
        outcome.faults.append("the resumed study differs from an unbroken one")


def _stored_seconds(path):
    """A run that is killed while it creates the store leaves no study, and has lost none."""
    try:
        rows = load_study(path).rows.records()
    except ValueError:
        return {}
    return {(row["point"], row["draw"], row["method"]): row["seconds"] for row in rows}

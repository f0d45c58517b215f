"""Every method is a good guest: it stops when asked, shares threads, and leaves no trace."""

import logging
import pickle
import signal
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from cranopt import check, random_problem, solve
from cranopt.conic import NativeBackend
from cranopt.formulation.job import Job
from cranopt.solving.methods import METHODS
from tests.brackets import assert_agree, assert_sound
from tools.soak.leaks import growth, is_leak

PROBLEM = random_problem(rrhs=3, users=4, seed=1)
RUNS = [(method, "native") for method in METHODS]
RUNS += [(method, name) for method in ("exact", "l0") for name in ("ecos", "scs", "clarabel")]


@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_returns_what_is_known(method, monkeypatch):
    problem, steps, looks = random_problem(rrhs=5, users=8, seed=1), [], []
    solve(PROBLEM, method, node_limit=1)
    look = Job.stop_reason

    def press_at_the_first_look(job):
        looks.append(None)
        if len(looks) == 1:
            signal.raise_signal(signal.SIGINT)
        return look(job)

    monkeypatch.setattr(Job, "stop_reason", press_at_the_first_look)
    result = solve(problem, method, callback=steps.append, time_limit=20)
    assert_sound(result)
    assert result.termination == "interrupted"
    assert len(steps) <= 3
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_threads_get_the_answers_of_one_thread():
    shared = NativeBackend()
    runs = [*RUNS[: len(METHODS)], ("exact", "ecos"), ("exact", "scs"), ("exact", shared)]

    def run(pair):
        return solve(PROBLEM, pair[0], backend=pair[1], node_limit=10)

    alone = [run(pair) for pair in runs]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(run, [pair for pair in runs for _ in range(3)]))
    for index, result in enumerate(together):
        assert_sound(result)
        assert_agree(result, alone[index // 3])
        assert result.design == alone[index // 3].design, result.method


@pytest.mark.parametrize(("method", "backend"), RUNS)
def test_a_solve_leaves_no_trace_and_its_result_pickles(method, backend, capfd, caplog):
    start = solve(PROBLEM, "fast").design
    links = start.links.copy()

    def state():
        inputs = pickle.dumps((PROBLEM, start, links))
        legacy_generator = pickle.dumps(np.random.get_state())  # noqa: NPY002
        return inputs, legacy_generator, np.geterr(), signal.getsignal(signal.SIGINT)

    before = state()
    with warnings.catch_warnings(), caplog.at_level(logging.WARNING):
        warnings.simplefilter("error")
        solve(PROBLEM, method, backend=backend, node_limit=5)
        result = solve(PROBLEM, method, backend=backend, node_limit=5, links=links, initial=start)
    assert state() == before
    assert links.flags.writeable
    assert capfd.readouterr() == ("", "")
    assert not caplog.records

    copy = pickle.loads(pickle.dumps(result))
    assert copy == result
    assert check(copy.problem, copy.design).feasible
    assert not copy.design.beamformers.flags.writeable


def test_solves_leak_nothing():
    grown = growth(200)
    assert not is_leak(grown, 200), grown


def test_a_leak_would_be_seen():
    kept = []
    assert is_leak(growth(70, kept.append), 70)

"""What a sweep solves, and what it records."""

import os
import signal
import sys
import threading

import numpy as np
import pytest

import cranopt
from cranopt import PowerModel, random_problem
from cranopt.study.batch import Task
from cranopt.study.driver import Backlog
from cranopt.study.row import Row
from tests.study.common import NETWORK, matched, quiet, study, untimed


def test_rows_are_those_of_solve_on_the_same_draws_at_every_point():
    options = cranopt.FastOptions(effort=0.5)
    results = study(
        NETWORK | {"olt_power": 3.0},
        grid={"active_power": [6, 12], "users": [2, 3]},
        methods={"brief": {"method": "fast", "options": options}},
        draws=2,
        seed=5,
    )
    assert results.rows.size == 8
    for row in results.rows.records():
        power = PowerModel.paper().replace(olt_power=3.0, active_power=row["active_power"])
        problem = random_problem(2, row["users"], seed=(5, row["draw"]), min_rate=0.0, power=power)
        result = cranopt.solve(problem, "fast", options=options)
        report = cranopt.check(problem, result.design)
        assert results.problem(row["draw"], row["point"]) == problem
        assert results.design("brief", row["draw"], row["point"]) == result.design
        assert (row["objective"], row["bound"]) == (result.objective, result.bound)
        assert (row["sum_rate"], row["total_power"]) == (report.sum_rate, report.total_power)
        assert row["links"] == result.design.links.sum()
        assert row["active_rrhs"] == result.design.active.sum()


def test_rows_do_not_depend_on_the_workers():
    methods = {"fast": "fast", "lambda": lambda problem: 0.5 * matched(problem)}
    serial, parallel = (study(methods=methods, draws=12, workers=count) for count in (1, 2))
    assert serial.rows["feasible"].all()
    assert untimed(serial) == untimed(parallel)


def test_own_channels_take_a_problem_as_their_network():
    problems = [random_problem(2, 2, seed=seed, min_rate=0.0) for seed in range(3)]
    channels = [problem.channels for problem in problems]
    results = study(problems[0], grid=None, channels=channels, draws=None)
    expected = [cranopt.check(problem, matched(problem)).objective for problem in problems]
    assert results.values()[0, :, 0].tolist() == expected
    assert np.array_equal(results.problem(2).channels, channels[2])


def test_every_way_of_failing_is_a_row():
    methods = {
        "loud": lambda problem: 10 * matched(problem),
        "none": lambda problem: None,
        "raises": lambda problem: 1 / 0,
        "exits": lambda problem: sys.exit(3),
        "shape": lambda problem: np.ones((1, 1, 1)),
    }
    with pytest.warns(RuntimeWarning, match="1 of the solves of '(raises|exits|shape)' failed"):
        rows = study(grid=None, methods=methods, draws=1).rows
    assert rows["status"].tolist() == ["rejected", "unknown", "error", "error", "error"]
    assert not rows["feasible"].any()
    words = ["radiates", "", "ZeroDivisionError", "SystemExit", "shape"]
    assert all(word in error for word, error in zip(words, rows["error"], strict=True))


@pytest.mark.parametrize("workers", [1, 2])
def test_warnings_of_check_reach_the_caller_once(workers):
    def conjugated(problem):
        beams = np.linalg.pinv(problem.channels.reshape(2, -1)).T.conj()
        return 0.1 * beams.reshape(2, 2, 2) / abs(beams).max()

    with pytest.warns(cranopt.InputWarning, match="of 'conjugated' are suspect.*conjugate") as seen:
        study(methods=[conjugated], grid={"fronthaul_capacity": [99]}, workers=workers)
    assert len(seen) == 1


def test_the_bound_of_a_functions_result_is_not_believed():
    def easier(problem):
        return cranopt.solve(problem.replace(fronthaul_capacity=0.1), "fast", rel_gap=1e3)

    rows = study(methods=[easier]).rows
    assert set(rows["status"]) == {"feasible"}
    assert np.isnan(rows["bound"]).all()


def test_a_solve_that_kills_its_worker_costs_only_its_own_row():
    fatal = random_problem(2, 2, seed=(0, 9)).channels

    def crashes(problem):
        if np.array_equal(problem.channels, fatal):
            os._exit(1)
        return matched(problem)

    with pytest.warns(RuntimeWarning, match="the worker died"):
        values = study(grid=None, methods=[crashes], draws=30, workers=2).values()
    expected = study(grid=None, methods=[matched], draws=30).values()
    expected[0, 9] = np.nan
    assert np.array_equal(values, expected, equal_nan=True)


def test_ctrl_c_keeps_finished_rows_and_no_half_finished_one(tmp_path):
    calls = []

    def interrupted(problem):
        calls.append(problem)
        press = (lambda _: signal.raise_signal(signal.SIGINT)) if len(calls) == 2 else None
        return cranopt.solve(problem, "fast", callback=press)

    with pytest.raises(KeyboardInterrupt):
        study(methods=[interrupted], store=tmp_path / "s")
    assert cranopt.study.load_study(tmp_path / "s").rows.size == 1
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_short_solves_are_batched_and_long_ones_are_not():
    for seconds, size in [(0.0095, 10), (5.0, 1)]:
        backlog = Backlog((Task(draw, 0, 0) for draw in range(100)), 100)
        first = backlog.take(0.105, 2)
        assert len(first) == 1
        backlog.finish(first, [Row("feasible", seconds=seconds)])
        assert len(backlog.take(0.105, 2)) == size


def test_progress_goes_to_stderr(capsys):
    study(progress=True)
    captured = capsys.readouterr()
    assert "16 of 16" in captured.err
    assert not captured.out


LOCK = threading.Lock()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"grid": {"fronthaul_capacty": [1]}}, "did you mean 'fronthaul_capacity'"),
        ({"grid": {"users": 3}}, "must be a list"),
        ({"grid": {"min_rate": [1, 1.0]}}, "twice"),
        ({"grid": {"min_rate": [1, -1]}}, "at the grid point .*min_rate must be zero or more"),
        ({"grid": [{"users": 2}, {"rrhs": 2}]}, "same names"),
        ({"grid": {"rate_unit": ["bit"]}}, "cannot vary rate_unit"),
        ({"methods": ["fats"]}, "did you mean 'fast'"),
        ({"methods": [quiet, quiet]}, "label of its own"),
        ({"methods": []}, "methods is empty"),
        ({"methods": {"a": {"method": "fast", "gap": 1}}}, r"methods\['a'\]: each argument"),
        ({"methods": [lambda problem, more: None]}, "must take one Problem"),
        ({"methods": [lambda problem: LOCK], "workers": 2}, "cannot be sent to a worker"),
        ({"users": 3}, "belongs in network"),
        ({"draws": 0}, "draws must be at least 1"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"channels": np.ones((2, 2, 2))}, r"\[draw, user, rrh, antenna\]"),
        ({"channels": np.ones((2, 2, 2, 2))}, "holds only 2"),
        ({"channels": np.ones((4, 2, 2, 2))}, "which the channels fix"),
        ({"channels": np.ones((4, 2, 2, 2)), "network": {}}, "need noise_power"),
        ({"channels": np.full((4, 2, 2, 2), np.nan)}, r"channels\[0\] holds NaN"),
        ({"channels": np.ma.masked_equal(np.eye(4).reshape(4, 2, 2, 1), 1)}, "masked entries"),
        ({"channels": [np.ma.masked_equal(np.ones((2, 2, 1)), 1)] * 4}, "masked entries"),
        ({"network": {"weights": np.ma.masked_equal([1, 2, 3, 4], 1)}}, "weights has masked"),
        ({"grid": {"min_rate": ["3 apples"]}}, "min_rate is '3 apples', but its unit must be"),
        ({"network": {"scenario": "cellfree"}}, "did you mean 'cell_free'"),
        ({"redo": 3}, "redo must list"),
        ({"network": random_problem()}, "with channels= beside it"),
    ],
)
def test_bad_input_is_refused_before_a_store_is_made(tmp_path, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        study(store=tmp_path / "s", **arguments)
    assert not list(tmp_path.iterdir())

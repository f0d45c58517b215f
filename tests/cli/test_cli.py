"""The command around a scripted solver, which can end in ways that are hard to provoke."""

import json
import logging
import math

import pytest
from typer.testing import CliRunner

import cranopt
from cranopt import Progress, load, save
from cranopt.cli.commands import app
from tests.examples import hand_design, hand_problem, hand_result

NO_DESIGN = {"design": None, "objective": None}


def run(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def words(text):
    return " ".join(text.split())


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("problem", hand_problem())
    save("design", hand_design())
    save("result", hand_result())


@pytest.fixture
def script(monkeypatch):
    def install(result, during=lambda callback: None):
        calls = []

        def solve(problem, *, callback, **settings):
            calls.append((problem, settings))
            during(callback)
            return result

        monkeypatch.setitem(vars(cranopt), "solve", solve)
        return calls

    return install


@pytest.mark.parametrize(
    ("changes", "code", "text"),
    [
        ({}, 0, "Stopped time limit"),
        ({"termination": "interrupted"}, 130, "Active RRHs 2 of 3"),
        ({"status": "unknown", "bound": math.inf, **NO_DESIGN}, 4, "Upper bound none"),
        (
            {"status": "infeasible", "bound": -math.inf, "reason": "[red]a\x1b", **NO_DESIGN},
            3,
            r"Reason [red]a\x1b",
        ),
    ],
)
def test_every_ending_is_printed_saved_and_coded(script, changes, code, text):
    result = hand_result(**changes)
    script(result)
    summary = run("solve", "problem", "-o", "out")
    assert summary.exit_code == code
    assert text in words(summary.stdout)
    assert load("out") == result
    document = strict_json(run("solve", "problem", "--json", "-o", "out").stdout)
    assert (document["status"], document["objective"]) == (result.status, result.objective)
    assert document["bound"] == (result.bound if result.design else None)


def test_options_reach_the_solver(script):
    calls = script(hand_result(problem=cranopt.random_problem(), **NO_DESIGN))
    line = "--method exact --objective sum_rate --backend scs --rel-gap 0.1 --time-limit 2 "
    line += "--node-limit 3 --threads 4"
    settings = {
        "method": "exact",
        "objective": "sum_rate",
        "backend": "scs",
        "rel_gap": 0.1,
        "time_limit": 2,
        "node_limit": 3,
        "threads": 4,
    }
    run("solve", "problem", *line.split())
    run("demo", "--rrhs", 2, "--users", 5, "--seed", 7, "--fronthaul", "inf", *line.split())
    drawn = cranopt.random_problem(2, 5, seed=7, fronthaul_capacity=math.inf)
    assert calls == [(hand_problem(), settings), (drawn, settings)]


def test_progress_and_notices_go_to_stderr(script):
    def during(callback):
        logging.getLogger("cranopt").info("Compiling")
        for step, seconds in enumerate([0.1, 1.0, 2.0, 7.0] if callback else []):
            assert not callback(Progress(step, seconds, 0.5 if step > 1 else None, 0.6))

    script(hand_result(), during)
    shown = run("solve", "problem", "--json")
    assert strict_json(shown.stdout)["design"]["rates"] == [1.5, 2.0]
    assert shown.stderr.splitlines() == [
        "Compiling",
        "1.0 s  step 1  best none yet  bound 0.6  gap unknown",
        "7.0 s  step 3  best 0.5  bound 0.6  gap 20%",
    ]
    terminal = {"FORCE_COLOR": "1", "TERM": "xterm"}
    assert "2.0 s  step 2" in run("solve", "problem", env=terminal).stderr
    assert run("solve", "problem", "--quiet").stderr == ""
    assert not logging.getLogger("cranopt").handlers


@pytest.mark.parametrize("output", ["absent/out", ".", "problem/out"])
def test_an_unwritable_output_is_refused_before_the_solve(script, output):
    calls = script(hand_result())
    refused = run("solve", "problem", "--output", output)
    assert (refused.exit_code, calls) == (2, [])
    assert refused.stderr.startswith(f"error: {output}: ")


def test_a_result_that_cannot_be_saved_is_still_printed(script, tmp_path):
    script(hand_result(), lambda _: (tmp_path / "out").mkdir())
    outcome = run("solve", "problem", "--json", "-o", "out")
    assert outcome.exit_code == 5
    assert "not saved" in outcome.stderr
    assert strict_json(outcome.stdout)["design"]["beamformers_imag"][0][0] == [-1, 0]


def test_the_summary_is_in_engineering_units():
    save("plain", hand_problem(weights=None, min_rate=0, rate_unit="bit"))
    save("design", hand_design(rates=[1.5, 0]))
    text = words(run("check", "plain", "design").stdout)
    for line in ("0.0625 Mbit/J", "1.5 Mbit/s", "Unserved users 1", "2 asleep", "total 24.000"):
        assert line in text


def test_check_lists_violations():
    assert run("check", "result").exit_code == 0
    save("tight", hand_problem(min_rate=[1.5, 3]))
    failed = run("check", "tight", "result")
    assert failed.exit_code == 3
    assert "user 1 has rate 2, below its minimum of 3" in failed.stdout
    save("design", hand_design(rates=[1.5, math.nan]))
    assert run("check", "problem", "design").exit_code == 3
    document = strict_json(run("check", "problem", "design", "--json").stdout)
    assert (document["feasible"], document["violations"][0]["constraint"]) == (False, "finite")


def test_check_scores_a_result_by_its_own_objective():
    save("result", hand_result(objective_name="min_power"))
    assert strict_json(run("check", "result", "--json").stdout)["objective"] == 25


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("solve [bold]absent", "[bold]absent: No such file"),
        ("solve design", "only a design"),
        ("check problem", "no design"),
        ("check result --tolerance -1", "tolerance must"),
        ("demo --users 0", "users must"),
    ],
)
def test_bad_input(line, text):
    refused = run(*line.split())
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert text in refused.stderr


def test_version():
    assert run("--version").stdout == f"cranopt {cranopt.__version__}\n"

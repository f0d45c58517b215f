"""The command around the real solver."""

import json
import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import cranopt
from cranopt.cli.commands import app


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_demo_then_check_then_solve_again(tmp_path):
    demo = run("demo", "--output", tmp_path / "result")
    assert demo.exit_code == 0
    assert "optimal, to within the gap" in demo.stdout
    assert "Mbit/J" in demo.stdout
    assert run("check", tmp_path / "result", "--tolerance", 0).exit_code == 0
    again = json.loads(run("solve", tmp_path / "result", "--json").stdout)
    assert again["objective"] == pytest.approx(cranopt.load(tmp_path / "result").objective, 1e-3)


def test_an_infeasible_problem_has_a_reason():
    outcome = run("demo", "--fronthaul", 0.5, "--json")
    assert outcome.exit_code == 3
    assert "fronthaul" in json.loads(outcome.stdout)["reason"]


@pytest.mark.parametrize("name", ["method", "backend"])
def test_an_unknown_name_is_bad_input(name):
    outcome = run("demo", f"--{name}", "magic")
    assert outcome.exit_code == 2
    assert f"{name} must" in outcome.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_prints_and_saves_the_best_result(tmp_path):
    line = "-m cranopt demo --rrhs 4 --users 8 --method exact --time-limit 60 --json --output"
    with subprocess.Popen(
        [sys.executable, *line.split(), tmp_path / "result"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background job would otherwise pass on an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
    ) as process:
        assert any("  bound " in progress for progress in process.stderr)
        process.send_signal(signal.SIGINT)
        printed, _ = process.communicate()
    assert process.returncode == 130
    saved = cranopt.load(tmp_path / "result")
    assert saved.termination == "interrupted"
    assert json.loads(printed)["bound"] == saved.bound

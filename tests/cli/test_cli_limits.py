"""The flags and keys of the further limits, and the scenarios of ``demo``."""

import math

import numpy as np
import pytest

import cranopt
from cranopt import cell_free_problem, random_problem
from tests.cli.test_cli import run, words
from tests.examples import hand_result


@pytest.fixture
def problem_of(monkeypatch, tmp_path):
    """Return the problem that a command would solve."""
    monkeypatch.chdir(tmp_path)
    seen = []

    def solve(problem, **_):
        seen.append(problem)
        return hand_result()

    def problem_of(*arguments):
        outcome = run(*arguments)
        assert outcome.exit_code == 0, outcome.output
        return seen[-1]

    monkeypatch.setitem(vars(cranopt), "solve", solve)
    return problem_of


def test_flags_and_keys_set_every_limit(problem_of, tmp_path):
    folder, protected, error = tmp_path / "in", np.full((1, 3, 2), 1j), np.full((4, 3), 1e-15)
    folder.mkdir()
    np.save(folder / "radar.npy", protected)
    np.save(folder / "error.npy", error)
    typed = {
        "max-rate": "8bit/s/Hz",
        "max-links-per-user": "1,2,2,inf",
        "max-users-per-rrh": "3",
        "max-active-rrhs": "2",
        "max-total-power": "30dBm",
        "protected-channels": "radar.npy",
        "max-protected-power": "1mW",
        "channel-error": "error.npy",
        "prelog": "95%",
    }
    wanted = random_problem(
        max_rate=8 * math.log(2),
        max_links_per_user=[1, 2, 2, math.inf],
        max_users_per_rrh=3,
        max_active_rrhs=2,
        max_total_power=1.0,
        protected_channels=protected,
        max_protected_power=1e-3,
        channel_error=error,
        prelog=0.95,
    )
    (folder / "a.toml").write_text("".join(f'{key} = "{value}"\n' for key, value in typed.items()))
    flags = [f"--{key}={'in/' * value.endswith('npy')}{value}" for key, value in typed.items()]
    assert problem_of("demo", *flags) == problem_of("demo", "--settings", "in/a.toml") == wanted
    assert problem_of("demo", "--channel-error", "1e-15").channel_error.max() == 1e-15


def test_demo_draws_the_cell_free_scenario(problem_of):
    assert problem_of("demo", "--scenario", "cell_free") == cell_free_problem()
    flags = "--rrhs 5 --users 3 --antennas 2 --pilots 2 --side 200 --min-rate 20Mbit/s --seed 3"
    wanted = cell_free_problem(5, 3, antennas=2, pilots=2, side=200, min_rate=1, seed=3)
    assert problem_of("demo", "--scenario", "cell_free", *flags.split()) == wanted


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--max-rate 0.5", "max_rate must be at least min_rate"),
        ("--max-active-rrhs 0", "max_active_rrhs must be a whole number of at least 1"),
        ("--max-protected-power 1mW", "give both"),
        ("--pilots 4", "add --scenario cell_free"),
        ("--scenario cellfree", "did you mean 'cell_free'"),
    ],
)
def test_bad_limits_are_named(flags, message):
    outcome = run("demo", *flags.split())
    assert outcome.exit_code == 2
    assert message in words(outcome.output)

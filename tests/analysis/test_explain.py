"""`explain`: every claim is held against `check`, a fresh proof, or a value known by hand."""

import itertools
import math
import pickle
import signal
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

from cranopt import Problem, cell_free_problem, check, explain, random_problem, solve
from cranopt.analysis import trials

LIMITS = {"prelog": 0.9, "max_links_per_user": 1, "max_total_power": 0.1, "channel_error": 1e-14}


def only(problem, users):
    return problem.replace(min_rate=problem.min_rate * np.isin(range(problem.users), users))


def has_design(problem):
    status = solve(problem, "exact", objective="sum_rate", rel_gap=10.0).status
    assert status != "unknown"
    return status != "infeasible"


def assert_designs_hold(problem, answer):
    kept = sorted(set(range(problem.users)) - set(answer.drop))
    assert check(only(problem, kept), answer.design, tolerance=0).feasible
    scaled = problem.replace(min_rate=answer.rate_scale * problem.min_rate)
    assert check(scaled, answer.scaled_design, tolerance=0).feasible
    assert answer.rate_scale <= answer.rate_scale_bound


def twins():
    channels = np.array(random_problem(seed=1).channels)
    channels[3] = 0.5j * channels[1]
    return random_problem().replace(channels=channels, fronthaul_capacity=math.inf)


def test_two_users_with_one_channel():
    answer = explain(twins())
    assert (answer.status, answer.termination, answer.conflict) == (
        "infeasible",
        "converged",
        [1, 3],
    )
    assert answer.drop in ([1], [3])
    assert answer.conflict_is_minimal
    assert answer.drop_is_fewest
    # Neither can have an SINR of 1, and at this SNR both come near it.
    assert (answer.rate_scale, answer.rate_scale_bound) == pytest.approx(
        [math.log(2)] * 2, rel=0.01
    )
    assert "users 1 and 3 (proved)" in str(answer)
    assert pickle.loads(pickle.dumps(answer)) == answer
    assert_designs_hold(twins(), answer)


def test_more_users_than_the_antennas_can_separate():
    problem = random_problem(3, 8, min_rate=3.0, fronthaul_capacity=math.inf)
    answer = explain(problem)
    assert (answer.status, len(answer.drop), answer.drop_is_fewest) == ("infeasible", 2, True)
    assert len(answer.conflict) <= 7
    # Eight users of six antennas have SINR / (1 + SINR) below 3/4.
    assert 0.9 * math.log(4) / 3 < answer.rate_scale <= math.log(4) / 3
    assert answer.rate_scale_bound <= 1.01 * answer.rate_scale
    assert_designs_hold(problem, answer)


@pytest.mark.parametrize("seed", range(8))
def test_every_claim_agrees_with_trying_each_set_of_users(seed):
    rng = np.random.default_rng(seed)
    limits = [{}, {"fronthaul_capacity": 7.0}, LIMITS][seed % 3]
    arguments = {
        "fronthaul_capacity": math.inf,
        "min_rate": rng.choice([0, 2, 4, 6], 4) + np.eye(4)[0],
    }
    problem = random_problem(2, 4, antennas=[2, 1], seed=seed, **arguments | limits)
    answer = explain(problem)
    sets = [users for size in range(5) for users in itertools.combinations(range(4), size)]
    served = [users for users in sets if has_design(only(problem, users))]
    assert_designs_hold(problem, answer)
    assert answer.status == ("feasible" if len(served) == 16 else "infeasible")
    assert len(answer.drop) == 4 - max(map(len, served))
    assert (tuple(answer.conflict) in served) == (answer.status == "feasible")
    assert all(tuple(sorted(set(answer.conflict) - {user})) in served for user in answer.conflict)
    assert answer.rate_scale_bound <= 1.03 * answer.rate_scale
    assert not has_design(
        problem.replace(min_rate=1.01 * answer.rate_scale_bound * problem.min_rate)
    )


def test_a_feasible_problem_says_how_much_more_can_be_asked():
    problem = Problem([[[1.0]]], noise_power=0.01, max_rrh_power=1.0, min_rate=2.0)
    answer = explain(problem)
    assert (answer.status, answer.conflict, answer.drop) == ("feasible", [], [])
    assert answer.rate_scale <= math.log(101) / 2 <= answer.rate_scale_bound
    assert answer.rate_scale_bound <= 1.002 * answer.rate_scale
    assert_designs_hold(problem, answer)
    free = explain(problem.replace(min_rate=0))
    assert (free.status, free.rate_scale, free.drop) == ("feasible", math.inf, [])


def test_a_user_whom_nothing_reaches_is_the_whole_conflict():
    problem = random_problem(allowed_links=[[1, 1, 1], [1, 1, 1], [0, 0, 0], [1, 1, 1]])
    with warnings.catch_warnings(action="error"):
        answer = explain(problem)
    assert (answer.conflict, answer.drop, answer.rate_scale) == ([2], [2], 0)
    assert answer.rate_scale_bound < 1e-6


def test_without_time_nothing_is_claimed():
    answer = explain(twins(), time_limit=0)
    assert (answer.status, answer.termination) == ("unknown", "time_limit")
    assert (answer.rate_scale, answer.rate_scale_bound) == (0, math.inf)
    assert not answer.drop_is_fewest
    assert not answer.conflict_is_minimal
    assert "not proved" in str(answer)
    assert_designs_hold(twins(), answer)


def test_the_solves_together_keep_to_the_time_limit(monkeypatch):
    clock = [0.0]

    def slow(problem, *, time_limit, **arguments):
        clock[0] += min(time_limit, 1.0)
        return solve(problem, "fast", objective="min_power")

    monkeypatch.setattr(trials, "clock", lambda: SimpleNamespace(now=lambda: clock[0]))
    monkeypatch.setattr(trials, "solve", slow)
    answer = explain(twins(), time_limit=5.0)
    assert answer.termination == "time_limit"
    assert 2.5 < clock[0] <= 5.0
    assert_designs_hold(twins(), answer)


def test_ctrl_c_returns_what_is_known(monkeypatch):
    def interrupted(problem, **arguments):
        signal.raise_signal(signal.SIGINT)
        return solve(problem, **arguments)

    monkeypatch.setattr(trials, "solve", interrupted)
    answer = explain(twins())
    assert answer.termination == "interrupted"
    assert_designs_hold(twins(), answer)


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match=r"result\.problem"):
        explain(solve(twins(), "fast"))
    with pytest.raises(ValueError, match="time_limit"):
        explain(twins(), time_limit=-1)


def test_the_largest_share_of_a_cell_free_network_is_proved():
    problem = cell_free_problem(12, 6, antennas=2, side=400.0, min_rate=[18, 18, 18, 6, 6, 0])
    answer = explain(problem)
    assert answer.status == "infeasible"
    assert answer.rate_scale_bound <= 1.01 * answer.rate_scale
    assert_designs_hold(problem, answer)


def test_a_count_and_a_cap_on_rates_enter_the_answer():
    problem = random_problem(2, 3, antennas=4, max_rate=1.5)
    assert explain(problem).rate_scale == pytest.approx(1.5, rel=1e-3)
    answer = explain(problem.replace(max_users_per_rrh=1))
    assert (answer.conflict, len(answer.drop), answer.rate_scale) == ([0, 1, 2], 1, 0)
    assert answer.rate_scale_bound < 1e-6

"""A result without a design says why, and what to try next."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

from cranopt import Cause, Problem, Status, check, random_problem, solve
from cranopt.bounds.separation import inseparable_users
from cranopt.formulation.network import normalise
from cranopt.solving.methods import METHODS
from cranopt.solving.reasons import reason_for
from tests.analysis.test_explain import twins
from tests.strategies import complex_normal, seeds

CROWD = random_problem(3, 8, min_rate=3.0, fronthaul_capacity=math.inf)
# Each could have its rate alone, and the channels are far from parallel.
CONFLICT = Problem(
    [[[1, 0]], [[0, 1]]], noise_power=0.01, max_rrh_power=1.0, max_antenna_power=1.0, min_rate=4.3
)


@pytest.mark.parametrize("method", ["auto", "exact", "fast", "zero_forcing"])
@pytest.mark.parametrize(
    ("problem", "words"), [(CROWD, "too few antennas"), (twins(), "users 1 and 3 have nearly")]
)
def test_users_who_cannot_be_separated_are_named(method, problem, words):
    result = solve(problem, method)
    assert result.status == ("infeasible" if METHODS[method].proves else "unknown")
    assert result.cause == "conflicting_rates"
    assert words in result.reason
    assert "Next: lower min_rate, or run explain" in result.reason


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ({}, "infeasible", "cannot be met together"),
        ({"links": [[1], [1]]}, "infeasible", "Next: leave links out"),
        ({"method": "zero_forcing"}, "unknown", "none ruled out. Next: use the method 'exact'"),
    ],
)
def test_a_conflict_without_a_simple_cause(arguments, status, words):
    result = solve(CONFLICT, **arguments)
    assert result.status == status
    assert words in result.reason


@pytest.mark.parametrize("cause", Cause)
def test_every_cause_has_a_next_step(cause):
    assert reason_for(Status.UNKNOWN, cause, "why", fixed_links=False).startswith("why. Next: ")
    assert reason_for(Status.FEASIBLE, cause, None, fixed_links=False) is None


@settings(max_examples=150)
@given(seeds)
def test_rates_that_some_beams_reach_are_never_ruled_out(seed):
    rng = np.random.default_rng(seed)
    users, antennas = rng.integers(2, 6), rng.integers(1, 4)
    channels = complex_normal(rng, users, antennas)
    channels[1] = complex_normal(rng, 1) * channels[0] + 10 ** rng.uniform(-9, 0) * channels[1]
    channels *= 10 ** rng.uniform(0, 7)
    gram = channels @ channels.conj().T
    regularised = gram + 10 ** rng.uniform(-14, 0) * np.trace(gram) * np.eye(users)
    beams = np.linalg.solve(regularised, channels).conj()[:, None]
    beams /= np.linalg.norm(beams, axis=0).max()
    problem = Problem(channels[:, None], noise_power=1, max_rrh_power=math.inf, max_antenna_power=1)
    rates = check(problem, beams).achievable_rates
    assert inseparable_users(normalise(problem.replace(min_rate=rates))) is None


@pytest.mark.parametrize("objective", ["max_min_rate", "proportional_fair"])
def test_a_fair_objective_is_proved_0_where_the_counts_leave_a_user_out(objective):
    problem = random_problem(7, 14, max_users_per_rrh=2, min_rate=0.0, seed=0)
    short = solve(problem.replace(max_active_rrhs=6), "fast", objective=objective)
    assert (short.status, short.objective, short.bound) == ("optimal", 0.0, 0.0)
    for enough in (problem, problem.replace(max_active_rrhs=6, weights=[0, 0] + [1] * 12)):
        assert solve(enough, "fast", objective=objective).objective > 0.0

"""The rates that `check` gives to beamformers alone, against plain linear and convex programs."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from cranopt import PowerModel, Problem, check

FREE = PowerModel(amplifier="linear", max_efficiency=1.0, olt_power=1.0)


def separate_users(achievable, links, **arguments):
    """Return a problem and beamformers with these rates: each user has an antenna of its own."""
    links, users = np.asarray(links, dtype=float), len(achievable)
    beams = links[:, :, None] * np.eye(users)[:, None, :]
    gains = np.sqrt(np.expm1(achievable)) / links.sum(axis=1)
    arguments = {"noise_power": 1.0, "max_rrh_power": 2.0 * users, "power": FREE} | arguments
    return Problem(beams * gains[:, None, None], **arguments), beams


def drawn(seed):
    """Small whole numbers, so that rates tie."""
    rng = np.random.default_rng(seed)
    users, rrhs = rng.integers(2, 7), rng.integers(1, 5)
    links = rng.random((users, rrhs)) < 0.45
    links[np.arange(users), rng.integers(rrhs, size=users)] = True
    weights = rng.choice([0.0, 1.0, 1.0, 1.0, 1.0, 2.0], users)
    weights[0] = 1.0
    min_rate = rng.choice([0.0, 0.0, 0.5], users)
    return separate_users(
        rng.choice([0.6, 1.0, 2.0, 3.0, 5.0], users),
        links,
        weights=weights,
        min_rate=min_rate,
        max_rate=rng.choice([math.inf, 2.5], users),
        fronthaul_capacity=min_rate @ links + rng.choice([0.5, 2, 3, 4], rrhs),
        power=FREE.replace(processing_power=rng.choice([0.0, 0.0, 1.0], rrhs)),
    )


def limits(problem, report):
    high = np.minimum(report.achievable_rates, problem.max_rate)
    return report.design.links.T.astype(float), problem.fronthaul_capacity, problem.min_rate, high


def sums_of_the_least(rows, tops, low, high):
    """Maximise in turn the sum of the k least rates, which is ``k t - sum max(0, t - r)``."""
    users = len(low)
    bounds, sums = list(zip(low, high, strict=True)), []
    for k in range(1, users + 1):
        rows = np.pad(rows, [(0, 0), (0, users + 1)])
        shortfall = np.zeros((users, rows.shape[1]))
        shortfall[:, :users] = shortfall[:, -users:] = -np.eye(users)
        shortfall[:, -users - 1] = 1
        cost = np.r_[np.zeros(rows.shape[1] - users - 1), -k, np.ones(users)]
        bounds += [(0, None)] * (users + 1)
        rows, tops = np.vstack([rows, shortfall]), np.r_[tops, np.zeros(users)]
        sums.append(-linprog(cost, rows, tops, bounds=bounds).fun)
        rows, tops = np.vstack([rows, cost]), np.r_[tops, 1e-8 - sums[-1]]
    return sums


def test_equal_users_share_a_full_fronthaul_equally():
    problem, beams = separate_users([3.0] * 4, np.ones((4, 2)), fronthaul_capacity=[6, 8])
    for objective in ("energy_efficiency", "sum_rate", "max_min_rate", "proportional_fair"):
        assert check(problem, beams, objective=objective).design.rates == pytest.approx([1.5] * 4)


def test_fairness_never_costs_any_of_the_objective():
    problem, beams = separate_users([5.0] * 3, [[1, 0], [0, 1], [1, 1]], fronthaul_capacity=3)
    wanted = {"sum_rate": [3, 3, 0], "max_min_rate": [1.5] * 3, "proportional_fair": [2, 2, 1]}
    for objective, rates in wanted.items():
        assert check(problem, beams, objective=objective).design.rates == pytest.approx(rates)


@pytest.mark.parametrize(
    "objective", ["energy_efficiency", "sum_rate", "min_power", "max_min_rate"]
)
@pytest.mark.parametrize("seed", range(25))
def test_the_rates_are_optimal_and_of_those_the_most_even(seed, objective):
    problem, beams = drawn(seed)
    report = check(problem, beams, objective=objective, tolerance=0)
    assert report.feasible
    rows, tops, low, high = limits(problem, report)
    rates, weights = report.design.rates, problem.weights
    cost = report.design.links @ problem.rrh_power.processing
    if objective == "max_min_rate":
        level = np.divide(report.objective, weights, out=0 * weights, where=weights > 0)
        higher = np.maximum(low, level * (1 + 1e-9))
        assert (higher > high).any() or (rows @ higher > tops).any()
        low = np.maximum(low, level * (1 - 1e-12))
    else:
        utility = {"sum_rate": weights, "min_power": -cost}.get(
            objective, weights - report.objective * cost
        )
        best = -linprog(-utility, rows, tops, bounds=np.c_[low, high]).fun
        assert utility @ rates == pytest.approx(best, abs=1e-8)
        rows, tops = np.vstack([rows, -utility]), np.r_[tops, 1e-9 - best]
    assert np.sort(rates).cumsum() == pytest.approx(
        sums_of_the_least(rows, tops, low, high), abs=1e-5
    )


@pytest.mark.parametrize("seed", range(25))
def test_the_geometric_mean_is_that_of_a_convex_solver(seed):
    problem, beams = drawn(seed)
    report = check(problem, beams, objective="proportional_fair", tolerance=0)
    rows, tops, low, high = limits(problem, report)
    shares = problem.weights / problem.weights.sum()
    peer = minimize(
        lambda rates: (-shares @ np.log(rates + 1e-300), -shares / (rates + 1e-300)),
        low + 0.05,
        jac=True,
        bounds=np.c_[np.maximum(low, 1e-9 * (shares > 0)), high],
        constraints={"type": "ineq", "fun": lambda rates: tops - rows @ rates},
        tol=1e-12,
    )
    assert report.feasible
    assert report.objective == pytest.approx(math.exp(-peer.fun), rel=1e-7)

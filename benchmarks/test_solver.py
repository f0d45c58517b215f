"""`Solver` on a changing network: after small changes, and under a scheduler."""

import numpy as np
import pytest

import cranopt
from benchmarks.measure import once, timed
from benchmarks.test_sca import LARGE, SMALL
from tests.strategies import complex_normal


@pytest.mark.parametrize("changed", ["channels", "weights", "channels and weights"])
@pytest.mark.parametrize("problems", [SMALL, LARGE], ids=["3x4", "7x14"])
def test_after_a_small_change(benchmark, report, problems, changed):
    def track(problem):
        solver, rng = cranopt.Solver(problem), np.random.default_rng(0)
        solver.solve()
        for _ in range(10):
            drifted = {
                "channels": problem.channels
                * (1 + 0.01 * complex_normal(rng, *problem.channels.shape)),
                "weights": problem.weights * (1 + 0.01 * rng.normal(size=problem.users)),
            }
            changes = {name: value for name, value in drifted.items() if name in changed}
            warm, warm_seconds = timed(lambda changes=changes: solver.solve(**changes))
            problem = warm.problem
            cold, cold_seconds = timed(cranopt.solve, problem, "fast")
            yield warm_seconds, cold_seconds, warm.objective / cold.objective

    rows = once(benchmark, lambda: [row for problem in problems for row in track(problem)])
    warm, cold, quality = np.mean(rows, axis=0)
    report(
        f"Solver after a 1% change of {changed}, {problems[0].rrhs} x {problems[0].users}",
        target="5 times faster than from cold, at 99.5%",
        measured=f"{cold / warm:.1f} times faster, at {quality:.1%}",
        met=cold >= 5 * warm and quality >= 0.995,
        detail=f"{1e3 * warm:.3g} ms against {1e3 * cold:.3g} ms",
    )


def schedule(slots, correlation):
    """Yield the result and the seconds of each slot of a proportional-fair scheduler."""
    rng, cell = np.random.default_rng(1), cranopt.random_problem(3, 8, min_rate=0, seed=1)
    solver, channels = cranopt.Solver(cell, objective="sum_rate"), cell.channels
    path_gain = np.sqrt((abs(channels) ** 2).mean(axis=2, keepdims=True))
    average, waiting = np.ones(8), [0, 1, 2, 3]
    solver.solve(channels[waiting])
    for _ in range(slots):
        fresh = path_gain * complex_normal(rng, *channels.shape)
        channels = correlation * channels + np.sqrt(1 - correlation**2) * fresh
        if rng.random() < 0.2:
            changed = set(waiting) ^ {int(rng.integers(8))}
            waiting = sorted(changed) if 3 <= len(changed) <= 5 else waiting
        changes = {"channels": channels[waiting], "weights": 1 / average[waiting]}
        result, seconds = timed(lambda changes=changes: solver.solve(**changes))
        average[waiting] += (result.design.rates - average[waiting]) / 100
        yield result, seconds


@pytest.mark.parametrize("correlation", [0.0, 0.995])
def test_under_a_scheduler(benchmark, report, correlation):
    results, seconds = zip(*once(benchmark, lambda: list(schedule(2000, correlation))), strict=True)
    median, slow = np.percentile(seconds, [50, 99])
    quality = np.mean(
        [
            result.objective
            / cranopt.solve(result.problem, "exact", objective="sum_rate").objective
            for result in results[::40]
        ]
    )
    report(
        f"a scheduler of 3 to 5 users, fading correlated by {correlation}",
        target="99th percentile within 3 times the median; 99.5% of exact",
        measured=f"{slow / median:.1f} times; {quality:.2%}",
        met=slow <= 3 * median and quality >= 0.995,
        detail=f"2,000 slots, a median of {1e3 * median:.2g} ms; every 40th against exact",
    )

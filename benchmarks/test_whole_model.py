"""Proofs with the further limits, estimated channels and fairness."""

from functools import partial

import numpy as np
import pytest

import cranopt
from benchmarks.measure import REL_GAP, assert_proved, once, timed

SEEDS = range(200, 208)
RADIO_ONLY = {"fronthaul_capacity": np.inf, "min_rate": 0.0}


def prove(problem, objective="energy_efficiency", **arguments):
    """Return the result and its seconds."""
    result, seconds = timed(
        partial(cranopt.solve, problem, "exact", objective=objective, **arguments)
    )
    if result.status != "infeasible":
        assert_proved(problem, result)
    return result, seconds


def variants(problem, design):
    """Yield a name, the most times that its proof may take, the changes, and the objective."""
    beams = design.beamformers
    receiver = np.random.default_rng(0).normal(size=(1, *beams.shape[1:]))
    taken = (abs(np.einsum("mbn,kbn->mk", receiver, beams)) ** 2).sum()
    gain = (abs(problem.channels) ** 2).mean(axis=2)
    for name, changes in {
        "max_rate": {"max_rate": 4.0},
        "max_links_per_user": {"max_links_per_user": 1},
        "max_users_per_rrh": {"max_users_per_rrh": [2, 1, 1]},
        "max_active_rrhs": {"max_active_rrhs": 1, "min_rate": 0.0},
        "max_total_power": {"max_total_power": (abs(beams) ** 2).sum() / 30},
        "protected_channels": {"protected_channels": receiver, "max_protected_power": taken / 1e3},
    }.items():
        yield name, 3, changes, "energy_efficiency"
    for share, most in ((0.001, 5), (0.01, 5), (0.1, 10)):
        name = f"channel_error, {share:.1%} of the gain"
        yield name, most, {"channel_error": share * gain}, "energy_efficiency"
    yield "prelog", 5, {"prelog": 0.8}, "energy_efficiency"
    for objective in ("max_min_rate", "proportional_fair"):
        yield objective, 5, {}, objective


def test_proofs_at_3x4_with_each_switch(benchmark, report):
    def measure():
        rows = {}
        for seed in SEEDS:
            problem = cranopt.random_problem(3, 4, seed=seed)
            plain, seconds = prove(problem)
            for name, most, changes, objective in variants(problem, plain.design):
                result, taken = prove(problem.replace(**changes), objective)
                kept = (result.objective or 0.0) / plain.objective if changes else np.nan
                rows.setdefault((name, most), []).append((taken / seconds, kept))
        return rows

    for (name, most), rows in once(benchmark, measure).items():
        ratio, kept = np.median(rows, axis=0)
        cost = "" if np.isnan(kept) else f"; it costs {1 - kept:.0%} of the objective"
        report(
            f"proof at 3 x 4 with {name}, against the plain one",
            target=f"at most {most} times",
            measured=f"{ratio:.1f} times",
            met=bool(ratio <= most),
            detail=f"median of {len(rows)} draws{cost}",
        )


def test_max_min_against_a_bisection_in_cvxpy(benchmark, report):
    pytest.importorskip("cvxpy")
    from benchmarks.peers.cvxpy_limits import max_min_by_bisection

    def race(seed):
        problem = cranopt.random_problem(16, 8, seed=seed, **RADIO_ONLY)
        ours, seconds = prove(problem, "max_min_rate")
        rate, theirs = timed(partial(max_min_by_bisection, problem, solver="ECOS"))
        assert ours.objective == pytest.approx(rate, rel=REL_GAP)
        return theirs / seconds, seconds

    speedup, seconds = np.median(
        once(benchmark, lambda: [race(seed) for seed in SEEDS[:5]]), axis=0
    )
    report(
        "max-min at 16 x 8 x 2, against a bisection in CVXPY",
        target="100 times faster",
        measured=f"{speedup:.0f} times",
        met=bool(speedup >= 100),
        detail=f"{seconds * 1e3:.1f} ms; median of 5 draws; CVXPY with parameters, on ECOS",
    )


def test_max_min_in_the_cell_free_scenario(benchmark, report):
    def race(seed):
        problem = cranopt.cell_free_problem(seed=seed)
        fair, total = (
            cranopt.solve(problem, objective=name) for name in ("max_min_rate", "sum_rate")
        )
        return fair.gap, fair.seconds / total.seconds, fair.seconds

    gap, ratio, seconds = np.max(
        once(benchmark, lambda: [race(seed) for seed in SEEDS[:3]]), axis=0
    )
    report(
        "max-min by auto at 100 x 40 x 4",
        target="a gap of 1%, in 3 times the sum rate's time",
        measured=f"{gap:.2%}, {ratio:.2f} times",
        met=bool(gap <= 0.01 and ratio <= 3),
        detail=f"{seconds * 1e3:.0f} ms; the worst of 3 draws",
    )


def test_one_link_each_at_7x14(benchmark, report):
    def gap(capacity):
        problem = cranopt.random_problem(
            7, 14, seed=SEEDS[0], fronthaul_capacity=capacity, min_rate=0.0, max_links_per_user=1
        )
        result = cranopt.solve(problem, "exact", rel_gap=0.1, time_limit=60.0)
        return result.gap, result.seconds

    rows = once(benchmark, lambda: [gap(capacity) for capacity in (22.0, 150.0)])
    report(
        "max_links_per_user=1 at 7 x 14, with no minimum rate",
        target="a gap of 10% within a minute",
        measured=" and ".join(f"{gap:.1%} in {seconds:.0f} s" for gap, seconds in rows),
        met=all(gap <= 0.1 for gap, _ in rows),
        detail="capacities of 22 and 150; one thread",
    )

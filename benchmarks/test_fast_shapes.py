"""The fast method on many shapes of network, under the further limits, and when it must stop."""

import runpy
from functools import partial
from statistics import median

import numpy as np
import pytest

import cranopt
from benchmarks.measure import once, timed
from cranopt.formulation.network import normalise
from tests.cases import SHARED
from tests.local.fast.test_switches import antenna_selection, share_of
from tests.shapes import best_known, draw

GRADIENT = SHARED / "sketches" / "gradient.py"


@pytest.mark.parametrize(
    ("method", "least_mean", "least"), [("fast", 0.995, 0.97), ("auto", 0.99, 0.99)]
)
def test_quality_by_shape(benchmark, report, method, least_mean, least):
    def share(shape, seed, best):
        problem, objective = draw(shape, seed)
        result = cranopt.solve(problem, method, objective=objective)
        return share_of(best, result.objective, objective), result.seconds

    rows = once(benchmark, lambda: {key: share(*key, best) for key, best in best_known().items()})
    shares = np.minimum([row[0] for row in rows.values()], 1.0)
    report(
        f"{method} on the 16 shapes, against the best known",
        target=f"a mean of {least_mean:.1%}, none below {least:.0%}",
        measured=f"a mean of {shares.mean():.2%}, at worst {shares.min():.1%}",
        met=shares.mean() >= least_mean and shares.min() >= least,
        detail="; ".join(f"{key[0]} {row[1]:.2g} s" for key, row in rows.items() if key[1] == 1),
    )


@pytest.mark.skipif(not GRADIENT.is_file(), reason="needs ../shared/sketches/gradient.py")
def test_against_a_gradient_method(benchmark, report):
    sum_rate = runpy.run_path(str(GRADIENT))["sum_rate"]

    def race(shape, seed):
        problem, objective = draw(shape, seed)
        solve = partial(cranopt.solve, problem, "fast", objective=objective)
        ours = [timed(solve) for _ in range(3)]
        theirs = [timed(sum_rate, normalise(problem).radio.channel) for _ in range(3)]
        seconds = [median(run[1] for run in runs) for runs in (ours, theirs)]
        return ours[0][0].objective / theirs[0][0], seconds[1] / seconds[0]

    shapes = ("cell_free_large", "few_users", "massive", "massive_weak")
    rows = np.array(
        once(benchmark, lambda: [race(each, seed) for each in shapes for seed in (1, 2)])
    )
    report(
        "fast against L-BFGS from regularised zero forcing, bound included",
        target="99.9% of its sum rate on each, and faster as a median",
        measured=f"{rows[:, 0].min():.2%} at worst, and {np.median(rows[:, 1]):.1f} times faster",
        met=rows[:, 0].min() >= 0.999 and np.median(rows[:, 1]) > 1,
        detail=", ".join(f"{ratio:.1f}" for ratio in rows[:, 1]),
    )


@pytest.mark.parametrize("method", ["fast", "auto"])
def test_a_time_limit_on_very_large_networks(benchmark, report, method):
    def seconds(rrhs, users, limits):
        problem = cranopt.random_problem(rrhs, users, antennas=4, seed=0, **limits)
        return timed(partial(cranopt.solve, problem, method, time_limit=1))[1]

    cranopt.solve(cranopt.random_problem(seed=0), method)
    limits = ({"fronthaul_capacity": 40}, {"fronthaul_capacity": np.inf, "min_rate": 0})
    runs = [(*size, each) for size in ((61, 244), (127, 508)) for each in limits]
    longest = max(once(benchmark, lambda: [seconds(*run) for run in runs]))
    report(
        f"{method} with a limit of 1 s, up to 127 x 508 x 4",
        target="back within 1.5 s",
        measured=f"{longest:.2f} s",
        met=longest <= 1.5,
    )


def clipped(problem, free):
    """Return the efficiency of the design without the limit, once it is repaired to meet it."""
    return cranopt.check(problem, cranopt.repair(problem, free.design)).objective


def on_strongest(problem, free):
    """Return the efficiency where the count's choice is made beforehand, by strength."""
    strength = np.linalg.norm(problem.channels, axis=2)
    if problem.max_links_per_user is not None:
        allowed = strength >= np.sort(strength, axis=1)[:, [-problem.max_links_per_user[0]]]
    elif problem.max_users_per_rrh is not None:
        allowed = strength >= np.sort(strength, axis=0)[-problem.max_users_per_rrh[0]]
    else:
        total = np.log(strength).sum(axis=0)
        allowed = np.tile(total >= np.sort(total)[-problem.max_active_rrhs], (problem.users, 1))
    return cranopt.solve(free.problem.replace(allowed_links=allowed), "fast").objective or 0.0


PROTECTED = cranopt.random_problem(7, 2, seed=99).channels
LIMITS = {
    "max_rate": ({"max_rate": 5.5}, clipped),
    "max_links_per_user": ({"max_links_per_user": 1}, on_strongest),
    "max_users_per_rrh": ({"max_users_per_rrh": 1}, on_strongest),
    "max_active_rrhs": ({"max_active_rrhs": 2}, on_strongest),
    "max_total_power": ({"max_total_power": 0.05}, clipped),
    "protected_channels": (
        {"protected_channels": PROTECTED, "max_protected_power": 1e-14},
        clipped,
    ),
}


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_on_the_large_network(benchmark, report, name):
    limit, workaround = LIMITS[name]

    def compare(seed):
        plain = cranopt.random_problem(7, 14, fronthaul_capacity=40, min_rate=0, seed=seed)
        problem = plain.replace(**limit)
        free, ours = cranopt.solve(plain, "fast"), cranopt.solve(problem, "fast")
        shares = workaround(problem, free) / ours.objective, ours.objective / free.objective
        return ours.seconds / free.seconds, *shares

    rows = np.array(once(benchmark, lambda: [compare(seed) for seed in range(5)]))
    report(
        f"fast with {name}, 7 x 14",
        target="within 3 times the time without it, and above the workaround",
        measured=f"{rows[:, 0].mean():.2f} times; the workaround has {rows[:, 1].mean():.0%}",
        met=rows[:, 0].mean() <= 3 and rows[:, 1].max() < 1,
        detail=f"5 draws; at best {rows[:, 1].max():.1%}; the limit leaves {rows[:, 2].mean():.0%}",
    )


@pytest.mark.parametrize(("kept", "antennas", "swaps"), [(12, 32, 3.0), (16, 128, 2.6)])
def test_antenna_selection(benchmark, report, kept, antennas, swaps):
    def solve(seed):
        return cranopt.solve(antenna_selection(kept, antennas, seed), "fast", objective="min_power")

    results = once(benchmark, lambda: [solve(seed) for seed in range(5)])
    watts = np.mean([result.objective for result in results])
    report(
        f"fast keeps {kept} of {antennas} antennas",
        target=f"below the {swaps} W of plain swaps under zero forcing",
        measured=f"{watts:.2f} W",
        met=watts < swaps,
        detail=f"5 draws, {np.mean([result.seconds for result in results]):.2g} s each",
    )

"""Proofs of the paper's large network, and of 4 x 6 and 4 x 8. Each case can be run by its id."""

import json
from statistics import median

import numpy as np
import pytest

import cranopt
from benchmarks.measure import assert_brackets_meet, once, peak_bytes, timed
from benchmarks.peers import price_sketch
from benchmarks.peers.release import CHECKOUT, release_folder, run_in
from tests.cases import load_cases

CASES = {case.name: case for group in ("medium", "large") for case in load_cases(group)}
GAP_AT_CAPACITY = {"C150": 0.1, "C40": 0.2, "C22": 0.3}
# The sketch is stopped at this many times our seconds.
PATIENCE = 5
CLOSING = """
import json, sys, time, numpy, cranopt
problem = cranopt.Problem(numpy.load(sys.argv[1]), **json.loads(sys.argv[2]))
cranopt.solve(problem, "exact", node_limit=1)
began = time.perf_counter()
assert cranopt.solve(problem, "exact").status == "optimal"
print(json.dumps(time.perf_counter() - began))
"""


def named(size):
    return [name for name in CASES if name.startswith(size)]


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    cranopt.solve(CASES["4x8-C20-0"].problem, "exact", node_limit=3000)


def checked(name, method="exact", **arguments):
    case = CASES[name]
    result, seconds = timed(lambda: cranopt.solve(case.problem, method, **arguments))
    assert cranopt.check(case.problem, result.design).feasible
    assert_brackets_meet((result.objective, result.bound), (case.lower, case.upper or float("inf")))
    return result, seconds


def gap_after(result, seconds):
    history = result.history
    last = max(0, history.seconds.searchsorted(seconds, "right") - 1)
    return history.bound[last] / history.objective[last] - 1


@price_sketch.needs_price_sketch
@pytest.mark.parametrize("name", named("7x14"))
def test_against_the_price_sketch(benchmark, report, tmp_path, name):
    gap = GAP_AT_CAPACITY[name.split("-")[1]]
    result, ours = once(benchmark, lambda: checked(name, rel_gap=gap))
    program, limit = price_sketch.build(tmp_path), PATIENCE * ours
    theirs, proved = price_sketch.prove(program, result.problem, result.objective, gap, limit)
    report(
        f"{name} to {gap:.0%}, against the sketch",
        target="4 times faster, as a median",
        measured=f"{'' if proved else 'over '}{theirs / ours:.1f} times faster",
        met=theirs / ours >= 4,
        detail=f"{ours:.1f} s and {result.nodes:,} nodes; the sketch is given our design",
    )


@pytest.mark.parametrize(
    ("name", "gap", "limit"),
    [
        *((name, 0.1, 600) for name in named("7x14")),
        ("7x14-C150-1", 0.01, 600),
        ("7x14-C40-0", 0.01, 600),
        *((name, 0.01, 15) for name in named("4x8")),
        *((name, 0.001, 600) for name in named("4x8")),
    ],
)
def test_two_threads(benchmark, report, name, gap, limit):
    result, seconds = once(
        benchmark, lambda: checked(name, rel_gap=gap, threads=2, time_limit=limit)
    )
    megabytes = peak_bytes() / 1e6
    report(
        f"{name} on two threads",
        target=f"{gap:.1%} within {limit} s, under 2 GB",
        measured=f"{result.gap:.2%} after {seconds:.1f} s",
        met=result.status == "optimal" and megabytes < 2000,
        detail=f"{gap_after(result, 60):.1%} by one minute; {result.nodes:,} nodes; "
        f"{megabytes:.0f} MB at most in this process",
    )


@pytest.mark.parametrize("name", named("4x6"))
def test_4x6_against_the_release(benchmark, report, tmp_path, name):
    problem = CASES[name].problem
    fields = ("noise_power", "max_rrh_power", "max_antenna_power", "fronthaul_capacity", "min_rate")
    limits = json.dumps({field: getattr(problem, field).tolist() for field in fields})
    np.save(tmp_path / "channels.npy", problem.channels)
    arguments = tmp_path / "channels.npy", limits
    ours, theirs = once(
        benchmark,
        lambda: [run_in(folder, CLOSING, *arguments) for folder in (CHECKOUT, release_folder())],
    )
    report(
        f"{name} to 0.1%, against the first release",
        target="3 times faster",
        measured=f"{theirs / ours:.1f} times faster",
        met=theirs / ours >= 3,
        detail=f"{ours:.1f} s against {theirs:.1f} s",
    )


@pytest.mark.parametrize(("size", "target"), [("4x8", 0.05), ("7x14", 0.4)])
def test_auto(benchmark, report, size, target):
    runs = once(benchmark, lambda: [checked(name, "auto") for name in named(size)])
    gap = median(result.gap for result, _ in runs)
    report(
        f"gap of auto at {size}",
        target=f"a median of {target:.0%}",
        measured=f"{gap:.1%}",
        met=gap <= target,
        detail="; ".join(f"{result.gap:.1%} in {seconds:.1f} s" for result, seconds in runs),
    )


@pytest.mark.parametrize(
    ("rrhs", "switches", "target"),
    [(7, {"max_links_per_user": 1, "min_rate": 0.0}, 0.1), (12, {}, None)],
    ids=["7x14-one-link", "12x24"],
)
def test_a_minute(benchmark, report, request, rrhs, switches, target):
    problem = cranopt.random_problem(rrhs, 2 * rrhs, fronthaul_capacity=40, seed=0, **switches)
    arguments = {"threads": 2, "time_limit": 60, "rel_gap": 0.1}
    result = once(benchmark, lambda: cranopt.solve(problem, "exact", **arguments))
    report(
        f"{request.node.callspec.id} after a minute on two threads",
        target="" if target is None else f"{target:.0%}",
        measured=f"{result.gap:.1%}",
        met=None if target is None else result.gap <= target,
        detail=f"{result.nodes:,} nodes",
    )

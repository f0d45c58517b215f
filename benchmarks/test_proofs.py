"""How large a network `exact` proves, in units of the prototype's time."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from statistics import median

import cranopt
from benchmarks.measure import assert_brackets_meet, once, prove, timed
from benchmarks.peers.sketch import load_sketch, needs_sketch
from benchmarks.test_against_sketch import race
from tests.cases import load_cases


def medium(size):
    return [case for case in load_cases("medium") if case.name.startswith(size)]


@cache
def races_at_3x6():
    sketch = load_sketch()
    race(sketch, load_cases("varied")[0])  # Compiles both.
    return [race(sketch, case) for case in medium("3x6")]


def sketch_seconds():
    return median(theirs for _, theirs in races_at_3x6())


def checked(case, **arguments):
    result, seconds = timed(lambda: cranopt.solve(case.problem, "exact", **arguments))
    assert cranopt.check(case.problem, result.design).feasible
    assert_brackets_meet((result.objective, result.bound), (case.lower, case.upper or float("inf")))
    return result, seconds


def separate_proofs_gain():
    """Return the most that a second thread can gain here: that of sharing nothing."""
    problem = medium("3x6")[0].problem
    alone = timed(lambda: [prove(problem) for _ in range(4)])[1]
    with ThreadPoolExecutor(2) as pool:
        return alone / timed(lambda: list(pool.map(prove, [problem] * 4)))[1]


@needs_sketch
def test_3x6(benchmark, report):
    pairs = once(benchmark, races_at_3x6)
    speedup = median(theirs / ours for ours, theirs in pairs)
    report(
        "against the sketch, median over 3 x 6",
        target="20 times faster",
        measured=f"{speedup:.1f} times faster",
        met=speedup >= 20,
        detail="; ".join(f"{ours:.2f} s against {theirs:.1f} s" for ours, theirs in pairs),
    )


@needs_sketch
def test_4x6(benchmark, report):
    unit, cases = sketch_seconds(), medium("4x6")
    one = once(benchmark, lambda: [checked(case, time_limit=10 * unit) for case in cases])
    two = [checked(case, threads=2, time_limit=10 * unit) for case in cases]
    slowest = max(seconds for _, seconds in one) / unit
    report(
        "4 x 6, each closed",
        target="3 times the sketch's time on 3 x 6, or less",
        measured=f"{slowest:.2f} times at most",
        met=slowest <= 3 and all(result.status == "optimal" for result, _ in one),
        detail="; ".join(f"{seconds:.1f} s, {result.nodes:,} nodes" for result, seconds in one),
    )
    speedups = [alone[1] / together[1] for alone, together in zip(one, two, strict=True)]
    report(
        "two threads against one, on 4 x 6",
        target="1.7 times faster",
        measured=f"{median(speedups):.2f} times faster",
        met=median(speedups) >= 1.7,
        detail=f"{', '.join(f'{each:.2f}' for each in speedups)}; two separate proofs at once "
        f"gain {separate_proofs_gain():.2f} on this machine",
    )

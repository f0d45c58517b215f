"""The exact method against its prototype, case by case."""

from statistics import median

from benchmarks.measure import REL_GAP, assert_brackets_meet, assert_proved, once, prove, timed
from benchmarks.peers.sketch import load_sketch, needs_sketch
from tests.cases import load_cases


def race(sketch, case):
    """Return our seconds and the sketch's, taken back to back."""
    ours, our_seconds = timed(prove, case.problem)
    theirs, their_seconds = timed(sketch.solve, case.raw, REL_GAP)
    assert_proved(case.problem, ours)
    for bracket in ((ours.objective, ours.bound), theirs[:2]):
        assert_brackets_meet(bracket, (case.lower, case.upper))
    return our_seconds, their_seconds


@needs_sketch
def test_against_the_sketch(benchmark, report):
    cases, sketch = load_cases("small"), load_sketch()
    race(sketch, cases[0])  # Compiles both.
    pairs = once(benchmark, lambda: [race(sketch, case) for case in cases])
    speedups = [theirs / ours for ours, theirs in pairs]
    ours, theirs = (1e3 * median(seconds) for seconds in zip(*pairs, strict=True))
    report(
        "against the sketch, median over small.json",
        target="10 times faster",
        measured=f"{median(speedups):.1f} times faster",
        met=median(speedups) >= 10,
        detail=f"{ours:.1f} ms against {theirs:.0f} ms; "
        f"{min(speedups):.2f} to {max(speedups):.2f} times over {len(cases)} cases",
    )

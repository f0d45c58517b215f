"""How many boxes the paper's algorithm examines in a second, by back end."""

from statistics import median

import pytest

import cranopt
from benchmarks.measure import assert_brackets_meet, once
from tests.cases import load_cases

BOXES = 3000


def boxes_per_second(case, backend):
    result = cranopt.solve(case.problem, "dbrb", backend=backend, node_limit=BOXES)
    assert result.nodes == BOXES
    assert_brackets_meet((result.objective or 0.0, result.bound), (case.lower, case.upper))
    return result.nodes / result.seconds


def test_native_against_ecos(benchmark, report):
    pytest.importorskip("ecos")
    cases = load_cases("small")[::8]

    def race():
        return [[boxes_per_second(case, name) for name in ("native", "ecos")] for case in cases]

    pairs = once(benchmark, race)
    speedup = median(native / ecos for native, ecos in pairs)
    native, ecos = (median(speeds) for speeds in zip(*pairs, strict=True))
    report(
        "dbrb boxes per second, native against ECOS",
        target="5 times or more",
        measured=f"{speedup:.1f} times",
        met=speedup >= 5,
        detail=f"{native:.0f} against {ecos:.0f}; medians over the first {BOXES} boxes of "
        f"{len(cases)} cases of small.json",
    )

"""The paper's Algorithms 2 and 3: against CVXPY, their own overhead, and on large networks."""

from statistics import mean

import pytest

import cranopt
from benchmarks.measure import once, timed
from cranopt.conic import resolve_backend
from tests.cases import load_cases

METHODS = ("penalty", "l0")
SMALL = [cranopt.random_problem(rrhs=3, users=4, seed=seed) for seed in range(5)]
LARGE = [cranopt.random_problem(rrhs=7, users=14, fronthaul_capacity=40.0, seed=0)]
EQUAL_QUALITY = 0.02
SHARE_TARGET = 0.85
LARGE_TARGET = 0.92


def solved(problem, method, backend=None, options=None):
    """Return a feasible result and the seconds of the whole call."""
    result, seconds = timed(
        lambda: cranopt.solve(problem, method, backend=backend, options=options)
    )
    assert result.design is not None
    assert cranopt.check(problem, result.design).feasible
    return result, seconds


@pytest.mark.parametrize(
    ("size", "problems", "target"),
    [("3 x 4", SMALL, 50), ("7 x 14", LARGE, 15)],
    ids=["3x4", "7x14"],
)
def test_l0_against_cvxpy(benchmark, report, size, problems, target):
    pytest.importorskip("cvxpy")
    pytest.importorskip("clarabel")
    from benchmarks.peers.cvxpy_l0 import ONE_PASS, l0_in_cvxpy

    solved(SMALL[0], "l0")
    ours = once(
        benchmark, lambda: [solved(problem, "l0", options=ONE_PASS) for problem in problems]
    )
    our_seconds = mean(seconds for _, seconds in ours)
    for dpp in (False, True):
        theirs = [l0_in_cvxpy(problem, dpp=dpp) for problem in problems]
        their_seconds = mean(peer.seconds for peer in theirs)
        quality = mean(
            result.objective / peer.objective
            for (result, _), peer in zip(ours, theirs, strict=True)
        )
        speedup = their_seconds / our_seconds
        report(
            f"l0 against CVXPY with Clarabel, {'DPP' if dpp else 'rebuilt each step'}, {size}",
            target="" if dpp else f"{target} times faster, at equal quality",
            measured=f"{speedup:.1f} times faster",
            met=None if dpp else speedup >= target and quality >= 1 - EQUAL_QUALITY,
            detail=f"{our_seconds:.3g} s against {their_seconds:.3g} s, means of {len(ours)}; "
            f"{mean(result.programs for result, _ in ours):.0f} programs against "
            f"{mean(peer.programs for peer in theirs):.0f}; {quality:.1%} of its objective",
        )


@pytest.mark.parametrize("name", ["ecos", "scs"])
def test_share_inside_the_solver(benchmark, report, monkeypatch, name):
    pytest.importorskip(name)
    kind, inside = type(resolve_backend(name)), []
    solve = kind.solve

    def recording(*arguments):
        answer = solve(*arguments)
        inside.append(answer.seconds)
        return answer

    def share(method):
        solved(SMALL[0], method, name)
        inside.clear()
        seconds = sum(solved(problem, method, name)[1] for problem in SMALL)
        return sum(inside) / seconds

    monkeypatch.setattr(kind, "solve", recording)
    shares = once(benchmark, lambda: {method: share(method) for method in METHODS})
    report(
        f"share of an SCA run inside {name.upper()}",
        target=f"{SHARE_TARGET:.0%} or more",
        measured=f"{min(shares.values()):.1%}",
        met=min(shares.values()) >= SHARE_TARGET,
        detail="at 3 x 4: " + ", ".join(f"{each} {value:.1%}" for each, value in shares.items()),
    )


@pytest.mark.parametrize("method", METHODS)
def test_quality_on_large_networks(benchmark, report, method):
    cases = load_cases("large")
    solved(SMALL[0], method)
    runs = once(benchmark, lambda: [solved(case.problem, method) for case in cases])
    shares = [result.objective / case.lower for (result, _), case in zip(runs, cases, strict=True)]
    report(
        f"{method} on large.json, against the best known",
        target=f"feasible everywhere, and {LARGE_TARGET:.0%} on average",
        measured=f"{mean(shares):.1%}",
        met=mean(shares) >= LARGE_TARGET,
        detail=f"all {len(cases)} feasible; {min(shares):.1%} to {max(shares):.1%}; "
        f"{mean(seconds for _, seconds in runs):.2g} s each",
    )


@pytest.mark.parametrize("capacity", [22.0, 66.0, 150.0])
def test_against_the_sum_rate_baseline(benchmark, report, capacity):
    problems = [
        cranopt.random_problem(7, 14, fronthaul_capacity=capacity, seed=(1, draw))
        for draw in range(8)
    ]

    def efficiency(method):
        return mean(solved(problem, method)[0].objective for problem in problems)

    rival = efficiency("wmmse")
    leads = once(benchmark, lambda: {method: efficiency(method) / rival for method in METHODS})
    report(
        f"penalty and l0 against wmmse at 7 x 14, at a capacity of {capacity:g}",
        target="each ahead on average",
        measured=", ".join(f"{method} {lead:.1%}" for method, lead in leads.items()),
        met=min(leads.values()) > 1,
        detail=f"means of {len(problems)} draws",
    )

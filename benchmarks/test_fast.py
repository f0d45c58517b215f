"""The fast method: against CVXPY, on city-sized networks, and its quality."""

from statistics import mean, median

import numpy as np
import pytest

import cranopt
from benchmarks.measure import in_child, once, timed
from benchmarks.test_sca import LARGE, SMALL
from tests.cases import load_cases

CLUSTER_SIZES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 19, 32, 64)


def fast_seconds(problem, repeats=5):
    return median(timed(cranopt.solve, problem, "fast")[1] for _ in range(repeats))


def city(rrhs, users):
    return cranopt.random_problem(rrhs=rrhs, users=users, antennas=4, fronthaul_capacity=60, seed=0)


@pytest.mark.parametrize(
    ("size", "problems", "target"),
    [("3 x 4", SMALL, 1000), ("7 x 14", LARGE, 200)],
    ids=["3x4", "7x14"],
)
def test_against_cvxpy(benchmark, report, size, problems, target):
    pytest.importorskip("cvxpy")
    pytest.importorskip("clarabel")
    from benchmarks.peers.cvxpy_l0 import l0_in_cvxpy

    objectives = [cranopt.solve(problem, "fast").objective for problem in problems]
    ours = once(benchmark, lambda: mean(map(fast_seconds, problems)))
    peers = [l0_in_cvxpy(problem, dpp=False) for problem in problems]
    theirs = mean(peer.seconds for peer in peers)
    quality = mean(value / peer.objective for value, peer in zip(objectives, peers, strict=True))
    report(
        f"fast against Algorithm 3 in CVXPY, {size}",
        target=f"{target} times faster",
        measured=f"{theirs / ours:.0f} times faster",
        met=theirs / ours >= target,
        detail=f"{1e3 * ours:.3g} ms against {theirs:.3g} s, at {quality:.1%} of its objective",
    )


@pytest.mark.parametrize(("rrhs", "users"), [(19, 57), (64, 32)])
def test_city_sized_networks(benchmark, report, rrhs, users):
    problem, unit = city(rrhs, users), fast_seconds(LARGE[0])
    result, seconds = once(benchmark, timed, cranopt.solve, problem, "fast")
    assert cranopt.check(problem, result.design).feasible
    rivals = (cranopt.PrecoderOptions(cluster_size=size) for size in CLUSTER_SIZES if size <= rrhs)
    rival = max(
        cranopt.solve(problem, "regularized_zf", options=each).objective or 0 for each in rivals
    )
    megabytes = in_child("city_memory", str(rrhs), str(users))["megabytes"]
    report(
        f"fast on {rrhs} x {users}, 4 antennas",
        target="above regularised zero forcing; 40 times the 7 x 14 time or less; under 1 GB",
        measured=f"{result.objective / rival:.2f} times its efficiency; "
        f"{seconds / unit:.0f} times; {megabytes:.0f} MB",
        met=result.objective > rival and seconds <= 40 * unit and megabytes < 1000,
        detail=f"{seconds:.2f} s; gap {result.gap:.0%}",
    )


def test_against_the_papers_methods(benchmark, report):
    def share(seed):
        problem = cranopt.random_problem(
            rrhs=7, users=14, fronthaul_capacity=(22, 40, 150)[seed % 3], seed=100 + seed
        )
        values = [
            cranopt.solve(problem, method).objective or 0 for method in ("fast", "penalty", "l0")
        ]
        return values[0] / max(values[1:])

    shares = np.array(once(benchmark, lambda: [share(seed) for seed in range(20)]))
    report(
        "fast against the better of penalty and l0, fresh 7 x 14 draws",
        target="at least as good on 95%",
        measured=f"on {np.mean(shares >= 1):.0%}",
        met=np.mean(shares >= 1) >= 0.95,
        detail=f"20 draws; {shares.mean():.1%} of it on average, {shares.min():.1%} at worst",
    )


def test_quality_and_cheap_bound_on_the_shared_cases(benchmark, report):
    def solve_all():
        names = ("small", "medium", "large")
        return {
            name: [(case, cranopt.solve(case.problem, "fast")) for case in load_cases(name)]
            for name in names
        }

    for name, pairs in once(benchmark, solve_all).items():
        shares = np.array([result.objective / case.lower for case, result in pairs])
        gaps = [result.gap for _, result in pairs]
        least_mean, least = (0.997, 0.95) if name == "small" else (1.0, 0.98)
        report(
            f"fast on {name}.json, against the best known",
            target=f"mean {least_mean:.1%}, none below {least:.0%}",
            measured=f"mean {shares.mean():.2%}, worst {shares.min():.1%}",
            met=shares.mean() >= least_mean and shares.min() >= least,
            detail=f"the cheap bound leaves gaps of {min(gaps):.0%} to {max(gaps):.0%}",
        )

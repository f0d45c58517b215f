"""The wait for the first proof: from an empty cache, from the prepared wheel, and later on."""

import zipfile

import pytest

from benchmarks.measure import once, timed
from benchmarks.peers.release import CHECKOUT, release_folder, run_in
from tools import wheel

FIRST_PROOF = """
import cranopt
assert cranopt.solve(cranopt.random_problem(seed=0)).status == "optimal"
print(0)
"""
SOLVES = """
import timeit, cranopt
small = [cranopt.random_problem(seed=seed) for seed in range(20)]
large = cranopt.random_problem(7, 14, fronthaul_capacity=40)
jobs = lambda: [cranopt.solve(each) for each in small], lambda: cranopt.solve(large, "fast")
print([min(timeit.repeat(job, number=1, repeat=5)) for job in jobs])
"""


def first_proof(folder, cache):
    """Return the seconds of a whole process that proves one 3 x 4 network."""
    return timed(lambda: run_in(folder, FIRST_PROOF, NUMBA_CACHE_DIR=str(cache)))[1]


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return first_proof(release_folder(), tmp_path_factory.mktemp("release-cache"))


def report_share(report, measure, seconds, release, most):
    report(
        f"first proof {measure}, against the release from an empty cache",
        target=f"{most:.0%} or less",
        measured=f"{seconds / release:.1%}",
        met=seconds <= most * release,
        detail=f"{seconds:.1f} s against {release:.1f} s",
    )


def test_from_an_empty_cache(benchmark, report, release, tmp_path):
    seconds = once(benchmark, first_proof, CHECKOUT, tmp_path)
    files = sorted(tmp_path.rglob("*.code"))
    assert files, "the process found compiled code outside its empty cache"
    report_share(report, "from an empty cache", seconds, release, 0.4)
    report_share(report, "of a later process", first_proof(CHECKOUT, tmp_path), release, 0.05)
    assert sorted(tmp_path.rglob("*.code")) == files


def test_from_the_prepared_wheel(benchmark, report, release, tmp_path):
    with zipfile.ZipFile(wheel.build(tmp_path / "dist")) as archive:
        archive.extractall(installed := tmp_path / "installed")
    cache = tmp_path / "cache"
    seconds = once(benchmark, first_proof, installed, cache)
    portable = run_in(installed, SOLVES, NUMBA_CACHE_DIR=str(cache))
    assert not list(cache.rglob("*.code"))
    report_share(report, "from the prepared wheel", seconds, release, 0.05)
    names = "proofs at 3 x 4", "fast at 7 x 14"
    for name, ours, own in zip(names, portable, run_in(CHECKOUT, SOLVES), strict=True):
        report(
            f"{name} on the wheel's code, against this processor's own",
            target="1.25 times or less",
            measured=f"{ours / own:.2f} times",
            met=ours <= 1.25 * own,
        )

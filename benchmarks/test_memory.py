"""Peak memory of a whole process that proves a 3 x 6 network."""

import cranopt
from benchmarks.measure import in_child, once
from tests.cases import load_cases

TARGET_MB = 500


def test_peak_memory(benchmark, report):
    cases = load_cases("medium")
    names = [case.name for case in cases if (case.problem.rrhs, case.problem.users) == (3, 6)][:2]
    cranopt.precompile()  # The children load the cache, so the compiler's memory is left out.
    runs = once(benchmark, lambda: [in_child("peak_memory", name) for name in names])
    megabytes = max(run["bytes"] for run in runs) / 1e6
    solves = (f"{name} in {run['seconds']:.1f} s" for name, run in zip(names, runs, strict=True))
    report(
        "peak memory on 3 x 6",
        target=f"under {TARGET_MB} MB",
        measured=f"{megabytes:.0f} MB",
        met=megabytes < TARGET_MB,
        detail=f"resident, whole process, kernels cached; {', '.join(solves)}",
    )

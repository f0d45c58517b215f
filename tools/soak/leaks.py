"""What a process holds before and after many solves."""

import gc
import sys
from itertools import cycle, islice
from typing import NamedTuple

import psutil

from cranopt import random_problem, solve
from cranopt.solving.methods import METHODS

_RUNS = [(method, "native") for method in METHODS]
_RUNS += [("exact", backend) for backend in ("ecos", "scs", "clarabel")]


class Holdings(NamedTuple):
    """Python's allocated blocks, resident bytes, open files and threads."""

    blocks: int
    resident: int
    files: int
    threads: int


def _holdings():
    gc.collect()
    process = psutil.Process()
    resident = process.memory_info().rss
    return Holdings(sys.getallocatedblocks(), resident, process.num_fds(), process.num_threads())


def _solve_many(count, after_each):
    for seed, (method, backend) in enumerate(islice(cycle(_RUNS), count)):
        problem = random_problem(rrhs=2, users=2, seed=seed)
        after_each(solve(problem, method, backend=backend, node_limit=4))


def growth(solves, after_each=lambda result: None):
    """Return what so many solves add, once a fifth as many have filled the libraries' caches."""
    _solve_many(max(solves // 5, 2 * len(_RUNS)), after_each)
    before = _holdings()
    _solve_many(solves, after_each)
    return Holdings(*(now - then for now, then in zip(_holdings(), before, strict=True)))


def is_leak(grown, solves):
    """Return whether the growth exceeds the allocators' noise, or half a block for each solve."""
    return (
        grown.blocks > 1000 + solves / 2
        or grown.resident > 16e6
        or grown.files > 0
        or grown.threads > 0
    )

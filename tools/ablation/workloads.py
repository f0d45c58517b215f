"""The solves that exercise each engine, on networks of many shapes."""

from collections.abc import Callable
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from cranopt import Result, random_problem, solve


class Workload(NamedTuple):
    """Methods, the (RRHs, users, antennas) that they solve, and more arguments of `solve`."""

    methods: tuple[str, ...]
    shapes: tuple[tuple[int, int, int], ...]
    objectives: tuple[str, ...]
    arguments: dict[str, Any] | None = None
    is_paired: bool = False
    switches: dict[str, Any] | None = None


_SUMS = ("energy_efficiency", "sum_rate", "energy_efficiency", "min_power", "energy_efficiency")
_ALL = (*_SUMS, "proportional_fair", "max_min_rate")
_TINY = ((3, 4, 2), (2, 3, 2), (3, 3, 4), (4, 3, 1), (2, 5, 3), (3, 4, 2))
_PROVED = ((3, 4, 2), (4, 4, 2), (3, 5, 2), (4, 6, 2), (7, 4, 1), (4, 8, 2), (3, 6, 4), (7, 14, 2))
_SMALL = ((3, 4, 2), (4, 8, 2), (7, 6, 1), (3, 8, 4), (5, 10, 2), (7, 14, 2))
_DESIGNED = (*_SMALL, (19, 8, 2), (2, 12, 8), (12, 24, 2), (19, 38, 2), (30, 10, 1), (4, 6, 2))
# An engine takes the entry of the longest start of its name.
_WORKLOADS = {
    "": Workload(("auto",), _PROVED, _ALL),
    "bnb.cones": Workload(("exact",), _TINY, _ALL, {"node_limit": 50_000}),
    "bnb.dbrb": Workload(("dbrb",), ((2, 2, 2), (2, 3, 2)), _SUMS, {"node_limit": 50_000}),
    "bnb.interference_channel": Workload(
        ("auto",), ((4, 4, 1), (7, 7, 1), (10, 10, 1)), _SUMS[:2], is_paired=True
    ),
    "bnb.prices": Workload(("auto",), _PROVED[2:], _ALL),
    "bnb.prices.compression": Workload(
        ("auto",), _TINY, _ALL, switches={"fronthaul_scheme": "compression"}
    ),
    "bnb.prices.scale": Workload(("auto",), _PROVED, _SUMS, switches={"channel_error": 1e-12}),
    "bounds": Workload(("fast",), _DESIGNED, _ALL),
    "bounds.whole": Workload(
        ("auto",), _SMALL, _ALL, switches={"subcarriers": 4, "rx_antennas": 2}
    ),
    "local.baselines": Workload(
        ("wmmse", "group_sparse", "regularized_zf", "zero_forcing", "max_ratio"), _SMALL, _SUMS[:2]
    ),
    "local.fast": Workload(("fast",), _DESIGNED, _ALL),
    "local.fast.pairs": Workload(
        ("fast",),
        ((10, 10, 1), (40, 40, 1), (19, 19, 1)),
        _SUMS[:2],
        is_paired=True,
        switches={"fronthaul_capacity": float("inf"), "max_total_power": 3.0},
    ),
    "local.sca": Workload(("penalty", "l0"), _SMALL[:5], _SUMS[:1]),
}
# The fronthaul's capacity for each user of an RRH's share: tight, loose and in between.
_CAPACITIES = (8.0, 30.0, 14.0, 10.0, 20.0)


def solves(engine: str, count: int, seed: int) -> list[Callable[..., Result]]:
    """Return so many solves for an engine, each on its own network."""
    workload = _WORKLOADS[max(filter(engine.startswith, _WORKLOADS), key=len)]
    choices = (workload.methods, workload.shapes, workload.objectives, _CAPACITIES)
    calls = []
    for draw, method, shape, objective, capacity in zip(
        range(count), *map(cycle, choices), strict=False
    ):
        rrhs, users, antennas = shape
        switches: dict[str, Any] = {"fronthaul_capacity": capacity * users / rrhs}
        switches |= workload.switches or {}
        if workload.is_paired:
            switches["allowed_links"] = np.eye(users, dtype=bool)
        if workload.is_paired or (draw % 3 == 2 and objective != "min_power"):
            switches["min_rate"] = 0.0
        problem = random_problem(rrhs, users, antennas=antennas, seed=(seed, draw), **switches)
        arguments = workload.arguments or {}
        calls.append(partial(solve, problem, method, objective=objective, **arguments))
    return calls

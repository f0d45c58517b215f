"""One state of the search: a set of links, and the uplink powers and prices that go with it."""

from __future__ import annotations

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import kernel
from cranopt._compile.lanes import aligned_zeros
from cranopt._support.arrays import Flags, Floats
from cranopt.local.fast.algebra import copy

# The entries of ``Point.totals``.
SCORE, WATT_PRICE, SHORTFALL, POWER, RESIDUAL = range(5)


class Sizes(NamedTuple):
    """What decides the shapes of the search's arrays.

    ``width`` is the users in whole lanes, with one more for the least rate where that is the
    objective. ``sources`` are the users and then the rows of the protected receivers. ``rows``
    are the linear limits on the rates: the RRHs' fronthaul, and then any for the least rate.
    """

    users: int
    rrhs: int
    antennas: int
    limits: int
    sources: int
    rows: int
    width: int
    source_width: int
    has_errors: bool


class Point(NamedTuple):
    """``links`` and ``values`` are all there is; the other fields are views of ``values``.

    Prices are in units of N. ``uplink_power`` is per source, and that of a protected row is its
    limit's price. ``marginal[k]`` is the priced power that one more unit of log SINR would cost.
    SCORE estimates the ratio at convergence, less a penalty on SHORTFALL, the sum of what the
    rates lack of their minimum.
    """

    links: Flags
    values: Floats
    uplink_power: Floats
    rates: Floats
    marginal: Floats
    antenna_price: Floats
    radiated: Floats
    limit_price: Floats
    row_price: Floats
    totals: Floats

    @classmethod
    def allocate(cls, sizes: Sizes) -> Point:
        """Return a point without links."""
        lengths = (sizes.source_width, sizes.width, sizes.width, sizes.antennas, sizes.antennas)
        ends = list(accumulate((*lengths, sizes.limits, sizes.rows, 5)))
        values = aligned_zeros(ends[-1])
        views = [values[start:end] for start, end in zip([0, *ends], ends, strict=False)]
        return cls(np.zeros((sizes.users, sizes.rrhs), np.int8), values, *views)


@kernel
def copy_point(source: Point, target: Point) -> None:
    """Make ``target`` equal to ``source``."""
    for user in range(source.links.shape[0]):
        for rrh in range(source.links.shape[1]):
            target.links[user, rrh] = source.links[user, rrh]
    copy(source.values, target.values)

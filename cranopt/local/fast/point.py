"""One state of the search: a set of links, and the uplink powers and prices that go with it."""

from __future__ import annotations

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import kernel
from cranopt._compile.lanes import aligned_zeros, padded
from cranopt._support.arrays import Flags, Floats
from cranopt.formulation.network import Network

# The entries of ``Point.totals``.
SCORE, WATT_PRICE, SHORTFALL, POWER = range(4)


class Point(NamedTuple):
    """``links`` and ``values`` are all there is; the other fields are views of ``values``.

    Prices are in units of N. ``marginal[k]`` is the priced power that one more unit of
    log SINR would cost. SCORE estimates the ratio at convergence, less a penalty on SHORTFALL,
    the sum of what the rates lack of their minimum.
    """

    links: Flags
    values: Floats
    uplink_power: Floats
    rates: Floats
    marginal: Floats
    antenna_price: Floats
    radiated: Floats
    own_price: Floats
    limit_price: Floats
    load_price: Floats
    totals: Floats

    @classmethod
    def allocate(cls, network: Network) -> Point:
        """Return a point without links."""
        (users, antennas), rrhs = network.radio.channel.shape, len(network.capacity)
        ends = list(accumulate([padded(users), users, users, *[antennas] * 3, rrhs, rrhs, 4]))
        values = aligned_zeros(ends[-1])
        views = [values[start:end] for start, end in zip([0, *ends], ends, strict=False)]
        return cls(np.zeros((users, rrhs), np.int8), values, *views)


@kernel
def copy_point(source: Point, target: Point) -> None:
    """Make ``target`` equal to ``source``."""
    for user in range(source.links.shape[0]):
        for rrh in range(source.links.shape[1]):
            target.links[user, rrh] = source.links[user, rrh]
    for index in range(len(source.values)):
        target.values[index] = source.values[index]

"""Dual vectors of earlier programs, kept as cuts that hold in every box.

Take any prices p >= 0 on the users' signals, any vectors u on what disturbs them, with norms q,
and any prices m >= 0 on the fronthaul. With Z[j] = p[j] h[j] + sum_{k != j} conj(u[k, j]) h[k],
every design has

    N - t D <= constant + sum_k u[k, noise] + m'C
               + sum_k (net_weight[k] r[k] - v[k] (p[k] a(r[k]) - q[k]))
               + sum_n (|Z[:, n] on the design's links| amplitude[n] - t amplifier[n]),

where net_weight[k] is the user's weight less the prices of its links. The right side separates
by user and by antenna, so its maximum over a box is cheap, and shows which parts can be cut off.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._compile.lanes import (
    LANES,
    aligned_zeros,
)
from cranopt._support.arrays import Complexes, Floats, Record, new_record, unsigned
from cranopt.bnb.exact.curve import Arc, arc_of
from cranopt.bnb.exact.reduction import Pools
from cranopt.bnb.exact.relaxation import LEVEL, SIGNAL, Layout
from cranopt.formulation.blocks import ABSENT
from cranopt.formulation.network import Network

# More cuts than this cost more to rank than they save.
RING = 64
# Where each part of a cut starts, in fields, and how many cuts there have been.
_FIELDS = np.dtype(
    [(name, np.int64) for name in ("signal", "level", "load", "limit", "residual", "end", "count")]
)


class Cuts(NamedTuple):
    """A ring of cuts, eight to a group so that a box can rank them all at once.

    Field f of cut c is ``table[(c // 8 * at["end"] + f) * 8 + c % 8]``. Field 0 is the constant;
    then come p, q, m, the prices of the RRHs' power limits, and |Z|^2 by antenna and user.
    The arrays after ``table`` are workspace.
    """

    at: Record
    table: Floats
    score: Floats
    residual: Complexes
    residual_square: Floats
    price: Floats
    lane_price: Floats
    arcs: Floats
    middle_need: Floats
    net_weight: Floats
    at_low_level: Floats
    at_high_level: Floats

    @classmethod
    def allocate(cls, network: Network) -> Cuts:
        """Return an empty ring."""
        (users, antennas), rrhs = network.radio.channel.shape, len(network.capacity)
        at = new_record(_FIELDS)
        starts = np.cumsum([1, users, users, rrhs, rrhs, users * antennas])
        at["signal"], at["level"], at["load"], at["limit"], at["residual"], at["end"] = starts
        return cls(
            at,
            table=aligned_zeros(RING * int(at["end"])),
            score=aligned_zeros(RING),
            residual=np.zeros((users, antennas), np.complex128),
            residual_square=np.zeros(antennas),
            price=np.zeros(rrhs),
            lane_price=aligned_zeros(rrhs * LANES),
            arcs=np.zeros((users, len(Arc._fields))),
            middle_need=np.zeros(users),
            net_weight=np.zeros(users),
            at_low_level=np.zeros(users),
            at_high_level=np.zeros(users),
        )


@inline
def first_field(fields: int, place: int) -> int:
    """Return where the cut at a place in the ring starts in the table."""
    return (place & -LANES) * fields + (place & (LANES - 1))


@kernel
def record_cut(
    cuts: Cuts, network: Network, pools: Pools, layout: Layout, dual: Floats, scale: float
) -> int:
    """Turn a finite dual vector into a cut, and return its place. ``scale`` is the cost's."""
    at, table, channel, residual = cuts.at, cuts.table, network.radio.channel, cuts.residual
    (users, antennas), rrhs = channel.shape, len(network.capacity)
    place: int = at["count"] % len(cuts.score)
    at["count"] += 1
    base = first_field(at["end"], place)
    for user in range(users):
        for antenna in range(antennas):
            residual[user, antenna] = 0.0
    constant = 0.0
    for user in range(users):
        signal_price = square = 0.0
        if layout.user_column[user] != ABSENT:
            signal_price = dual[layout.user_row[user]] / (scale * layout.unit[user, SIGNAL])
            per_row, row = 1.0 / (scale * layout.unit[user, LEVEL]), layout.level_row[user] + 1
            constant += per_row * dual[row]
            square = (per_row * dual[row]) ** 2
            for stream in range(users):
                price = complex(signal_price, 0.0)
                if stream != user:
                    price = complex(per_row * dual[row + 1], -per_row * dual[row + 2])
                    square += price.real**2 + price.imag**2
                    row += 2
                for antenna in range(antennas):
                    residual[stream, antenna] += price * channel[user, antenna]
        table[base + LANES * (at["signal"] + user)] = signal_price
        table[base + LANES * (at["level"] + user)] = math.sqrt(square)
        strongest = 1.0
        for rrh in range(rrhs):
            strongest += network.radio.link_sum[user, rrh]
        # Covers the rounding of every term in which this user's prices appear.
        constant += 1e-14 * (users + antennas) * (signal_price + math.sqrt(square)) * strongest
    for antenna in range(antennas):
        for user in range(users):
            square = residual[user, antenna].real ** 2 + residual[user, antenna].imag ** 2
            table[base + LANES * (at["residual"] + antenna * users + user)] = square

    for rrh in range(rrhs):
        load_price = limit_price = 0.0
        for pool in range(len(pools.member)):
            if layout.pool_row[pool] != ABSENT and pools.member[pool, rrh]:
                load_price += dual[layout.pool_row[pool]] / (scale * layout.pool_unit[pool])
        if layout.beams.limit_row[rrh] != ABSENT:
            unit = 2.0 * scale * layout.beams.reach[rrh] * network.radio.amplitude_limit[rrh]
            limit_price = dual[layout.beams.limit_row[rrh]] / unit
        table[base + LANES * (at["load"] + rrh)] = load_price
        table[base + LANES * (at["limit"] + rrh)] = limit_price
    table[base] = constant
    return place


@inline
def arc_at(arcs: Floats, user: int) -> Arc:
    """Return a user's arc, as `refresh_arcs` left it."""
    row = unsigned(user)
    return Arc(arcs[row, 0], arcs[row, 1], arcs[row, 2], arcs[row, 3], arcs[row, 4], arcs[row, 5])


@kernel
def refresh_arcs(arcs: Floats, rate_low: Floats, rate_high: Floats) -> None:
    """Bring each user's arc up to date with its interval."""
    for user in range(len(rate_low)):
        known = arc_at(arcs, user)
        if known.rate_low != rate_low[user] or known.rate_high != rate_high[user]:
            arc = arc_of(rate_low[user], rate_high[user])
            for index in range(len(arc)):
                arcs[user, index] = arc[index]

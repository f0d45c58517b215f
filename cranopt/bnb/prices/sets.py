"""Each user's sets of RRHs, and the gain of every one.

    g[k](S) = h[k] M[k]^-1 h[k]^H  on the antennas of S,   M[k] = sum_i p[i] Q[i] - p[k] h[k]^H h[k]

Eliminating the antennas of S from the matrix [M[k], h[k]^H; h[k], 0] leaves -g in its corner. So a
walk through the tree of sets, with one Schur complement for each depth, gives all the gains. Each
lane is one user, whose usable RRHs fill its slots; a set is a set of slots.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._compile.lanes import LANES, aligned_zeros, larger, load, padded, spread, store, total
from cranopt._support.arrays import Complexes, Floats, Integers, Record, new_record, unsigned
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.constraints import Constraints
from cranopt.formulation.network import OFF, Network

ABSENT = -1
_ENTRY = 2 * LANES
_MOST_SLOTS = 62
_WORK_PER_ENTRY, _WORK_PER_SET = 2.0, 40.0
# Raising a gain is safe, and this keeps its inverse finite.
LEAST_GAIN = 1e-150
_SIZES = np.dtype([("slots", np.int64), ("sets", np.int64), ("work", np.float64)])


class Sets(NamedTuple):
    """The tree of sets in depth-first order from the empty one, and the gains.

    Set s adds ``last_slot[s]`` to the latest set before it of one less ``depth``, and ``members``
    has a bit for each slot. ``rrh`` is [user, slot] and ``antenna`` [user, slot * per_slot + i].
    ``gain`` is [user // LANES, set, user % LANES], flattened. ``rounding`` is the share of its
    diagonal that covers the rounding of the matrix and of the elimination.
    """

    sizes: Record
    per_slot: int
    most_links: int
    rounding: float
    depth: Integers
    last_slot: Integers
    members: Integers
    rrh: Integers
    antenna: Integers
    complements: Floats
    gain: Floats

    @classmethod
    def allocate(cls, network: Network, constraints: Constraints) -> Sets:
        """Return the arrays for the box of every design."""
        slots, most_links, per_slot = dimensions(network)
        count, users, order = set_count(slots, most_links), len(network.min_rate), slots * per_slot
        epsilon = np.finfo(np.float64).eps
        return cls(
            new_record(_SIZES),
            per_slot,
            most_links,
            float(2.0 * epsilon * order * (order + len(constraints.row_price) + 8)),
            np.zeros(count, np.int64),
            np.zeros(count, np.int64),
            np.zeros(count, np.int64),
            np.full((padded(users), slots), ABSENT),
            np.full((padded(users), order), ABSENT),
            aligned_zeros((most_links + 1) * (order + 1) ** 2 * _ENTRY),
            aligned_zeros(padded(users) * count),
        )


def dimensions(network: Network) -> tuple[int, int, int]:
    """Return the most slots of a user, its most links, and the most antennas of a slot."""
    slots = int((network.links != OFF).sum(axis=1).max())
    most_links = min(slots, int(network.counts.links_per_user.max()))
    return slots, most_links, int(np.diff(network.radio.antenna_start).max())


def set_count(slots: int, most_links: int) -> int:
    """Return how many sets there are, with the empty one."""
    return sum(math.comb(slots, links) for links in range(most_links + 1))


def walk_work(network: Network) -> float:
    """Return about how many operations the gains of the first box take; inf past the bit masks."""
    return _walk_work(len(network.min_rate), *dimensions(network))


@lru_cache
def _walk_work(users: int, slots: int, most_links: int, per_slot: int) -> float:
    if slots > _MOST_SLOTS:
        return math.inf
    entries = sum(
        set_count(slot, most_links - 1) * ((slots - slot) * per_slot) ** 2 for slot in range(slots)
    )
    return _work(padded(users), entries * per_slot, set_count(slots, most_links))


@inline
def _work(users: int, entries: float, sets: int) -> float:
    return users * (_WORK_PER_ENTRY * entries + _WORK_PER_SET * sets)


@inline
def place(sets: Sets, user: int, index: int) -> int:
    """Return where a user's set stands in an array shaped like ``gain``."""
    return (user // LANES * len(sets.depth) + index) * LANES + user % LANES


@kernel
def list_sets(start: Integers, box: PriceBox, sets: Sets) -> None:
    """Fill the users' slots with the links that the box allows, and list the sets."""
    users, rrhs = box.links.shape
    slots = 0
    for user in range(users):
        filled = 0
        for rrh in range(rrhs):
            if box.links[user, rrh] != OFF:
                sets.rrh[user, filled] = rrh
                filled += 1
        slots = max(slots, filled)
        for slot in range(sets.rrh.shape[1]):
            rrh = sets.rrh[user, slot] = sets.rrh[user, slot] if slot < filled else ABSENT
            for offset in range(sets.per_slot):
                exists = rrh != ABSENT and start[rrh] + offset < start[rrh + 1]
                antenna = start[rrh] + offset if exists else ABSENT
                sets.antenna[user, slot * sets.per_slot + offset] = antenna
    if slots == sets.sizes["slots"] and sets.sizes["sets"] > 0:
        return
    count, members, depth, slot, entries = 1, 0, 0, 0, 0.0
    while slot < slots or depth > 0:
        if slot < slots and depth < sets.most_links:
            members, depth = members | 1 << slot, depth + 1
            sets.members[count], sets.depth[count], sets.last_slot[count] = members, depth, slot
            count, entries = count + 1, entries + ((slots - slot) * sets.per_slot) ** 2
        else:
            while not members >> slot & 1:
                slot -= 1
            members, depth = members ^ 1 << slot, depth - 1
        slot += 1
    sets.sizes["slots"], sets.sizes["sets"] = slots, count
    sets.sizes["work"] = _work(len(sets.rrh), entries * sets.per_slot, count)


@kernel
def assemble(constraints: Constraints, prices: Floats, rounding: float, matrix: Complexes) -> None:
    """Set the lower triangle of sum_i p[i] Q[i], with its diagonal raised by ``rounding``."""
    rows = constraints.rows
    for antenna in range(len(matrix)):
        for other in range(antenna + 1):
            entry = 0j
            for row in range(rows.shape[1]):
                price = prices[unsigned(constraints.row_price[row])]
                scaled = complex(price * rows[antenna, row].real, -price * rows[antenna, row].imag)
                entry += scaled * rows[other, row]
            matrix[antenna, other] = entry
        diagonal = spread(0.0)
        for at in range(0, constraints.quadratic, LANES):
            diagonal += load(prices, at) * load(
                constraints.diagonal, antenna * constraints.width + at
            )
        matrix[antenna, antenna] = (matrix[antenna, antenna].real + total(diagonal)) * (
            1.0 + rounding
        )


@inline
def _fill_lane(channel: Complexes, matrix: Complexes, price: float, sets: Sets, user: int) -> None:
    """Write a user's bordered matrix. An absent antenna gets a row of the identity."""
    order, first = sets.sizes["slots"] * sets.per_slot, sets.complements
    for row in range(order):
        antenna = sets.antenna[user, row]
        own = 0j if antenna == ABSENT else channel[user, antenna]
        scaled = complex(price * own.real, -price * own.imag)
        for column in range(row + 1):
            other, entry = sets.antenna[user, column], 1.0 + 0j if row == column else 0j
            if antenna != ABSENT and other != ABSENT:
                entry = matrix[unsigned(antenna), unsigned(other)]
                entry -= scaled * channel[unsigned(user), unsigned(other)]
            at = (row * (order + 1) + column) * _ENTRY + user % LANES
            first[unsigned(at)], first[unsigned(at + LANES)] = entry.real, entry.imag
        at = (order * (order + 1) + row) * _ENTRY + user % LANES
        first[unsigned(at)], first[unsigned(at + LANES)] = own.real, own.imag


@inline
def _eliminate(entries: Floats, source: int, target: int, pivot: int, size: int) -> None:
    """Write the Schur complement of one pivot. A pivot that is not positive spoils the corner."""
    inverse = 1.0 / larger(load(entries, source + pivot * (size + 1) * _ENTRY), spread(0.0))
    for row in range(pivot + 1, size):
        at = source + (row * size + pivot) * _ENTRY
        real, imag = load(entries, at) * inverse, load(entries, at + LANES) * inverse
        for column in range(pivot + 1, row + 1):
            at = source + (column * size + pivot) * _ENTRY
            other_real, other_imag = load(entries, at), load(entries, at + LANES)
            at = (row * size + column) * _ENTRY
            old_real, old_imag = load(entries, source + at), load(entries, source + at + LANES)
            store(entries, target + at, old_real - real * other_real - imag * other_imag)
            store(entries, target + at + LANES, old_imag - imag * other_real + real * other_imag)


@kernel
def find_gains(channel: Complexes, matrix: Complexes, prices: Floats, sets: Sets) -> bool:
    """Set every gain. Return False if the elimination broke down."""
    size, entries = sets.sizes["slots"] * sets.per_slot + 1, sets.complements
    level, checksum = size * size * _ENTRY, spread(0.0)
    for first in range(0, len(sets.rrh), LANES):
        for user in range(first, first + LANES):
            _fill_lane(channel, matrix, prices[user] if user < len(channel) else 0.0, sets, user)
        store(entries, level - _ENTRY, spread(0.0))
        at = place(sets, first, 0)
        store(sets.gain, at, spread(LEAST_GAIN))
        for index in range(1, sets.sizes["sets"]):
            target, pivot = sets.depth[index] * level, sets.last_slot[index] * sets.per_slot
            for offset in range(sets.per_slot):
                _eliminate(entries, target - level * (offset == 0), target, pivot + offset, size)
            gain = -load(entries, target + level - _ENTRY)
            checksum += gain
            store(sets.gain, at + index * LANES, larger(gain, spread(LEAST_GAIN)))
    return math.isfinite(total(checksum))

"""A depth-first search that tries to refute every design above one threshold."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import entry, inline
from cranopt._support.arrays import Flags, Floats, Integers
from cranopt.bnb.box import EDGE, FLAG, Split, keep_half, whole_box
from cranopt.bnb.exact.reduction import OUTWARD
from cranopt.bnb.ladder.box import UplinkBox
from cranopt.bnb.ladder.reduction import Room, reduce_box
from cranopt.formulation.network import FREE, Network

PAUSED, REFUTED, STUCK = range(3)
# A box that survives with every power within this ratio shows the limit of the relaxation.
_NARROWEST = 1.05
_SPLITS_PER_USER = 12


class Descent(NamedTuple):
    """A stack of ``depth[0]`` boxes with their prices, and the box in hand."""

    depth: Integers
    flags: Flags
    edges: Floats
    prices: Floats
    box: UplinkBox
    price: Floats
    faint: Floats
    room: Room

    @classmethod
    def allocate(cls, network: Network) -> Descent:
        """Return an empty stack."""
        users, rrhs = network.links.shape
        box, most = (
            whole_box(UplinkBox, network, users),
            (_SPLITS_PER_USER + rrhs) * users + rrhs + 2,
        )
        alone = (network.radio.link_norm**2).sum(axis=1)
        return cls(
            depth=np.zeros(1, np.int64),
            flags=np.zeros((most, len(box.flags)), np.int8),
            edges=np.zeros((most, len(box.edges))),
            prices=np.zeros((most, rrhs)),
            box=box,
            price=np.zeros(rrhs),
            # Below this, a power neither gives its user much of a rate nor disturbs the others.
            faint=0.1 / np.maximum(1.0, alone),
            room=Room.allocate(network),
        )

    def plant(self, network: Network) -> None:
        """Hold just the box of all designs."""
        radio, box = network.radio, whole_box(UplinkBox, network, len(self.faint))
        box.uplink_high[:] = power = (radio.amplitude_limit**2).sum() * OUTWARD
        alone = np.log1p(power * (radio.link_norm**2).sum(axis=1))
        box.rate_high[:] = np.maximum(box.rate_low, np.minimum(alone, network.capacity.max()))
        box.rate_high[:] *= OUTWARD
        self.flags[0], self.edges[0], self.prices[0], self.depth[0] = box.flags, box.edges, 0.0, 1

    def take_from(self, other: Descent) -> None:
        """Move another stack's oldest box to this empty one."""
        for mine, theirs in (
            (self.flags, other.flags),
            (self.edges, other.edges),
            (self.prices, other.prices),
        ):
            mine[0], theirs[:-1] = theirs[0], theirs[1:]
        self.depth[0], other.depth[0] = 1, other.depth[0] - 1


@inline
def _copy(source: Floats | Flags, target: Floats | Flags) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@inline
def _widest_power(box: UplinkBox, faint: Floats) -> tuple[float, int]:
    widest, chosen = 0.0, 0
    for user in range(len(faint)):
        width = (box.uplink_high[user] + faint[user]) / (box.uplink_low[user] + faint[user])
        if width > widest:
            widest, chosen = width, user
    return widest, chosen


@inline
def _choose_split(network: Network, descent: Descent, threshold: float) -> Split:
    """Decide an RRH that serves while the bound lets it sleep; else halve the widest power.

    Once every power is narrow, decide the other flags.
    """
    box, (users, rrhs) = descent.box, network.links.shape
    widest, chosen = _widest_power(box, descent.faint)
    for rrh in range(rrhs):
        price, wake = descent.price[rrh], threshold * network.ratio.wake_power[rrh]
        income = price * network.capacity[rrh] if price > 0.0 else 0.0
        if box.rrhs[rrh] == FREE and income < wake:
            return Split(FLAG, users * rrhs + rrh, 0.0, True)
    for flag in range(len(box.flags) - 1 if widest < _NARROWEST else -1, -1, -1):
        if box.flags[flag] == FREE:
            return Split(FLAG, flag, 0.0, True)
    faint = descent.faint[chosen]
    middle = (box.uplink_low[chosen] + faint) * math.sqrt(widest) - faint
    return Split(EDGE, users + chosen, middle, True)


@entry
def descend(network: Network, descent: Descent, threshold: float, work: float) -> int:
    """Search for about this many operations. REFUTED means that the stack is empty."""
    depth, box, price = descent.depth, descent.box, descent.price
    end = descent.room.work[0] + work
    while depth[0] > 0:
        if descent.room.work[0] >= end:
            return PAUSED
        top = depth[0] - 1
        _copy(descent.flags[top], box.flags)
        _copy(descent.edges[top], box.edges)
        _copy(descent.prices[top], price)
        descent.room.work[0] += 2000.0
        was_narrow = _widest_power(box, descent.faint)[0] < _NARROWEST
        if not reduce_box(network, descent.room, box, price, threshold):
            depth[0] = top
            continue
        split = _choose_split(network, descent, threshold)
        if (was_narrow and split.kind == EDGE) or depth[0] == len(descent.flags):
            return STUCK
        for slot in range(top, top + 2):
            _copy(box.flags, descent.flags[slot])
            _copy(box.edges, descent.edges[slot])
            _copy(price, descent.prices[slot])
            keep_half(descent.flags[slot], descent.edges[slot], split, slot > top)
        depth[0] += 1
    return REFUTED

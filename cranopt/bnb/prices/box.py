"""The box that the price search splits, and what its limits alone rule out."""

from __future__ import annotations

import math
from typing import NamedTuple

from cranopt._compile.jit import inline, kernel
from cranopt._support.arrays import Flags, Floats
from cranopt.bnb.box import OUTWARD, align_flags, least_circuit_power, least_link_price, whole_box
from cranopt.bnb.counts import limit_by_counts
from cranopt.bnb.fairness import limit_by_utility
from cranopt.formulation.network import OFF, ON, Network
from cranopt.formulation.objectives import WEIGHTED_SUM


class PriceBox(NamedTuple):
    """A `Box` with intervals for the levels z, which are powers, and the antennas' amplitudes u."""

    flags: Flags
    edges: Floats
    links: Flags
    rrhs: Flags
    rate_low: Floats
    rate_high: Floats
    level_low: Floats
    level_high: Floats
    amplitude_low: Floats
    amplitude_high: Floats

    @classmethod
    def whole(cls, network: Network) -> PriceBox:
        """Return the box of every design."""
        users, antennas = network.radio.channel.shape
        *common, low, high = whole_box(lambda *views: views, network, users + antennas)  # type: ignore[type-var]
        low[:users], high[users:] = 1.0, 1.0
        return cls(*common, low[:users], high[:users], low[users:], high[users:])  # type: ignore[call-arg]


@inline
def _fits_fronthaul(network: Network, box: PriceBox) -> bool:
    fits = True
    for rrh in range(len(box.rrhs)):
        load = 0.0
        for user in range(len(box.rate_low)):
            load += box.rate_low[user] * (box.links[user, rrh] == ON)
        fits &= load <= network.capacity[rrh] * OUTWARD
    return fits


@kernel
def _limit_user(network: Network, box: PriceBox, user: int) -> bool:
    """Lower a user's highest level and rate, by z exp(r) <= all that it can receive."""
    radio = network.radio
    amplitude, noise, widest, narrowest = 0.0, 1.0, 0.0, network.max_rate[user]
    for rrh in range(len(box.rrhs)):
        if box.rrhs[rrh] == OFF:
            continue
        by_antennas = 0.0
        for antenna in range(radio.antenna_start[rrh], radio.antenna_start[rrh + 1]):
            entry, most = radio.channel[user, antenna], box.amplitude_high[antenna]
            by_antennas += math.sqrt(entry.real**2 + entry.imag**2) * most
            if len(radio.error) > 0:
                noise += radio.error[user, antenna] * most * most
        amplitude += min(by_antennas, radio.amplitude_limit[rrh] * radio.link_norm[user, rrh])
        if box.links[user, rrh] != OFF:
            widest = max(widest, network.capacity[rrh])
        if box.links[user, rrh] == ON:
            narrowest = min(narrowest, network.capacity[rrh])
    received = (noise + amplitude * amplitude) * OUTWARD
    box.level_high[user] = min(box.level_high[user], received * math.exp(-box.rate_low[user]))
    rate = min(widest, narrowest, math.log(received / box.level_low[user]))
    box.rate_high[user] = min(box.rate_high[user], rate * OUTWARD)
    return box.level_low[user] <= box.level_high[user] and box.rate_low[user] <= box.rate_high[user]  # type: ignore[no-any-return]


@kernel
def _limit_all(network: Network, box: PriceBox) -> bool:
    if not (align_flags(box) and limit_by_counts(network.counts, box)):
        return False
    possible = _fits_fronthaul(network, box)
    for user in range(len(box.rate_low)):
        possible &= _limit_user(network, box, user)
    return possible


@inline
def reduce_box(network: Network, box: PriceBox, target: float) -> bool:
    """Shrink the box by the limits. Return False if it holds no design above the target."""
    if not _limit_all(network, box):
        return False
    if network.ratio.utility == WEIGHTED_SUM:
        return True
    # The box's bound would limit the rates too, but prices of 0 would then match that bound.
    return limit_by_utility(network, box, target, math.inf) and _limit_all(network, box)


@kernel
def least_power(network: Network, box: PriceBox) -> float:
    """Return a lower bound on D over the box."""
    ratio, start = network.ratio, network.radio.antenna_start
    power = least_circuit_power(ratio.base_power, ratio.wake_power, box.rrhs)
    for user in range(len(box.rate_low)):
        if box.rate_low[user] > 0.0:
            power += least_link_price(box.links, user, ratio.link_power) * box.rate_low[user]
    for rrh in range(len(box.rrhs)):
        for antenna in range(start[rrh], start[rrh + 1]):
            least = box.amplitude_low[antenna]
            power += least * (ratio.amplitude_cost[rrh] + least * ratio.radiated_cost[rrh])
    return power / OUTWARD

"""Choose links whose fronthaul can carry the minimum rates."""

import numpy as np

from cranopt._support.arrays import Bools, Complexes, Floats, Integers
from cranopt.formulation.network import ON, Network


def rrh_of_antennas(network: Network) -> Integers:
    """Return [antenna]: the RRH that it belongs to."""
    return np.repeat(np.arange(len(network.capacity)), np.diff(network.radio.antenna_start))


def link_powers(network: Network, beams: Complexes) -> Floats:
    """Return [user, rrh]: the squared norm of each link's beam."""
    return np.add.reduceat(np.abs(beams) ** 2, network.radio.antenna_start[:-1], axis=1)


def usable_links(network: Network) -> Bools:
    """Return the links that are fixed, or are free and can carry the user's minimum rate."""
    fits = (network.min_rate[:, None] <= network.capacity) & (network.capacity > 0.0)
    usable: Bools = (network.links != 0) & fits & (network.radio.link_norm > 0.0)
    usable |= network.links == ON
    return usable


def seat_links(network: Network, wanted: Bools, strength: Floats, most: int | None = None) -> Bools:
    """Return up to ``most`` of each user's wanted links, strongest first, while capacity lasts.

    Everyone gets a first link before anyone gets a second. Fixed links are returned as they are.
    """
    links: Bools = network.links == ON
    if links.any():
        return links
    need, spare = network.min_rate, network.capacity.copy()
    ranked = np.argsort(-strength, axis=1, kind="stable")
    queues = [[rrh for rrh in ranked[user] if wanted[user, rrh]] for user in range(len(need))]
    # Those who are hardest to seat choose first: few links, a high rate, a weak best link.
    order = np.lexsort((strength.max(axis=1), -need, wanted.sum(axis=1)))
    for _ in range(min(most or len(spare), len(spare))):
        for user in order:
            while queues[user]:
                rrh = queues[user].pop(0)
                if need[user] <= spare[rrh]:
                    links[user, rrh] = True
                    spare[rrh] -= need[user]
                    break
    return links

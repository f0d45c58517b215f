"""Turn relaxed links into sets of links whose fronthaul can carry the minimum rates."""

from collections.abc import Iterator

import numpy as np

from cranopt._support.arrays import Bools, Floats
from cranopt.formulation.network import OFF, Network


def link_sets(network: Network, level: Floats, amplitude: Floats) -> Iterator[Bools]:
    """Yield the rounded links, and then ever larger sets in case those prove too few.

    ``level`` and ``amplitude`` are [user, rrh]. Links are taken in order of their share of the
    user's signal, while their RRH can carry the user's minimum rate.
    """
    usable = (network.links != OFF) & (network.radio.link_norm > 0.0)
    # The small term ranks silent links by their channel.
    signal = (amplitude + 1e-9) * network.radio.link_norm * usable
    share = signal / np.maximum(signal.max(axis=1, keepdims=True), np.finfo(float).tiny)
    links = _one_link_each(network, share)
    if links is None:
        return
    _extend(network, links, share, usable & (level >= 0.5), links.size)
    yield links.copy()
    count = 1
    while _extend(network, links, share, usable, count):
        yield links.copy()
        count *= 2


def weakest_link(network: Network, among: Bools, amplitude: Floats) -> tuple[int, int] | None:
    """Return the link with the least share of its user's signal, but never a user's strongest."""
    signal = amplitude * network.radio.link_norm
    strongest = signal.max(axis=1, keepdims=True)
    spare = among & (signal < strongest)
    if not spare.any():
        return None
    share = np.divide(signal, strongest, out=np.ones_like(signal), where=spare)
    user, rrh = np.unravel_index(share.argmin(), share.shape)
    return int(user), int(rrh)


def _one_link_each(network: Network, share: Floats) -> Bools | None:
    """Give each user with a minimum rate its best RRH that can carry it, the hardest user first."""
    waiting = np.flatnonzero(network.min_rate > 0.0)
    order = list(waiting[np.argsort(share[waiting].sum(axis=1), kind="stable")])
    for _ in range(len(order) + 1):
        links, spare = np.zeros(share.shape, np.bool_), network.capacity * (1.0 + 1e-15)
        for user in order:
            open_share = share[user] * (spare >= network.min_rate[user])
            if not open_share.any():
                order.remove(user)
                order.insert(0, user)
                break
            rrh = open_share.argmax()
            links[user, rrh] = True
            spare[rrh] -= network.min_rate[user]
        else:
            return links
    return None


def _extend(network: Network, links: Bools, share: Floats, wanted: Bools, count: int) -> bool:
    """Add up to ``count`` wanted links that fit, and return whether any did."""
    spare, added = network.capacity * (1.0 + 1e-15) - network.min_rate @ links, 0
    missing = wanted & ~links
    for user, rrh in np.argwhere(missing)[np.argsort(-share[missing], kind="stable")]:
        if added < count and spare[rrh] >= network.min_rate[user]:
            links[user, rrh] = True
            spare[rrh] -= network.min_rate[user]
            added += 1
    return added > 0

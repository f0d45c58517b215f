"""The search's arrays between solves, and how a solve starts from what is known.

A user of the new network is the user of the last one whose channel is nearest, so users may come,
go and change places. The less has changed, the smaller the share of the budget that a solve gets.
"""

import math

import numpy as np

from cranopt._support.arrays import Bools, Floats, Integers
from cranopt.formulation.duals import DualPrices
from cranopt.formulation.network import FREE, OFF, ON, Network
from cranopt.local.fast.plan import load_choices, load_starts
from cranopt.local.fast.point import SCORE, WATT_PRICE, Point, Sizes
from cranopt.local.fast.prices import IDLE
from cranopt.local.fast.state import BEGIN, NO_SCORE, LinkSearch
from cranopt.local.fast.workspace import KEEP, limited_antennas, load_network, sizes_of

_SEED = 12345
# The share of the budget that a solve gets after no change at all, and its growth with a change.
_LEAST_SHARE, _SHARE_PER_CHANGE = 0.02, 3.0
# From this share on, the fresh starts are tried too.
_FRESH_SHARE = 0.5
# A user whose channel has changed by more than this, relatively, counts as a new one.
_SAME_USER = 0.7
_MOST_RATE = 50.0
# The arrays of so many sizes are kept, for users who come and go.
_MOST_KEPT = 4


class Memory:
    """Holds the arrays, and the network that they last served."""

    def __init__(self) -> None:
        self._kept: dict[Sizes, LinkSearch] = {}
        self._search: LinkSearch | None = None
        self._network: Network | None = None
        self._antennas: Integers = np.zeros(0, np.int64)

    def forget(self) -> None:
        """Give up the arrays."""
        self._kept, self._search, self._network = {}, None, None

    def rewind(self, network: Network) -> LinkSearch:
        """Return a search of this network that has yet to begin, and has no starts."""
        self._antennas = limited_antennas(network.radio)
        sizes = sizes_of(network, len(self._antennas))
        search = self._kept.pop(sizes, None) or LinkSearch.allocate(sizes, network)
        self._kept[sizes] = search
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        self._search, self._network, state = search, network, search.state
        state.base.fill(0)
        state["phase"], state["seed"], state["best_score"] = BEGIN, _SEED, NO_SCORE
        state["best"] = state["design_value"] = -math.inf
        search.anchor.totals[SCORE], search.seen[:] = NO_SCORE, 0
        search.solver.channels.meter[:] = 0.0
        load_network(search.solver, network, self._antennas)
        load_choices(search, network)
        return search

    def recall(self, network: Network) -> tuple[LinkSearch, float]:
        """Return a search that goes on from the last design, and its share of a full budget."""
        last, old, old_antennas = self._search, self._network, self._antennas
        is_warm = last is not None and last.state["best"] > 0.0
        search, share = self.rewind(network), 1.0
        if is_warm and last is not None and old is not None and _same_sites(old, network):
            before, moved = _match_users(old, network)
            share = min(
                1.0, _LEAST_SHARE + _SHARE_PER_CHANGE * _change(old, network, before, moved)
            )
            if (before >= 0).any():
                same_limits = np.array_equal(old_antennas, self._antennas)
                self._carry_over(last.best, before, same_limits=same_limits)
                search.state["seed"] = _SEED + int(1e6 * abs(network.radio.channel[0, 0])) % 10**6
        if share >= _FRESH_SHARE or not search.state["is_given"]:
            load_starts(search, network)
        return search, share

    def start_from(self, links: Bools, rates: Floats) -> None:
        """Make the search's first start these links, within the counts, and these rates in nats."""
        search, network = self._search, self._network
        assert search is not None
        assert network is not None
        search.trial.links[:] = _allowed_part(search, network, links)
        rates = np.clip(np.nan_to_num(rates), network.min_rate, network.max_rate)
        search.solver.wanted[:] = np.minimum(rates, _MOST_RATE)
        search.trial.totals[WATT_PRICE], search.state["is_given"] = 0.0, True

    def _carry_over(self, best: Point, before: Integers, *, same_limits: bool) -> None:
        """Make the first start the last design, whose user ``before[k]`` is now user k."""
        search, network = self._search, self._network
        assert search is not None
        assert network is not None
        trial, users, known = search.trial, len(before), before >= 0
        is_same = len(trial.values) == len(best.values) and same_limits
        is_same &= trial.links.shape == best.links.shape and len(trial.row_price) == len(
            best.row_price
        )
        if (
            is_same
            and len(trial.limit_price) == len(best.limit_price)
            and (before == np.arange(users)).all()
        ):
            trial.values[:], search.solver.wanted[:] = best.values, KEEP
            trial.links[:] = _allowed_part(search, network, best.links != 0)
            search.state["is_given"] = True
            return
        rates = np.where(known, best.rates[before], search.solver.scales["rate"])
        self.start_from((best.links[before] != 0) & known[:, None], rates)

    def dual_prices(self) -> DualPrices:
        """Return the prices of the best polished design."""
        assert self._search is not None
        best, count = self._search.best, len(self._antennas)
        users, rrhs = best.links.shape
        multipliers = np.where(best.limit_price > IDLE, best.limit_price, 0.0)
        own = np.zeros(len(best.antenna_price))
        own[self._antennas] = multipliers[:count]
        return DualPrices(
            level=best.uplink_power[:users].copy(),
            antenna=own,
            limit=multipliers[count:],
            diagonal=best.antenna_price.copy(),
            load=best.row_price[:rrhs].copy(),
        )


def _allowed_part(search: LinkSearch, network: Network, links: Bools) -> Bools:
    """Return the strongest of these links that each user may have, and one for any in need."""
    choices, most = search.choices, network.counts.links_per_user
    links = np.where(choices == FREE, links, choices == ON)
    counts = links.sum(axis=1)
    for user in np.flatnonzero((counts > most) | (counts < search.required)):
        order = search.by_strength[user]
        if counts[user]:
            links[user, order[links[user, order]][most[user] :]] = False
        else:
            links[user, order[0]] = choices[user, order[0]] != OFF
    return links


def _same_sites(old: Network, new: Network) -> bool:
    before, after = old.radio.antenna_start, new.radio.antenna_start
    return len(before) == len(after) and bool((before == after).all())


def _match_users(old: Network, new: Network) -> tuple[Integers, Floats]:
    """Return each user's old index, or -1, and its channel's squared relative change."""
    before, after = old.radio.channel, new.radio.channel
    energy = (new.radio.link_norm**2).sum(axis=1) + 1e-300
    if before.shape == after.shape:
        moved = (np.abs(after - before) ** 2).sum(axis=1) / energy
        if moved.max() < 0.01:
            return np.arange(len(after)), moved
    # A common factor on a user's channel changes little but its rate.
    old_energy = (old.radio.link_norm**2).sum(axis=1) + 1e-300
    overlap = np.abs(after @ before.conj().T)
    angle = 1.0 - overlap**2 / energy[:, None] / old_energy
    distance = np.maximum(angle, 0.0) + (np.log(energy[:, None] / old_energy) / 8.0) ** 2
    nearest, moved = distance.argmin(axis=1), distance.min(axis=1)
    return np.where(moved < _SAME_USER**2, nearest, -1), np.minimum(moved, 1.0)


def _numbers(network: Network, users: Integers) -> Floats:
    """Return every number of a network but its channels, with the users in this order."""
    ratio, radio, counts = network.ratio, network.radio, network.counts
    by_user = (ratio.weight, network.min_rate, network.max_rate, counts.links_per_user)
    by_rrh = (ratio.wake_power, ratio.link_power, ratio.amplitude_cost, ratio.radiated_cost)
    limits = (network.capacity, radio.amplitude_limit, radio.limits.per_watt)
    singles = (ratio.base_power, counts.active_rrhs / len(network.capacity))
    return np.concatenate(
        (*[each[users] for each in by_user], *by_rrh, *limits, singles, counts.users_per_rrh)
    )


def _change(old: Network, new: Network, before: Integers, moved: Floats) -> float:
    """Return the root-mean-square change of the channels, plus the largest of any other number."""
    users = len(before)
    if before.min() < 0 or len(old.min_rate) != users:
        return (np.count_nonzero(before < 0) + abs(len(old.min_rate) - users)) / users
    first, second = _numbers(old, before), _numbers(new, np.arange(users))
    if len(first) != len(second) or old.radio.limits.rows.shape != new.radio.limits.rows.shape:
        return 1.0
    change, differs = math.sqrt(moved.sum() / users), first != second
    if differs.any():
        first, second = first[differs], second[differs]
        change += 1.0 - (np.minimum(first, second) / np.maximum(first, second)).min()
    for earlier, later in (
        (old.radio.limits.rows, new.radio.limits.rows),
        (old.radio.error, new.radio.error),
    ):
        if earlier.size or later.size:
            same = earlier.shape == later.shape
            change += (
                np.linalg.norm(later - earlier) / (np.linalg.norm(later) + 1e-300) if same else 1.0
            )
    return float(change + np.count_nonzero(old.links[before] != new.links) / users)

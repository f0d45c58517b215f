"""What the search may choose on a network, where it starts, and how long it runs."""

import math

import numpy as np

from cranopt.formulation.network import FREE, OFF, ON, Network
from cranopt.formulation.objectives import GEOMETRIC_MEAN, WEIGHTED_SUM
from cranopt.local.fast.state import MOST_STARTS, LinkSearch

# Up to so many links, each of a few starts gets its own descent.
_MOST_SMALL_LINKS = 200
# Up to so many antennas, those starts already reach all links.
_MOST_SMALL_ANTENNAS = 16
# Below this SNR, a modest rate takes all the power there is.
_LOW_SNR = 30.0
_CLUSTER_GROWTH = 1.5
# A start is screened if one step on it costs no more than this share of the budget.
_SCREENING_SHARE = 0.005
# The budget is the lesser of two laws, one fitted to few users and one to many.
_WORK_PER_RRH, _FEW_USERS, _USER_EXPONENT = 1.05e6, 4, 5.6
_FEW_SCHEDULED = 5.2
_WORK_PER_PAIR, _MANY_USERS = 1.9e6, 14
_USUAL_ANTENNAS = 4
# The budget's share where the links are given.
_GIVEN_SHARE = 0.2
# Beyond so many operations, the budget grows as the square root of its formula.
_LONG_SEARCH = 2e10


def search_budget(network: Network) -> float:
    """Return the operations of a search at an effort of 1."""
    users, rrhs = network.links.shape
    many = _WORK_PER_PAIR * users * max(users, rrhs) * max(1.0, math.sqrt(users / _MANY_USERS))
    # Few users have few local optima.
    few = _WORK_PER_RRH * max(rrhs, 3) * max(1.0, rrhs / max(users, _FEW_USERS))
    counted = max(users, _FEW_USERS)
    if users > 2 and _schedules_a_fronthaul(network):
        counted = max(users, _FEW_SCHEDULED)
    budget = min(many, few * (counted / _FEW_USERS) ** _USER_EXPONENT)
    budget *= math.sqrt(max(1.0, network.radio.channel.shape[1] / (_USUAL_ANTENNAS * rrhs)))
    budget = min(budget, math.sqrt(budget * _LONG_SEARCH))
    return float(budget) * (_GIVEN_SHARE if ON in network.links else 1.0)


def _schedules_a_fronthaul(network: Network) -> bool:
    """Return whether links cost only fronthaul and anyone may go unserved: many designs tie."""
    ratio = network.ratio
    if ratio.utility != WEIGHTED_SUM or ratio.link_power.any() or network.min_rate.any():
        return False
    return bool(network.capacity.min() < math.inf)


def _links_are_free(network: Network) -> bool:
    """Return whether one more link to an RRH that is awake can never hurt."""
    ratio, counts, allowed = network.ratio, network.counts, network.links != OFF
    if ratio.link_power.any():
        return False
    alone = np.minimum(np.log1p(network.radio.link_sum.sum(axis=1) ** 2), network.max_rate)
    return bool(
        ((alone if ratio.weight.any() else network.min_rate) @ allowed <= network.capacity).all()
        and (allowed.sum(axis=1) <= counts.links_per_user).all()
        and (allowed.sum(axis=0) <= counts.users_per_rrh).all()
    )


def load_choices(search: LinkSearch, network: Network) -> None:
    """Fill in which links and users the search decides on."""
    state, ratio, choices = search.state, network.ratio, search.choices
    users, rrhs = choices.shape
    is_sum, counted = ratio.utility == WEIGHTED_SUM, ratio.weight > 0.0
    choices[:] = network.links
    search.gated[:] = (ratio.wake_power > 0.0) | (network.counts.active_rrhs < rrhs)
    search.required[:] = network.min_rate > 0.0 if is_sum else counted | (network.min_rate > 0.0)
    are_free = _links_are_free(network)
    if are_free:
        choices[(choices == FREE) & (search.gated == 0)] = ON
    state["has_choices"] = has_choices = choices.max() == FREE
    state["is_shared"] = (are_free or not has_choices) and (choices == choices[0]).all()
    state["limits_users"] = network.counts.users_per_rrh.min() < users
    state["users_compete"] = is_sum and users > 1 and counted.any()
    if ratio.utility == GEOMETRIC_MEAN:  # They compete for the nulls, if there are too few.
        start = network.radio.antenna_start
        state["users_compete"] = users > ((choices != OFF) @ (start[1:] - start[:-1])).min()
    state["has_spare_users"] = users > 1 and (counted > search.required).any()
    norm = network.radio.link_norm * (choices != OFF)
    search.by_strength[:] = np.argsort(-norm, axis=1, kind="stable")
    promise = ratio.weight * np.log1p(norm.sum(axis=1) ** 2)
    search.by_need[:] = np.lexsort((-promise * (search.required == 0), -network.min_rate))


def load_starts(search: LinkSearch, network: Network) -> None:
    """Fill in the starts: those to be screened, and then those that each get a descent."""
    state, (users, rrhs) = search.state, network.links.shape
    antennas = network.radio.channel.shape[1]
    is_weak = bool((network.radio.link_norm**2).sum(axis=1).max() < _LOW_SNR * users)
    has_rates = network.ratio.utility == WEIGHTED_SUM and bool(network.ratio.weight.any())
    most = int(network.counts.links_per_user.max()) if state["has_choices"] else 0
    enough = min(most, math.ceil(min(2 * users, _MOST_SMALL_ANTENNAS) * rrhs / antennas))
    screened, separate = [], []
    if state["has_choices"] and users * rrhs <= _MOST_SMALL_LINKS:
        sizes = dict.fromkeys([min(enough, 4), min(enough, 2), enough, 1])
        separate = [(size, users, has_rates and is_weak) for size in sizes]
    if not separate or enough < most or antennas > _MOST_SMALL_ANTENNAS or state["has_spare_users"]:
        counts = _served_counts(search, is_weak=is_weak)
        screened = [
            (size, each, has_rates)
            for each in counts
            for size in _cluster_sizes(network, most, each)
        ]
    starts = (screened[: MOST_STARTS - len(separate)]) + separate
    search.starts[: len(starts)] = starts
    state["screened"], state["starts"] = len(starts) - len(separate), len(starts)


def _served_counts(search: LinkSearch, *, is_weak: bool) -> list[int]:
    """Return how many users the starts serve: all, and few if that may be better."""
    state, users, antennas = search.state, len(search.required), len(search.trial.radiated)
    can_null = state["is_shared"] and users <= antennas and not (is_weak or state["has_choices"])
    if can_null or not state["has_spare_users"]:
        return [users]
    required = int(search.required.sum())
    fewer = dict.fromkeys([required + 1, required + 2, antennas // 2])
    return [users, *(each for each in fewer if required < each < users)]


def _cluster_sizes(network: Network, most: int, served: int) -> list[int]:
    """Return growing numbers of links per user, as far as they fit and can be afforded."""
    (users, rrhs), antennas = network.links.shape, network.radio.channel.shape[1]
    need, capacity = network.min_rate.sum(), network.capacity.sum()
    affordable = _SCREENING_SHARE * search_budget(network)
    sizes, size = [], 1
    while size < most:
        width = min(size * antennas / rrhs, 1.5 * users)
        if size == 1 or served * users * width * (width + users / 4) <= affordable:
            sizes.append(size)
        if size * need > capacity:
            return sizes
        size = math.ceil(_CLUSTER_GROWTH * size)
    return [*sizes, most]

"""The bound on N - t D over a box, at any prices p >= 0.

docs/how-it-works/price-search.md has the proof.

    U       = base_utility - t base_power + sum of p[i] budget[i] of the network
              + sum_b rrh[b] + sum_k user[k]
    rrh[b]  = sum of its p[i] budget[i] - t wake_power[b] - p[awake] + p[rank] antennas[b]
              + sum over its antennas of max over u of (p[n] u^2 - t draw(u)),   or 0 if it sleeps
    user[k] = max over S, z and r of   c(S) r - (exp(r) - 1) z / g[k](S) - p[rank] (1 - exp(-r))
                                       + p[k] (z - 1) - fee(S)
    c(S)    = slope[k] - sum_{b in S} (p[fronthaul b] + t link_power[b])
    fee(S)  = sum_{b in S} (p[users of b] + p[link k, b])

`rates` has the best r. The maxima over u and z lie at the ends of their intervals.
Under compression, `compression.pairs` has the antennas' term, and c(S) = slope[k] - p[cut-set].
Under `fairness`, U bounds log N - log t instead, and slope[k] is 0. A free scale adds `scale.term`.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from cranopt._compile.jit import implements, inline, kernel
from cranopt._compile.lanes import (
    LANES,
    Lanes,
    aligned_zeros,
    larger,
    load,
    padded,
    spread,
    store,
)
from cranopt._support.arrays import Floats
from cranopt.bnb.prices.antennas import Amplitudes, antennas_term
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.constraints import LARGEST_PRICE, NETWORK, Constraints, link_fee, set_uplink
from cranopt.bnb.prices.fairness import LEAST_SHARE, tangent
from cranopt.bnb.prices.rates import Users, most_at_free_rank, most_earnings
from cranopt.bnb.prices.scale.term import (
    draw_price,
    keep_diagonal_positive,
    scale_term,
    signed_part,
)
from cranopt.duality.sets import ABSENT, LEAST_GAIN, Sets, find_gains, place
from cranopt.formulation.amplifier import draw_at
from cranopt.formulation.fronthaul import link_price
from cranopt.formulation.network import FREE, OFF, ON, Network
from cranopt.formulation.objectives import (
    Ratio,
    is_linear,
    is_logarithmic,
    slope_norm,
    total_weight,
)
from cranopt.linalg.logarithm import logarithm

# U is raised by this share of the magnitudes of its terms, to cover the rounding of all but g.
MARGIN = 1e-11
# An antenna pays for this many times `Sets.rounding` of the matrix's diagonal.
_ROUNDINGS = 5.0
# What a set loses for each way in which the box forbids it.
_FORBIDDEN = 1e200


class Terms(NamedTuple):
    """The last evaluation, and its workspace.

    ``at_low`` and ``at_high`` are shaped like the gains, and hold each set's term at one end of
    the z, less p[k] (z - 1). ``best_low`` and ``best_high`` are their maxima. ``by_slot`` and
    ``by_depth`` hold, in lanes, the parts of c, the fee, and the count of broken flags. ``draws``
    are the ends of a free scale's A.
    """

    antennas: Any  # see antennas.py
    users: Users
    slope: Floats
    at_low: Floats
    at_high: Floats
    best_low: Floats
    best_high: Floats
    awake: Floats
    by_slot: Floats
    by_depth: Floats
    draws: Floats

    @classmethod
    def allocate(cls, network: Network, sets: Sets, antennas: Any) -> Terms:
        """Return the arrays."""
        users, slots = len(network.min_rate), sets.rrh.shape[1]
        return cls(
            antennas,
            Users(*(np.ones(padded(users)) for _ in Users._fields)),
            aligned_zeros(users),
            aligned_zeros(len(sets.gain)),
            aligned_zeros(len(sets.gain)),
            aligned_zeros(users),
            aligned_zeros(users),
            np.zeros(len(network.capacity)),
            aligned_zeros(3 * LANES * slots),
            aligned_zeros(3 * LANES * (slots + 1)),
            np.zeros(2),
        )


@kernel
def read_box(network: Network, box: PriceBox, users: Users) -> None:
    """Copy the users' intervals."""
    weights = total_weight(network.ratio) if is_logarithmic(network.ratio) else math.inf
    for user in range(len(box.rate_low)):
        users.interference_low[user] = box.interference_low[user]
        users.interference_high[user] = box.interference_high[user]
        users.rate_low[user], users.rate_high[user] = box.rate_low[user], box.rate_high[user]
        users.sinr_low[user] = math.expm1(box.rate_low[user])
        users.sinr_high[user] = math.expm1(box.rate_high[user])
        users.most_links[user] = network.counts.links_per_user[user]
        users.log_weight[user] = network.ratio.weight[user] / weights


@kernel
def _set_slopes(ratio: Ratio, constraints: Constraints, prices: Floats, slope: Floats) -> None:
    """Scale the prices so that N(r) <= base_utility + slope . r, and copy the slopes.

    All are scaled, since c(S) is often a small difference of a slope and other prices.
    """
    for user in range(len(ratio.weight)):
        slope[user] = ratio.weight[user] if is_linear(ratio) else prices[constraints.slope[user]]
    if not (is_linear(ratio) or constraints.has_logs):
        norm = slope_norm(ratio, slope)
        for index in range(constraints.size):
            prices[index] /= norm
        for user in range(len(ratio.weight)):
            slope[user] = prices[constraints.slope[user]]


@kernel
def set_prices(
    network: Network, constraints: Constraints, prices: Floats, sets: Sets, terms: Terms
) -> bool:
    """Do the part of an evaluation that t does not change. Return False for unusable prices."""
    _set_slopes(network.ratio, constraints, prices, terms.slope)
    for index in range(constraints.size):
        if not constraints.lowest[index] <= prices[index] < LARGEST_PRICE:
            return False
    if constraints.scale.is_free:
        keep_diagonal_positive(constraints, prices)
    set_uplink(constraints, prices, sets)
    return find_gains(sets)


@inline
def _fair_term(users: Users, first: int, slope: Lanes, cost: Lanes) -> Lanes:
    ends = load(users.rate_low, first), load(users.rate_high, first)
    added, offset = tangent(load(users.log_weight, first), -slope, cost, ends[0], ends[1])
    growth = larger((slope + added) / cost, spread(LEAST_GAIN))
    return offset + most_at_free_rank(users, first, slope + added, cost, growth, logarithm(growth))


@inline
def _value_sets(sets: Sets, terms: Terms, first: int, has_logs: bool, of_rank: float) -> None:
    """Set the terms of every set, for the users in one group of lanes."""
    users, by_slot, by_depth = terms.users, terms.by_slot, terms.by_depth
    low, high = load(users.interference_low, first), load(users.interference_high, first)
    per_low, per_high, log_low, log_high = 1.0 / low, 1.0 / high, logarithm(low), logarithm(high)
    best_low = best_high = spread(-math.inf)
    for index in range(sets.sizes["sets"]):
        depth, at = 3 * LANES * sets.depth[index], place(sets, first, 0) + index * LANES
        if index > 0:
            for part in range(0, 3 * LANES, LANES):
                added = load(by_slot, 3 * LANES * sets.last_slot[index] + part)
                store(by_depth, depth + part, load(by_depth, depth - 3 * LANES + part) + added)
        excess = larger(float(sets.depth[index]) - load(users.most_links, first), spread(0.0))
        fee = load(by_depth, depth + LANES) + _FORBIDDEN * (
            load(by_depth, depth + 2 * LANES) + excess
        )
        slope, gain = load(by_depth, depth), load(sets.gain, at)
        per_gain = 1.0 / gain
        if has_logs:
            at_low = _fair_term(users, first, slope, low * per_gain)
            at_high = _fair_term(users, first, slope, high * per_gain)
        elif of_rank > 0.0:
            at_low = most_earnings(users, first, slope, low * per_gain, of_rank)
            at_high = most_earnings(users, first, slope, high * per_gain, of_rank)
        else:
            product = larger(slope * gain, spread(LEAST_GAIN))
            log_product = logarithm(product)
            at_low = most_at_free_rank(
                users, first, slope, low * per_gain, product * per_low, log_product - log_low
            )
            at_high = most_at_free_rank(
                users, first, slope, high * per_gain, product * per_high, log_product - log_high
            )
        store(terms.at_low, at, at_low - fee)
        store(terms.at_high, at, at_high - fee)
        best_low, best_high = larger(at_low - fee, best_low), larger(at_high - fee, best_high)
    store(terms.best_low, first, best_low)
    store(terms.best_high, first, best_high)


@kernel
def _users_total(
    ratio: Ratio,
    constraints: Constraints,
    box: PriceBox,
    prices: Floats,
    target: float,
    sets: Sets,
    terms: Terms,
) -> float:
    """Return the sum of the users' terms, with their margins."""
    users, result, of_cut = len(box.rate_low), 0.0, prices[constraints.cut_set]
    of_rank = prices[constraints.rank]
    for first in range(0, users, LANES):
        for user in range(first, min(users, first + LANES)):
            lane, required, magnitude = user - first, 0.0, terms.slope[user] + of_cut + of_rank
            for slot in range(sets.sizes["slots"]):
                rrh, at = sets.rrh[user, slot], 3 * LANES * slot + lane
                charge, fee, broken = 0.0, 0.0, 1.0
                if rrh != ABSENT:
                    charge = link_price(ratio, rrh, prices[constraints.fronthaul[rrh]], target)
                    fee = link_fee(constraints, prices, user, rrh)
                    broken = -1.0 if box.links[user, rrh] == ON or sets.is_chain else 0.0
                terms.by_slot[at], terms.by_slot[at + LANES] = -charge, fee
                terms.by_slot[at + 2 * LANES] = broken
                required, magnitude = required + (broken < 0.0), magnitude + charge + fee
            terms.by_depth[lane] = terms.slope[user] - of_cut
            terms.by_depth[2 * LANES + lane] = required
            if constraints.has_logs and terms.users.log_weight[user] > 0.0:
                least = max(box.rate_low[user], LEAST_SHARE * box.rate_high[user], LEAST_GAIN)
                magnitude += terms.users.log_weight[user] * (1.0 / least + abs(math.log(least)))
            result += MARGIN * magnitude * (1.0 + box.rate_high[user])
        _value_sets(sets, terms, first, constraints.has_logs, of_rank)
    for user in range(users):
        low, high = terms.best_low[user], terms.best_high[user]
        z_low, z_high = box.interference_low[user], box.interference_high[user]
        low += MARGIN * abs(low) + prices[user] * (z_low * (1.0 + MARGIN) - 1.0)
        high += MARGIN * abs(high) + prices[user] * (z_high * (1.0 + MARGIN) - 1.0)
        result += max(low, high)
    return result


@inline
def antenna_term(ratio: Ratio, rrh: int, price: float, target: float, amplitude: float) -> float:
    """Return p u^2 - t draw(u)."""
    return price * amplitude * amplitude - target * draw_at(ratio, rrh, amplitude)


@implements(antennas_term, Amplitudes)
def _antennas_term(
    antennas: Amplitudes, ratio: Ratio, box: PriceBox, prices: Floats, rrh: int, target: float
) -> float:
    result = 0.0
    for antenna in range(antennas.start[rrh], antennas.start[rrh + 1]):
        result += max(
            antenna_term(ratio, rrh, antennas.paid[antenna], target, box.amplitude_low[antenna]),
            antenna_term(ratio, rrh, antennas.paid[antenna], target, box.amplitude_high[antenna]),
        )
    return result


@inline
def may_sleep(network: Network, constraints: Constraints, box: PriceBox, rrh: int) -> bool:
    """Return whether an RRH is undecided and would save something by sleeping."""
    is_counted = constraints.awake < constraints.size
    return box.rrhs[rrh] == FREE and (is_counted or network.ratio.wake_power[rrh] > 0.0)


@kernel
def surplus_bound(
    network: Network,
    constraints: Constraints,
    box: PriceBox,
    prices: Floats,
    target: float,
    sets: Sets,
    terms: Terms,
) -> float:
    """Return U at t = ``target``. `read_box`, `list_sets` and `set_prices` come first."""
    ratio, users = network.ratio, len(box.rate_low)
    raised, lowered = 1.0 + MARGIN, 1.0 - MARGIN
    cheaper = lowered * target
    result = raised * ratio.base_utility - cheaper * ratio.base_power
    if constraints.has_logs:
        result = math.log(total_weight(ratio) / cheaper)
    for antenna in range(len(box.amplitude_low)):
        rounding = _ROUNDINGS * sets.rounding * sets.covariance[antenna, antenna].real
        if constraints.scale.is_free:
            rounding += 2.0 * MARGIN * signed_part(constraints, prices, antenna)
        terms.antennas.paid[antenna] = raised * prices[users + antenna] + rounding
    if constraints.scale.is_free:
        term, magnitude = scale_term(constraints, box, prices, cheaper, terms.draws)
        result += term + 2.0 * MARGIN * magnitude
    per_draw, start = draw_price(constraints, prices, cheaper), network.radio.antenna_start
    for rrh in range(len(box.rrhs)):
        terms.awake[rrh] = -cheaper * ratio.wake_power[rrh] - lowered * prices[constraints.awake]
        terms.awake[rrh] += raised * prices[constraints.rank] * (start[rrh + 1] - start[rrh])
        if box.rrhs[rrh] != OFF:
            terms.awake[rrh] += antennas_term(terms.antennas, ratio, box, prices, rrh, per_draw)
    for index in range(constraints.size):
        earned = raised * prices[index] * constraints.budget[index]
        if constraints.owner[index] == NETWORK:
            result += earned
        else:
            terms.awake[constraints.owner[index]] += earned
    for rrh in range(len(box.rrhs)):
        if box.rrhs[rrh] != OFF:
            undecided = may_sleep(network, constraints, box, rrh)
            result += max(terms.awake[rrh], 0.0) if undecided else terms.awake[rrh]
    return result + _users_total(ratio, constraints, box, prices, target, sets, terms)

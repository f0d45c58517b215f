"""Where to split a box: where the mixture gains most from being a mixture.

Each score estimates that gain, in the unit of U. The weights were tuned on random networks.
"""

from __future__ import annotations

import math

from cranopt._compile.jit import inline, kernel
from cranopt.bnb.box import EDGE, FLAG, NO_SPLIT, Split
from cranopt.bnb.prices.bound import may_sleep
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.mixture import Mixture, average, note_start
from cranopt.bnb.prices.workspace import FIRST_USER, Pricing
from cranopt.formulation.network import FREE, OFF

_OVERSTATED_WEIGHT, _LINK_WEIGHT = 0.25, 1.35
# A level's score grows as the root of its logarithmic width, and is plain at this one.
_USUAL_WIDTH = 6.0
# Each pair is without and with prices on the links, which make the RRHs wait for the levels.
# An RRH that is not mixed still scores as one of the least variance.
_RRH_WEIGHTS, _LEAST_RRH_VARIANCES = (80.0, 2.4), (0.005, 0.025)
_UNPAID_USE_WEIGHT = 0.25
# In units: what a link or an RRH costs under a count, and what anything costs at least.
_COUNTED_COST, _LEAST_COST = 1.0, 1e-3
_SCORE_PER_WIDTH = 1e-7
# A level is cut at this share of its logarithmic width, and an amplitude no nearer to an end.
_LEVEL_CUTS, _AMPLITUDE_BORDER = (0.47, 0.37), 0.2
_NARROWEST = 1e-9


@inline
def _has_link_prices(pricing: Pricing) -> int:
    return int(pricing.constraints.first_link < pricing.constraints.size)


@inline
def _level_score(pricing: Pricing, mixture: Mixture, user: int) -> float:
    """Return what the term would lose at the mean level, and a part of the overstated rate.

    The second finds the users whose term is flat, since the fronthaul's price takes all they earn.
    """
    carried = math.log1p(mixture.signal[user] / mixture.level[user])
    overstated = pricing.terms.slope[user] * max(0.0, mixture.rate[user] - carried)
    return max(0.0, mixture.value[user] - mixture.at_level[user]) + _OVERSTATED_WEIGHT * overstated  # type: ignore[no-any-return]


@inline
def _link_score(pricing: Pricing, mixture: Mixture, user: int, rrh: int) -> float:
    network, constraints, prices, point = (
        pricing.network,
        pricing.constraints,
        pricing.prices,
        pricing.point,
    )
    charge = prices[constraints.fronthaul[rrh]] + point["target"] * network.ratio.link_power[rrh]
    is_counted = network.counts.links_per_user[user] < len(network.capacity)
    cost = mixture.rate[user] * charge + prices[constraints.users_of_rrh[rrh]]
    cost += point["unit"] * (_COUNTED_COST if is_counted else _LEAST_COST)
    return _LINK_WEIGHT * mixture.links[user, rrh] * (1.0 - mixture.links[user, rrh]) * cost  # type: ignore[no-any-return]


@inline
def _rrh_score(pricing: Pricing, mixture: Mixture, rrh: int, share: float) -> float:
    point, constraints, used = pricing.point, pricing.constraints, share
    cost = (
        point["target"] * pricing.network.ratio.wake_power[rrh] + pricing.prices[constraints.awake]
    )
    cost += point["unit"] * (_COUNTED_COST if constraints.awake < constraints.size else _LEAST_COST)
    if not _has_link_prices(pricing):  # A sliver of an RRH can then carry all its links.
        for user in range(len(mixture.links)):
            used = max(used, mixture.links[user, rrh])
    variance = share * (1.0 - share) + _UNPAID_USE_WEIGHT * (used - share)
    variance += _LEAST_RRH_VARIANCES[_has_link_prices(pricing)]
    return _RRH_WEIGHTS[_has_link_prices(pricing)] * variance * cost  # type: ignore[no-any-return]


@inline
def _amplitude_cut(box: PriceBox, antenna: int, share: float) -> tuple[float, float]:
    """Return how far the root mean square exceeds the mean, and where to cut."""
    low, high = box.amplitude_low[antenna], box.amplitude_high[antenna]
    root = math.sqrt(low * low + max(0.0, share) * (high * high - low * low))
    border = _AMPLITUDE_BORDER * (high - low)
    excess = root - low - share * (high - low) if high - low > _NARROWEST else 0.0
    return excess, min(max(root, low + border), high - border)


@kernel
def choose_split(pricing: Pricing, box: PriceBox, mixture: Mixture) -> tuple[float, Split]:
    """Return the highest score and its split."""
    network, point, (users, rrhs) = pricing.network, pricing.point, box.links.shape
    start, first_antenna = network.radio.antenna_start, FIRST_USER + users
    average(pricing, box, mixture)
    best, split, error = 0.0, Split(NO_SPLIT, 0, 0.0, False), 0.0
    for user in range(users):
        width = math.log(box.level_high[user] / box.level_low[user])
        score = _level_score(pricing, mixture, user)
        error += score
        score = score * math.sqrt(width / _USUAL_WIDTH) + _SCORE_PER_WIDTH * width * point["unit"]
        if score > best and width > _NARROWEST:
            at = box.level_low[user] * math.exp(_LEVEL_CUTS[_has_link_prices(pricing)] * width)
            best, split = score, Split(EDGE, users + user, at, False)
        for rrh in range(rrhs):
            if box.links[user, rrh] == FREE:
                score = _link_score(pricing, mixture, user, rrh)
                error += score
                if score > best:
                    best, split = score, Split(FLAG, user * rrhs + rrh, 0.0, False)
    for rrh in range(rrhs):
        if may_sleep(network, pricing.constraints, box, rrh):
            score = _rrh_score(
                pricing, mixture, rrh, mixture.high[first_antenna + start[rrhs] + rrh]
            )
            if score > best:
                best, split = score, Split(FLAG, users * rrhs + rrh, 0.0, False)
        elif box.rrhs[rrh] != OFF:
            for antenna in range(start[rrh], start[rrh + 1]):
                excess, at = _amplitude_cut(box, antenna, mixture.high[first_antenna + antenna])
                score = point["target"] * network.ratio.amplitude_cost[rrh] * excess
                if score > best:
                    best, split = score, Split(EDGE, 2 * users + antenna, at, False)
    note_start(pricing, mixture, error)
    return best, split

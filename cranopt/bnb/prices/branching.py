"""Where to split a box.

The step's multipliers are a convex combination of designs. Each score estimates, in the unit of U,
how much of the bound is lost if that combination must agree on one flag or one value.
"""

from __future__ import annotations

import math

from cranopt._compile.jit import implements, inline, kernel
from cranopt.bnb.box import EDGE, FLAG, NARROWEST, NO_SPLIT, Split
from cranopt.bnb.prices.antennas import Amplitudes, split_antennas
from cranopt.bnb.prices.bound import may_sleep
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.mixture import Mixture, average, note_start
from cranopt.bnb.prices.scale.rows import split_noise
from cranopt.bnb.prices.scale.term import draw_price
from cranopt.bnb.prices.user_rows import value_at
from cranopt.bnb.prices.workspace import FIRST_USER, Pricing
from cranopt.formulation.amplifier import draw_terms
from cranopt.formulation.fronthaul import link_price
from cranopt.formulation.network import FREE, OFF

_HALVINGS, _BORDER = 5, 0.1


@inline
def _has_link_prices(pricing: Pricing) -> int:
    return int(pricing.constraints.first_link < pricing.constraints.size)


@inline
def _interference_score(pricing: Pricing, mixture: Mixture, user: int) -> float:
    """Return what the term would lose at the mean z, and a part of the overstated rate.

    The second finds the users whose term is flat, since the prices take all that they earn.
    """
    carried = math.log1p(mixture.signal[user] / mixture.interference[user])
    slope = pricing.terms.slope[user]
    if pricing.constraints.has_logs:
        slope = pricing.terms.users.log_weight[user] / max(mixture.rate[user], 1e-100)
    slope += pricing.settings.rank_weight * pricing.prices[pricing.constraints.rank]
    overstated = slope * max(0.0, mixture.rate[user] - carried)
    lost = max(0.0, mixture.value[user] - mixture.at_mean[user])
    return lost + pricing.settings.overstated_weight * overstated  # type: ignore[no-any-return]


@inline
def _interference_cut(pricing: Pricing, box: PriceBox, mixture: Mixture, user: int) -> float:
    """A logarithm of the rate falls mostly near the upper end, so it is cut at half its fall."""
    settings, low, high = pricing.settings, box.interference_low[user], box.interference_high[user]
    width, share = math.log(high / low), settings.interference_cut
    is_weak = pricing.network.counts.links_per_user[user] == 1 or pricing.constraints.scale.is_free
    if is_weak and _has_link_prices(pricing):
        share = settings.low_cut
    place = math.log(mixture.interference[user] / low) / width
    share += settings.cut_slope * (place - settings.usual_place)
    choice, step = pricing.choices[mixture.heaviest[user]], 0.25
    if pricing.constraints.has_logs:
        top = value_at(pricing, box, user, choice, low)
        middle, place = 0.5 * (top + value_at(pricing, box, user, choice, high)), 0.5
        for _ in range(_HALVINGS * (middle < top)):
            value = value_at(pricing, box, user, choice, low * math.exp(place * width))
            place, step = place + math.copysign(step, value - middle), 0.5 * step
        share += place - 0.5
    return low * math.exp(min(max(share, _BORDER), 1.0 - _BORDER) * width)  # type: ignore[no-any-return]


@inline
def _link_score(pricing: Pricing, mixture: Mixture, user: int, rrh: int) -> float:
    network, constraints, prices = pricing.network, pricing.constraints, pricing.prices
    settings, point = pricing.settings, pricing.point
    charge = link_price(network.ratio, rrh, prices[constraints.fronthaul[rrh]], point["target"])
    is_counted = network.counts.links_per_user[user] < len(network.capacity)
    cost = mixture.rate[user] * charge + prices[constraints.users_of_rrh[rrh]]
    cost += point["unit"] * (settings.counted_cost if is_counted else settings.least_cost)
    share = mixture.links[user, rrh]
    return settings.link_weight * share * (1.0 - share) * cost  # type: ignore[no-any-return]


@inline
def _rrh_score(pricing: Pricing, mixture: Mixture, rrh: int, share: float) -> float:
    point, constraints, used = pricing.point, pricing.constraints, share
    settings, is_counted = pricing.settings, constraints.awake < constraints.size
    cost = (
        point["target"] * pricing.network.ratio.wake_power[rrh] + pricing.prices[constraints.awake]
    )
    cost += point["unit"] * (settings.counted_cost if is_counted else settings.least_cost)
    if not _has_link_prices(pricing):  # A sliver of an RRH can then carry all its links.
        for user in range(len(mixture.links)):
            used = max(used, mixture.links[user, rrh])
    variance = share * (1.0 - share) + settings.unpaid_use_weight * (used - share)
    variance += settings.least_rrh_variance
    return settings.rrh_weights[_has_link_prices(pricing)] * variance * cost  # type: ignore[no-any-return]


@inline
def _amplitude_cut(low: float, high: float, share: float, border: float) -> tuple[float, float]:
    """Return how far an amplitude's root mean square exceeds its mean, and where to cut."""
    root, width = math.sqrt(low * low + max(0.0, share) * (high * high - low * low)), high - low
    excess = root - low - share * width if width > NARROWEST else 0.0
    return excess, min(max(root, low + border * width), high - border * width)


@implements(split_antennas, Amplitudes)
def _split_antennas(
    antennas: Amplitudes, pricing: Pricing, box: PriceBox, mixture: Mixture, rrh: int
) -> tuple[float, Split]:
    users, best, split = len(box.rate_low), 0.0, Split(NO_SPLIT, 0, 0.0, False)
    price = draw_price(pricing.constraints, pricing.prices, pricing.point["target"])
    per_amplitude, _ = draw_terms(pricing.network.ratio, rrh)
    for antenna in range(antennas.start[rrh], antennas.start[rrh + 1]):
        low, high = box.amplitude_low[antenna], box.amplitude_high[antenna]
        share = mixture.high[FIRST_USER + users + antenna]
        excess, at = _amplitude_cut(low, high, share, pricing.settings.amplitude_border)
        score = price * per_amplitude * excess
        if score > best:
            best, split = score, Split(EDGE, 2 * users + antenna, at, False)
    return best, split


@kernel
def choose_split(pricing: Pricing, box: PriceBox, mixture: Mixture) -> tuple[float, Split]:
    """Return the highest score and its split."""
    network, point, (users, rrhs) = pricing.network, pricing.point, box.links.shape
    settings, start, first_antenna = (
        pricing.settings,
        network.radio.antenna_start,
        FIRST_USER + users,
    )
    average(pricing, box, mixture)
    best, split, error = 0.0, Split(NO_SPLIT, 0, 0.0, False), 0.0
    for user in range(users):
        width = math.log(box.interference_high[user] / box.interference_low[user])
        score = _interference_score(pricing, mixture, user)
        error += score
        score = (
            score * math.sqrt(width / settings.usual_width)
            + settings.score_per_width * width * point["unit"]
        )
        if score > best and width > NARROWEST:
            best, split = score, Split(EDGE, users + user, 0.0, False)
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
            score, own = split_antennas(pricing.terms.antennas, pricing, box, mixture, rrh)
            if score > best:
                best, split = score, own
    if pricing.constraints.scale.is_free:
        score, own = split_noise(pricing, box)
        score *= settings.hidden_draw_weight
        if score > best:
            best, split = score, own
    if split.kind == EDGE and split.where < 2 * users:
        at = _interference_cut(pricing, box, mixture, split.where - users)
        split = Split(EDGE, split.where, at, False)
    note_start(pricing, mixture, error)
    return best, split

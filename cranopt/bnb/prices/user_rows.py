"""The users' part of the model: rows for each set that is nearly the best, and a Hessian."""

from __future__ import annotations

import math

from cranopt._compile.jit import inline, kernel
from cranopt._compile.lanes import LANES, largest, load, padded, spread, store
from cranopt._support.arrays import Record
from cranopt.bnb.prices.beams import add_curvature, find_beam, find_usage, turn_to
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.constraints import link_fee
from cranopt.bnb.prices.fairness import tangent
from cranopt.bnb.prices.rates import earnings, local_maxima
from cranopt.bnb.prices.step import add_square, new_row
from cranopt.bnb.prices.workspace import FIRST_USER, MOST_SETS, Pricing
from cranopt.duality.sets import place
from cranopt.formulation.fronthaul import link_price
from cranopt.linalg.active_set import DENSE
from cranopt.linalg.dense import add_multiple, clear

_WORK_PER_SET, _WORK_PER_TANGENT = 600.0, 600.0


@kernel
def _tangent_of(
    box: PriceBox, user: int, weight: float, charge: float, cost: float
) -> tuple[float, float]:
    low, high = spread(box.rate_low[user]), spread(box.rate_high[user])
    added, offset = tangent(spread(weight), spread(charge), spread(cost), low, high)
    return largest(added), largest(offset)


@inline
def _with_logarithm(
    pricing: Pricing, box: PriceBox, user: int, slope: float, cost: float
) -> tuple[float, float]:
    """Return the slope with that of `tangent` added, and the tangent's value at a rate of 0."""
    if not pricing.constraints.has_logs:
        return slope, 0.0
    added, offset = _tangent_of(box, user, pricing.terms.users.log_weight[user], -slope, cost)
    pricing.point["work"] += _WORK_PER_TANGENT
    return slope + added, offset


@inline
def value_at(pricing: Pricing, box: PriceBox, user: int, choice: Record, z: float) -> float:
    """Return the term of a choice's set at an interference z, without the price of z."""
    cost, of_rank = z / choice["gain"], pricing.prices[pricing.constraints.rank]
    slope, offset = _with_logarithm(pricing, box, user, choice["slope"], cost)
    (rate, sinr), _ = local_maxima(pricing.terms.users, user, slope, cost, of_rank)
    return offset + earnings(slope, cost, of_rank, rate, sinr) - choice["fee"]  # type: ignore[no-any-return]


@inline
def _slope_gradient(pricing: Pricing, user: int, index: int) -> tuple[float, float]:
    """Set ``vector`` to the gradient of c(S). Return c(S) and fee(S)."""
    constraints, sets, ratio = pricing.constraints, pricing.sets, pricing.network.ratio
    prices, vector = pricing.prices, pricing.vector
    clear(vector[: padded(constraints.first_link)])
    slope, fee, target = pricing.terms.slope[user], 0.0, pricing.point["target"]
    if constraints.slope[user] < constraints.size:
        slope, vector[constraints.slope[user]] = prices[constraints.slope[user]], 1.0
    slope, vector[constraints.cut_set] = slope - prices[constraints.cut_set], -1.0
    for slot in range(sets.sizes["slots"]):
        if sets.members[index] >> slot & 1:
            rrh = sets.rrh[user, slot]
            slope -= link_price(ratio, rrh, prices[constraints.fronthaul[rrh]], target)
            fee += link_fee(constraints, prices, user, rrh)
            vector[constraints.fronthaul[rrh]] = -1.0
    return slope, fee


@inline
def _add_row(pricing: Pricing, user: int, z: float, sinr: float) -> None:
    """Add the row of the next choice, given the beam's usage and the slope's gradient."""
    constraints, sets, model = pricing.constraints, pricing.sets, pricing.model
    choice = pricing.choices[model.counts["rows"]]
    value = choice["value"] + pricing.prices[user] * (z - 1.0)
    at = new_row(model, FIRST_USER + user, value, DENSE)
    rate, signal = choice["rate"], choice["signal"]
    for lane in range(0, model.curved, LANES):
        gradient = rate * load(pricing.vector, lane) - signal * load(pricing.beam.usage, lane)
        store(model.gradient, at + lane, gradient * load(model.scale, lane))
    model.gradient[at + constraints.rank] = -sinr / (1.0 + sinr) * model.scale[constraints.rank]
    model.gradient[at + user] += (z - 1.0) * model.scale[user]
    for slot in range(sets.sizes["slots"]):
        if sets.members[choice["set"]] >> slot & 1:
            rrh = sets.rrh[user, slot]
            for price in (constraints.users_of_rrh[rrh], constraints.link[user, rrh]):
                model.gradient[at + price] = -model.scale[price]


@kernel
def add_set(
    pricing: Pricing, box: PriceBox, user: int, index: int, low_weight: float, high_weight: float
) -> None:
    """Add a set's rows at both ends of z, and the Hessians of the best with these weights."""
    constraints, sets, beam, model = pricing.constraints, pricing.sets, pricing.beam, pricing.model
    vector, span = pricing.vector, padded(constraints.quadratic)
    count, gain = find_beam(sets, user, index, beam)
    find_usage(constraints, user, count, beam)
    slope, fee = _slope_gradient(pricing, user, index)
    rank, of_rank = constraints.rank, pricing.prices[constraints.rank]
    mean_signal = interior = mean_received = mean_mse = 0.0
    for is_high in range(2):
        z = box.interference_high[user] if is_high else box.interference_low[user]
        cost, weight = z / gain, high_weight if is_high else low_weight
        net, offset = _with_logarithm(pricing, box, user, slope, cost)
        best, other = local_maxima(pricing.terms.users, user, net, cost, of_rank)
        has_other = best[0] != other[0] > 0.0  # The empty set has the row of no rate.
        for is_other in range(1 + has_other):
            rate, sinr = other if is_other else best
            choice = pricing.choices[model.counts["rows"]]
            choice["set"], choice["is_high"], choice["rate"] = index, is_high == 1, rate
            choice["slope"], choice["gain"], choice["fee"] = slope, gain, fee
            choice["signal"] = sinr * z
            choice["value"] = offset + earnings(net, cost, of_rank, rate, sinr) - fee
            _add_row(pricing, user, z, sinr)
        rate, growth = best[0], 1.0 + best[1]
        mean_signal += weight * best[1] * z
        if weight > 0.0 and box.rate_low[user] < rate < box.rate_high[user]:
            # The curvature falls to 0 where the two roots meet, but the rate jumps before that.
            curvature = max(cost * growth - of_rank / growth, 0.5 * cost * growth)
            per_curvature = weight / (curvature + (net - slope) / rate)
            interior, mean_mse = interior + per_curvature, mean_mse + per_curvature / growth
            mean_received += per_curvature * growth * z
    pricing.point["work"] += _WORK_PER_SET + count * (2.0 * count * count + 8.0 * span)
    if mean_signal > 0.0:
        add_curvature(constraints, user, count, mean_signal, beam, model.hessian)
        pricing.point["work"] += count * span * (count + 0.5 * span)
    if interior > 0.0:
        add_multiple(vector[:span], -mean_received / interior, beam.usage)
        vector[rank] = -mean_mse / interior
        add_square(model, interior, vector)


@inline
def _is_listed(pricing: Pricing, user: int, index: int) -> bool:
    found = False
    for entry in range(pricing.listed_count[user]):
        found |= pricing.listed[user, entry] == index
    return found


@inline
def _list_best_sets(pricing: Pricing, user: int) -> tuple[int, int]:
    """Add the sets nearest to the best of either end to a user's list. Return those two best."""
    sets, terms, scores, listed = pricing.sets, pricing.terms, pricing.scores, pricing.listed
    best_low, best_high, first = terms.best_low[user], terms.best_high[user], place(sets, user, 0)
    kept = count = pricing.listed_count[user]
    most, cut = (
        min(MOST_SETS, kept + pricing.settings.new_sets),
        -pricing.settings.set_window * pricing.point["unit"],
    )
    low_set = high_set = 0
    for index in range(sets.sizes["sets"]):
        low, high = terms.at_low[first + index * LANES], terms.at_high[first + index * LANES]
        # A set that carries no rate is no better than the empty one.
        low = low - best_low if index == 0 or low > terms.at_low[first] else -math.inf
        high = high - best_high if index == 0 or high > terms.at_high[first] else -math.inf
        score = max(low, high)
        if score > cut or score == 0.0:
            low_set, high_set = index if low == 0.0 else low_set, index if high == 0.0 else high_set
            if count == kept == most or score <= cut or _is_listed(pricing, user, index):
                continue
            count = min(count + 1, most)
            entry = count - 1
            while entry > kept and scores[entry - 1] < score:
                scores[entry], listed[user, entry] = scores[entry - 1], listed[user, entry - 1]
                entry -= 1
            scores[entry], listed[user, entry] = score, index
            if count == most:
                cut = scores[count - 1]
    pricing.listed_count[user] = count
    return low_set, high_set


@kernel
def add_users(pricing: Pricing, box: PriceBox, is_new: bool) -> None:
    """Add rows for the best sets of the last evaluation, and to a new model the Hessians too."""
    for user in range(len(box.rate_low)):
        kept, share = pricing.listed_count[user], pricing.high_share[user]
        low_set, high_set = _list_best_sets(pricing, user)
        if low_set != high_set and min(share, 1.0 - share) < pricing.settings.least_share:
            low_set = high_set = high_set if share > 0.5 else low_set
        listed = pricing.listed[user, : pricing.listed_count[user]]
        turn_to(pricing.sets, user, listed, pricing.beam)
        for index in listed[0 if is_new else kept :]:
            low = (1.0 - share) * (is_new and index == low_set)
            add_set(pricing, box, user, index, low, share * (is_new and index == high_set))

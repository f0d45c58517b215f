"""What a set of links would bring a user, estimated without a solve.

In the uplink, a user's links change its own gain and nothing else. So with every price frozen,
the links S bring

    max over r of  utility(r) - (prices of the links in S) r - power_price (exp(r) - 1) / gain(S),

where the utility is linear for a sum, and logarithmic for a geometric mean. For the least rate, the
present one acts as a minimum.
"""

import math

from cranopt._compile.jit import inline, kernel
from cranopt._support.arrays import Flags
from cranopt.formulation.network import Network
from cranopt.formulation.objectives import GEOMETRIC_MEAN, LEAST
from cranopt.local.fast.algebra import WORK
from cranopt.local.fast.point import WATT_PRICE
from cranopt.local.fast.state import LinkSearch
from cranopt.local.fast.uplink import LEAST_GAIN

# Capacity that is free at the margin runs out, and then costs this share of a rate's price.
_OVERLOAD_SHARE = 0.3
# A user who counts in a fair objective is taken to need this share of the typical rate.
_LEAST_FAIR_SHARE = 0.01
_NEWTON_STEPS = 4


@inline
def _fair_rate(budget: float, link_price: float, power_price: float, rate: float) -> float:
    """Solve r (link_price + power_price exp(r)) = budget, by Newton's method in log r."""
    for _ in range(_NEWTON_STEPS):
        marginal = power_price * math.exp(rate)
        error = math.log(rate * (link_price + marginal) / budget)
        rate *= math.exp(min(0.5, -error / (1.0 + rate * marginal / (link_price + marginal))))
    return rate


@kernel
def value_of(
    network: Network, search: LinkSearch, user: int, links: Flags, gain: float
) -> tuple[float, float]:
    """Return what ``links[rrh]`` bring the user at this gain, and at which rate."""
    ratio, point, loads, scales = network.ratio, search.current, search.loads, search.solver.scales
    least, now, weight = network.min_rate[user], point.rates[user], search.solver.weight[user]
    penalty = scales["penalty"] * search.solver.urgency[user]
    link_price, highest = 0.0, network.max_rate[user]
    search.solver.channels.meter[WORK] += 120 + 6 * len(links)
    for rrh in range(len(links)):
        if links[rrh]:
            link_price += point.row_price[rrh] + point.totals[WATT_PRICE] * ratio.link_power[rrh]
            others = loads.least_load[rrh] - least * point.links[user, rrh]
            highest = min(highest, network.capacity[rrh] - others)
    if search.required[user] and ratio.weight[user] > 0.0:
        floor = _LEAST_FAIR_SHARE * scales["rate"]
        if ratio.utility == LEAST and max(now, floor) > 1.001 * least:
            least, penalty = max(now, floor), 2.0 * scales["least_weight"]
        elif ratio.utility == GEOMETRIC_MEAN and least < floor:
            least, penalty = floor, scales["penalty"] / _LEAST_FAIR_SHARE
    if not gain > LEAST_GAIN:
        return -penalty * least, 0.0

    power = point.uplink_power[user]
    price = (point.marginal[user] / power if power > 0.0 else 1.0) / gain
    is_logarithmic = ratio.utility == GEOMETRIC_MEAN and weight > 0.0
    slope = weight - link_price
    if is_logarithmic:
        now = max(now, least)
        rate = max(least, _fair_rate(weight * now, link_price, price, now))
    else:
        rate = math.log(slope / price) if slope > price else 0.0
        if rate < least:
            rate = min(least, math.log(max(1.0, (slope + penalty) / price)))
    rate = max(0.0, min(rate, highest))
    value = slope * rate - price * math.expm1(rate) - penalty * max(0.0, least - rate)
    if is_logarithmic:
        value += weight * (now * math.log(max(rate, least) / now) - rate)
    for rrh in range(len(links)):
        if links[rrh]:
            over = loads.load[rrh] + rate - point.rates[user] * point.links[user, rrh]
            extra = _OVERLOAD_SHARE * scales["rate_price"] - point.row_price[rrh]
            value -= max(0.0, over - network.capacity[rrh]) * max(0.0, extra)
    return value, rate

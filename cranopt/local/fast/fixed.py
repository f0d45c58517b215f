"""The best design on fixed links: Newton steps on the rates, while the prices on power adapt.

With t the present ratio, it seeks a stationary point of N(r) - t D within the limits. A point's
beams are always the best ones for its rates and prices, so what can be wrong is measured by

    residual = |d'Hd| / 2 + a w |d|^2                      the step d on the rates,
             + b sum_n P[n] (d log P[n])^2                 the step on the prices,
             + c sum_m multiplier[m] |use[m] - 1|          slack under a price, fronthaul included,
             + c N max(0, log use)^2                       the limit that is exceeded most,

in units of N, where w is the typical price of a rate and P[n] an antenna's priced power. It is
zero exactly where the Karush-Kuhn-Tucker conditions hold. It also serves as the margin of error of
the score, which is the Lagrangian after the step, over D.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cranopt._compile.jit import kernel
from cranopt.formulation.network import Network
from cranopt.formulation.objectives import GEOMETRIC_MEAN, LEAST, numerator
from cranopt.local.fast.algebra import ABANDONED, WORK, clear, dot
from cranopt.local.fast.motion import expect_powers, move_point
from cranopt.local.fast.point import POWER, RESIDUAL, SCORE, SHORTFALL, WATT_PRICE, Point
from cranopt.local.fast.prices import foresee_limits, plan_prices
from cranopt.local.fast.rate_step import solve_rate_step
from cranopt.local.fast.receiver import antennas_of, append_links, listen_to, set_diagonal
from cranopt.local.fast.trust import FIRST_RADIUS, adapt_radius, judge_last_step, rate_unit
from cranopt.local.fast.uplink import LEAST_SINR, add_curvature, evaluate, scale_prices
from cranopt.local.fast.workspace import KEEP, FixedLinks

# How a run ends: within its tolerance or plainly below its bar, out of steps, or not yet.
FINISHED, STALLED, PAUSED = range(3)

# At an optimum, an uplink power is about the price of a unit of rate, or less.
_MOST_START_POWER = 3.0
# Of the rows' augmented Lagrangian, and the most that their prices reach; both in penalties.
_STIFFNESS, _MOST_ROW_PRICE = 50.0, 1e3
_DAMPING = 1e-6
# A step may take one beam to this power on an antenna. From the second on, it may not silence it.
_MOST_PEAK, _AUDIBLE_PEAK = 2.0, 0.3
# Then a rate keeps this share, as it does in a geometric mean.
_KEPT_SHARE = 0.2
# The geometric mean is modelled as if no rate were below this share of the typical one.
_LEAST_FAIR_RATE = 1e-3
# The price of a watt falls to no less than this share in one step.
_WATT_PRICE_KEPT = 0.3
# The residual's a, b and c.
_RATE_WEIGHT, _PRICE_WEIGHT, _LIMIT_WEIGHT = 0.05, 0.5, 0.3
# The first step's score may be off by this share more. A stalled run's loses so many residuals.
_FIRST_MARGIN, _STALL_MARGIN = 0.01, 3.0
# The rates may cost this many times what they bring before all prices are cut at once. A rate
# below the second multiple of its minimum brings the penalty too.
_MOST_COST_RATIO, _NEAR_MINIMUM = 5.0, 1.5


@kernel
def begin(network: Network, solver: FixedLinks, point: Point) -> None:
    """Prepare a run: give each user with a wanted rate the uplink power for it."""
    channels, receiver, step, run = solver.channels, solver.receiver, solver.step, solver.run
    (users, rrhs), scales = point.links.shape, solver.scales
    set_diagonal(channels, point)
    clear(step.rates)
    for user in range(users):
        wanted, power = solver.wanted[user], point.uplink_power[user]
        step.rates[user] = point.rates[user] if wanted == KEEP else wanted
        step.penalty[user] = scales["penalty"] * solver.urgency[user]
        solver.last_change[user], solver.wanted[user] = 0.0, KEEP
        for rrh in range(rrhs):
            step.rows[rrh, user] = point.links[user, rrh]
        if wanted == KEEP or channels.meter[ABANDONED]:
            continue
        if antennas_of(channels, point.links[user]) <= len(receiver.antenna):
            listen_to(receiver, point.uplink_power, user)
            gain = receiver.gain[append_links(channels, receiver, user, point.links[user], 0, 0)]
        elif power > 0.0:
            gain = max(math.expm1(point.rates[user]), LEAST_SINR) / power
        else:
            gain = 0.0
            for rrh in range(rrhs):
                price = channels.diagonal[channels.antenna_start[rrh]]
                gain += point.links[user, rrh] * network.radio.link_norm[user, rrh] ** 2 / price
        power = math.expm1(wanted) / (gain + 1e-200)
        point.uplink_power[user] = min(power, _MOST_START_POWER * scales["rate_price"])
    if network.ratio.utility == LEAST:
        step.rates[users] = numerator(network.ratio, step.rates[:users]) / scales["least_weight"]
    for limit in range(len(solver.prices.exponent)):
        solver.prices.exponent[limit] = 0.0
    run["radius"] = run["widest"] = FIRST_RADIUS
    run["steps"] = run["misses"] = 0


@kernel
def set_weights(network: Network, solver: FixedLinks, point: Point) -> None:
    """Set ``solver.weight`` to the slope of N in each rate, less what the rows account for."""
    ratio, weight = network.ratio, solver.weight
    for user in range(len(weight)):
        weight[user] = 0.0 if ratio.utility == LEAST else ratio.weight[user]
    if ratio.utility == GEOMETRIC_MEAN:
        total = 0.0
        for user in range(len(weight)):
            total += weight[user]
            weight[user] = max(point.rates[user], _LEAST_FAIR_RATE * solver.scales["rate"])
        mean = numerator(ratio, weight) / total
        for user in range(len(weight)):
            weight[user] = mean * ratio.weight[user] / weight[user]


@kernel
def _cap_prices(network: Network, solver: FixedLinks, point: Point) -> None:
    """Scale the prices down if the rates cost far more at the margin than they can bring.

    Newton's steps would take off only a factor of e each.
    """
    cost, benefit = 0.0, solver.scales["least_weight"]
    for user in range(len(solver.weight)):
        if solver.uplink.gain[user] > 0.0:
            is_needy = point.rates[user] < _NEAR_MINIMUM * network.min_rate[user]
            weight = solver.weight[user] + is_needy * solver.step.penalty[user]
            cost, benefit = (
                cost + point.marginal[user],
                benefit + weight / solver.uplink.log_slope[user],
            )
    if cost > _MOST_COST_RATIO * benefit > 0.0:
        scale_prices(solver.uplink, point, benefit / cost)


@kernel
def _pose_step(network: Network, solver: FixedLinks, point: Point) -> None:
    uplink, step, ratio, scales = solver.uplink, solver.step, network.ratio, solver.scales
    users, rrhs = point.links.shape
    fitting = step.multiplier_change
    for rrh in range(rrhs):
        fitting[rrh] = step.limit[rrh] / (dot(point.rates, step.rows[rrh]) + 1e-300)
    for user in range(users):
        rate, weight = point.rates[user], solver.weight[user]
        radius = solver.run["radius"] * rate_unit(solver, rate)
        lowest, highest = max(0.0, rate - 2.0 * radius), rate + radius
        peak = uplink.peak[user] * uplink.signal_power[user]
        if uplink.gain[user] == 0.0:
            highest = 0.0
        elif peak * math.exp(radius) * uplink.log_slope[user] > _MOST_PEAK:
            growth = max(_MOST_PEAK / peak, _MOST_PEAK)
            highest = min(highest, math.log1p(growth * math.expm1(rate)))
        if ratio.utility == GEOMETRIC_MEAN and weight > 0.0:
            uplink.hessian[user, user] += weight / max(rate, _LEAST_FAIR_RATE * scales["rate"])
        if peak > _AUDIBLE_PEAK or (ratio.utility == GEOMETRIC_MEAN and weight > 0.0):
            lowest = max(lowest, _KEPT_SHARE * rate)
        for rrh in range(rrhs):
            if point.links[user, rrh]:
                weight -= point.totals[WATT_PRICE] * ratio.link_power[rrh]
                # The trust region must not keep a fronthaul overloaded.
                lowest = min(lowest, min(fitting[rrh], 1.0) ** 2 * rate)
        step.highest[user] = min(highest, network.max_rate[user])
        step.lowest[user] = min(lowest, step.highest[user])
        step.linear[user] = solver.prices.slope[user] - weight
    if ratio.utility == LEAST:
        clear(uplink.hessian[users])
        step.linear[users], step.highest[users] = -scales["least_weight"], math.inf


class _Outlook(NamedTuple):
    """After the step: N, D, its cost in the Lagrangian, d'Hd / 2, and the rows' priced slack."""

    utility: float
    power: float
    cost: float
    curvature: float
    complementarity: float


@kernel
def _look_ahead(network: Network, solver: FixedLinks, point: Point) -> _Outlook:
    """Take over the rows' prices, note the shortfall, and return the outlook."""
    ratio, step, start = network.ratio, solver.step, network.radio.antenna_start
    users, rrhs = point.links.shape
    power, cost, shortfall, curvature, slackness = ratio.base_power, 0.0, 0.0, 0.0, 0.0
    for row in range(len(step.active)):
        most = _MOST_ROW_PRICE * solver.scales["penalty"]
        point.row_price[row] = min(max(step.multiplier[row], 0.0), most)
    for user in range(users):
        shortfall += solver.urgency[user] * max(0.0, network.min_rate[user] - step.rates[user])
        curvature += 0.5 * step.change[user] * dot(step.change, solver.uplink.hessian[user])
        if ratio.utility == GEOMETRIC_MEAN:  # N counts its own curvature.
            rate = max(point.rates[user], _LEAST_FAIR_RATE * solver.scales["rate"])
            cost -= 0.5 * solver.weight[user] * step.change[user] ** 2 / rate
    for rrh in range(rrhs):
        load, awake = dot(step.rates, step.rows[rrh]), dot(step.rows[rrh], step.rows[rrh]) > 0.0
        power += awake * ratio.wake_power[rrh] + load * ratio.link_power[rrh]
        cost += point.row_price[rrh] * (load - step.limit[rrh])
        slackness += point.row_price[rrh] * abs(load - step.limit[rrh])
        for antenna in range(start[rrh], start[rrh + 1]):
            radiated = point.radiated[antenna]
            power += ratio.amplitude_cost[rrh] * math.sqrt(radiated)
            power += ratio.radiated_cost[rrh] * radiated
    point.totals[SHORTFALL] = shortfall
    cost += dot(step.change, solver.prices.slope) + curvature + solver.scales["penalty"] * shortfall
    return _Outlook(numerator(ratio, step.rates[:users]), power, cost, curvature, slackness)


@kernel
def optimise(network: Network, solver: FixedLinks, point: Point, pause_at: float) -> int:
    """Go on with the run that `begin` prepared, until it ends or the meter reaches ``pause_at``."""
    channels, uplink, step, prices = solver.channels, solver.uplink, solver.step, solver.prices
    scales, run, totals, meter = solver.scales, solver.run, point.totals, solver.channels.meter
    stiffness = _STIFFNESS * scales["penalty"] / scales["rate"]
    damping = _DAMPING * scales["rate_price"]
    while True:
        evaluate(channels, solver.receiver, solver.gram, uplink, point)
        if run["steps"] > 0:
            judge_last_step(solver, point)
        set_weights(network, solver, point)
        _cap_prices(network, solver, point)
        add_curvature(uplink)
        limits = foresee_limits(channels, solver.limits, prices, uplink, point, scales)
        _pose_step(network, solver, point)
        solve_rate_step(step, uplink.hessian, point, stiffness, damping, meter)
        outlook = _look_ahead(network, solver, point)
        score = (outlook.utility - outlook.cost - limits.lagrangian) / outlook.power
        totals[SCORE], totals[POWER] = score if math.isfinite(score) else -math.inf, outlook.power
        totals[WATT_PRICE] = max(
            outlook.utility / outlook.power, _WATT_PRICE_KEPT * totals[WATT_PRICE]
        )
        expect_powers(uplink, step.change, point, solver.motion, prices)
        price_step = plan_prices(
            channels, network.ratio, solver.limits, prices, uplink, point, scales, step.change
        )

        utility = max(outlook.utility, scales["rate_price"] * scales["rate"] * _LEAST_FAIR_RATE)
        residual = abs(outlook.curvature) + _PRICE_WEIGHT * price_step
        residual += _RATE_WEIGHT * scales["rate_price"] * adapt_radius(solver, point)
        residual += _LIMIT_WEIGHT * (limits.complementarity + outlook.complementarity)
        overuse = _LIMIT_WEIGHT * utility * min(1.0, limits.overuse) ** 2
        totals[RESIDUAL] = (residual + overuse) / utility
        run["steps"] += 1
        margin = residual + (_FIRST_MARGIN * utility if run["steps"] == 1 else 0.0)
        if not score + margin / outlook.power >= run["bar"] or meter[ABANDONED]:
            return FINISHED
        if (
            run["steps"] > 1
            and totals[RESIDUAL] <= run["tolerance"]
            and limits.overuse <= run["most_overuse"]
        ):
            return FINISHED
        if run["steps"] == run["most_steps"]:
            totals[SCORE] -= _STALL_MARGIN * (residual + overuse) / outlook.power
            return STALLED
        move_point(uplink, solver.limits, prices, point, step.change, solver.motion)
        if meter[WORK] >= pause_at:
            return PAUSED

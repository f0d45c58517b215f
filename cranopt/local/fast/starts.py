"""Fresh points: each served user's strongest links, and first powers and prices.

A modest start asks for small rates at low prices. A start at full power is regularised zero
forcing: with one price D on every antenna, and the uplink powers that are optimal without
interference, x = weight SNR / (1 + SNR), duality says that D times the power radiated is sum x.
"""

import math

from cranopt._compile.jit import kernel
from cranopt.formulation.network import ON, Network
from cranopt.formulation.objectives import LEAST, numerator
from cranopt.local.fast.algebra import ABANDONED, WORK, clear
from cranopt.local.fast.linking import ANYTHING, add_strongest, mend_links
from cranopt.local.fast.point import WATT_PRICE
from cranopt.local.fast.prices import IDLE, amplifier_slope
from cranopt.local.fast.state import NO_RRH, LinkSearch, count_loads
from cranopt.local.fast.workspace import KEEP

# In typical rates, and in typical prices of a rate.
_MODEST_RATE, _MODEST_PRICE = 2.0, 0.1
_MODEST_POWER = 0.25


@kernel
def link_strongest(network: Network, search: LinkSearch, links: int) -> None:
    """Give each user whose wanted rate is positive so many links, as far as minimum rates fit."""
    trial, meter = search.trial, search.solver.channels.meter
    users, rrhs = trial.links.shape
    for user in range(users):
        for rrh in range(rrhs):
            trial.links[user, rrh] = search.choices[user, rrh] == ON
    count_loads(network.min_rate, trial, search.trial_loads)
    for turn in range(links):
        for user in search.by_need:
            if search.solver.wanted[user] > 0.0 and not meter[ABANDONED]:
                tolerated = ANYTHING if turn == 0 and search.required[user] else 0
                add_strongest(network, search, user, NO_RRH, True, tolerated)
    meter[WORK] += 2 * links * users * rrhs
    mend_links(network, search, False)


@kernel
def _set_prices(network: Network, search: LinkSearch, power: float, least_price: float) -> None:
    """Price watts and antennas as if each awake one radiated ``power``, at the wanted rates."""
    ratio, trial, start = network.ratio, search.trial, network.radio.antenna_start
    consumed = ratio.base_power
    for rrh in range(len(search.gated)):
        if search.trial_loads.users[rrh] > 0:
            draw = ratio.amplitude_cost[rrh] * math.sqrt(power) + ratio.radiated_cost[rrh] * power
            consumed += ratio.wake_power[rrh] + (start[rrh + 1] - start[rrh]) * draw
    trial.totals[WATT_PRICE] = numerator(ratio, search.solver.wanted) / consumed
    for rrh in range(len(search.gated)):
        price = trial.totals[WATT_PRICE] * amplifier_slope(ratio, rrh, power) + least_price
        for antenna in range(start[rrh], start[rrh + 1]):
            trial.antenna_price[antenna] = price
    for limit in range(len(trial.limit_price)):
        trial.limit_price[limit] = IDLE


@kernel
def price_modestly(network: Network, search: LinkSearch) -> None:
    """Give the trial, whose links and wanted rates are set, its first prices."""
    scales = search.solver.scales
    clear(search.trial.values)
    count_loads(network.min_rate, search.trial, search.trial_loads)
    _set_prices(
        network, search, _MODEST_POWER, _MODEST_PRICE * scales["rate_price"] * scales["rate"]
    )


@kernel
def _start_at_full_power(network: Network, search: LinkSearch) -> None:
    trial, wanted, limits = search.trial, search.solver.wanted, search.solver.limits
    start, (users, rrhs) = network.radio.antenna_start, trial.links.shape
    clear(trial.values)
    count_loads(network.min_rate, trial, search.trial_loads)
    antennas, power, served, all_uplink = 1e-9, 1.0, 1e-9, 1e-300
    for rrh in range(rrhs):
        antennas += (search.trial_loads.users[rrh] > 0) * (start[rrh + 1] - start[rrh])
    for limit in range(len(limits.first)):
        first, count = limits.first[limit], limits.end[limit] - limits.first[limit]
        if count > 0:
            power = min(
                power, 1.0 / (limits.per_watt[limit] * limits.watts[first] * min(count, antennas))
            )
    for user in range(users):
        served += wanted[user] > 0.0
    for user in range(users):
        if wanted[user] > 0.0:
            snr = 0.0
            for rrh in range(rrhs):
                snr += trial.links[user, rrh] * network.radio.link_norm[user, rrh] ** 2
            snr *= power * antennas / served
            trial.uplink_power[user] = network.ratio.weight[user] * snr / (1.0 + snr)
            trial.rates[user] = wanted[user] = math.log1p(snr)
            all_uplink += trial.uplink_power[user]
    _set_prices(network, search, power, 0.0)
    for antenna in range(len(trial.antenna_price)):
        trial.antenna_price[antenna] = max(
            trial.antenna_price[antenna], all_uplink / (power * antennas)
        )
    for user in range(users):
        wanted[user] = KEEP if trial.uplink_power[user] > 0.0 else network.min_rate[user]


@kernel
def start_afresh(network: Network, search: LinkSearch, links: int, full_power: bool) -> None:
    """Make the trial a start that serves the users whose wanted rate is positive."""
    wanted, scales, ratio = search.solver.wanted, search.solver.scales, network.ratio
    link_strongest(network, search, links)
    if full_power:
        _start_at_full_power(network, search)
        return
    for user in range(len(wanted)):
        rate = _MODEST_RATE * scales["rate"] * (wanted[user] > 0.0 and ratio.weight[user] > 0.0)
        if ratio.utility == LEAST and rate > 0.0:
            rate *= scales["least_weight"] / ratio.weight[user]
        wanted[user] = min(max(network.min_rate[user], rate), network.max_rate[user])
    price_modestly(network, search)

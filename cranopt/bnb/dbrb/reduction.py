"""The monotonic bound of a box, and the two reductions that follow from it.

N grows with the rates, and D with every coordinate, so no ratio in a box exceeds N at its upper
vertex over D at its lower one. A reduction cuts off only designs that break a limit, or whose
ratio is at most the target. A target of 0 cuts off nothing.
"""

import math

from cranopt._compile.jit import inline, kernel
from cranopt.bnb.box import OUTWARD, align_flags, least_circuit_power, least_link_price
from cranopt.bnb.dbrb.box import DrawBox
from cranopt.bnb.dbrb.setting import Setting
from cranopt.formulation.network import FREE, OFF, ON, Network
from cranopt.formulation.objectives import Ratio, numerator


@inline
def most_utility(ratio: Ratio, box: DrawBox) -> float:
    """Return N at the upper vertex."""
    return numerator(ratio, box.rate_high) * OUTWARD


@kernel
def least_other_power(ratio: Ratio, box: DrawBox, tight: bool) -> float:
    """Return D at the lower vertex, without the amplifiers.

    If ``tight``, some RRH is awake and each rate crosses some link, even where none is ON yet.
    """
    users, rrhs = box.links.shape
    if tight:
        power = least_circuit_power(ratio.base_power, ratio.wake_power, box.rrhs)
        for user in range(users):
            power += least_link_price(box.links, user, ratio.link_power) * box.rate_low[user]
        return power
    power = ratio.base_power
    for rrh in range(rrhs):
        power += ratio.wake_power[rrh] * (box.rrhs[rrh] == ON)
        power += ratio.link_power[rrh] * _least_load(box, rrh)
    return power


@inline
def _least_load(box: DrawBox, rrh: int) -> float:
    load = 0.0
    for user in range(len(box.rate_low)):
        if box.links[user, rrh] == ON:
            load += box.rate_low[user]
    return load


@inline
def _sum_of_least_draws(box: DrawBox) -> float:
    draw = 0.0
    for rrh in range(len(box.rrhs)):
        draw += box.draw_low[rrh]
    return draw


@kernel
def least_power(ratio: Ratio, setting: Setting, box: DrawBox) -> float:
    """Return a lower bound on D."""
    draw: float = max(_sum_of_least_draws(box), box.draw_low[len(box.rrhs)])
    return least_other_power(ratio, box, setting.tight_bounds) + setting.draw_price * draw


@inline
def _pooled_spare(network: Network, box: DrawBox) -> float:
    """Return the capacity of the RRHs that may be awake, less every user's least rate."""
    spare = 0.0
    for rrh in range(len(box.rrhs)):
        if box.rrhs[rrh] != OFF:
            spare += network.capacity[rrh] * OUTWARD
    for user in range(len(box.rate_low)):
        spare -= box.rate_low[user]
    return spare


@kernel
def may_beat(network: Network, setting: Setting, box: DrawBox, target: float) -> bool:
    """Return False if the fronthaul or the monotonic bound rules the box out."""
    if _pooled_spare(network, box) < 0.0:
        return False
    for rrh in range(len(box.rrhs)):
        if _least_load(box, rrh) > network.capacity[rrh] * OUTWARD:
            return False
    ratio = network.ratio
    return target <= 0.0 or most_utility(ratio, box) > target * least_power(ratio, setting, box)


@kernel
def strongest_signal(network: Network, box: DrawBox, user: int) -> float:
    """Return the largest amplitude that a user's links can bring it."""
    radio, signal = network.radio, 0.0
    for rrh in range(len(box.rrhs)):
        if box.links[user, rrh] != OFF:
            by_rrh_limit = radio.amplitude_limit[rrh] * radio.link_norm[user, rrh]
            signal += min(radio.link_sum[user, rrh], by_rrh_limit)
    return signal * OUTWARD


@kernel
def _lower_high_rates(network: Network, box: DrawBox) -> None:
    """Cap each rate by the user's signal, and by the fronthaul that the others leave."""
    pooled = _pooled_spare(network, box)
    for user in range(len(box.rate_low)):
        low, widest = box.rate_low[user], 0.0
        high = min(low + pooled, math.log1p(strongest_signal(network, box, user) ** 2))
        for rrh in range(len(box.rrhs)):
            spare = network.capacity[rrh] * OUTWARD - _least_load(box, rrh)
            if box.links[user, rrh] == ON:
                high, widest = min(high, low + spare), math.inf
            elif box.links[user, rrh] == FREE:
                widest = max(widest, spare)
        box.rate_high[user] = min(
            box.rate_high[user], min(high, widest) * OUTWARD, network.max_rate[user]
        )


@kernel
def _lower_high_draws(ratio: Ratio, setting: Setting, box: DrawBox, target: float) -> None:
    """Cap each t by the RRH's limits, and by what D can take before N / D falls to the target."""
    rrhs, budget = len(box.rrhs), math.inf
    if target > 0.0 and setting.draw_price > 0.0:
        others = least_other_power(ratio, box, setting.tight_bounds)
        budget = most_utility(ratio, box) / target - others
    spare = budget - _sum_of_least_draws(box)
    for rrh in range(rrhs):
        most = 0.0 if box.rrhs[rrh] == OFF else setting.most_draw[rrh]
        box.draw_high[rrh] = min(box.draw_high[rrh], most, box.draw_low[rrh] + spare)
    if setting.keeps_total:
        box.draw_high[rrhs] = min(box.draw_high[rrhs], budget)


@kernel
def _raise_low_rates(ratio: Ratio, setting: Setting, box: DrawBox, target: float) -> None:
    """Raise each rate to where N can exceed target D, with the other rates at their highest."""
    surplus = most_utility(ratio, box) - target * least_power(ratio, setting, box)
    for user in range(len(box.rate_low)):
        if target > 0.0 and ratio.weight[user] > 0.0:
            needed = box.rate_high[user] - surplus / ratio.weight[user]
            box.rate_low[user] = max(box.rate_low[user], needed)


@kernel
def _decide_flags(network: Network, setting: Setting, box: DrawBox, target: float) -> None:
    """Try each free link and RRH both ways; where one way is ruled out, take the other."""
    for flag in range(len(box.flags)):
        for tried in (ON, OFF):
            if box.flags[flag] == FREE:
                box.flags[flag] = tried
                possible = may_beat(network, setting, box, target)
                box.flags[flag] = FREE if possible else ON + OFF - tried


@kernel
def reduce_box(network: Network, setting: Setting, box: DrawBox, target: float) -> bool:
    """Raise the lower vertex and lower the upper one. Return False if nothing is left."""
    edges = len(box.edges) // 2
    for sweep in range(2):
        if not align_flags(box):
            return False
        _lower_high_rates(network, box)
        _lower_high_draws(network.ratio, setting, box, target)
        for edge in range(edges):
            if box.edges[edge] > box.edges[edges + edge]:
                return False
        if not may_beat(network, setting, box, target):
            return False
        if sweep == 0:
            _raise_low_rates(network.ratio, setting, box, target)
            _decide_flags(network, setting, box, target)
    return True

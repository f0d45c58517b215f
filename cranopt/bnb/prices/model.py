"""The model of the bound around the prices p: a row for each choice that is nearly the best.

A user's rows are sets at an end of its z, an antenna's are the ends of its amplitude, and an
undecided RRH sleeps or wakes. The Hessian is that of the users' best rows.
"""

from __future__ import annotations

from cranopt._compile.jit import implements, inline, kernel
from cranopt._compile.lanes import padded
from cranopt.bnb.prices.antennas import Amplitudes, add_rrh
from cranopt.bnb.prices.beams import hold_uplink
from cranopt.bnb.prices.bound import antenna_term, may_sleep
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.constraints import NETWORK
from cranopt.bnb.prices.scale.rows import add_scale
from cranopt.bnb.prices.scale.term import draw_price
from cranopt.bnb.prices.step import new_row
from cranopt.bnb.prices.user_rows import add_users
from cranopt.bnb.prices.workspace import FIRST_USER, LINEAR, Pricing
from cranopt.formulation.amplifier import draw_at
from cranopt.formulation.network import FREE, OFF, ON
from cranopt.formulation.objectives import is_least, total_weight
from cranopt.linalg.active_set import BOUNDS, DENSE
from cranopt.linalg.dense import clear

_TINY = 1e-12


@inline
def add_choice(pricing: Pricing, group: int, value: float, is_high: bool) -> int:
    """Append a dense row, and return where its gradient starts."""
    pricing.choices[pricing.model.counts["rows"]]["is_high"] = is_high
    return new_row(pricing.model, group, value, DENSE)


@inline
def add_budgets(pricing: Pricing, rrh: int, at: int) -> None:
    """Add what an RRH earns and pays for being awake to the gradient that starts here."""
    constraints, model = pricing.constraints, pricing.model
    model.gradient[at + constraints.awake] -= model.scale[constraints.awake]
    start, rank = pricing.network.radio.antenna_start, constraints.rank
    model.gradient[at + rank] += (start[rrh + 1] - start[rrh]) * model.scale[rank]
    for price in range(len(pricing.high_share) + len(constraints.diagonal), constraints.size):
        if constraints.owner[price] == rrh:
            model.gradient[at + price] += constraints.budget[price] * model.scale[price]


@implements(add_rrh, Amplitudes)
def _add_rrh(_: Amplitudes, pricing: Pricing, box: PriceBox, rrh: int) -> None:
    network, constraints, model = pricing.network, pricing.constraints, pricing.model
    (users, antennas), start = network.radio.channel.shape, network.radio.antenna_start
    target = draw_price(constraints, pricing.prices, pricing.point["target"])
    group, has_draw = FIRST_USER + users + antennas + rrh, constraints.draw < constraints.size
    undecided, linear, scale = may_sleep(network, constraints, box, rrh), model.width, model.scale
    if undecided:
        add_choice(pricing, group, 0.0, False)
    for is_high in range(2):
        row = model.counts["rows"]
        at = add_choice(pricing, group, pricing.terms.awake[rrh], True) if undecided else linear
        if undecided or not is_high:
            add_budgets(pricing, rrh, at)
        for antenna in range(start[rrh], start[rrh + 1]):
            price, ends = users + antenna, (box.amplitude_low[antenna], box.amplitude_high[antenna])
            low = antenna_term(network.ratio, rrh, pricing.prices[price], target, ends[0])
            high = antenna_term(network.ratio, rrh, pricing.prices[price], target, ends[1])
            # An undecided RRH gets a row with the best ends, and one with the others.
            end = int((is_high == 0) == (high > low)) if undecided else is_high
            value = high if end else low
            if undecided:
                model.program.value[row] += value - max(low, high)
            else:
                pricing.choices[model.counts["rows"]]["is_high"] = is_high == 1
                at = new_row(model, FIRST_USER + price, value, DENSE if has_draw else price)
            model.gradient[at + price] = ends[end] ** 2 * scale[price]
            draw = draw_at(network.ratio, rrh, ends[end])
            model.gradient[at + constraints.draw] -= draw * scale[constraints.draw]


@inline
def _set_scales(pricing: Pricing, box: PriceBox) -> None:
    """Let a large price move by a share of itself, and a small one by a share of the unit."""
    constraints, model, unit = pricing.constraints, pricing.model, pricing.point["unit"]
    settings, users = pricing.settings, len(box.rate_low)
    most_rate = 0.0
    for rate in box.rate_high:
        most_rate += rate
    for index in range(constraints.size):
        price, owner = pricing.prices[index], constraints.owner[index]
        share = settings.largest_fall
        if index < users:
            least = (
                settings.interference_scale * unit / (box.interference_high[index] - 1.0 + _TINY)
            )
        elif index < users + len(box.amplitude_high):
            least = settings.antenna_scale * unit / box.amplitude_high[index - users] ** 2
        elif constraints.noise_use[index] < 0.0:
            least = settings.budget_scale * unit / box.noise_high[0]
        elif index == constraints.rank:
            least, share = settings.rank_scale * unit, 1.0
        elif constraints.first_slope <= index < constraints.first_link or index == constraints.draw:
            least = 0.0
        elif index == constraints.cut_set:
            least, share = settings.budget_scale * unit / max(most_rate, _TINY), 1.0
        else:
            least = settings.budget_scale * unit / max(constraints.budget[index], _TINY)
            share = settings.largest_fall if index < constraints.quadratic else 1.0
        state = FREE if owner == NETWORK else box.rrhs[owner]
        is_idle = state == OFF or (state == ON and index >= constraints.first_link)
        model.scale[index] = 0.0 if is_idle else abs(price) + least
        is_signed = constraints.lowest[index] < 0.0
        model.fall[index] = settings.longest_step if is_signed else share * price / (price + least)


@inline
def _add_slope_norm(pricing: Pricing, linear: int) -> None:
    """Model the division of U + t by the slopes' norm, and keep a step from changing that norm."""
    constraints, ratio, model = pricing.constraints, pricing.network.ratio, pricing.model
    weights, target = total_weight(ratio), pricing.point["target"]
    for user in range(len(ratio.weight)):
        row, weight = constraints.slope[user], ratio.weight[user]
        if row == constraints.size:
            continue
        if is_least(ratio):
            gradient = 1.0 / weight
            for other in range(user + 1):
                if ratio.weight[other] > 0.0:
                    at = row * model.width + constraints.slope[other]
                    model.hessian[at] += target * gradient / ratio.weight[other]
        else:
            gradient = weight / (weights * pricing.prices[row])
            model.hessian[row * (model.width + 1)] += target * gradient / pricing.prices[row]
        utility = target + pricing.point["surplus"]
        model.gradient[linear + row] = -utility * gradient * model.scale[row]


@kernel
def build_model(pricing: Pricing, box: PriceBox) -> None:
    """Model the bound around ``prices``, at which the last evaluation must have been made."""
    constraints, model = pricing.constraints, pricing.model
    hold_uplink(pricing.sets, pricing.beam)
    _set_scales(pricing, box)
    model.counts["rows"] = 0
    new_row(model, BOUNDS, 0.0, DENSE)
    linear = new_row(model, LINEAR, 0.0, DENSE)
    for price in range(constraints.size):
        if constraints.owner[price] == NETWORK:
            model.gradient[linear + price] = constraints.budget[price] * model.scale[price]
    for price in range(model.curved):
        clear(model.hessian[price * model.width :][: padded(model.curved)])
    for rrh in range(len(box.rrhs)):
        if box.rrhs[rrh] != OFF:
            add_rrh(pricing.terms.antennas, pricing, box, rrh)
    add_users(pricing, box, True)
    if constraints.scale.is_free:
        add_scale(pricing, box)
    if constraints.first_slope < constraints.first_link:
        _add_slope_norm(pricing, linear)

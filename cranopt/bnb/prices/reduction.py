"""What the limits alone rule out of a box of the price search."""

import math

from cranopt._compile.jit import inline, kernel
from cranopt.bnb.box import OUTWARD, align_flags
from cranopt.bnb.counts import limit_by_counts
from cranopt.bnb.prices.box import PriceBox, limit_by_received
from cranopt.bnb.prices.errors import limit_by_errors
from cranopt.bnb.reduction import limit_by_loads, limit_by_utility, link_signal
from cranopt.formulation.amplifier import draw_at
from cranopt.formulation.network import OFF, Network
from cranopt.formulation.objectives import is_linear


@kernel
def _limit_user(network: Network, box: PriceBox, user: int) -> bool:
    """Lower a user's highest z and rate, by z exp(r) <= all that it can receive."""
    radio = network.radio
    amplitude, noise, limit = 0.0, box.noise_high[0], math.sqrt(box.noise_high[0])
    for rrh in range(len(box.rrhs)):
        if box.rrhs[rrh] == OFF:
            continue
        by_antennas = 0.0
        for antenna in range(radio.antenna_start[rrh], radio.antenna_start[rrh + 1]):
            entry, most = radio.channel[user, antenna], box.amplitude_high[antenna]
            by_antennas += math.sqrt(entry.real**2 + entry.imag**2) * most
            if len(radio.error) > 0:
                noise += radio.error[user, antenna] * most * most
        amplitude += limit * link_signal(radio, user, rrh, by_antennas / limit)
    limit_by_received(box, user, (noise + amplitude * amplitude) * OUTWARD)
    z_low, z_high = box.interference_low, box.interference_high
    return z_low[user] <= z_high[user] and box.rate_low[user] <= box.rate_high[user]  # type: ignore[no-any-return]


@kernel
def limit_box(network: Network, box: PriceBox) -> bool:
    """Shrink the box by the limits. Return False if it holds no design."""
    if not (align_flags(box) and limit_by_counts(network.counts, box)):
        return False
    possible = limit_by_loads(network, box) and limit_by_errors(network.radio, box)
    for user in range(len(box.rate_low)):
        possible &= _limit_user(network, box, user)
    return possible


@inline
def reduce_box(network: Network, box: PriceBox, target: float) -> bool:
    """Shrink the box by the limits. Return False if it holds no design above the target."""
    if not limit_box(network, box):
        return False
    if is_linear(network.ratio):
        return True
    # The box's bound would limit the rates too, but prices of 0 would then match that bound.
    return limit_by_utility(network, box, target, math.inf) and limit_box(network, box)


@inline
def least_draw(network: Network, box: PriceBox) -> float:
    """Return what the amplifiers draw at the lowest amplitudes."""
    draw, start, unit = 0.0, network.radio.antenna_start, 1.0 / math.sqrt(box.noise_high[0])
    for rrh in range(len(box.rrhs)):
        for antenna in range(start[rrh], start[rrh + 1]):
            draw += draw_at(network.ratio, rrh, unit * box.amplitude_low[antenna])
    return draw

"""What the equation noise_weight v + weight . u^2 = 1 implies for a box."""

import math

from cranopt._compile.jit import inline, kernel
from cranopt.bnb.box import OUTWARD
from cranopt.bnb.prices.box import PriceBox, limit_by_received
from cranopt.bnb.prices.scale.weights import Scale
from cranopt.formulation.amplifier import draw_at, draw_secant
from cranopt.formulation.network import OFF, Network, Radio


@inline
def _weighted_ends(radio: Radio, scale: Scale, box: PriceBox) -> tuple[float, float]:
    """Return the least and the most weight . u^2."""
    least = most = 0.0
    for rrh in range(len(box.rrhs)):
        for antenna in range(radio.antenna_start[rrh], radio.antenna_start[rrh + 1]):
            least += scale.weight[antenna] * box.amplitude_low[antenna] ** 2
            if box.rrhs[rrh] != OFF:
                most += scale.weight[antenna] * box.amplitude_high[antenna] ** 2
    return least, most


@inline
def _limit_user(radio: Radio, scale: Scale, box: PriceBox, user: int, left: float) -> None:
    """Limit a user's z and rate, where the low ends leave at least so much of the equation.

    By Cauchy and Schwarz, the streams bring at most the sum of |h[n]|^2 / weight[n].
    """
    fewest = most = 1.0 / scale.noise_weight
    heard, least = 0.0, box.noise_low[0]
    for rrh in range(len(box.rrhs)):
        for antenna in range(
            radio.antenna_start[rrh], radio.antenna_start[rrh + 1] * (box.rrhs[rrh] != OFF)
        ):
            entry, error = radio.channel[user, antenna], radio.error[user, antenna]
            per_weight = 1.0 / scale.weight[antenna]
            heard += (entry.real**2 + entry.imag**2) * per_weight
            fewest, most = min(fewest, error * per_weight), max(most, error * per_weight)
            least += error * box.amplitude_low[antenna] ** 2
    box.interference_low[user] = max(box.interference_low[user], (least + fewest * left) / OUTWARD)
    limit_by_received(box, user, (heard + most) * OUTWARD)


@kernel
def limit_by_scale(radio: Radio, scale: Scale, box: PriceBox) -> bool:
    """Shrink the box. Return False if it is found empty."""
    low, high, weight = box.amplitude_low, box.amplitude_high, scale.weight
    least, most = _weighted_ends(radio, scale, box)
    noise_high = min(box.noise_high[0], (OUTWARD - least) / scale.noise_weight)
    noise_low = max(box.noise_low[0], (1.0 / OUTWARD - most) / scale.noise_weight)
    for amplitude in low:
        noise_low = max(noise_low, amplitude * amplitude / OUTWARD)
    box.noise_low[0], box.noise_high[0] = noise_low, noise_high
    least, most = least + scale.noise_weight * noise_low, most + scale.noise_weight * noise_high
    spare, excess = OUTWARD - least, most * OUTWARD - 1.0
    if spare < 0.0 or excess < 0.0 or noise_low > noise_high:
        return False
    for user in range(len(box.rate_low)):
        _limit_user(radio, scale, box, user, max(0.0, 1.0 / OUTWARD - least))
    for rrh in range(len(box.rrhs)):
        for antenna in range(radio.antenna_start[rrh], radio.antenna_start[rrh + 1]):
            above = min(low[antenna] ** 2 + spare / weight[antenna], noise_high)
            below = high[antenna] ** 2 / OUTWARD - excess / weight[antenna]
            high[antenna] = min(high[antenna], math.sqrt(above) * OUTWARD)
            if below > 0.0 and box.rrhs[rrh] != OFF:
                low[antenna] = max(low[antenna], math.sqrt(below) / OUTWARD)
            if low[antenna] > high[antenna]:
                return False
    return True


@kernel
def draw_range(network: Network, scale: Scale, box: PriceBox) -> tuple[float, float]:
    """Return the least and the most A.

    The antennas must make up the rest of the equation, and each one's draw is above its secant.
    """
    ratio, start = network.ratio, network.radio.antenna_start
    least = most = squares = 0.0
    left, cheapest = 1.0 / OUTWARD - scale.noise_weight * box.noise_high[0], math.inf
    for rrh in range(len(box.rrhs)):
        for antenna in range(start[rrh], start[rrh + 1] * (box.rrhs[rrh] != OFF)):
            low, high = box.amplitude_low[antenna], box.amplitude_high[antenna]
            weight = scale.weight[antenna]
            least, most = least + draw_at(ratio, rrh, low), most + draw_at(ratio, rrh, high)
            left -= weight * low * low
            cheapest = min(cheapest, draw_secant(ratio, rrh, low, high) / weight)
            squares += draw_at(ratio, rrh, 1.0 / math.sqrt(weight)) ** 2
    least += left * cheapest if left > 0.0 else 0.0
    return least / OUTWARD, min(most, math.sqrt(squares)) * OUTWARD

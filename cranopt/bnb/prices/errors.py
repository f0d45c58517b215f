"""What channel errors imply for a box.

Each z holds sum_n error[k, n] u[n]^2. So the z cannot lie at very different scales of power, and
each limits the amplitudes. By Cauchy and Schwarz, all that user k receives is

    z[k] (1 + SINR[k]) - v  <=  (sum_n |h[k, n]|^2 / error[j, n] + max_n error[k, n] / error[j, n])
                                (z[j] - v)

for the noise v and any user j, and SINR[k] <= sum_n |h[k, n]|^2 / error[k, n] over its links.
"""

import math

from cranopt._compile.jit import inline, kernel
from cranopt.bnb.box import OUTWARD
from cranopt.bnb.prices.box import PriceBox, limit_by_received
from cranopt.formulation.network import OFF, Radio

# So small an error changes no z.
_TINY = 1e-200


@inline
def _per_error(radio: Radio, user: int, antenna: int, other: int) -> float:
    entry = radio.channel[user, antenna]
    share: float = (entry.real**2 + entry.imag**2) / (radio.error[other, antenna] + _TINY)
    return share


@inline
def _limit_by_leak(radio: Radio, box: PriceBox, user: int) -> bool:
    error, least, ceiling, start = radio.error[user], box.noise_low[0], 0.0, radio.antenna_start
    for antenna in range(len(error)):
        least += error[antenna] * box.amplitude_low[antenna] ** 2
    box.interference_low[user] = max(box.interference_low[user], least / OUTWARD)
    spare: float = box.interference_high[user] * OUTWARD - least
    box.noise_high[0] = min(box.noise_high[0], box.noise_low[0] + max(spare, 0.0))
    for rrh in range(len(box.rrhs)):
        for antenna in range(start[rrh], start[rrh + 1]):
            low, high = box.amplitude_low[antenna], box.amplitude_high[antenna]
            if error[antenna] * (high * high - low * low) > spare > 0.0:
                most = math.sqrt(low * low + spare / error[antenna]) * OUTWARD
                box.amplitude_high[antenna] = min(high, most)
            if box.links[user, rrh] != OFF:
                ceiling += _per_error(radio, user, antenna, user)
    box.rate_high[user] = min(box.rate_high[user], math.log1p(ceiling) * OUTWARD)
    return spare >= 0.0


@inline
def _limit_by_ratio(radio: Radio, box: PriceBox, user: int, other: int) -> None:
    low, high, start = box.interference_low, box.interference_high, radio.antenna_start
    heard = leaked = 0.0
    for rrh in range(len(box.rrhs)):
        for antenna in range(start[rrh], start[rrh + 1] * (box.rrhs[rrh] != OFF)):
            heard += _per_error(radio, user, antenna, other)
            leaked = max(leaked, radio.error[user, antenna] / (radio.error[other, antenna] + _TINY))
    ratio = (heard + leaked) * OUTWARD
    if 0.0 < ratio < 1.0 / math.sqrt(_TINY):
        noise = box.noise_low[0] if ratio > 1.0 else box.noise_high[0]
        received = (noise + ratio * (high[other] * OUTWARD - noise)) * OUTWARD
        if received < math.inf:
            limit_by_received(box, user, received)
        low[other] = max(low[other], (noise + (low[user] / OUTWARD - noise) / ratio) / OUTWARD)


@kernel
def limit_by_errors(radio: Radio, box: PriceBox) -> bool:
    """Shrink the box. Return False if it is found empty."""
    possible = True
    for user in range(len(radio.error)):
        possible &= _limit_by_leak(radio, box, user)
    for user in range(len(radio.error)):
        for other in range(len(radio.error)):
            _limit_by_ratio(radio, box, user, other)
    return possible

"""An upper bound on N / D that takes one singular value decomposition, at any size.

Suppose that m RRHs are awake and radiate P in all. Then

- a user's rate is at most what it gets alone, from its m strongest RRHs or with all of P;
- the sum rate is at most the m largest capacities, and at most the capacity of the channel with
  all users decoding together: water-filling on as many of the largest singular values as m RRHs
  have antennas, since dropping antennas raises none of them;
- D is at least the m cheapest RRHs, the cheapest link for every rate, and the draw of P.

The bound is the largest ratio over every m and a ladder of intervals of P.
"""

import math

import numpy as np

from cranopt._compile.jit import entry, inline
from cranopt._support.arrays import Floats, Integers
from cranopt.formulation.network import OFF, Network
from cranopt.formulation.objectives import Ratio
from cranopt.model.support import BASIC_ONLY

SUPPORT = BASIC_ONLY
_RUNG = 0.8
_MOST_RUNGS = 400
# The last rung is where the amplifiers draw this share of the rest of D.
_NEGLIGIBLE_DRAW = 2e-3
_OUTWARD = 1.0 + 1e-10


def cheap_bound(network: Network) -> float:
    """Return a bound on every design with a link; -inf if there is no such design."""
    radio, usable = network.radio, network.links != OFF
    singular = np.linalg.svd(radio.channel, compute_uv=False)
    gains = (singular + 1e-14 * sum(radio.channel.shape) * singular[0]) ** 2
    signals = np.minimum(radio.link_sum, radio.link_norm * radio.amplitude_limit) * usable
    by_rrh = np.array(
        [
            -network.capacity,
            -np.diff(radio.antenna_start),
            -(radio.amplitude_limit**2),
            network.ratio.wake_power,
        ]
    )
    return _largest_ratio(
        network.ratio,
        network.min_rate,
        gains,
        np.sort(-signals, axis=1).cumsum(axis=1) ** 2,
        (radio.link_norm**2 * usable).sum(axis=1),
        np.where(usable, network.capacity, 0.0).max(axis=1),
        np.abs(np.sort(by_rrh, axis=1).cumsum(axis=1)),
        np.argsort(-network.ratio.weight),
    )


@inline
def _water_filling(gains: Floats, modes: int, power: float) -> float:
    """Return the capacity of the strongest ``modes`` parallel channels."""
    used, floors = 0, 0.0
    while used < modes and gains[used] * (power + floors) > used:
        floors += 1.0 / gains[used]
        used += 1
    capacity = 0.0
    for mode in range(used):
        # log(gain * water level), written so that a low SNR does not cancel
        above = 0.0
        for other in range(used):
            above += gains[mode] / gains[other] - 1.0
        capacity += math.log1p((gains[mode] * power + above) / used)
    return capacity


@entry
def _largest_ratio(
    ratio: Ratio,
    min_rate: Floats,
    gains: Floats,
    best_snr: Floats,
    snr_per_power: Floats,
    widest_link: Floats,
    best_rrhs: Floats,
    by_weight: Integers,
) -> float:
    """``best_rrhs[:, m - 1]`` is the capacity, antennas, power and wake power of the best m."""
    per_rate = per_power = per_amplitude = math.inf
    for rrh in range(len(ratio.link_power)):
        per_rate = min(per_rate, ratio.link_power[rrh])
        per_power = min(per_power, ratio.amplitude_cost[rrh] + ratio.radiated_cost[rrh])
        per_amplitude = min(per_amplitude, ratio.amplitude_cost[rrh])
    least_utility, least_rate = ratio.base_utility, 0.0
    for user in range(len(min_rate)):
        least_utility += ratio.weight[user] * min_rate[user]
        least_rate += min_rate[user]

    best = -math.inf
    for awake in range(best_rrhs.shape[1]):
        circuits = ratio.base_power + best_rrhs[3, awake] + per_rate * least_rate
        modes, most = min(len(gains), int(best_rrhs[1, awake])), best_rrhs[2, awake]
        for rung in range(_MOST_RUNGS):
            draw = max(per_power * _RUNG * most, per_amplitude * math.sqrt(_RUNG * most))
            is_last = draw <= _NEGLIGIBLE_DRAW * circuits or rung == _MOST_RUNGS - 1
            utility, power = least_utility, circuits + (0.0 if is_last else draw)
            spare = (
                min(best_rrhs[0, awake], _water_filling(gains, modes, most)) * _OUTWARD - least_rate
            )
            here, reachable = utility / power if utility > 0.0 else 0.0, spare >= 0.0
            for user in by_weight:
                snr = min(best_snr[user, awake], snr_per_power[user] * most)
                above_minimum = min(math.log1p(snr), widest_link[user]) * _OUTWARD - min_rate[user]
                reachable &= above_minimum >= 0.0
                if min(above_minimum, spare) > 0.0:
                    utility += ratio.weight[user] * min(above_minimum, spare)
                    power += per_rate * min(above_minimum, spare)
                    here, spare = max(here, utility / power), spare - above_minimum
            if reachable:
                best = max(best, here)
            # Less power gives no more utility, and saves at most the amplifiers' draw.
            if is_last or not reachable or (utility <= best * circuits):
                break
            most *= _RUNG
    return best

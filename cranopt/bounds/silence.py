"""What the design that sends nothing achieves, which the other bounds leave out."""

import math

from cranopt.formulation.network import ON, Network
from cranopt.model.support import EVERYTHING

SUPPORT = EVERYTHING


def silent_ratio(network: Network) -> float:
    """Return N / D with no rate, no radiation and only the fixed links; -inf if a user needs more.

    Where rates are no part of N, no design is better.
    """
    ratio = network.ratio
    if network.min_rate.any():
        return -math.inf
    if ratio.base_utility == 0.0:
        return 0.0
    power = ratio.base_power + float(ratio.wake_power @ (network.links == ON).any(axis=0))
    return ratio.base_utility / power if power > 0.0 else math.inf

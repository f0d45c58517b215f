"""What a fair objective implies for the rates of a box.

Lowering each rate to max(min_rate, N / weight) keeps the least rate N and every limit, so for that
utility the boxes need to hold only designs with these rates.
"""

from cranopt._compile.jit import inline, kernel
from cranopt.bnb.box import OUTWARD, Box
from cranopt.formulation.network import Network
from cranopt.formulation.objectives import LEAST, Ratio, numerator


@inline
def total_weight(ratio: Ratio) -> float:
    """Return W."""
    total = 0.0
    for weight in ratio.weight:
        total += weight
    return total


@kernel
def limit_by_utility(network: Network, box: Box, target: float, bound: float) -> bool:
    """Cut off the rates of no design from ``target`` to ``bound``. Return False if none is left."""
    ratio, low, high = network.ratio, box.rate_low, box.rate_high
    least, most, total = target, numerator(ratio, high) * OUTWARD, total_weight(ratio)
    if most < target:
        return False
    for user in range(len(low)):
        if ratio.utility == LEAST and low[user] > network.min_rate[user]:
            least = max(least, ratio.weight[user] * low[user] / OUTWARD)
    for user in range(len(low)):
        weight = ratio.weight[user]
        if ratio.utility == LEAST:
            needed = OUTWARD * min(most, bound) / weight if weight > 0.0 else 0.0
            high[user] = min(high[user], max(network.min_rate[user], needed))
            if weight > 0.0:
                low[user] = max(low[user], least / (weight * OUTWARD))
        elif weight > 0.0 and target > 0.0:
            low[user] = max(low[user], high[user] * (target / most) ** (total / weight) / OUTWARD)
        if low[user] > high[user]:
            return False
    return True

"""A design from a box's mixture, which nears the box's optimum as the box shrinks."""

from __future__ import annotations

import math

from cranopt._compile.jit import inline, kernel
from cranopt.bnb.box import OUTWARD
from cranopt.bnb.prices.beams import find_beam, turn_to
from cranopt.bnb.prices.compression.branching import load_of, mean_powers
from cranopt.bnb.prices.compression.pairs import Pairs
from cranopt.bnb.prices.mixture import Mixture
from cranopt.bnb.prices.workspace import Pricing
from cranopt.formulation.candidate import Candidate, restore_feasibility
from cranopt.formulation.compression import distortion_at

# Scaling an antenna spoils the nulls. So only one with so many times its mean signal is cut back.
_MOST_EXCESS = 2.0


@inline
def _write_beams(pricing: Pricing, mixture: Mixture, candidate: Candidate) -> None:
    beam, (users, antennas) = pricing.beam, candidate.beams.shape
    for user in range(users):
        turn_to(pricing.sets, user, pricing.listed[user, :0], beam)
        count, _ = find_beam(
            pricing.sets, user, pricing.choices[mixture.heaviest[user]]["set"], beam
        )
        for antenna in range(antennas):
            candidate.beams[user, antenna] = 0.0
        for antenna in beam.receiver.antenna[:count]:
            candidate.beams[user, antenna] = beam.weights[antenna] * math.sqrt(mixture.signal[user])
        candidate.rates[user] = mixture.rate[user]


@kernel
def try_mixture(pairs: Pairs, pricing: Pricing, mixture: Mixture, candidate: Candidate) -> float:
    """Leave a feasible candidate and return its ratio, or return -inf."""
    network, beams, start = pricing.network, candidate.beams, pricing.network.radio.antenna_start
    _write_beams(pricing, mixture, candidate)
    for index in range(len(pairs.table)):
        mean_powers(pairs, pricing, index)
    for rrh in range(len(start) - 1):
        load = load_of(pairs, start[rrh], start[rrh + 1])
        capacity = network.compression.capacity[rrh] / OUTWARD**2
        share = capacity / load if load > capacity else 1.0
        for antenna in range(start[rrh], start[rrh + 1]):
            nats, power = share * load_of(pairs, antenna, antenna + 1), 0.0
            most = _MOST_EXCESS * pairs.signal[antenna] if nats > 0.0 else 0.0
            for user in range(len(beams)):
                power += beams[user, antenna].real ** 2 + beams[user, antenna].imag ** 2
            for user in range(len(beams) if power > most else 0):
                beams[user, antenna] *= math.sqrt(most / power)
            candidate.distortion[0, antenna] = distortion_at(nats)
    return restore_feasibility(network, candidate, pricing.point["floor"])

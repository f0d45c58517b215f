"""Turn beamformers that are nearly feasible into a design that is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import entry, kernel
from cranopt._support.arrays import Complexes, Flags, Floats
from cranopt.formulation.network import (
    ON,
    Network,
    Radio,
    amplitude_unit,
    nats_per_rate,
    real_antennas,
)
from cranopt.formulation.objectives import numerator
from cranopt.model.problem import Problem
from cranopt.model.result import Design

# A user with no minimum rate and less than this share of the sum rate is left unserved.
_NEGLIGIBLE_SHARE = 1e-7
# Rates that no powers reach keep this share of their excess over the minimum, this often.
_BACKOFF, _MOST_BACKOFFS = 0.7, 12
# Users with this many links or more take their turns at spare capacity together.
_MANY_LINKS = 8


class Candidate(NamedTuple):
    """A design in noise units, ``beams`` [user, antenna], and the workspace to make it feasible."""

    beams: Complexes
    rates: Floats
    links: Flags
    achieved: Floats
    gain: Floats
    system: Floats
    power: Floats
    least_power: Floats
    spare_capacity: Floats

    @classmethod
    def allocate(cls, network: Network) -> Candidate:
        """Return the design that serves nobody."""
        users, rrhs = network.links.shape
        return cls(
            beams=np.zeros_like(network.radio.channel),
            rates=np.zeros(users),
            links=np.zeros((users, rrhs), np.int8),
            achieved=np.zeros(users),
            gain=np.zeros((users, users)),
            system=np.zeros((users, users)),
            power=np.zeros(users),
            least_power=np.zeros(users),
            spare_capacity=np.zeros(rrhs),
        )

    def design(self, problem: Problem) -> Design:
        """Return the candidate in the problem's units."""
        beamformers = np.zeros(problem.channels.shape, np.complex128)
        beamformers[:, real_antennas(problem)] = self.beams
        beamformers *= amplitude_unit(problem)[:, None]
        # A rate held at its minimum must come back as exactly that, whatever the unit.
        at_minimum = self.rates <= problem.min_rate * nats_per_rate(problem)
        rates = np.where(at_minimum, problem.min_rate, self.rates / nats_per_rate(problem))
        return Design(beamformers, rates, self.links.astype(np.bool_))

    def take(self, problem: Problem, design: Design) -> None:
        """Copy a design in."""
        scaled = design.beamformers * (design.links / amplitude_unit(problem))[:, :, None]
        self.beams[:] = scaled[:, real_antennas(problem)]
        self.rates[:] = design.rates * nats_per_rate(problem)
        self.links[:] = design.links


@kernel
def measure_gains(channel: Complexes, beams: Complexes, gain: Floats) -> None:
    """Set gain[k, j] = |channel[k] @ beams[j]|^2."""
    users, antennas = channel.shape
    for user in range(users):
        for stream in range(users):
            received = 0j
            for antenna in range(antennas):
                received += channel[user, antenna] * beams[stream, antenna]
            gain[user, stream] = received.real**2 + received.imag**2


@kernel
def _achieve(gain: Floats, power: Floats, margin: float, achieved: Floats) -> None:
    for user in range(len(power)):
        disturbance = 1.0 + margin
        for stream in range(len(power)):
            if stream != user:
                disturbance += gain[user, stream] * power[stream] * (1.0 + margin)
        achieved[user] = math.log1p(gain[user, user] * power[user] / disturbance)


@kernel
def powers_for_rates(
    gain: Floats, rates: Floats, margin: float, system: Floats, power: Floats
) -> bool:
    """Solve for the stream powers that reach exactly these rates, if there are any.

    Such powers exist just when the system is an M-matrix, whose pivots are all positive.
    """
    users = len(rates)
    for user in range(users):
        sinr = math.expm1(rates[user]) * (1.0 + margin)
        power[user] = sinr
        for stream in range(users):
            system[user, stream] = -sinr * gain[user, stream]
        system[user, user] = gain[user, user] if sinr > 0.0 else 1.0
    for pivot in range(users):
        if not system[pivot, pivot] > 0.0:
            return False
        for user in range(pivot + 1, users):
            multiple = system[user, pivot] / system[pivot, pivot]
            power[user] -= multiple * power[pivot]
            for stream in range(pivot + 1, users):
                system[user, stream] -= multiple * system[pivot, stream]
    for user in range(users - 1, -1, -1):
        for stream in range(user + 1, users):
            power[user] -= system[user, stream] * power[stream]
        power[user] /= system[user, user]
    return True


@kernel
def _share_within_limits(radio: Radio, beams: Complexes, least: Floats, power: Floats) -> float:
    """Return the largest t <= 1 at which least + t (power - least) meets the limits, or -1."""
    share, ceiling = 1.0, 1.0 - 1e-13
    for rrh in range(len(radio.amplitude_limit)):
        rrh_low = rrh_high = 0.0
        for antenna in range(radio.antenna_start[rrh], radio.antenna_start[rrh + 1]):
            low = high = 0.0
            for user in range(len(power)):
                square = beams[user, antenna].real ** 2 + beams[user, antenna].imag ** 2
                low += least[user] * square
                high += power[user] * square
            if not high <= ceiling:
                share = min(share, (ceiling - low) / (high - low) if low <= ceiling else -1.0)
            rrh_low += low
            rrh_high += high
        limit = ceiling * radio.amplitude_limit[rrh] ** 2
        if not rrh_high <= limit:
            share = min(
                share, (limit - rrh_low) / (rrh_high - rrh_low) if rrh_low <= limit else -1.0
            )
    return share


@kernel
def _control_power(radio: Radio, min_rate: Floats, candidate: Candidate) -> bool:
    """Choose stream powers that meet the power limits and reach every minimum rate."""
    gain, power, least = candidate.gain, candidate.power, candidate.least_power
    rates, achieved = candidate.rates, candidate.achieved
    users = len(rates)
    for user in range(users):
        least[user], power[user] = 0.0, 1.0
    share = _share_within_limits(radio, candidate.beams, least, power)
    for user in range(users):
        power[user] = share
    _achieve(gain, power, radio.margin, achieved)
    short = False
    for user in range(users):
        short |= achieved[user] < min_rate[user]
        rates[user] = max(min_rate[user], min(rates[user], achieved[user]))
    if not short:
        return share > 0.0

    # Each minimum rate is linear in the powers, so it holds all along the segment.
    if not powers_for_rates(gain, min_rate, 2.0 * radio.margin, candidate.system, least):
        return False
    for _ in range(_MOST_BACKOFFS):
        if powers_for_rates(gain, rates, 2.0 * radio.margin, candidate.system, power):
            share = _share_within_limits(radio, candidate.beams, least, power)
            for user in range(users):
                power[user] = least[user] + share * (power[user] - least[user])
            _achieve(gain, power, radio.margin, achieved)
            return share >= 0.0
        for user in range(users):
            rates[user] = min_rate[user] + _BACKOFF * (rates[user] - min_rate[user])
    return False


@kernel
def _fit_rates(network: Network, candidate: Candidate, price: float) -> bool:
    """Lower the rates to fit the fronthaul; then raise those that pay, fewest links first."""
    rates, links, spare = candidate.rates, candidate.links, candidate.spare_capacity
    users, rrhs = links.shape
    for user in range(users):
        rates[user] = max(network.min_rate[user], min(rates[user], candidate.achieved[user]))
    for rrh in range(rrhs):
        floor = excess = 0.0
        for user in range(users):
            floor += links[user, rrh] * network.min_rate[user]
            excess += links[user, rrh] * (rates[user] - network.min_rate[user])
        if floor > network.capacity[rrh] * (1.0 + 1e-15):
            return False
        spare[rrh] = max(0.0, network.capacity[rrh] * (1.0 - 1e-13) - floor)
        if excess > spare[rrh]:
            for user in range(users):
                if links[user, rrh]:
                    above = rates[user] - network.min_rate[user]
                    rates[user] = network.min_rate[user] + above * spare[rrh] / excess
    for rrh in range(rrhs):
        for user in range(users):
            spare[rrh] -= links[user, rrh] * (rates[user] - network.min_rate[user])

    for link_count in range(1, min(rrhs, _MANY_LINKS) + 1):
        for user in range(users):
            count, net_weight = 0, network.ratio.weight[user]
            increase = candidate.achieved[user] - rates[user]
            for rrh in range(rrhs):
                if links[user, rrh]:
                    count += 1
                    net_weight -= price * network.ratio.link_power[rrh]
                    increase = min(increase, spare[rrh])
            if min(count, _MANY_LINKS) == link_count and net_weight > 0.0 and increase > 0.0:
                rates[user] += increase
                for rrh in range(rrhs):
                    spare[rrh] -= links[user, rrh] * increase
    return True


@kernel
def ratio_of(network: Network, beams: Complexes, rates: Floats, links: Flags) -> float:
    """Return N / D."""
    ratio, start = network.ratio, network.radio.antenna_start
    users, rrhs = links.shape
    utility, power = numerator(ratio, rates), ratio.base_power
    for rrh in range(rrhs):
        wake = 0.0
        for user in range(users):
            if links[user, rrh]:
                wake = ratio.wake_power[rrh]
                power += ratio.link_power[rrh] * rates[user]
        power += wake
        for antenna in range(start[rrh], start[rrh + 1]):
            square = 0.0
            for user in range(users):
                square += beams[user, antenna].real ** 2 + beams[user, antenna].imag ** 2
            power += (
                ratio.amplitude_cost[rrh] * math.sqrt(square) + ratio.radiated_cost[rrh] * square
            )
    return utility / power if utility > 0.0 else 0.0


@kernel
def restore_feasibility(network: Network, candidate: Candidate, price: float) -> float:
    """Make the candidate feasible near its beams and rates. Return its ratio, or -inf.

    Only the power of each stream changes. A link is on where its beam is not zero, or where the
    network says so. ``price`` is the price of a watt, about the best known ratio.
    """
    beams, rates, links = candidate.beams, candidate.rates, candidate.links
    start = network.radio.antenna_start
    users, rrhs = links.shape
    sum_rate = 0.0
    for user in range(users):
        sum_rate += rates[user]
    for user in range(users):
        served = network.min_rate[user] > 0.0 or rates[user] > _NEGLIGIBLE_SHARE * sum_rate
        for rrh in range(rrhs):
            links[user, rrh] = network.links[user, rrh] == ON
            for antenna in range(start[rrh], start[rrh + 1]):
                if not served:
                    beams[user, antenna] = 0.0
                elif beams[user, antenna] != 0.0:
                    links[user, rrh] = 1
    measure_gains(network.radio.channel, beams, candidate.gain)
    if not _control_power(network.radio, network.min_rate, candidate):
        return -math.inf
    for user in range(users):
        if not candidate.achieved[user] >= network.min_rate[user]:
            return -math.inf
        for antenna in range(beams.shape[1]):
            beams[user, antenna] *= math.sqrt(candidate.power[user])
    if not _fit_rates(network, candidate, price):
        return -math.inf
    return ratio_of(network, beams, rates, links)


@entry
def restore_candidate(network: Network, candidate: Candidate, price: float) -> float:
    """`restore_feasibility`, for Python."""
    return restore_feasibility(network, candidate, price)

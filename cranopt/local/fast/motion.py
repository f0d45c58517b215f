"""Carry a step on the rates over to the powers: those of the antennas, and of the uplink."""

import math
from typing import NamedTuple

from cranopt._compile.jit import kernel
from cranopt._support.arrays import Floats
from cranopt.local.fast.point import Point
from cranopt.local.fast.uplink import LEAST_SINR, Uplink

# The most that one step's interference moves the logarithm of a power.
_MOST_ECHO = 1.5


class Motion(NamedTuple):
    """Per user: the factor on its SINR, that factor's logarithm, and two partial results."""

    growth: Floats
    log_growth: Floats
    push: Floats
    echo: Floats


@kernel
def expect_powers(
    uplink: Uplink, rates: Floats, point: Point, motion: Motion, expected: Floats
) -> None:
    """Note how each SINR grows to reach ``rates``, and what the antennas will then radiate."""
    users, antennas = uplink.beams.shape
    for user in range(users):
        motion.growth[user] = motion.log_growth[user] = motion.push[user] = 0.0
        if uplink.gain[user] > 0.0:
            sinr = max(math.expm1(rates[user]), LEAST_SINR)
            motion.growth[user] = sinr / (uplink.gain[user] * point.uplink_power[user])
            # A user who falls silent lowers the others' powers by its share, not without limit.
            motion.log_growth[user] = max(math.log(motion.growth[user]), -2.0)
    for antenna in range(antennas):
        expected[antenna] = 0.0
    for user in range(users):
        if uplink.gain[user] > 0.0:
            echo = 0.0
            for other in range(users):
                echo += (
                    uplink.response[other, user] * point.marginal[other] * motion.log_growth[other]
                )
            echo = min(
                max(echo / uplink.gradient[user] - motion.log_growth[user], -_MOST_ECHO), _MOST_ECHO
            )
            signal = uplink.signal_power[user] * motion.growth[user] * math.exp(echo)
            for antenna in range(antennas):
                beam = uplink.beams[user, antenna]
                expected[antenna] += signal * (beam.real**2 + beam.imag**2)


@kernel
def move_uplink(uplink: Uplink, point: Point, motion: Motion, previous_price: Floats) -> None:
    """Move the uplink powers to where they give the new rates at the new prices."""
    (users, antennas), largest, rise, fall = uplink.beams.shape, 1e-300, 0.0, 0.0
    for user in range(users):
        if uplink.gain[user] > 0.0:
            before = after = 0.0
            for antenna in range(antennas):
                square = (
                    uplink.beams[user, antenna].real ** 2 + uplink.beams[user, antenna].imag ** 2
                )
                before += square * previous_price[antenna]
                after += square * point.antenna_price[antenna]
            repricing, noise_share = math.log(after / before), uplink.gain[user] * before
            rise, fall = max(rise, repricing), min(fall, repricing)
            motion.push[user] = (
                motion.log_growth[user] + noise_share * repricing
            ) / uplink.stretch[user]
    for user in range(users):
        motion.echo[user] = -motion.log_growth[user]
        for other in range(users):
            motion.echo[user] += uplink.response[user, other] * motion.push[other]
        largest = max(largest, abs(motion.echo[user]))
    length = min(1.0, (_MOST_ECHO + rise - fall) / largest)
    for user in range(users):
        point.uplink_power[user] *= motion.growth[user] * math.exp(length * motion.echo[user])

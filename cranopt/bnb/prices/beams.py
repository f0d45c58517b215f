"""A user's cheapest beam on one set, and how its cost moves with the prices.

The beam y = M^-1 h^H / g has h y = 1, and costs 1 / g = y^H M y. That is concave in the prices:

    d(1 / g) / dp[i]         = y^H Q[i] y
    d2(1 / g) / dp[i] dp[j]  = -2 Re V[i]^H M^-1 V[j],      V[i] = Q[i] y - h^H (y^H Q[i] y)
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._compile.lanes import LANES, aligned_zeros, load, padded, store
from cranopt._compile.meter import Meter
from cranopt._support.arrays import Complexes, Floats, Integers, unsigned
from cranopt.bnb.prices.constraints import Constraints
from cranopt.duality.receiver import Channels, Receiver, append_rrh, listen_to, unit_beam
from cranopt.duality.sets import LEAST_GAIN, Sets
from cranopt.linalg.dense import add_complex, add_multiple, clear, copy


class Beam(NamedTuple):
    """The beam ``weights`` [antenna], and the ``receiver`` that holds its antennas and M = L L^H.

    ``heard`` is the complex row of the conjugates of what each source but the user receives, and
    ``usage`` is y^H Q[i] y. ``whitened`` holds the real and imaginary rows of a root of the
    Hessian. The ``meter`` is not read, as the search counts its own work. The receiver holds the
    slots of ``members`` in this ``order``, so the next set keeps the first that it shares.
    """

    channels: Channels
    uplink_power: Floats
    receiver: Receiver
    meter: Meter
    weights: Complexes
    heard: Floats
    usage: Floats
    whitened: Floats
    members: Integers
    order: Integers
    uses: Integers

    @classmethod
    def allocate(cls, constraints: Constraints, sets: Sets) -> Beam:
        """Return the arrays for the largest set."""
        order, width = sets.most_links * sets.per_slot, len(sets.uplink_power)
        antennas, receiver = len(sets.covariance), Receiver.for_antennas(order, width)
        receiver.gain[0] = LEAST_GAIN
        return cls(
            sets.channels._replace(diagonal=np.zeros(antennas)),
            aligned_zeros(width),
            receiver,
            Meter.allocate(),
            np.zeros(antennas, np.complex128),
            aligned_zeros(2 * width),
            aligned_zeros(constraints.width),
            aligned_zeros(2 * order * constraints.width),
            np.zeros(1, np.int64),
            *np.zeros((2, sets.rrh.shape[1]), np.int64),
        )


@inline
def hold_uplink(sets: Sets, beam: Beam) -> None:
    """Keep the uplink of the last evaluation, which trials of other prices will overwrite."""
    copy(sets.uplink_power, beam.uplink_power)
    for antenna in range(len(sets.covariance)):
        raised = sets.rounding * sets.covariance[antenna, antenna].real
        beam.channels.diagonal[antenna] = sets.channels.diagonal[antenna] + raised


@inline
def turn_to(sets: Sets, user: int, indices: Integers, beam: Beam) -> None:
    """Prepare for the beams of a user's sets. The slots that most of them share come first."""
    listen_to(beam.receiver, beam.uplink_power, user)
    beam.members[0] = 0
    for slot in range(sets.sizes["slots"]):
        uses, place = 0, slot
        for index in indices:
            uses += sets.members[index] >> slot & 1
        while place > 0 and beam.uses[place - 1] < uses:
            beam.order[place], beam.uses[place] = beam.order[place - 1], beam.uses[place - 1]
            place -= 1
        beam.order[place], beam.uses[place] = slot, uses


@inline
def find_beam(sets: Sets, user: int, index: int, beam: Beam) -> tuple[int, float]:
    """Set the factor and the beam of a set. Return its count of antennas, and the gain."""
    count, receiver, members, is_kept = 0, beam.receiver, sets.members[index], True
    for slot in beam.order[: sets.sizes["slots"]]:
        rrh, start = sets.rrh[user, slot], beam.channels.antenna_start
        is_kept &= (members ^ beam.members[0]) >> slot & 1 == 0
        if members >> slot & 1 and rrh >= 0:
            if is_kept:
                count += start[rrh + 1] - start[rrh]
            else:
                count = append_rrh(beam.channels, receiver, user, rrh, count, beam.meter)
    beam.members[0] = members
    unit_beam(receiver, user, count, beam.weights)
    return count, receiver.gain[count]


@kernel
def find_usage(constraints: Constraints, user: int, count: int, beam: Beam) -> None:
    """Set what each source hears, and each quadratic constraint's use by the beam."""
    heard, width = beam.heard, len(beam.uplink_power)
    usage = beam.usage[: padded(constraints.quadratic)]
    clear(heard)
    clear(usage)
    for index in range(count):
        antenna = unsigned(beam.receiver.antenna[index])
        weight = beam.weights[antenna]
        add_complex(heard, weight.real, -weight.imag, beam.channels.conjugate[antenna], width)
        add_multiple(usage, weight.real**2 + weight.imag**2, constraints.diagonal[antenna])
    heard[user] = heard[width + user] = 0.0
    for row in range(len(constraints.row_price)):
        received = heard[row] ** 2 + heard[unsigned(width + row)] ** 2
        usage[unsigned(constraints.row_price[row])] += received


@inline
def _whiten(
    constraints: Constraints, user: int, count: int, beam: Beam, span: int, scale: float
) -> None:
    """Set ``whitened`` to ``scale`` L^-1 V."""
    whitened, factor, width = beam.whitened, beam.receiver.factor, len(beam.uplink_power)
    for index in range(count):
        antenna, first = unsigned(beam.receiver.antenna[index]), 2 * index * span
        weight, channel = beam.weights[antenna], beam.channels.conjugate[antenna]
        for at in range(0, span, LANES):
            diagonal, used = load(constraints.diagonal[antenna], at), load(beam.usage, at)
            store(whitened, first + at, weight.real * diagonal - channel[user] * used)
            store(
                whitened, first + span + at, weight.imag * diagonal - channel[width + user] * used
            )
        for row in range(len(constraints.row_price)):
            received = complex(beam.heard[row], -beam.heard[unsigned(width + row)])
            entry = complex(channel[row], channel[unsigned(width + row)]) * received
            whitened[unsigned(first + constraints.row_price[row])] += entry.real
            whitened[unsigned(first + span + constraints.row_price[row])] += entry.imag
    for index in range(count):
        for at in range(0, span, LANES):
            first = 2 * index * span + at
            real, imag = scale * load(whitened, first), scale * load(whitened, first + span)
            for inner in range(index):
                entry = factor[index, inner]
                other_real = load(whitened, 2 * inner * span + at)
                other_imag = load(whitened, (2 * inner + 1) * span + at)
                real -= entry.real * other_real - entry.imag * other_imag
                imag -= entry.real * other_imag + entry.imag * other_real
            store(whitened, first, factor[index, index].real * real)
            store(whitened, first + span, factor[index, index].real * imag)


@kernel
def add_curvature(
    constraints: Constraints, user: int, count: int, signal: float, beam: Beam, hessian: Floats
) -> None:
    """Add the Hessian of -signal / g to the lower triangle, and to some entries above it."""
    span, width, whitened = padded(constraints.quadratic), constraints.width, beam.whitened
    _whiten(constraints, user, count, beam, span, math.sqrt(2.0 * signal))
    # Four rows at once, so that each load serves four products.
    for price in range(0, constraints.quadratic, 4):
        for at in range(0, price + 1, LANES):
            place = price * width + at
            first, second = load(hessian, place), load(hessian, place + width)
            third, fourth = load(hessian, place + 2 * width), load(hessian, place + 3 * width)
            for row in range(2 * count):
                entries, source = load(whitened, row * span + at), row * span + price
                first += whitened[unsigned(source)] * entries
                second += whitened[unsigned(source + 1)] * entries
                third += whitened[unsigned(source + 2)] * entries
                fourth += whitened[unsigned(source + 3)] * entries
            store(hessian, place, first)
            store(hessian, place + width, second)
            store(hessian, place + 2 * width, third)
            store(hessian, place + 3 * width, fourth)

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
from cranopt._compile.lanes import LANES, aligned_zeros, load, padded, spread, store
from cranopt._support.arrays import Complexes, Floats, Integers, unsigned
from cranopt.bnb.prices.constraints import Constraints
from cranopt.bnb.prices.sets import ABSENT, LEAST_GAIN, Sets


class Beam(NamedTuple):
    """The beam ``weights`` on its ``antennas``, and M = L diag(pivots) L^H on those.

    ``received`` is rows @ y for the rows of `Constraints`, without the user's own, and ``usage``
    is y^H Q[i] y. ``whitened`` holds the real and imaginary rows of a root of the Hessian.
    """

    antennas: Integers
    factor: Complexes
    per_pivot: Floats
    scaled: Complexes
    weights: Complexes
    received_real: Floats
    received_imag: Floats
    usage: Floats
    whitened: Floats

    @classmethod
    def allocate(cls, constraints: Constraints, sets: Sets) -> Beam:
        """Return the arrays for the largest set."""
        order = sets.most_links * sets.per_slot
        span = max(constraints.width, len(constraints.row_price))
        return cls(
            np.zeros(order, np.int64),
            np.zeros((order + 1, order), np.complex128),
            np.zeros(order),
            np.zeros(order, np.complex128),
            np.zeros(order, np.complex128),
            aligned_zeros(span),
            aligned_zeros(span),
            aligned_zeros(span),
            aligned_zeros(2 * order * constraints.width),
        )


@kernel
def list_antennas(sets: Sets, user: int, index: int, beam: Beam) -> int:
    """Note the antennas of a set, and return how many there are."""
    count = 0
    for slot in range(sets.sizes["slots"]):
        if sets.members[index] >> slot & 1:
            for offset in range(sets.per_slot):
                antenna = sets.antenna[user, slot * sets.per_slot + offset]
                if antenna != ABSENT:
                    beam.antennas[count] = antenna
                    count += 1
    return count


@kernel
def find_beam(
    channel: Complexes, matrix: Complexes, price: float, user: int, count: int, beam: Beam
) -> float:
    """Set the factor and the beam, and return the gain. The factor's last row is that of h."""
    factor, scaled, antennas, gain = beam.factor, beam.scaled, beam.antennas, LEAST_GAIN
    for column in range(count):
        antenna = unsigned(antennas[column])
        own = channel[user, antenna]
        priced = complex(price * own.real, price * own.imag)
        pivot = matrix[antenna, antenna].real - (priced * own.conjugate()).real
        for inner in range(column):
            entry = factor[column, inner]
            scaled[inner] = complex(
                entry.real * beam.per_pivot[inner], -entry.imag * beam.per_pivot[inner]
            )
            pivot -= (entry * scaled[inner]).real
        beam.per_pivot[column] = 1.0 / pivot
        for row in range(column + 1, count + 1):
            entry = own
            if row < count:
                other = unsigned(antennas[unsigned(row)])
                entry = matrix[other, antenna] - channel[user, other].conjugate() * priced
            for inner in range(column):
                entry -= factor[unsigned(row), inner] * scaled[inner]
            factor[unsigned(row), column] = entry
        gain += (factor[count, column].real ** 2 + factor[count, column].imag ** 2) / pivot
    for back in range(count):
        column = unsigned(count - 1 - back)
        entry = complex(factor[count, column].real / gain, -factor[count, column].imag / gain)
        for row in range(count - back, count):
            entry -= factor[unsigned(row), column].conjugate() * beam.weights[unsigned(row)]
        beam.weights[column] = complex(
            entry.real * beam.per_pivot[column], entry.imag * beam.per_pivot[column]
        )
    return gain


@kernel
def find_usage(constraints: Constraints, user: int, users: int, count: int, beam: Beam) -> None:
    """Set what each row receives, and each quadratic constraint's use by the beam."""
    rows, width, usage = len(constraints.row_price), constraints.width, beam.usage
    for at in range(0, padded(rows), LANES):
        real, imag = spread(0.0), spread(0.0)
        for index in range(count):
            weight, entry = beam.weights[index], beam.antennas[index] * padded(rows) + at
            row_real, row_imag = (
                load(constraints.row_real, entry),
                load(constraints.row_imag, entry),
            )
            real += weight.real * row_real - weight.imag * row_imag
            imag += weight.real * row_imag + weight.imag * row_real
        store(beam.received_real, at, real)
        store(beam.received_imag, at, imag)
    beam.received_real[user] = beam.received_imag[user] = 0.0
    for at in range(0, padded(constraints.quadratic), LANES):
        used = spread(0.0)
        for index in range(count):
            power = beam.weights[index].real ** 2 + beam.weights[index].imag ** 2
            used += power * load(constraints.diagonal, beam.antennas[index] * width + at)
        store(usage, at, used)
    for row in range(rows):
        received = beam.received_real[row] ** 2 + beam.received_imag[row] ** 2
        usage[unsigned(constraints.row_price[row])] += received


@inline
def _whiten(constraints: Constraints, user: int, count: int, beam: Beam, span: int) -> None:
    """Set ``whitened`` to L^-1 V."""
    whitened, rows = beam.whitened, constraints.rows
    for index in range(count):
        antenna, weight, first = beam.antennas[index], beam.weights[index], 2 * index * span
        own = rows[antenna, user]
        for at in range(0, span, LANES):
            diagonal = load(constraints.diagonal, antenna * constraints.width + at)
            used = load(beam.usage, at)
            store(whitened, first + at, weight.real * diagonal - own.real * used)
            store(whitened, first + span + at, weight.imag * diagonal + own.imag * used)
        for row in range(len(constraints.row_price)):
            entry = rows[unsigned(antenna), row].conjugate() * complex(
                beam.received_real[row], beam.received_imag[row]
            )
            whitened[unsigned(first + constraints.row_price[row])] += entry.real
            whitened[unsigned(first + span + constraints.row_price[row])] += entry.imag
    for index in range(count):
        for at in range(0, span, LANES):
            first = 2 * index * span + at
            real, imag = load(whitened, first), load(whitened, first + span)
            for inner in range(index):
                entry = beam.factor[index, inner]
                left, right = entry.real * beam.per_pivot[inner], entry.imag * beam.per_pivot[inner]
                other_real = load(whitened, 2 * inner * span + at)
                other_imag = load(whitened, (2 * inner + 1) * span + at)
                real -= left * other_real - right * other_imag
                imag -= left * other_imag + right * other_real
            store(whitened, first, real)
            store(whitened, first + span, imag)


@kernel
def add_curvature(
    constraints: Constraints, user: int, count: int, signal: float, beam: Beam, hessian: Floats
) -> None:
    """Add the Hessian of -signal / g to the lower triangle, and to some entries above it."""
    span, width, whitened = padded(constraints.quadratic), constraints.width, beam.whitened
    _whiten(constraints, user, count, beam, span)
    for index in range(count):
        scale = math.sqrt(2.0 * signal * abs(beam.per_pivot[index]))
        for at in range(2 * index * span, 2 * (index + 1) * span, LANES):
            store(whitened, at, scale * load(whitened, at))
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

"""The least priced power g(r) that reaches the rates r on fixed links, to second order.

By uplink-downlink duality, g is the sum of the uplink powers x, where x[k] = SINR[k] I[k](x) and
I[k] is one over the receiver's gain. With S[k, j] = d log I[k] / d log x[j] and M = (1 - S)^-1,

    d log x = M d log SINR,    marginal = M'x,    downlink signal power p[k] = marginal[k] / I[k].

With s = d log SINR / dr, E = M diag(s), and F = diag(marginal s) (E - diag(s)),

    gradient = marginal s,    Hessian = diag(gradient) + F + F' + E' (sum_k p[k] X I[k]'' X) E,

where X = diag(x). Each I[k]'' is -2 Re(T^H T), and T has a row for each of the user's antennas.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._compile.lanes import LANES, aligned_zeros, load, padded, spread, store
from cranopt._support.arrays import Complexes, Floats, Integers, unsigned
from cranopt.local.fast.point import Point
from cranopt.local.fast.receiver import Receiver, append_links, listen_to, rows, unit_beam

# An unserved user keeps this SINR, so that the price of serving it stays defined.
LEAST_SINR = 1e-18


class Uplink(NamedTuple):
    """The model at one point. ``gain`` is 0 for a user whom no link reaches."""

    gain: Floats
    signal_power: Floats
    stretch: Floats
    gradient: Floats
    foreseen: Floats
    beams: Complexes
    response: Floats
    hessian: Floats
    product: Floats
    leak: Floats
    bend: Floats
    bend_weight: Floats
    bend_start: Integers

    @classmethod
    def allocate(cls, users: int, antennas: int, most: int) -> Uplink:
        """Return room for users of up to ``most`` antennas each."""
        width = padded(users)
        return cls(
            gain=np.zeros(users),
            signal_power=np.zeros(users),
            stretch=aligned_zeros(width),
            gradient=np.zeros(users),
            foreseen=np.zeros(users),
            beams=np.zeros((users, antennas), np.complex128),
            response=rows(width, width),
            hessian=rows(width, width),
            product=rows(width, width),
            leak=aligned_zeros(2 * width),
            bend=rows(2 * users * most, width),
            bend_weight=np.zeros(2 * users * most),
            bend_start=np.zeros(users + 1, np.int64),
        )


@kernel
def _multiply(
    left: Floats, weights: Floats, right: Floats, count: int, users: int, out: Floats
) -> None:
    """Set ``out`` to left' diag(weights) right, over the first ``count`` rows."""
    for row in range(0, users, 4):
        for at in range(0, out.shape[1], LANES):
            first, second, third, fourth = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
            for inner in range(count):
                scaled = weights[inner] * load(right[inner], at)
                first += left[inner, unsigned(row)] * scaled
                second += left[inner, unsigned(row + 1)] * scaled
                third += left[inner, unsigned(row + 2)] * scaled
                fourth += left[inner, unsigned(row + 3)] * scaled
            store(out[row], at, first)
            store(out[row + 1], at, second)
            store(out[row + 2], at, third)
            store(out[row + 3], at, fourth)


@inline
def _invert(matrix: Floats, users: int) -> None:
    """Invert in place, without pivoting: the matrix is diagonally dominant."""
    for pivot in range(users):
        row, scale = matrix[pivot], 1.0 / max(matrix[pivot, pivot], 1e-14)
        row[pivot] = 1.0
        for at in range(0, len(row), LANES):
            store(row, at, scale * load(row, at))
        for other in range(users):
            if other != pivot:
                multiple = matrix[other, pivot]
                for at in range(0, len(row), LANES):
                    store(matrix[other], at, load(matrix[other], at) - multiple * load(row, at))
                matrix[other, pivot] = -multiple * scale


@inline
def _differentiate(receiver: Receiver, uplink: Uplink, user: int, count: int) -> None:
    """Write the user's row of 1 - S, and its rows of T X."""
    width, per_gain = len(receiver.interferers), 1.0 / receiver.gain[count]
    first = uplink.bend_start[user]
    for at in range(0, width, LANES):
        leak_real, leak_imag = spread(0.0), spread(0.0)
        for index in range(count):
            row = receiver.whitened[index]
            own_real, own_imag = row[unsigned(user)], row[unsigned(width + user)]
            leak_real += own_real * load(row, at) + own_imag * load(row, width + at)
            leak_imag += own_real * load(row, width + at) - own_imag * load(row, at)
        leak_real, leak_imag = leak_real * per_gain, leak_imag * per_gain
        power = load(receiver.interferers, at)
        square = leak_real * leak_real + leak_imag * leak_imag
        store(uplink.response[user], at, -receiver.gain[count] * power * square)
        for index in range(count):
            row = receiver.whitened[index]
            own_real, own_imag = row[unsigned(user)], row[unsigned(width + user)]
            real = power * (load(row, at) - own_real * leak_real + own_imag * leak_imag)
            imag = power * (load(row, width + at) - own_real * leak_imag - own_imag * leak_real)
            store(uplink.bend[unsigned(first + 2 * index)], at, leak_real * real + leak_imag * imag)
            store(
                uplink.bend[unsigned(first + 2 * index + 1)],
                at,
                leak_real * imag - leak_imag * real,
            )


@kernel
def evaluate(receiver: Receiver, uplink: Uplink, point: Point) -> None:
    """Find the rates, beams, marginals and radiated powers at the point's uplink powers."""
    users, antennas = uplink.beams.shape
    power, response = point.uplink_power, uplink.response
    for user in range(users):
        listen_to(receiver, power, user)
        count = append_links(receiver, point.antenna_price, user, point.links[user], 0, 0)
        for antenna in range(antennas):
            uplink.beams[user, antenna] = 0.0
        gain = receiver.gain[count]
        if gain > 1e-100:
            power[user] = max(power[user], LEAST_SINR / gain)
            unit_beam(receiver, user, count, uplink.beams[user])
            _differentiate(receiver, uplink, user, count)
        else:
            gain = power[user] = count = 0
            for at in range(0, response.shape[1], LANES):
                store(response[user], at, spread(0.0))
        response[user, user] = 1.0
        uplink.gain[user], uplink.bend_start[user + 1] = gain, uplink.bend_start[user] + 2 * count
        point.rates[user] = math.log1p(power[user] * gain)
        uplink.stretch[user] = 1.0 + 1.0 / (power[user] * gain) if count else 0.0
    _invert(response, users)

    for antenna in range(antennas):
        point.radiated[antenna] = 0.0
    for user in range(users):
        marginal = 0.0
        for other in range(users):
            marginal += response[other, user] * power[other]
        point.marginal[user] = marginal
        uplink.gradient[user] = marginal * uplink.stretch[user]
        uplink.signal_power[user] = signal = marginal * uplink.gain[user]
        for antenna in range(antennas):
            beam = uplink.beams[user, antenna]
            point.radiated[antenna] += signal * (beam.real**2 + beam.imag**2)


@kernel
def add_curvature(uplink: Uplink, work: Floats) -> None:
    """Fill in the Hessian of an evaluated point. ``response`` turns from M into E."""
    users, width = len(uplink.gain), len(uplink.stretch)
    response, hessian, weights = uplink.response, uplink.hessian, uplink.bend_weight
    for user in range(users):
        for row in range(uplink.bend_start[user], uplink.bend_start[user + 1]):
            weights[unsigned(row)] = -2.0 * uplink.signal_power[user]
        for at in range(0, width, LANES):
            store(response[user], at, load(response[user], at) * load(uplink.stretch, at))
    _multiply(uplink.bend, weights, uplink.bend, uplink.bend_start[users], users, hessian)
    for user in range(users):
        weights[user] = 1.0
    _multiply(hessian, weights, response, users, users, uplink.product)
    _multiply(response, weights, uplink.product, users, users, hessian)
    for user in range(users):
        for other in range(users):
            if other != user:
                mixed = uplink.gradient[user] * response[user, other]
                hessian[user, other] += mixed + uplink.gradient[other] * response[other, user]
        # The echo of a user's own power is lost in rounding where its SINR is next to zero.
        echo = response[user, user] - uplink.stretch[user] if uplink.stretch[user] < 1e9 else 0.0
        hessian[user, user] += uplink.gradient[user] * (1.0 + 2.0 * echo)
    work[0] += (uplink.bend_start[users] + 5 * users) * (users + 8) * width / 8 + 300 * users

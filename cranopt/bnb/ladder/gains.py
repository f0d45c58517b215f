"""Every user's uplink gain on every set of RRHs, at one vector of uplink powers.

With M = I + sum_j power[j] h[j]^H h[j] on the set's antennas and t = h[k] M^-1 h[k]^H, user k's
gain is t / (1 - power[k] t). It falls as any other user's power rises.

A set is an integer with a bit for each RRH. Gram-Schmidt on the columns of [sqrt(power) H; I]
gives t for all users at once, and a set adds one RRH's columns to the set without its lowest bit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._compile.lanes import LANES, aligned_zeros, load, padded, spread, store, total
from cranopt._support.arrays import Floats, Integers, unsigned
from cranopt.formulation.network import Radio


class Receivers(NamedTuple):
    """The room to work in. A column holds the users' lanes and then the identity's."""

    real: Floats
    imag: Floats
    weight: Floats
    inverse_square: Floats
    columns_of: Integers
    share: Floats

    @classmethod
    def allocate(cls, radio: Radio) -> Receivers:
        """Return the room for a network."""
        (users, antennas), sets = radio.channel.shape, 2 ** len(radio.amplitude_limit)
        height = padded(users) + padded(antennas)
        weight = aligned_zeros(height)
        weight[padded(users) :] = 1.0
        return cls(
            aligned_zeros(antennas * height),
            aligned_zeros(antennas * height),
            weight,
            inverse_square=np.zeros(antennas),
            columns_of=np.zeros(sets, np.int64),
            share=aligned_zeros(sets * padded(users)),
        )


@inline
def lowest_rrh(members: int) -> int:
    """Return the first RRH of a set that is not empty."""
    rrh = 0
    while not members >> rrh & 1:
        rrh += 1
    return rrh


@kernel
def measure_shares(radio: Radio, room: Receivers, power: Floats, awake: int) -> float:
    """Put t into ``room.share`` [set, lane] for each subset of ``awake``.

    Return a bound on the relative rounding error of t. Gram-Schmidt is exact for columns moved
    by a few roundings of their norm, and no singular value of [sqrt(power) H; I] is below 1.
    """
    users, antennas = radio.channel.shape
    width, square = padded(users), 1.0 * antennas
    for user in range(users):
        room.weight[user] = power[user]
        for rrh in range(len(radio.amplitude_limit)):
            square += power[user] * radio.link_norm[user, rrh] ** 2
    for members in range(1, awake + 1):
        if members & ~awake:
            continue
        parent, rrh = members & (members - 1), lowest_rrh(members)
        for at in range(0, width, LANES):
            store(room.share, members * width + at, load(room.share, parent * width + at))
        column = room.columns_of[parent]
        for antenna in range(radio.antenna_start[rrh], radio.antenna_start[rrh + 1]):
            _add_column(radio, room, antenna, column, members * width)
            column += 1
        room.columns_of[members] = column
    return float(4e-15 * (users + antennas) * antennas * math.sqrt(square))


@inline
def _add_column(radio: Radio, room: Receivers, antenna: int, column: int, shares: int) -> None:
    real, imag, weight, users = room.real, room.imag, room.weight, len(radio.channel)
    height, width = len(weight), padded(users)
    own, used = column * height, width + padded(column + 1)
    for at in range(0, height, LANES):
        store(real, own + at, spread(0.0))
        store(imag, own + at, spread(0.0))
    for user in range(users):
        real[unsigned(own + user)] = radio.channel[user, antenna].real
        imag[unsigned(own + user)] = radio.channel[user, antenna].imag
    real[own + width + column] = 1.0
    for earlier in range(column):
        other, along, across = earlier * height, spread(0.0), spread(0.0)
        for at in range(0, used, LANES):
            x, y = load(weight, at) * load(real, own + at), load(weight, at) * load(imag, own + at)
            along += load(real, other + at) * x + load(imag, other + at) * y
            across += load(real, other + at) * y - load(imag, other + at) * x
        cosine = total(along) * room.inverse_square[earlier]
        sine = total(across) * room.inverse_square[earlier]
        for at in range(0, used, LANES):
            x, y = load(real, other + at), load(imag, other + at)
            store(real, own + at, load(real, own + at) - (cosine * x - sine * y))
            store(imag, own + at, load(imag, own + at) - (cosine * y + sine * x))
    square = spread(0.0)
    for at in range(0, used, LANES):
        x, y = load(real, own + at), load(imag, own + at)
        square += load(weight, at) * (x * x + y * y)
    inverse = room.inverse_square[column] = 1.0 / total(square)
    for at in range(0, width, LANES):
        x, y = load(real, own + at), load(imag, own + at)
        store(room.share, shares + at, load(room.share, shares + at) + inverse * (x * x + y * y))


@inline
def gain_of(share: float, power: float) -> float:
    """Return the gain for this t. It rises with t, so a bound on t gives one on the gain."""
    rest = 1.0 - power * share
    return share / rest if rest > 0.0 else math.inf

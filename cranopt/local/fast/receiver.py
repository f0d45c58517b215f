"""A user's best receiver in the virtual uplink, built up one antenna at a time.

With g[j] the conjugate channel of user j on the antennas so far, user k sees the covariance

    A = diag(antenna_price) + sum_{j != k} uplink_power[j] g[j] g[j]^H = L L^H,

and its SINR is uplink_power[k] |V[:, k]|^2 for the whitened channels V = L^-1 g. One more antenna
adds a row to L and to V and changes no earlier row, so neighbouring sets of links are cheap.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._compile.lanes import LANES, aligned_zeros, load, padded, spread, store, total
from cranopt._support.arrays import Complexes, Flags, Floats, Integers, unsigned


class Receiver(NamedTuple):
    """Rows hold all users in lanes: the real parts, then the imaginary parts.

    ``gain[n]`` is the SINR per unit of uplink power on the first n antennas.
    """

    channel: Floats
    antenna_start: Integers
    interferers: Floats
    whitened: Floats
    weighted: Floats
    factor: Complexes
    antenna: Integers
    gain: Floats
    work: Floats

    @classmethod
    def allocate(cls, channel: Complexes, antenna_start: Integers, most: int) -> Receiver:
        """Return room for up to ``most`` antennas."""
        users, antennas = channel.shape
        width = padded(users)
        receiver = cls(
            channel=rows(antennas, 2 * width),
            antenna_start=antenna_start,
            interferers=aligned_zeros(width),
            whitened=rows(most, 2 * width),
            weighted=aligned_zeros(2 * width),
            factor=np.zeros((most, most), np.complex128),
            antenna=np.zeros(most, np.int64),
            gain=np.zeros(most + 1),
            work=np.zeros(1),
        )
        receiver.tune_to(channel)
        return receiver

    def tune_to(self, channel: Complexes) -> None:
        """Take new channels, [user, antenna]."""
        users, width = len(channel), len(self.interferers)
        self.channel[:, :users] = channel.real.T
        self.channel[:, width : width + users] = -channel.imag.T


def rows(height: int, width: int) -> Floats:
    """Return a matrix of zeros whose rows, of whole lanes, start on cache lines."""
    return aligned_zeros(height * width).reshape(height, width)


@inline
def listen_to(receiver: Receiver, uplink_power: Floats, user: int) -> None:
    """Make every other user an interferer."""
    for at in range(0, len(receiver.interferers), LANES):
        store(receiver.interferers, at, load(uplink_power, at))
    receiver.interferers[user] = 0.0


@inline
def append_rrh(receiver: Receiver, antenna_price: Floats, user: int, rrh: int, count: int) -> int:
    """Keep the first ``count`` antennas, add those of an RRH, and return the new count."""
    width, weighted, factor = len(receiver.interferers), receiver.weighted, receiver.factor
    for antenna in range(receiver.antenna_start[rrh], receiver.antenna_start[rrh + 1]):
        row = unsigned(count)
        channel, new = receiver.channel[unsigned(antenna)], receiver.whitened[row]
        energy = spread(0.0)
        for at in range(0, width, LANES):
            real, imag = load(channel, at), load(channel, width + at)
            power = load(receiver.interferers, at)
            store(weighted, at, power * real)
            store(weighted, width + at, power * imag)
            energy += power * (real * real + imag * imag)
        left = total(energy)
        for earlier in range(count):
            old, along_real, along_imag = receiver.whitened[earlier], spread(0.0), spread(0.0)
            for at in range(0, width, LANES):
                real, imag = load(weighted, at), load(weighted, width + at)
                along_real += real * load(old, at) + imag * load(old, width + at)
                along_imag += imag * load(old, at) - real * load(old, width + at)
            along = complex(total(along_real), total(along_imag))
            factor[row, earlier] = along
            left -= along.real**2 + along.imag**2
        scale = 1.0 / math.sqrt(max(left, 0.0) + antenna_price[unsigned(antenna)])
        for at in range(0, width, LANES):
            real, imag = load(channel, at), load(channel, width + at)
            for earlier in range(count):
                old, along = receiver.whitened[earlier], factor[row, earlier]
                real -= along.real * load(old, at) - along.imag * load(old, width + at)
                imag -= along.real * load(old, width + at) + along.imag * load(old, at)
            store(new, at, scale * real)
            store(new, width + at, scale * imag)
        factor[row, row], receiver.antenna[row] = scale, antenna
        own = new[unsigned(user)] ** 2 + new[unsigned(width + user)] ** 2
        count += 1
        receiver.gain[unsigned(count)] = receiver.gain[row] + own
        receiver.work[0] += 100 + count * (12 + width)
    return count


@kernel
def append_links(
    receiver: Receiver, antenna_price: Floats, user: int, links: Flags, first: int, count: int
) -> int:
    """Keep ``count`` antennas, and add the RRHs from ``first`` on that ``links[rrh]`` marks."""
    for rrh in range(first, len(links)):
        if links[rrh]:
            count = append_rrh(receiver, antenna_price, user, rrh, count)
    return count


@inline
def unit_beam(receiver: Receiver, user: int, count: int, beam: Complexes) -> None:
    """Write the downlink beam A^-1 g[k] / gain, which brings the user a signal of 1."""
    width, per_gain = len(receiver.interferers), 1.0 / receiver.gain[count]
    for step in range(count):
        row = unsigned(count - 1 - step)
        value = (
            complex(receiver.whitened[row, user], receiver.whitened[row, width + user]) * per_gain
        )
        for later in range(count - step, count):
            entry = receiver.factor[unsigned(later), row].conjugate()
            value -= entry * beam[unsigned(receiver.antenna[unsigned(later)])]
        beam[unsigned(receiver.antenna[row])] = value * receiver.factor[row, row].real

"""The problem in noise units.

Rates are in nat/s/Hz, the noise is 1, and each antenna's amplitude u is at most 1.
"""

from typing import NamedTuple

import numpy as np

from cranopt._support.arrays import Bools, Complexes, Flags, Floats, Integers
from cranopt.formulation.objectives import Ratio, ratio_for
from cranopt.model.objectives import Objective
from cranopt.model.problem import Problem

OFF, ON, FREE = 0, 1, 2


class Radio(NamedTuple):
    """The channels and the limits on radiated power.

    ``channel`` is [user, antenna], and RRH b has the antennas from ``antenna_start[b]``. The
    amplitudes of an RRH have a norm of at most ``amplitude_limit[b]``. The ``link_`` arrays are
    [user, rrh]: the sum, the norm and the largest of the magnitudes of that link's channel.
    A design keeps a relative ``margin`` from each limit, to cover rounding.
    """

    channel: Complexes
    antenna_start: Integers
    amplitude_limit: Floats
    link_sum: Floats
    link_norm: Floats
    link_peak: Floats
    margin: float


class Network(NamedTuple):
    """A problem as every method sees it. ``links`` is [user, rrh]: OFF, ON or FREE to choose."""

    radio: Radio
    ratio: Ratio
    capacity: Floats
    min_rate: Floats
    links: Flags


def amplitude_unit(problem: Problem) -> Floats:
    """Return [rrh]: the largest amplitude of one antenna, in square-root watts."""
    unit: Floats = np.sqrt(np.minimum(problem.max_antenna_power, problem.max_rrh_power))
    return unit


def real_antennas(problem: Problem) -> Bools:
    """Return [rrh, antenna]: false on the padding of RRHs with fewer antennas."""
    return np.arange(problem.channels.shape[2]) < problem.antennas[:, None]


def normalise(problem: Problem, objective: Objective = Objective.ENERGY_EFFICIENCY) -> Network:
    """Return the network of a problem, with every allowed link free."""
    return Network(
        radio=_radio(problem),
        ratio=ratio_for(problem, objective, amplitude_unit(problem)),
        capacity=problem.fronthaul_capacity * problem.nats_per_unit,
        min_rate=problem.min_rate * problem.nats_per_unit,
        links=np.ascontiguousarray(problem.allowed_links * np.int8(FREE)),
    )


def _radio(problem: Problem) -> Radio:
    unit = amplitude_unit(problem)
    scaled = problem.channels * (unit / np.sqrt(problem.noise_power)[:, None])[:, :, None]
    magnitude = np.ascontiguousarray(np.abs(scaled))
    link_sum = magnitude.sum(axis=2)
    return Radio(
        channel=np.ascontiguousarray(scaled[:, real_antennas(problem)]),
        antenna_start=np.concatenate(([0], np.cumsum(problem.antennas))).astype(np.int64),
        amplitude_limit=np.sqrt(np.minimum(problem.max_rrh_power / unit**2, problem.antennas)),
        link_sum=link_sum,
        link_norm=np.sqrt((magnitude**2).sum(axis=2)),
        link_peak=magnitude.max(axis=2),
        # Nulling cancels terms as large as the channel, so its rounding grows with the SNR.
        margin=min(1e-3, 1e-10 + 1e-14 * float(link_sum.sum(axis=1).max())),
    )

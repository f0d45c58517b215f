"""The limits on counts, and every limit on power but an antenna's own, which is u <= 1.

Power limit m is

    per_watt[m] sum_{n = first[m]}^{end[m] - 1} watts[n] u[n]^2
        + sum_k sum_{i = row_start[m]}^{row_start[m + 1] - 1} |rows[i] @ w[k]|^2  <=  1.
"""

import math
from typing import NamedTuple

import numpy as np

from cranopt._support.arrays import Bools, Complexes, Floats, Integers
from cranopt.model.problem import Problem

# A limit that comes this near to what the others allow is implied by them.
_IMPLIED = 1.0 - 1e-12


class Counts(NamedTuple):
    """The most links of each user and of each RRH, and the most RRHs awake; at most the sizes."""

    links_per_user: Integers
    users_per_rrh: Integers
    active_rrhs: int


class PowerLimits(NamedTuple):
    """The first ``of_rrhs`` limits are RRHs' own; then come the total, and the protected receivers.

    A limit that the antennas' own imply is left out. An antenna radiates ``watts`` at u = 1.
    """

    first: Integers
    end: Integers
    per_watt: Floats
    watts: Floats
    rows: Complexes
    row_start: Integers
    of_rrhs: int


def counts_of(problem: Problem) -> Counts:
    """Return a problem's limits on counts."""
    users, rrhs = problem.allowed_links.shape

    def at_most(limit: Integers | None, length: int, size: int) -> Integers:
        return np.full(length, size, np.int64) if limit is None else np.minimum(limit, size)

    return Counts(
        at_most(problem.max_links_per_user, users, rrhs),
        at_most(problem.max_users_per_rrh, rrhs, users),
        min(problem.max_active_rrhs or rrhs, rrhs),
    )


def power_limits_of(problem: Problem, unit: Floats, start: Integers, real: Bools) -> PowerLimits:
    """Return the limits, for amplitudes in each RRH's ``unit`` on the ``real`` antennas."""
    watts, own, total = unit * unit, problem.max_rrh_power, problem.max_total_power
    most = watts * problem.antennas
    (limited,) = (own < np.minimum(_IMPLIED * most, total)).nonzero()
    spans = [(start[rrh], start[rrh + 1], 1.0 / own[rrh]) for rrh in limited]
    if total < math.inf and total < _IMPLIED * np.minimum(most, own).sum():
        spans.append((0, start[-1], 1.0 / total))
    row_start = [0] * (len(spans) + 1)
    rows = np.zeros((0, start[-1]), np.complex128)
    if problem.protected_channels is not None and problem.max_protected_power is not None:
        finite = problem.max_protected_power < math.inf
        scale = unit[:, None] / np.sqrt(problem.max_protected_power[finite, None, None, None])
        scaled = (problem.protected_channels[finite] * scale)[:, :, real]
        rows = np.ascontiguousarray(scaled.reshape(-1, start[-1]))
        spans += [(0, 0, 0.0)] * len(scaled)
        row_start += [scaled.shape[1] * (receiver + 1) for receiver in range(len(scaled))]
    return PowerLimits(
        first=np.array([span[0] for span in spans], np.int64),
        end=np.array([span[1] for span in spans], np.int64),
        per_watt=np.array([span[2] for span in spans], np.float64),
        watts=watts.repeat(problem.antennas),
        rows=rows,
        row_start=np.array(row_start, np.int64),
        of_rrhs=len(limited),
    )

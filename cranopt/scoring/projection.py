"""The nearest beamformers that reach the minimum rates within the power limits.

With the phase of each user's signal held, this is a second-order cone program in the step d:

    minimise ||d||  such that
        Re(phase h[k] w[k]) >= sqrt(sinr[k]) ||(1, h[k] w[j] for j != k, e[k] w)||
        the norms of w on each antenna, on each RRH, in all and at each protected receiver
        are within their limits

where w = start + d, and e[k] weighs each entry by the deviation of its channel's error. Any
feasible design can be turned to those phases, so none is lost.
"""

from typing import Any

import numpy as np
from scipy import sparse

from cranopt._support.arrays import Bools, Complexes, Floats, Integers
from cranopt.conic import NativeBackend, program_from_arrays
from cranopt.model.problem import Problem


def project(problem: Problem, start: Complexes, free: Bools, margin: float) -> Complexes | None:
    """Move only the `free` entries, aiming a relative `margin` inside each limit. Unchecked."""
    limit = np.minimum(problem.max_antenna_power * problem.antennas, problem.max_rrh_power)
    reach = float(np.sqrt(min(limit.sum(), problem.max_total_power)))
    unit = min(float(np.linalg.norm(start)), reach) or reach
    point = np.concatenate([start[free].real, start[free].imag]) / unit
    cones = [*_rate_cones(problem, start, free, unit, margin)]
    cones += _power_cones(problem, free, unit, margin)
    cones += _protection_cones(problem, free, unit, margin)
    # Each cone is (A, b) for A @ w + b. The first column is the length of the step.
    rows = sparse.block_diag(
        [[[1.0]], sparse.vstack([sparse.eye(len(point)), *(a for a, _ in cones)])]
    )
    longest = 2 * (reach / unit + float(np.linalg.norm(point)))
    program = program_from_arrays(
        np.append(1.0, np.zeros_like(point)),
        -rows.tocsr(),
        np.concatenate([np.zeros(1 + len(point)), *(a @ point + b for a, b in cones)]),
        linear_rows=0,
        cone_sizes=[1 + len(point), *(len(b) for _, b in cones)],
        lower=-longest,
        upper=longest,
    )
    answer = NativeBackend(tolerance=1e-9, max_iterations=100).solve(program)
    if answer.primal is None or not np.isfinite(answer.primal).all():
        return None
    real, imaginary = np.split(unit * (point + answer.primal[1:]), 2)
    moved = np.zeros_like(start)
    moved[free] = real + 1j * imaginary
    return moved


def _rate_cones(
    problem: Problem, start: Complexes, free: Bools, unit: float, margin: float
) -> list[tuple[Any, Floats]]:
    stream, rrh, antenna = np.nonzero(free)
    sinr = np.expm1(problem.min_rate * problem.nats_per_unit / problem.prelog) * (1 + margin)
    cones = []
    for user in np.flatnonzero(sinr):
        phase = np.exp(-1j * np.angle((problem.channels[user] * start[user]).sum()))
        per_noise = unit / problem.noise_power[user] ** 0.5
        gains = phase * problem.channels[user, rrh, antenna] * per_noise
        real, imaginary = _received(gains, stream, problem.users)
        deviation = np.tile(np.sqrt(problem.channel_error[user, rrh, antenna]) * per_noise, 2)
        leakage = sparse.diags(deviation, format="csr")[np.flatnonzero(deviation)]
        others = np.flatnonzero(np.arange(problem.users) != user)
        signal, noise = real[user] / np.sqrt(sinr[user]), sparse.csr_matrix((1, real.shape[1]))
        rows = sparse.vstack([signal, noise, real[others], imaginary[others], leakage])
        # Dividing by the signal's reach keeps the rows of weak and strong users alike.
        size = max(1.0, float(np.linalg.norm(gains))) ** 0.5
        cones.append((rows / size, (np.arange(rows.shape[0]) == 1) / size))
    return cones


def _received(gains: Complexes, stream: Integers, users: int) -> tuple[Any, Any]:
    """Return the rows that give the real and the imaginary part of what arrives of each stream."""
    rows = sparse.csr_matrix((gains, (stream, np.arange(len(stream)))), shape=(users, len(stream)))
    return (
        sparse.hstack([rows.real, -rows.imag], format="csr"),
        sparse.hstack([rows.imag, rows.real], format="csr"),
    )


def _norm_at_most(rows: Any, limit: float) -> tuple[Any, Floats]:
    cone = sparse.vstack([sparse.csr_matrix((1, rows.shape[1])), rows])
    return cone, (np.arange(cone.shape[0]) == 0) * limit


def _power_cones(
    problem: Problem, free: Bools, unit: float, margin: float
) -> list[tuple[Any, Floats]]:
    _, rrh, antenna = np.tile(np.nonzero(free), 2)
    identity = sparse.eye(len(rrh), format="csr")
    groups: list[tuple[Any, Any]] = [(rrh >= 0, problem.max_total_power)]
    for at in np.unique(rrh):
        groups.append((rrh == at, problem.max_rrh_power[at]))
        groups += [
            ((rrh == at) & (antenna == each), problem.max_antenna_power[at])
            for each in range(problem.antennas[at])
        ]
    return [
        _norm_at_most(identity[np.flatnonzero(members)] * (unit / np.sqrt(limit)), 1 - margin)
        for members, limit in groups
        if np.isfinite(limit)
    ]


def _protection_cones(
    problem: Problem, free: Bools, unit: float, margin: float
) -> list[tuple[Any, Floats]]:
    if problem.protected_channels is None or problem.max_protected_power is None:
        return []
    stream, rrh, antenna = np.nonzero(free)
    cones = []
    for rows, limit in zip(problem.protected_channels, problem.max_protected_power, strict=True):
        gains = rows[:, rrh, antenna] * (unit / np.sqrt(limit))
        parts = [part for row in gains for part in _received(row, stream, problem.users)]
        size = max(1.0, float(np.linalg.norm(gains))) ** 0.5
        cones.append(_norm_at_most(sparse.vstack(parts) / size, (1 - margin) / size))
    return cones

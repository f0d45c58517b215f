"""The nearest beamformers that reach the minimum rates within the power limits.

With the phase of each user's signal held, this is a second-order cone program in the step d:

    minimise ||d||  such that  Re(phase h[k] w[k]) >= sqrt(sinr[k]) ||(1, h[k] w[j] for j != k)||
                               the norms of w on each antenna and RRH are within their limits

where w = start + d. Any feasible design can be turned to those phases, so none is lost.
"""

from typing import Any

import numpy as np
from scipy import sparse

from cranopt._support.arrays import Bools, Complexes, Floats
from cranopt.conic import NativeBackend, program_from_arrays
from cranopt.model.problem import Problem


def project(problem: Problem, start: Complexes, free: Bools, margin: float) -> Complexes | None:
    """Move only the `free` entries, aiming a relative `margin` inside each limit. Unchecked."""
    limit = np.minimum(problem.max_antenna_power * problem.antennas, problem.max_rrh_power)
    reach = float(np.sqrt(limit.sum()))
    unit = min(float(np.linalg.norm(start)), reach) or reach
    point = np.concatenate([start[free].real, start[free].imag]) / unit
    cones = [*_rate_cones(problem, start, free, unit, margin)]
    cones += _power_cones(problem, free, unit, margin)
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
    sinr = np.expm1(problem.min_rate * problem.nats_per_unit) * (1 + margin)
    cones = []
    for user in np.flatnonzero(sinr):
        phase = np.exp(-1j * np.angle((problem.channels[user] * start[user]).sum()))
        gains = (
            phase * problem.channels[user, rrh, antenna] * unit / problem.noise_power[user] ** 0.5
        )
        received = sparse.csr_matrix(
            (gains, (stream, np.arange(len(stream)))), shape=(problem.users, len(stream))
        )
        real = sparse.hstack([received.real, -received.imag], format="csr")
        imaginary = sparse.hstack([received.imag, received.real], format="csr")
        others = np.flatnonzero(np.arange(problem.users) != user)
        signal, noise = real[user] / np.sqrt(sinr[user]), sparse.csr_matrix((1, real.shape[1]))
        rows = sparse.vstack([signal, noise, real[others], imaginary[others]])
        # Dividing by the signal's reach keeps the rows of weak and strong users alike.
        size = max(1.0, float(np.linalg.norm(gains))) ** 0.5
        cones.append((rows / size, (np.arange(rows.shape[0]) == 1) / size))
    return cones


def _power_cones(
    problem: Problem, free: Bools, unit: float, margin: float
) -> list[tuple[Any, Floats]]:
    _, rrh, antenna = np.tile(np.nonzero(free), 2)
    identity = sparse.eye(len(rrh), format="csr")
    cones = []
    for at in np.unique(rrh):
        groups = [(rrh == at, problem.max_rrh_power[at])]
        groups += [
            ((rrh == at) & (antenna == each), problem.max_antenna_power[at])
            for each in range(problem.antennas[at])
        ]
        for members, limit in groups:
            if np.isfinite(limit):
                amplitudes = identity[np.flatnonzero(members)] * (unit / np.sqrt(limit))
                rows = sparse.vstack([sparse.csr_matrix((1, len(rrh))), amplitudes])
                cones.append((rows, (np.arange(rows.shape[0]) == 0) * (1 - margin)))
    return cones

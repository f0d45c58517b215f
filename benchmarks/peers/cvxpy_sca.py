"""The steps of examples/own_method.py, written in CVXPY and solved by Clarabel."""

import cvxpy as cp
import numpy as np


def sum_rate_in_cvxpy(problem, steps, *, dpp):
    """Return the beamformers. With ``dpp`` the step is compiled once, and else built each time."""
    users, rrhs, antennas = problem.channels.shape
    unit = np.sqrt(np.minimum(problem.max_antenna_power, problem.max_rrh_power))
    channels = (problem.channels * unit[:, None]).reshape(users, -1)
    channels = channels / np.sqrt(problem.noise_power)[:, None]
    least, others = np.sqrt(np.expm1(problem.min_rate)), 1.0 - np.eye(users)
    real, imaginary = (cp.Variable((rrhs * antennas, users)) for _ in range(2))
    amplitude = cp.Variable(rrhs * antennas)
    parts = (
        channels.real @ real - channels.imag @ imaginary,
        channels.real @ imaginary + channels.imag @ real,
    )
    signal = parts[0][np.arange(users), np.arange(users)]
    tails = cp.hstack([np.ones((users, 1)), *(cp.multiply(others, part) for part in parts)])
    power = [cp.SOC(amplitude, cp.hstack([real, imaginary]), axis=1), amplitude <= 1]
    limits = np.sqrt(problem.max_rrh_power) / unit
    if (limits**2 < antennas * (1 - 1e-12)).any():
        power.append(cp.SOC(limits, cp.reshape(amplitude, (rrhs, antennas), order="C"), axis=1))

    cost = cp.Minimize(unit.repeat(antennas) @ amplitude)
    cp.Problem(cost, [*power, cp.SOC(signal / least, tails, axis=1)]).solve(solver="CLARABEL")
    s, z = least, signal.value.ravel() / least
    a, b, r, v, loss = own = [cp.Variable(users) for _ in range(5)]

    def step(level, floor, scale, slope):
        rows = [
            cp.SOC(cp.multiply(level, b), tails, axis=1),
            a >= floor,
            r <= cp.multiply(scale, signal),
            v <= cp.multiply(slope, a - 1) + 1,
            cp.hstack(own) >= 0,
            cp.hstack(own) <= 10,
            cp.SOC(r + 0.5, cp.vstack([r - 0.5, a, b])),
            cp.SOC(loss + v, cp.vstack([loss - v, np.full(users, 2.0)])),
        ]
        return cp.Problem(cp.Minimize(problem.weights @ loss), power + rows)

    parameters = [cp.Parameter(users) for _ in range(4)]
    compiled = step(*parameters) if dpp else None
    for _ in range(steps):
        values = z, least / s, 1 / (s * z), 2 * s**2 / (1 + s**2)
        for parameter, value in zip(parameters, values, strict=True):
            parameter.value = value
        (compiled if dpp else step(*values)).solve(solver="CLARABEL")
        s, z = s * a.value, z * b.value
    return (real.value + 1j * imaginary.value).T.reshape(users, rrhs, antennas) * unit[:, None]

"""Max-min rates by bisection, and antenna selection by branch and bound, as written in CVXPY.

Each program is compiled once, with parameters, and works in noise units.
"""

import math

import cvxpy as cp
import numpy as np


def _sinr_cones(channel, beams, inverse_root_sinr):
    users = len(channel)
    received = channel @ beams
    others = cp.multiply(1.0 - np.eye(users), received)
    disturbance = cp.hstack([cp.real(others), cp.imag(others), np.ones((users, 1))])
    return [cp.SOC(inverse_root_sinr * cp.real(cp.diag(received)), disturbance, axis=1)]


def max_min_by_bisection(problem, rel_gap=1e-3, solver="CLARABEL"):
    """Return the highest common rate in nats, where only the antennas' own limits bind."""
    scale = np.sqrt(problem.max_antenna_power / problem.noise_power[:, None])
    channel = (problem.channels * scale[:, :, None]).reshape(problem.users, -1)
    beams, largest = cp.Variable(channel.T.shape, complex=True), cp.Variable()
    inverse_root_sinr = cp.Parameter(nonneg=True)
    limits = [cp.norm(beams, axis=1) <= largest]
    program = cp.Problem(
        cp.Minimize(largest), _sinr_cones(channel, beams, inverse_root_sinr) + limits
    )
    low, high = 0.0, math.log1p(abs(channel).sum(axis=1).min() ** 2)
    while high > low * (1 + rel_gap):
        rate = 0.5 * (low + high)
        inverse_root_sinr.value = math.expm1(rate) ** -0.5
        low, high = (rate, high) if program.solve(solver=solver) <= 1.0 else (low, rate)
    return low


def select_antennas(problem, rel_gap=1e-3, solver="ECOS"):
    """Return the least radiated power on ``max_active_rrhs`` antennas, and the programs solved.

    A node's bound is the least power on the antennas that are not off. It splits on the one that
    radiates most, depth first, and a child that switches it on keeps its parent's solution.
    """
    channel = problem.channels[:, :, 0] / np.sqrt(problem.noise_power[:, None])
    antennas, kept = problem.rrhs, problem.max_active_rrhs
    beams, off = cp.Variable(channel.T.shape, complex=True), cp.Parameter((antennas, 1))
    cones = _sinr_cones(channel, beams, math.expm1(problem.min_rate[0]) ** -0.5)
    program = cp.Problem(cp.Minimize(cp.norm(beams, "fro")), [*cones, cp.multiply(off, beams) == 0])
    best, solved, stack = math.inf, 0, [(frozenset(), frozenset(), None)]
    while stack:
        on, dropped, radiated = stack.pop()
        if len(on) == kept:
            dropped, radiated = frozenset(range(antennas)) - on, None
        if radiated is None:
            off.value, solved = (
                np.isin(np.arange(antennas), list(dropped))[:, None] * 1.0,
                solved + 1,
            )
            if not program.solve(solver=solver) < math.inf:
                continue
            radiated = (abs(beams.value) ** 2).sum(axis=1)
        if radiated.sum() * (1 + rel_gap) >= best:
            continue
        if antennas - len(dropped) == kept:
            best = radiated.sum()
            continue
        chosen = max(set(range(antennas)) - on - dropped, key=radiated.__getitem__)
        stack += [(on, dropped | {chosen}, None), (on | {chosen}, dropped, radiated)]
    return best, solved

"""Cone programs whose answers are known by construction."""

import numpy as np
from scipy.sparse import csr_matrix, vstack

from cranopt.conic import program_from_arrays


def make(c, G, h, linear_rows, cone_sizes=(), limit=10.0):
    return program_from_arrays(
        c, G, h, linear_rows=linear_rows, cone_sizes=cone_sizes, lower=-limit, upper=limit
    )


def solvable(seed, columns=12, linear_rows=24, cone_sizes=(1, 2, 3, 5, 8)):
    """Return a program and its optimum, built around a complementary slack and dual."""
    return _around_a_point(seed, columns, linear_rows, cone_sizes)[:2]


def _around_a_point(seed, columns, linear_rows, cone_sizes):
    rng = np.random.default_rng(seed)
    tight = rng.random(linear_rows) < 0.5
    slack = [~tight * rng.uniform(0.5, 2, linear_rows)]
    dual = [tight * rng.uniform(0.5, 2, linear_rows)]
    for size in cone_sizes:
        tail = rng.standard_normal(size - 1)
        slack.append(np.r_[np.linalg.norm(tail), tail])
        dual.append(np.r_[np.linalg.norm(tail), -tail] * rng.uniform(0.5, 2))
    slack, dual = np.concatenate(slack), np.concatenate(dual)
    slack[linear_rows] += cone_sizes[0] == 1  # A cone of one row would else be degenerate.
    G = rng.standard_normal((len(slack), columns)) * (rng.random((len(slack), columns)) < 0.6)
    x = rng.uniform(-1, 1, columns)
    c = -G.T @ dual
    return make(c, G, G @ x + slack, linear_rows, cone_sizes, limit=2.0), c @ x, x


def infeasible(seed, columns=6):
    """Return a unit ball and a half-space that misses it by a tenth."""
    rng = np.random.default_rng(seed)
    centre, normal = rng.uniform(-1, 1, columns), rng.standard_normal(columns)
    normal /= np.linalg.norm(normal)
    G = np.vstack([normal, np.zeros(columns), np.eye(columns)])
    h = np.r_[normal @ centre - 1.1, 1.0, centre]
    return make(rng.standard_normal(columns), G, h, 1, [columns + 1])


def violation(program, primal):
    """Return how far the slack of this point lies outside the cone."""
    slack = program.h - program.matrix() @ primal
    ends = np.cumsum([program.linear_rows, *program.cone_sizes])
    linear, *cones = np.split(slack, ends[:-1])
    return max([0.0, *-linear, *(np.linalg.norm(cone[1:]) - cone[0] for cone in cones)])


def least_power(problem, *, per_rrh=True, by_parts=False, real_signal=False, limit=None, **hint):
    """Return the least norm of beams that meets the minimum rates, as a user would stack it.

    ``by_parts`` puts all real parts before all imaginary ones. ``real_signal`` adds that each
    user's own signal is real, as pairs of inequalities.
    """
    users, rrhs, antennas = problem.channels.shape
    channels = problem.channels.reshape(users, -1) / np.sqrt(problem.noise_power)[:, None]
    columns = 2 * channels.size + 1
    order = np.arange(columns - 1)
    at = order.reshape(2, users, -1).transpose(1, 0, 2) if by_parts else order.reshape(users, 2, -1)

    def rows(where, values):
        """Return one row for each leading index, with these entries."""
        where, values = np.broadcast_arrays(where, values)
        starts = np.arange(0, where.size + 1, where.shape[-1])
        return csr_matrix((values.ravel(), where.ravel(), starts), (len(starts) - 1, columns))

    real, imaginary = (np.hstack([each.real, -each.imag]) for each in (channels, -1j * channels))
    beams = at.reshape(users, -1)
    linear = [rows(beams, sign * imaginary) for sign in (1, -1)] if real_signal else []
    cones = [([rows([[columns - 1]], 1.0), rows(order[:, None], 1.0)], 0, 0.0)]
    for user, need in enumerate(np.sqrt(np.expm1(problem.min_rate))):
        others = np.delete(beams, user, axis=0)
        head = [rows(beams[[user]], real[user] / need), csr_matrix((1, columns))]
        cones.append(([*head, rows(others, real[user]), rows(others, imaginary[user])], 1, 1.0))
    for rrh in range(rrhs * per_rrh):
        own = at[..., rrh * antennas : (rrh + 1) * antennas].reshape(-1, 1)
        cones.append(
            ([csr_matrix((1, columns)), rows(own, 1.0)], 0, problem.max_rrh_power[rrh] ** 0.5)
        )
    sizes = [sum(part.shape[0] for part in parts) for parts, _, _ in cones]
    h = [
        np.eye(1, size, row)[0] * value for size, (_, row, value) in zip(sizes, cones, strict=True)
    ]
    limit = limit or float(np.sqrt(problem.max_rrh_power.sum()))
    return program_from_arrays(
        np.eye(1, columns, columns - 1)[0],
        -vstack(linear + [part for parts, _, _ in cones for part in parts]),
        np.concatenate([np.zeros(len(linear) * users), *h]),
        linear_rows=len(linear) * users,
        cone_sizes=sizes,
        lower=-limit,
        upper=limit,
        **hint,
    )


def with_equalities(seed, count=4, scale=1.0):
    """Return a program with equalities as opposite rows, which all bind, and its optimum."""
    program, _, x = _around_a_point(seed, 12, 24, (1, 2, 3, 5, 8))
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((count, len(x)))
    c, A = program.c + rng.standard_normal(count) @ A, scale * A
    G, h = np.vstack([A, -A, program.matrix().toarray()]), np.r_[A @ x, -(A @ x), program.h]
    return make(c, G, h, 2 * count + program.linear_rows, program.cone_sizes, limit=2.0), c @ x

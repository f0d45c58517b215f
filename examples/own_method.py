"""Your own method: successive convex approximation of the sum rate, under minimum rates.

A user's SINR is at least s^2 if Re(signal) >= s z and z >= sqrt(1 + interference). Each step
writes s = a s0 and z = b z0 around the last point, and uses a b <= (a^2 + b^2) / 2,
1 + s^2 >= (1 + s0^2) v with v = 1 + 2 (a - 1) s0^2 / (1 + s0^2), and log v >= 1 - 1 / v.
"""

import numpy as np

import cranopt


def sum_rate_by_sca(problem, steps=12, backend=None):
    """Return beamformers that meet the problem's minimum rates, which are in nats and above 0."""
    least = np.sqrt(np.expm1(problem.min_rate))
    program = cranopt.BeamProgram(problem)
    signal = program.signals.real
    sinr = program.add_sinr_cones(signal / least)
    program.minimise(program.amplitudes.sum())
    answer = program.solve(backend)
    if answer.status == "infeasible":
        raise ValueError("the minimum rates cannot be met")
    s, z = least, answer.value(signal) / least

    a, b, r, v, loss = program.add_variables((5, problem.users), lower=0, upper=10)
    program.add_norm_limits(r + 0.5, r - 0.5, a, b)  # a^2 + b^2 <= 2 r
    program.add_norm_limits(loss + v, loss - v, 2.0)  # loss >= 1 / v
    program.minimise(problem.weights @ loss)
    floor, product, tangent = (program.add_inequalities(a) for _ in range(3))
    for _ in range(steps):
        slope = 2 * s**2 / (1 + s**2)
        sinr.update(z * b)
        floor.update(a - least / s)
        product.update(signal / (s * z) - r)
        tangent.update(slope * a + (1 - slope) - v)
        answer = program.solve(backend)
        s, z = s * answer.value(a), z * answer.value(b)
    return answer.beamformers


if __name__ == "__main__":
    problem = cranopt.random_problem(rrhs=7, users=14, fronthaul_capacity=np.inf, seed=0)
    report = cranopt.check(problem, sum_rate_by_sca(problem), objective="sum_rate")
    reference = cranopt.solve(problem, "fast", objective="sum_rate")
    print(f"feasible: {report.feasible}; {report.objective:.2f} against {reference.objective:.2f}")

"""The fixed-link problem as it is written, on SciPy's SLSQP: the slow oracle of the fast solver.

It works on the beamformers themselves, in the problem's own terms, and shares no code with cranopt.
"""

import numpy as np
from scipy.optimize import minimize


def reference_optimum(problem, objective, design):
    """Return the best objective that SLSQP reaches on a design's links, from near that design.

    It takes linear amplifiers, rates in nats, and RRHs of equal size.
    """
    links, users = design.links, problem.users
    mask = np.broadcast_to(links[:, :, None], problem.channels.shape)
    size, weights, model = mask.sum(), problem.weights, problem.power
    unit = np.sqrt((abs(design.beamformers) ** 2).sum(axis=(1, 2)).max())

    def unpack(vector):
        beams = np.zeros(mask.shape, complex)
        beams[mask] = unit * (vector[:size] + 1j * vector[size : 2 * size])
        return beams, vector[2 * size : -1], vector[-1]

    def consumed(beams, rates):
        awake = links.any(axis=0)
        circuits = awake.sum() * model.active_power + (~awake).sum() * model.sleep_power
        circuits += users * model.user_power + model.olt_power
        processing = model.processing_power * rates @ links.sum(axis=1)
        return circuits + processing + (abs(beams) ** 2).sum() / model.max_efficiency

    def value(vector):
        beams, rates, least = unpack(vector)
        if objective == "max_min_rate":
            return least
        if objective == "proportional_fair":
            return np.exp(weights @ np.log(np.maximum(rates, 1e-12)) / weights.sum())
        utility = 1.0 if objective == "min_power" else weights @ rates
        return utility if objective == "sum_rate" else utility / consumed(beams, rates)

    def slacks(vector):
        beams, rates, least = unpack(vector)
        radiated = (abs(beams) ** 2).sum(axis=0)
        received = abs(np.einsum("kbn,jbn->kj", problem.channels, beams)) ** 2
        level = problem.noise_power + received.sum(axis=1) - received.diagonal()
        level = level + (problem.channel_error * radiated).sum(axis=(1, 2))
        uses = [
            (radiated / problem.max_antenna_power[:, None]).ravel(),
            radiated.sum(axis=1) / problem.max_rrh_power,
            [radiated.sum() / problem.max_total_power],
            rates @ links / problem.fronthaul_capacity,
            rates / problem.max_rate,
        ]
        if problem.protected_channels is not None:
            heard = abs(np.einsum("mibn,jbn->mij", problem.protected_channels, beams)) ** 2
            uses.append(heard.sum(axis=(1, 2)) / problem.max_protected_power)
        achieved = problem.prelog * np.log1p(received.diagonal() / level)
        floors = [achieved - rates, rates - problem.min_rate, weights * rates - least]
        return np.concatenate([1 - np.concatenate(uses), *floors])

    rng = np.random.default_rng(0)
    beams = design.beamformers[mask] / unit * (0.9 + 0.05 * rng.normal(size=size))
    start = np.concatenate([beams.real, beams.imag, 0.8 * design.rates, [0.0]])
    scale = value(np.concatenate([start[:-1], [1.0]]))
    answer = minimize(
        lambda vector: -value(vector) / scale,
        start,
        method="SLSQP",
        constraints={"type": "ineq", "fun": slacks},
        options={"maxiter": 400, "ftol": 1e-10},
    )
    assert slacks(answer.x).min() > -1e-6
    return 1.0 / value(answer.x) if objective == "min_power" else value(answer.x)

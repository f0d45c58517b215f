"""The design problem as a mixed-integer nonlinear program for SCIP.

The model is written as an expert would give it to a general solver. Channels are divided by the
noise amplitude and beamformers by their limit, every variable has a finite range, each user's
phase is fixed, cones are stated as cones, and products with a binary are linear. What stays
nonconvex is one product and one rate curve for each user, and the ratio.
"""

import math
from dataclasses import dataclass

import numpy as np
from pyscipopt import Model, log, quickprod, quicksum, sqrt

from cranopt import Design

_STATUS = {"optimal": "optimal", "gaplimit": "optimal", "infeasible": "infeasible"}


@dataclass(frozen=True)
class ScipResult:
    """SCIP's answer, which holds only to its own tolerance of 1e-6 on each constraint.

    `status` is "optimal", "infeasible", or after a limit "feasible" or "unknown". `seconds`
    leaves out the building of the model.
    """

    status: str
    objective: float | None
    bound: float
    seconds: float
    design: Design | None

    @property
    def gap(self):
        return abs(self.bound - self.objective) / self.objective if self.objective else math.inf


def solve_with_scip(problem, objective="energy_efficiency", *, rel_gap=1e-3, time_limit=None):
    """Solve a `cranopt.Problem` for any objective."""
    network = _Network(problem)
    network.set_objective(objective)
    model = network.model
    model.setParam("limits/gap", rel_gap)
    if time_limit is not None:
        model.setParam("limits/time", time_limit)
    model.optimize()
    found = model.getNSols() > 0
    bound = model.getDualbound()
    return ScipResult(
        status=_STATUS.get(model.getStatus(), "feasible" if found else "unknown"),
        objective=model.getObjVal() if found else None,
        bound=math.copysign(math.inf, bound) if model.isInfinity(abs(bound)) else bound,
        seconds=model.getSolvingTime(),
        design=network.design() if found else None,
    )


class _Network:
    """The variables and constraints, with rates in the problem's unit."""

    def __init__(self, problem):
        self.problem = problem
        self.model = Model()
        self.model.hideOutput()
        self.users, self.rrhs = range(problem.users), range(problem.rrhs)
        self.antenna_limit = np.minimum(problem.max_antenna_power, problem.max_rrh_power)
        power_scale = self.antenna_limit / problem.noise_power[:, None]
        self.channels = problem.channels * np.sqrt(power_scale)[:, :, None]

        allowed = problem.allowed_links
        self.link = {
            (k, b): self.model.addVar(vtype="B", ub=int(allowed[k, b]))
            for k, b in np.ndindex(allowed.shape)
        }
        self.beam = {
            (k, b, i): (self._variable(-1, 1), self._variable(-1, 1))
            for k, b, i in np.ndindex(self.channels.shape)
            if allowed[k, b] and i < problem.antennas[b]
        }
        self.active = [self.model.addVar(vtype="B") for _ in self.rrhs]
        self.error = problem.channel_error * power_scale[:, :, None]
        self.rates = [self._add_user(k) for k in self.users]
        self.power = problem.rrh_power.fixed + quicksum(self._add_rrh(b) for b in self.rrhs)
        self._add_counts()
        self._add_shared_limits()

    def set_objective(self, objective):
        weights = self.problem.weights
        sum_rate = quicksum(weights[k] * self.rates[k] for k in self.users)
        if objective == "sum_rate":
            self.model.setObjective(sum_rate, "maximize")
        elif objective == "min_power":
            self.model.setObjective(self.power, "minimize")
        elif objective == "energy_efficiency":
            self._maximise_ratio(sum_rate)
        else:
            self._maximise_fairness(objective)

    def design(self):
        value = self.model.getVal
        links = np.zeros(self.problem.allowed_links.shape, dtype=bool)
        for index, link in self.link.items():
            links[index] = value(link) > 0.5
        beams = np.zeros_like(self.channels)
        for index, (real, imaginary) in self.beam.items():
            beams[index] = complex(value(real), value(imaginary))
        beams *= (links * np.sqrt(self.antenna_limit))[:, :, None]
        return Design(beams, [max(value(rate), 0.0) for rate in self.rates], links)

    def _variable(self, low, high):
        return self.model.addVar(lb=float(low), ub=float(high))

    def _add_cone(self, parts, length, constant=0.0):
        self.model.addCons(sqrt(constant + quicksum(part * part for part in parts)) <= length)

    def _received(self, k, j):
        """Return variables for the real and imaginary parts of stream j at user k."""
        return self._product(self.channels[k], j, self._reach(k, [j]))

    def _product(self, channel, j, reach):
        real, imaginary = self._variable(-reach, reach), self._variable(-reach, reach)
        terms = [(channel[b, i], w) for (u, b, i), w in self.beam.items() if u == j]
        self.model.addCons(real == quicksum(h.real * x - h.imag * y for h, (x, y) in terms))
        self.model.addCons(imaginary == quicksum(h.imag * x + h.real * y for h, (x, y) in terms))
        return real, imaginary

    def _reach(self, k, streams):
        """Return the largest amplitude that these streams can have together at user k."""
        by_antennas = np.abs(self.channels[k]).sum(axis=1)
        budget = np.minimum(self.problem.max_rrh_power / self.antenna_limit, self.problem.antennas)
        by_rrh = np.linalg.norm(self.channels[k], axis=1) * np.sqrt(budget)
        usable = self.problem.allowed_links[streams].any(axis=0)
        return float(np.minimum(by_antennas, by_rrh)[usable].sum())

    def _add_user(self, k):
        """Add ``ratio * disturbance <= signal`` and ``rate <= log(1 + ratio**2)``."""
        problem, add = self.problem, self.model.addCons
        nats, least = problem.nats_per_unit / problem.prelog, problem.min_rate[k]
        fronthaul = problem.fronthaul_capacity[problem.allowed_links[k]].max(initial=0.0)
        most = max(
            least, min(fronthaul, problem.max_rate[k], math.log1p(self._reach(k, [k]) ** 2) / nats)
        )
        rate = self._variable(least, most)
        ratio = self._variable(*np.sqrt(np.expm1([least * nats, most * nats])))
        others = [j for j in self.users if j != k]
        leak = math.sqrt(self.error[k].sum())
        disturbance = self._variable(1, math.hypot(1, self._reach(k, others), leak))

        signal, quadrature = self._received(k, k)
        add(quadrature == 0)
        parts = [part for j in others for part in self._received(k, j)]
        parts += self._scaled_beams(np.sqrt(self.error[k]))
        self._add_cone(parts, disturbance, 1.0)
        add(ratio * disturbance <= signal)
        add(nats * rate <= log(1 + ratio * ratio))
        links = quicksum(self.link[k, b] for b in self.rrhs)
        add(links >= 1 if least > 0 else rate <= most * links)
        return rate

    def _add_rrh(self, b):
        """Add an RRH's limits, and return the power that it draws."""
        problem, add, hardware = self.problem, self.model.addCons, self.problem.rrh_power
        active = self.active[b]
        load = quicksum(self._link_rate(k, b) for k in self.users)
        if math.isfinite(problem.fronthaul_capacity[b]):
            add(load <= problem.fronthaul_capacity[b] * active)
        served = np.flatnonzero(problem.allowed_links[:, b])
        antennas = range(problem.antennas[b] if len(served) else 0)
        for k in served:
            add(self.link[k, b] <= active)
            for part in (part for i in antennas for part in self.beam[k, b, i]):
                add(part <= self.link[k, b])
                add(-part <= self.link[k, b])
        amplitudes = [self._variable(0, 1) for _ in antennas]
        for i, amplitude in enumerate(amplitudes):
            self._add_cone([part for k in served for part in self.beam[k, b, i]], amplitude)
            add(amplitude <= active)
        limit = self.antenna_limit[b]
        if problem.max_rrh_power[b] < limit * len(amplitudes):
            self._add_cone(amplitudes, math.sqrt(problem.max_rrh_power[b] / limit) * active)
        if hardware.dynamic[b]:
            amplifiers = math.sqrt(hardware.rating[b] * limit) * quicksum(amplitudes)
        else:
            radiated = self._variable(0, len(amplitudes))
            add(quicksum(amplitude * amplitude for amplitude in amplitudes) <= radiated)
            amplifiers = limit * radiated
        return (
            amplifiers / hardware.max_efficiency[b]
            + hardware.sleep[b]
            + (hardware.active[b] - hardware.sleep[b]) * active
            + hardware.processing[b] * load
        )

    def _scaled_beams(self, scale):
        """Return each part of each beam, times its antenna's ``scale`` [rrh, antenna]."""
        beams = [(scale[b, i], parts) for (_, b, i), parts in self.beam.items() if scale[b, i]]
        return [factor * part for factor, parts in beams for part in parts]

    def _add_counts(self):
        problem, add = self.problem, self.model.addCons
        if problem.max_links_per_user is not None:
            for k, most in enumerate(problem.max_links_per_user):
                add(quicksum(self.link[k, b] for b in self.rrhs) <= most)
        if problem.max_users_per_rrh is not None:
            for b, most in enumerate(problem.max_users_per_rrh):
                add(quicksum(self.link[k, b] for k in self.users) <= most)
        if problem.max_active_rrhs is not None:
            add(quicksum(self.active) <= problem.max_active_rrhs)

    def _add_shared_limits(self):
        problem = self.problem
        unit = np.broadcast_to(np.sqrt(self.antenna_limit)[:, None], self.channels.shape[1:])
        if math.isfinite(problem.max_total_power) and self.beam:
            self._add_cone(self._scaled_beams(unit / math.sqrt(problem.max_total_power)), 1.0)
        if problem.protected_channels is None:
            return
        for rows, most in zip(problem.protected_channels, problem.max_protected_power, strict=True):
            scaled = rows * unit / math.sqrt(most)
            parts = [
                part for row in scaled for j in self.users for part in self._product(row, j, 1)
            ]
            self._add_cone(parts, 1.0)

    def _maximise_fairness(self, objective):
        counted = [(w, rate) for w, rate in zip(self.problem.weights, self.rates, strict=True) if w]
        value = self._variable(0, max(max(w, 1) * rate.getUbOriginal() for w, rate in counted))
        if objective == "max_min_rate":
            for weight, rate in counted:
                self.model.addCons(value <= weight * rate)
        elif objective == "proportional_fair":
            total = self.problem.weights.sum()
            self.model.addCons(value <= quickprod(rate ** (w / total) for w, rate in counted))
        else:
            raise ValueError(f"unknown objective {objective!r}")
        self.model.setObjective(value, "maximize")

    def _link_rate(self, k, b):
        """Return a variable that is at least ``link * rate``."""
        rate, link = self.rates[k], self.link[k, b]
        least, most = rate.getLbOriginal(), rate.getUbOriginal()
        carried = self._variable(0, most)
        self.model.addCons(carried >= rate - most * (1 - link))
        self.model.addCons(carried >= least * link)
        return carried

    def _maximise_ratio(self, sum_rate):
        hardware = self.problem.rrh_power
        least_power = hardware.fixed + hardware.sleep.sum()
        # A design with any rate has an active RRH. With no such floor the ratio has no range.
        floor = least_power + (hardware.active - hardware.sleep).min()
        if floor == 0:
            raise ValueError("energy_efficiency needs a power model with some constant power")
        most_rate = self.problem.weights @ [rate.getUbOriginal() for rate in self.rates]
        ratio = self.model.addVar(ub=float(most_rate / floor))
        power = self.model.addVar(lb=float(floor))
        self.model.addCons(power >= self.power)
        self.model.addCons(ratio * power <= sum_rate)
        self.model.setObjective(ratio, "maximize")

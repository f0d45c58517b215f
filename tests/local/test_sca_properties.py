"""The step's program touches the relaxed problem at the iterate, and is cautious elsewhere."""

import copy

import numpy as np
import pytest
from hypothesis import assume, given, reject, settings

from cranopt import random_problem
from cranopt.conic import NativeBackend
from cranopt.formulation.blocks import ABSENT
from cranopt.formulation.job import Job
from cranopt.formulation.network import normalise
from cranopt.local.sca import METHODS
from cranopt.local.sca.iterate import Iterate, measure
from cranopt.local.sca.loop import Ascent
from cranopt.local.sca.start import least_power_start
from cranopt.local.sca.strategies import CappedL1, Penalty
from cranopt.model.objectives import Objective
from cranopt.model.result import Termination
from cranopt.options.sca import L0Options, PenaltyOptions
from tests.strategies import mixed_problem, seeds

FROZEN = {
    "penalty": (Penalty, PenaltyOptions(alpha=0.01, alpha_growth=1)),
    "l0": (CappedL1, L0Options(beta=8, beta_growth=1)),
}
each_method = pytest.mark.parametrize("method", FROZEN)


def ascent_on(method, seed):
    """Return a run with a frozen schedule, a few steps in, on the paper's model or a mixed one."""
    problem, objective = mixed_problem(seed, snr_db=(-10, 40), support=METHODS[method].support)
    if seed % 3 == 0:
        problem, objective = random_problem(rrhs=2, users=3, seed=seed), "energy_efficiency"
    network = normalise(problem, Objective(objective))
    job = Job(
        problem=problem, network=network, objective=Objective(objective), backend=NativeBackend()
    )
    start = least_power_start(job, network)
    if isinstance(start, Termination) or not start.rates.all():
        reject()
    relax, options = FROZEN[method]
    point = Iterate.at(network, start.beams, start.rates)
    ascent = Ascent(job, network, relax(network, options), options, point)
    for _ in range(seed % 5):
        ascent.step()
    return ascent


def proposal(ascent):
    """Return the iterate's merit, and the optimum of its model before any safeguard."""
    merit, utility, power = ascent.assess(ascent.point)
    trial = copy.deepcopy(ascent.point)
    assume(ascent.propose(utility, power, trial))
    return merit, trial


def slack_of(program, x):
    """Return the least slack of any row or cone."""
    slack = program.h - program.matrix() @ x
    linear, *cones, _ = np.split(slack, np.cumsum([program.linear_rows, *program.cone_sizes]))
    return min(linear.min(), *(cone[0] - np.linalg.norm(cone[1:]) for cone in cones))


def columns_at_the_iterate(ascent):
    """Return the iterate as a vector of the program, with each helper at its true value."""
    point, at, network = ascent.point, ascent.columns, ascent.network
    x = np.zeros(ascent.program.shape[1] + 1)  # The last entry takes what is ABSENT.
    present = at.beams.beam != ABSENT
    x[at.beams.beam[present]] = point.beams[present].real
    x[at.beams.beam[present] + 1] = point.beams[present].imag
    radiated = (abs(point.beams) ** 2).sum(axis=0)
    x[at.beams.amplitude] = np.sqrt(radiated)
    x[at.beams.radiated] = np.add.reduceat(radiated, network.radio.antenna_start[:-1])
    x[at.user], x[at.user + 2] = point.rates / at.unit, 1.0
    x[at.switch] = point.level
    x[at.overload] = np.maximum(0, point.rates @ point.level[:-1] - network.capacity) / at.unit
    x[at.utility], x[at.utility + 1] = 1.0, 1.0
    return x[:-1]


@each_method
@settings(max_examples=25)
@given(seeds)
def test_with_the_schedule_frozen_the_objective_never_falls(method, seed):
    ascent = ascent_on(method, seed)
    for _ in range(6):
        before, trial = proposal(ascent)
        assert measure(ascent.network, trial) <= 1e-4
        assert ascent.assess(trial)[0] >= before - 1e-4
        ascent.point = trial


@each_method
@settings(max_examples=25)
@given(seeds)
def test_the_model_touches_at_the_iterate_and_is_cautious_elsewhere(method, seed):
    ascent = ascent_on(method, seed)
    merit, _ = proposal(ascent)
    program, at = ascent.program, ascent.columns
    here = columns_at_the_iterate(ascent)
    assert slack_of(program, here) >= -1e-5

    # Other costs lead to other feasible points of the model, far from its optimum.
    rng, other = np.random.default_rng(seed), copy.deepcopy(program)
    for spread in (0.0, 0.1, 1.0):
        other.c[:] = program.c + spread * rng.normal(size=len(here)) * (program.c == 0)
        x = NativeBackend().solve(other).primal
        if slack_of(program, x) < -1e-7:
            continue
        present = at.beams.beam != ABSENT
        beams = (x[at.beams.beam] + 1j * x[at.beams.beam + 1]) * present
        rates = x[at.user] * at.unit
        moved = Iterate.at(ascent.network, beams, rates)
        moved.level[at.free] = x[at.switch[at.free]].clip(0, 1)
        assert moved.rates == pytest.approx(rates, abs=1e-5)  # The beams achieve them.
        assert ascent.assess(moved)[0] >= merit - program.c @ (x - here) - 1e-4
        if method == "penalty":
            allowed = moved.level ** (ascent.options.q / 2) + 1e-3
            assert (moved.amplitude <= allowed + 1e-6).all()


@each_method
def test_a_step_changes_values_but_not_the_pattern(method):
    ascent = ascent_on(method, 3)
    before = copy.deepcopy(ascent.program)
    ascent.step()
    after = ascent.program
    assert before.used == after.used
    for name in ("row_start", "entry_column", "cone_start", "block_start"):
        assert np.array_equal(getattr(before, name), getattr(after, name))
    assert not np.array_equal(before.entry_value, after.entry_value)

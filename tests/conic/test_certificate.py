"""The certified bound against its formula, and against known optima."""

import math

import numpy as np
import pytest
from hypothesis import given

from cranopt.conic import NativeBackend, certify
from tests.conic.programs import infeasible, make, solvable
from tests.strategies import seeds


@given(seeds)
def test_the_bound_is_its_formula_at_the_vector_raised_into_the_cone(seed):
    program, _ = solvable(seed)
    dual = np.random.default_rng(seed).normal(size=program.shape[0])
    raised = dual.copy()
    linear, *cones = np.split(raised, np.cumsum([program.linear_rows, *program.cone_sizes])[:-1])
    linear[linear < 0] = 0.0
    for cone in cones:
        cone[0] = max(cone[0], np.linalg.norm(cone[1:]))
    residual = program.c + program.matrix().T @ raised
    formula = (
        np.minimum(residual * program.lower, residual * program.upper).sum() - program.h @ raised
    )
    assert formula - 1e-9 < certify(program, dual) < formula


@given(seeds)
def test_no_vector_proves_more_than_the_optimum(seed):
    (program, optimum), rng = solvable(seed), np.random.default_rng(seed)
    dual = NativeBackend().solve(program).dual
    assert certify(program, dual) == pytest.approx(optimum, abs=1e-4)
    for size in 10.0 ** np.arange(-12, 300, 6):
        for spoiled in (dual + size * rng.normal(size=len(dual)), size * dual):
            assert certify(program, spoiled) <= optimum + 1e-12


@given(seeds)
def test_huge_multipliers_that_cancel_prove_nothing_false(seed):
    # Two opposite rows hold x at 1, so that equal multipliers add only rounding.
    rng = np.random.default_rng(seed)
    factor, size = rng.uniform(0.1, 10), 10 ** rng.uniform(12, 20)
    program = make([1.0], [[factor], [-3.0]], [factor, -3.0], 2)
    assert certify(program, [size / factor, size / 3]) <= 1.0


@pytest.mark.parametrize("dual", [None, "text", [1.0], np.full(8, np.nan), np.full(8, np.inf)])
def test_junk_proves_nothing(dual):
    assert certify(infeasible(0), dual) == -math.inf

"""A design that beats a bound is a fault, whichever source the bound came from."""

import math

import pytest

from cranopt import ExactOptions, random_problem, solve
from cranopt.bnb.search import Search
from cranopt.bounds import cheap, diagnosis
from cranopt.formulation.job import WrongBoundError
from cranopt.model.result import Cause, Reason

PROBLEM = random_problem(rrhs=2, users=3, seed=2)


@pytest.mark.parametrize("objective", ["energy_efficiency", "sum_rate", "min_power"])
@pytest.mark.parametrize("method", ["fast", "exact", "regularized_zf"])
def test_a_cheap_bound_that_is_too_tight_is_never_hidden(monkeypatch, method, objective):
    reached = solve(PROBLEM, method, objective=objective)
    ratio = 1 / reached.objective if objective == "min_power" else reached.objective
    monkeypatch.setattr(cheap, "cheap_bound", lambda *_, **__: 0.5 * ratio)
    with pytest.raises(WrongBoundError, match="beyond the bound"):
        solve(PROBLEM, method, objective=objective, initial=reached.design)


def test_a_design_found_after_the_bound_is_held_against_it(monkeypatch):
    monkeypatch.setattr(cheap, "cheap_bound", lambda *_, **__: 1e-9)
    with pytest.raises(WrongBoundError):
        solve(PROBLEM, "fast")


def test_a_false_cause_of_infeasibility_is_held_against_the_initial_design(monkeypatch):
    design = solve(PROBLEM, "fast").design
    false = Reason(Cause.UNREACHABLE_RATE, "not so")
    monkeypatch.setattr(diagnosis, "simple_infeasibility", lambda *_: false)
    with pytest.raises(WrongBoundError):
        solve(PROBLEM, "exact", initial=design)


def test_a_search_that_loses_its_boxes_is_not_taken_for_a_proof(monkeypatch):
    design = solve(PROBLEM, "fast").design
    monkeypatch.setattr(Search, "bound", lambda _: -math.inf)
    with pytest.raises(WrongBoundError):
        solve(PROBLEM, "exact", initial=design, options=ExactOptions(effort=0))

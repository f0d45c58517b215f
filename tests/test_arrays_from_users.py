"""Every entry point refuses masked entries, and keeps its own copy of an array."""

import os

import numpy as np
import pytest

import cranopt
from cranopt import Design, Solver, random_problem
from cranopt._support.sizes import usable_threads

PROBLEM = random_problem(2, 2)
BEAMS, LINKS = np.ones((2, 2, 2)), np.ones((2, 2))
ENTRY_POINTS = {
    "channels": (BEAMS, lambda array: PROBLEM.replace(channels=array)),
    "min_rate": (np.ones(2), lambda array: PROBLEM.replace(min_rate=array)),
    "allowed_links": (LINKS, lambda array: PROBLEM.replace(allowed_links=array)),
    "channel_error": (LINKS, lambda array: PROBLEM.replace(channel_error=array)),
    "max_users_per_rrh": (np.ones(2), lambda array: PROBLEM.replace(max_users_per_rrh=array)),
    "protected_channels": (
        BEAMS,
        lambda array: PROBLEM.replace(protected_channels=array, max_protected_power=1.0),
    ),
    "rrh_positions": (LINKS, lambda array: random_problem(rrh_positions=array)),
    "beamformers": (BEAMS, lambda array: Design(array, [1, 1], LINKS)),
    "check": (BEAMS, lambda array: cranopt.check(PROBLEM, array).design),
    "repair": (BEAMS, lambda array: cranopt.repair(PROBLEM.replace(min_rate=0), array)),
}
MASKED_ONLY = {
    "solve": (LINKS, lambda array: cranopt.solve(PROBLEM, links=array)),
    "solve_batch": (BEAMS[None], lambda array: cranopt.solve_batch(PROBLEM, array)),
}


@pytest.mark.parametrize("wrap", [lambda array: array, list, tuple])
@pytest.mark.parametrize("name", ENTRY_POINTS | MASKED_ONLY)
def test_masked_entries_are_refused(name, wrap):
    values, call = (ENTRY_POINTS | MASKED_ONLY)[name]
    array = np.ma.array(values, copy=True)
    array[(-1,) * array.ndim] = np.ma.masked
    with pytest.raises(ValueError, match="masked entries"):
        call(wrap(array))


@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_a_later_change_to_the_array_has_no_effect(name):
    values, call = ENTRY_POINTS[name]
    array = values.copy()
    kept = call(array)
    array[...] = 0
    assert kept == call(np.ma.array(values))


def test_a_solver_keeps_the_links_that_it_was_given():
    links = np.eye(2, dtype=bool)
    solver = Solver(PROBLEM.replace(min_rate=0), links=links)
    links[:] = True
    assert solver.solve().design.links.tolist() == np.eye(2).tolist()


def test_no_more_threads_start_than_there_are_processors():
    assert (usable_threads(1), usable_threads(1024)) == (1, min(1024, os.cpu_count()))

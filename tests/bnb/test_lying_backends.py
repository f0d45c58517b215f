"""Whatever a back end answers, no method returns a wrong design or a wrong bound."""

from functools import cache

import pytest

from cranopt import random_problem, solve
from cranopt.solving.methods import METHODS
from tests.brackets import assert_agree, assert_sound
from tests.liars import LIES, Corrupting, Lying
from tests.strategies import OBJECTIVES

PROBLEM = random_problem(rrhs=2, users=3, seed=1)


@cache
def optimum(objective):
    return solve(PROBLEM, "exact", objective=objective, rel_gap=1e-6)


@pytest.mark.parametrize("lie", [*LIES, "corrupted duals"])
@pytest.mark.parametrize("method", METHODS)
def test_no_lie_makes_an_answer_wrong(method, lie):
    for objective in OBJECTIVES:
        liar = Lying(LIES[lie]) if lie in LIES else Corrupting()
        result = solve(PROBLEM, method, objective=objective, backend=liar, node_limit=20)
        assert_sound(result)
        assert_agree(result, optimum(objective), tolerance=0.0)


@pytest.mark.parametrize("method", ["auto", "exact", "dbrb", "penalty", "l0", "wmmse"])
def test_the_liar_is_really_asked(method):
    asked = []
    solve(PROBLEM, method, backend=Lying(lambda program, _: asked.append(program)), node_limit=20)
    assert asked

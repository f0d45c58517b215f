"""Optima that others have published for special cases of the model."""

from statistics import mean

import pytest

from cranopt import ExactOptions, solve
from tests.brackets import assert_closed, assert_sound
from tests.published import INTERFERENCE_FILES, interference_instances, miso_problem, read_published

GAP = 1e-3
ROUNDING = 1e-9


@pytest.mark.parametrize("effort", [1.0, 0.0], ids=["after fast", "alone"])
@pytest.mark.parametrize("name", INTERFERENCE_FILES)
def test_exact_brackets_each_interference_optimum(name, effort):
    instances, options = interference_instances(name), ExactOptions(effort=effort)
    assert len(instances) == 30
    for index, each in enumerate(instances):
        result = solve(
            each.problem, "exact", objective=each.objective, rel_gap=GAP, options=options
        )
        assert_closed(result, GAP)
        assert each.best_known * (1 - GAP) <= result.objective <= each.ceiling, index
        assert result.bound >= each.best_known * (1 - ROUNDING), index


@pytest.mark.parametrize("name", INTERFERENCE_FILES)
def test_fast_averages_99_percent_of_the_interference_optima(name):
    shares = []
    for index, each in enumerate(interference_instances(name)):
        result = solve(each.problem, "fast", objective=each.objective)
        assert_sound(result)
        assert result.objective <= each.ceiling, index
        assert result.bound >= each.best_known * (1 - ROUNDING), index
        shares.append(result.objective / max(each.optimum, each.best_known))
    assert mean(shares) >= 0.99


@pytest.mark.parametrize(("method", "share"), [("exact", 1 - GAP), ("fast", 0.99)])
def test_the_miso_efficiency(method, share):
    source = read_published("miso_efficiency")
    result = solve(miso_problem(source), method, rel_gap=GAP)
    (assert_closed if method == "exact" else assert_sound)(result)
    best_known, hertz = source["best_known_bit_per_joule"], source["bandwidth_hz"]
    low, high = source["bracket_bit_per_joule"]
    assert max(low, share * best_known) <= hertz * result.objective <= high
    assert hertz * result.objective <= best_known * (1 + GAP)
    assert hertz * result.bound >= best_known - 0.05  # It is given to one decimal.

"""The largest share of the minimum rates that has a design, between a design and a proof.

It is the optimum of "max_min_rate" with the weights 1 / min_rate. Where that solve leaves a gap,
trials at fixed shares narrow it: they gain from all that rules out a set of minimum rates.
"""

import math
from dataclasses import dataclass

from cranopt.analysis.trials import BRIEF, THOROUGH, Trials, Verdict
from cranopt.model.objectives import Objective
from cranopt.model.result import Design

_ACCURACY = 2e-3
# A scale stays this far inside its design's, so that a fresh solve at that scale finds one too.
_INSIDE = 1 - 1e-4
_ROUNDING = 1 + 1e-12
# Between trials that decide nothing, each of which spends its whole budget.
_ROUGH_ACCURACY = 2e-2
_STRIDE = 4.0
_SMALLEST_SCALE = 1e-9


@dataclass
class Bracket:
    """``design`` meets the minimum rates times ``low``, and none meets them above ``high``."""

    low: float
    high: float
    design: Design


def max_min_bracket(trials: Trials) -> Bracket:
    """Return what one solve for the least share gives."""
    problem, needy = trials.problem, trials.needy
    bracket = Bracket(math.inf, math.inf, trials.design_for(frozenset()))
    if not needy:
        return bracket
    demands = problem.min_rate[sorted(needy)]
    bracket.low, bracket.high = 0.0, float((problem.max_rate[sorted(needy)] / demands).min())
    if trials.may_go_on():
        unit = float(demands.min())
        changes = {"min_rate": 0.0, "weights": unit / demands}
        result = trials.solve(needy, Objective.MAX_MIN_RATE, THOROUGH, **changes)
        bracket.high = min(bracket.high, result.bound / unit * _ROUNDING)
        scale = (result.objective or 0.0) / unit * _INSIDE
        if (design := trials.checked(needy, scale, result.design)) is not None:
            bracket.low, bracket.design = scale, design
    reconcile(bracket, trials)
    return bracket


def reconcile(bracket: Bracket, trials: Trials) -> None:
    """Pass on, both ways, what is known of the full minimum rates."""
    needy = trials.needy
    if bracket.low >= 1:
        trials.designs.setdefault(needy, bracket.design)
    elif bracket.high < 1:
        trials.conflicts.append(needy)
    elif trials.known(needy) is Verdict.DESIGN:
        bracket.low, bracket.design = 1.0, trials.design_for(needy)
    elif trials.known(needy) is Verdict.NONE_EXISTS:
        bracket.high = 1.0


def narrow(bracket: Bracket, trials: Trials) -> None:
    """Close in on the largest scale from both sides, for as long as the step has time."""
    reconcile(bracket, trials)
    undecided: list[float] = []
    while (scale := _next_scale(bracket, undecided)) is not None and trials.may_go_on():
        verdict, design = trials.attempt(trials.needy, scale, BRIEF)
        if design is not None:
            bracket.low, bracket.design = scale, design
        elif verdict is Verdict.NONE_EXISTS:
            bracket.high = scale
        else:
            undecided.append(scale)
    reconcile(bracket, trials)


def _next_scale(bracket: Bracket, undecided: list[float]) -> float | None:
    """Bisect below the undecided scales for a design, and then above them for a proof."""
    inside = [scale for scale in undecided if bracket.low < scale < bracket.high]
    if not inside:
        return _between(bracket.low, bracket.high, _ACCURACY)
    below = _between(bracket.low, min(inside), _ROUGH_ACCURACY)
    return below or _between(max(inside), bracket.high, _ROUGH_ACCURACY)


def _between(low: float, high: float, accuracy: float) -> float | None:
    if high <= max(low * (1 + accuracy), _SMALLEST_SCALE) or low * _SMALLEST_SCALE >= 1:
        return None
    if low == 0:
        return min(1.0, high / _STRIDE)
    return low * _STRIDE if high == math.inf else math.sqrt(low * high)

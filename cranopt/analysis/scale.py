"""The largest share of the minimum rates that has a design, between a design and a proof."""

import math
from dataclasses import dataclass

from cranopt.analysis.trials import BRIEF, Trials, Verdict
from cranopt.model.result import Design

_ACCURACY = 1e-3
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


def bracket_scale(trials: Trials) -> Bracket:
    """Close in on the largest scale from both sides."""
    problem, needy = trials.problem, trials.needy
    rows = sorted(needy)
    cap = float((problem.max_rate[rows] / problem.min_rate[rows]).min())
    bracket = Bracket(0.0, cap, trials.design_for(frozenset()))
    match trials.known(needy):
        case Verdict.DESIGN:
            bracket.low, bracket.design = 1.0, trials.design_for(needy)
        case Verdict.NONE_EXISTS:
            bracket.high = 1.0
    undecided: list[float] = []
    while trials.may_go_on() and (scale := _next_scale(bracket, undecided)) is not None:
        verdict, design = trials.attempt(needy, scale, BRIEF)
        if design is not None:
            bracket.low, bracket.design = scale, design
        elif verdict is Verdict.NONE_EXISTS:
            bracket.high = scale
        else:
            undecided.append(scale)
    return bracket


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

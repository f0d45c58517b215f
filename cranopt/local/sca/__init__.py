"""The paper's Algorithms 2 and 3, by successive convex approximation."""

from functools import partial

from cranopt.formulation.blocks import refuse_huge_programs
from cranopt.formulation.method import Method
from cranopt.local.sca.method import run
from cranopt.local.sca.strategies import CappedL1, Penalty
from cranopt.model.support import BASIC, ESTIMATION, FAIRNESS, LIMITS, Support
from cranopt.options.sca import L0Options, PenaltyOptions

_HANDLED = BASIC | ESTIMATION | {"max_rate", "max_total_power", "protected_channels"}
_SUPPORT = Support(_HANDLED, declines=(LIMITS | FAIRNESS) - _HANDLED)

METHODS: dict[str, Method] = {
    "penalty": Method(partial(run, Penalty), PenaltyOptions, _SUPPORT, refuse=refuse_huge_programs),
    "l0": Method(partial(run, CappedL1), L0Options, _SUPPORT, refuse=refuse_huge_programs),
}

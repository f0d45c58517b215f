"""Options of the paper's Algorithms 2 and 3."""

from dataclasses import dataclass

from cranopt._support.validate import count, number
from cranopt.options.base import Options


@dataclass(frozen=True, kw_only=True)
class PenaltyOptions(Options):
    """Options of ``method="penalty"``.

    After each step, ``alpha`` becomes ``min(alpha_max, alpha * alpha_growth + alpha_step)``.

    Parameters
    ----------
    q
        A link at level x may radiate ``x ** q`` of its RRH's power. At least 2.
    alpha, alpha_growth, alpha_step, alpha_max
        The price of ``x - x ** 2``, as a share of the objective, and its schedule. A growth of 1
        gives the paper's additive schedule, or with no step a fixed price.
    xi
        The price of each nat/s/Hz above a fronthaul's capacity, as a share of the objective.
        It is scaled up where a capacity is below 4 nat/s/Hz, or every rate below 1.
    tolerance
        A step that raises the objective by less than this share counts as converged.
    max_iterations
        The most steps before rounding, and in each solve after it.
    pruning_patience
        After rounding, the weakest links are dropped in turn until this many drops have not
        paid. The paper has no such step, and 0 leaves it out. By default one for each 32
        allowed links, from 1 to 3.
    restarts
        How often a growing schedule is run again, from the best rounded design. The paper
        runs it once, which is 0. By default one for each 16 allowed links, up to 5.
    """

    q: float = 14.0
    alpha: float = 1e-5
    alpha_growth: float = 1.15
    alpha_step: float = 0.0
    alpha_max: float = 10.0
    xi: float = 1.0
    tolerance: float = 1e-4
    max_iterations: int = 200
    pruning_patience: int | None = None
    restarts: int | None = None

    def __post_init__(self) -> None:
        _check_shared(self, "alpha")
        _check_number(self, "q", least=2.0)


@dataclass(frozen=True, kw_only=True)
class L0Options(Options):
    """Options of ``method="l0"``.

    After each step, ``beta`` becomes ``min(beta_max, beta * beta_growth + beta_step)``.

    Parameters
    ----------
    beta, beta_growth, beta_step, beta_max
        A link counts as ``min(1, beta * v)``, where v is its amplitude as a share of its RRH's
        largest. A growth of 1 gives the paper's additive schedule, or with no step a fixed beta.
    xi
        The price of each nat/s/Hz above a fronthaul's capacity, as a share of the objective.
        It is scaled up where a capacity is below 4 nat/s/Hz, or every rate below 1.
    tolerance
        A step that raises the objective by less than this share counts as converged.
    max_iterations
        The most steps before rounding, and in each solve after it.
    pruning_patience
        After rounding, the weakest links are dropped in turn until this many drops have not
        paid. The paper has no such step, and 0 leaves it out. By default one for each 32
        allowed links, up to 3.
    restarts
        How often a growing schedule is run again, from the best rounded design. The paper
        runs it once, which is 0. By default one for each 16 allowed links, up to 5.
    """

    beta: float = 0.1
    beta_growth: float = 1.2
    beta_step: float = 0.0
    beta_max: float = 1e5
    xi: float = 1.0
    tolerance: float = 1e-4
    max_iterations: int = 200
    pruning_patience: int | None = None
    restarts: int | None = None

    def __post_init__(self) -> None:
        _check_shared(self, "beta")


def _check_shared(options: PenaltyOptions | L0Options, weight: str) -> None:
    first = _check_number(options, weight)
    _check_number(options, f"{weight}_growth", least=1.0)
    _check_number(options, f"{weight}_step", positive=False)
    if (cap := _check_number(options, f"{weight}_max")) < first:
        raise ValueError(
            f"{weight}_max must be at least {weight} ({first:g}), got {cap:g}; raise {weight}_max"
        )
    _check_number(options, "xi")
    _check_number(options, "tolerance", positive=False)
    object.__setattr__(options, "max_iterations", count("max_iterations", options.max_iterations))
    for name in ("pruning_patience", "restarts"):
        if (value := getattr(options, name)) is not None:
            object.__setattr__(options, name, count(name, value, least=0))


def _check_number(
    options: object, name: str, *, positive: bool = True, least: float = 0.0
) -> float:
    value = number(name, getattr(options, name), positive=positive, unlimited=False)
    if value < least:
        raise ValueError(f"{name} must be at least {least:g}, got {value:g}")
    object.__setattr__(options, name, value)
    return value

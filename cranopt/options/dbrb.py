"""Options of the paper's branch-reduce-and-bound."""

from dataclasses import dataclass

import numpy as np

from cranopt._support.validate import number
from cranopt.options.base import Options


@dataclass(frozen=True, kw_only=True)
class DbrbOptions(Options):
    """Options of ``method="dbrb"``. The three switches are those of the paper's Fig. 3b.

    Parameters
    ----------
    improved_branching
        Split only links, RRH states and rates. If false, also split each RRH's amplifier power.
    improved_order
        Decide every RRH's state first. If false, a state is one more edge of length 1.
    improved_bounds
        Count one active RRH, one link for each served user, and the least amplifier power. If
        false, take the power at the box's lower vertex.
    link_threshold
        In the search for feasible points, an undecided link is dropped if the norm of its beam
        is below this share of the user's strongest. No bound depends on it.
    memory_limit
        Bytes for the open boxes; see `ExactOptions`.
    """

    improved_branching: bool = True
    improved_order: bool = True
    improved_bounds: bool = True
    link_threshold: float = 1e-3
    memory_limit: float = 1e9

    def __post_init__(self) -> None:
        for name in ("improved_branching", "improved_order", "improved_bounds"):
            value = getattr(self, name)
            if not isinstance(value, bool | np.bool_):
                raise TypeError(f"{name} must be True or False, got {value!r}")
            object.__setattr__(self, name, bool(value))
        threshold = number("link_threshold", self.link_threshold, positive=False, unlimited=False)
        if threshold > 1.0:
            raise ValueError(f"link_threshold must be a share from 0 to 1, got {threshold}")
        object.__setattr__(self, "link_threshold", threshold)
        object.__setattr__(self, "memory_limit", number("memory_limit", self.memory_limit))

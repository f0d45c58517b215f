"""What the pictures need of a study's results. Studies draw pictures, so this imports none."""

from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

from cranopt._support.arrays import Floats
from cranopt.model.objectives import Objective


@runtime_checkable
class Results(Protocol):
    """The part of `cranopt.study.Results` that is drawn."""

    points: tuple[dict[str, Any], ...]
    methods: tuple[str, ...]
    draws: int
    objective: Objective
    rate_unit: str

    def values(self, column: str) -> Floats:
        """Return a column as [point, draw, method]."""

    def summary(self, column: str, *, methods: Sequence[str] | None) -> Any:
        """Return the table of means."""

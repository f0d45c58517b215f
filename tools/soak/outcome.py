"""What became of one seed."""

import math
from dataclasses import dataclass, field


@dataclass
class Outcome:
    """`status` is that of the trial's first solve: `exact`, or on a large network `auto`."""

    seed: int
    kind: str = "lost"
    snr_db: float = math.nan
    status: str = "unknown"
    solves: int = 0
    scip: str | None = None
    faults: list[str] = field(default_factory=list)

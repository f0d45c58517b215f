"""Second-order cone programs in sparse standard form, held in reusable buffers."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cranopt._support.arrays import Floats, Indices, Record, new_record

if TYPE_CHECKING:
    from scipy.sparse import csc_matrix

_COUNTS = np.dtype(
    [(name, np.int64) for name in ("columns", "rows", "linear_rows", "cones", "entries", "blocks")]
)


class ConeProgram(NamedTuple):
    """Minimise ``c @ x`` such that ``h - G @ x`` lies in the cone.

    The cone is ``linear_rows`` nonnegative rows, then one second-order cone
    ``s[0] >= norm(s[1:])`` for each of ``cone_sizes``. The finite limits ``lower`` and
    ``upper`` are not constraints: they state where the points of interest are known to lie,
    and a certified bound holds for the feasible points within them.

    The fields are buffers, of which ``used`` tells the part in use. A back end reads the
    properties, which are cut to size.
    """

    used: Record
    cost: Floats
    lower_limit: Floats
    upper_limit: Floats
    offset: Floats
    row_start: Indices
    entry_column: Indices
    entry_value: Floats
    cone_start: Indices
    block_start: Indices

    @classmethod
    def allocate(cls, *, columns: int, rows: int, entries: int) -> ConeProgram:
        """Return an empty program that can hold this many columns, rows and entries of G."""
        return cls(
            used=new_record(_COUNTS),
            cost=np.zeros(columns),
            lower_limit=np.zeros(columns),
            upper_limit=np.zeros(columns),
            offset=np.zeros(rows),
            row_start=np.zeros(rows + 1, np.uint32),
            entry_column=np.zeros(entries, np.uint32),
            entry_value=np.zeros(entries),
            cone_start=np.zeros(rows + 1, np.uint32),
            block_start=np.zeros(columns + 2, np.uint32),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of G."""
        return int(self.used["rows"]), int(self.used["columns"])

    @property
    def c(self) -> Floats:
        """The cost of each column."""
        return self.cost[: self.used["columns"]]

    @property
    def h(self) -> Floats:
        """The constant of each row."""
        return self.offset[: self.used["rows"]]

    @property
    def lower(self) -> Floats:
        """The known lower limit of each column."""
        return self.lower_limit[: self.used["columns"]]

    @property
    def upper(self) -> Floats:
        """The known upper limit of each column."""
        return self.upper_limit[: self.used["columns"]]

    @property
    def linear_rows(self) -> int:
        """How many of the first rows are plain inequalities."""
        return int(self.used["linear_rows"])

    @property
    def cone_sizes(self) -> list[int]:
        """The number of rows in each second-order cone."""
        starts = self.cone_start[: self.used["cones"] + 1].tolist()
        return [end - start for start, end in pairwise(starts)]

    def matrix(self) -> csc_matrix:
        """Return a copy of G, with sorted indices and no duplicates."""
        from scipy.sparse import csr_matrix

        entries = self.used["entries"]
        starts = self.row_start[: self.used["rows"] + 1].view(np.int32)
        columns = self.entry_column[:entries].view(np.int32)
        return csr_matrix((self.entry_value[:entries], columns, starts), self.shape).tocsc()

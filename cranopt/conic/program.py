"""Second-order cone programs in sparse standard form, held in reusable buffers."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cranopt._support.arrays import Floats, Indices, Record, new_record
from cranopt._support.sizes import require_memory
from cranopt._support.validate import count

if TYPE_CHECKING:
    from scipy.sparse import csc_matrix

COUNTS = np.dtype(
    [(name, np.int64) for name in ("columns", "rows", "linear_rows", "cones", "entries", "blocks")]
)
# What a program and its solver keep for each entry of G, and for each row or column.
_BYTES_PER_ENTRY, _BYTES_PER_LINE = 60.0, 200.0


def require_program_size(*, columns: int, rows: int, entries: int) -> None:
    """Refuse a program past the limit on memory. Call it before anything of that size is made."""
    needed = _BYTES_PER_ENTRY * entries + _BYTES_PER_LINE * (rows + columns)
    require_memory("this input", needed, "give it fewer rows, columns or entries")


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
        require_program_size(
            columns=count("columns", columns, least=0),
            rows=count("rows", rows, least=0),
            entries=count("entries", entries, least=0),
        )
        return cls(
            used=new_record(COUNTS),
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

        (rows, columns), entries = self.shape, self.used["entries"]
        require_program_size(columns=columns, rows=rows, entries=0)
        starts, where = self.row_start[: rows + 1].copy(), self.entry_column[:entries].copy()
        # SciPy converts without looking at the indices, and crashes on one that is out of range.
        if (starts[1:] < starts[:-1]).any() or starts[-1] != entries or (where >= columns).any():
            raise ValueError("program.row_start or program.entry_column is out of range")
        by_rows = self.entry_value[:entries], where.astype(np.int32), starts.astype(np.int32)
        return csr_matrix(by_rows, (rows, columns)).tocsc()

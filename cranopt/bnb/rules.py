"""What the core asks of a set of rules, and what the two share.

A set of rules is a NamedTuple class, with kernels registered through ``implements``. For each
box the core calls ``prepare``; if that builds a program, a solver and then ``absorb``.
Either calls ``note_split`` before it returns SPLIT, and either may leave a feasible candidate.
"""

from __future__ import annotations

from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np

from cranopt._compile.jit import inline
from cranopt._support.arrays import Floats, Record, new_record
from cranopt.bnb.box import NO_SPLIT, Box, Split
from cranopt.conic.program import ConeProgram
from cranopt.formulation.blocks import Extent
from cranopt.formulation.candidate import Candidate
from cranopt.formulation.network import Network

DISCARD, SPLIT, SOLVE = range(3)

_STATE = np.dtype(
    [
        # Set by the driver.
        ("incumbent", np.float64),  # the best checked ratio, or -inf
        ("target", np.float64),  # designs up to this ratio may be discarded
        ("rel_gap", np.float64),
        ("threshold", np.float64),  # above the target in a dive that another box stands in for
        # The box in hand.
        ("bound", np.float64),
        ("origin", np.int64),
        ("work", np.float64),  # its operations, where the rules count them
        ("candidate", np.float64),  # the ratio of the node's candidate, or -inf
        ("failed", np.bool_),  # the solver gave nothing of use
        ("split_kind", np.int64),
        ("split_where", np.int64),
        ("split_at", np.float64),
        ("upper_first", np.bool_),
        # Its program: see `Goal`.
        ("cutoff", np.float64),
        ("cutoff_share", np.float64),
        ("gap", np.float64),
        ("feasibility", np.float64),
        ("start_gap", np.float64),
    ],
    align=True,
)


class Node(NamedTuple):
    """The box in hand, its program, and that program's starting point and then solution.

    ``hints`` are numbers, such as prices, that a box inherits from its parent. They are kept in
    single precision, and no bound may rely on them.
    """

    state: Record
    box: Any  # the `Box` of the set of rules
    hints: Floats
    program: ConeProgram
    primal: Floats
    dual: Floats
    dual_residual: Floats
    candidate: Candidate

    @classmethod
    def allocate(cls, network: Network, box: Box, extent: Extent, hints: int = 0) -> Node:
        """Return a node with no incumbent."""
        state = new_record(_STATE)
        state["incumbent"] = -np.inf
        return cls(
            state,
            box,
            np.zeros(hints),
            ConeProgram.allocate(columns=extent.columns, rows=extent.rows, entries=extent.entries),
            np.zeros(extent.columns),
            np.zeros(extent.rows),
            np.zeros(extent.columns),
            Candidate.allocate(network),
        )


@singledispatch
def prepare(rules: Any, node: Node) -> int:
    """Reduce the box and lower its bound. Return DISCARD, SPLIT, or SOLVE with a program built."""
    raise TypeError(f"{type(rules).__name__} is not a set of rules")


@singledispatch
def absorb(rules: Any, node: Node) -> int:
    """Learn from the solver's answer, which may be junk. Return DISCARD or SPLIT."""
    raise TypeError(f"{type(rules).__name__} is not a set of rules")


@inline
def note_split(state: Record, split: Split) -> bool:
    """Say how to split the box in hand. Return False for NO_SPLIT, which abandons it."""
    state["split_kind"], state["split_where"] = split.kind, split.where
    state["split_at"], state["upper_first"] = split.at, split.upper_first
    return split.kind != NO_SPLIT

"""What the core asks of a set of rules, and what the two share.

A set of rules has two halves. A `RuleSet` allocates a NamedTuple of arrays, the ``rules``, and a
kernel that `implements` `bound_box` for that NamedTuple works on one box at a time.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import singledispatch
from typing import Any, ClassVar, NamedTuple

import numpy as np

from cranopt._compile.jit import inline
from cranopt._support.arrays import Bools, Floats, Record, new_record
from cranopt.bnb.box import NO_SPLIT, Box, Split
from cranopt.bounds.cut_set import LEAST_DISTORTION
from cranopt.formulation.candidate import Candidate
from cranopt.formulation.job import Job
from cranopt.formulation.network import Network

DISCARD, SPLIT, UNFINISHED, NEEDS_PYTHON = range(4)

_STATE = np.dtype(
    [
        # Set by the core.
        ("incumbent", np.float64),  # the best checked ratio, or -inf
        ("target", np.float64),  # designs up to this ratio may be discarded
        ("rel_gap", np.float64),
        ("threshold", np.float64),  # above the target in a dive that another box stands in for
        ("work_left", np.float64),  # the operations until the next pause
        ("is_unfinished", np.bool_),  # the last call left this box open
        # The box in hand.
        ("bound", np.float64),
        ("origin", np.int64),
        ("work", np.float64),  # the operations of this call, beyond `RuleSet.node_work`
        ("candidate", np.float64),  # the ratio of the node's candidate, or -inf
        ("split_kind", np.int64),
        ("split_where", np.int64),
        ("split_at", np.float64),
        ("upper_first", np.bool_),
        # Kept by the rules over all boxes.
        ("programs", np.int64),  # a count for the user
        ("has_given_up", np.bool_),
    ],
    align=True,
)


class Node(NamedTuple):
    """The box in hand, and a design that was found in it.

    ``hints`` are numbers, such as prices, that a box inherits from its parent. They are kept in
    single precision, and no bound may rely on them.
    """

    state: Record
    box: Any  # the `Box` of the set of rules
    hints: Floats
    candidate: Candidate

    @classmethod
    def allocate(cls, network: Network, box: Box, hints: int = 0) -> Node:
        """Return a node with no incumbent."""
        state = new_record(_STATE)
        state["incumbent"] = -np.inf
        candidate = Candidate.allocate(network)
        candidate.distortion[:] = LEAST_DISTORTION  # for rules that know of no quantisation
        return cls(state, box, np.zeros(hints), candidate)


class RuleSet(ABC):
    """A way to bound and split boxes.

    Attributes
    ----------
    name
        That of its boxes in a checkpoint.
    dives
        Whether a box is cheaper right after its parent, so that the search goes depth first for a
        while. If not, it goes best first until the memory is full.
    heeds_threshold
        Whether its kernel drops the designs up to ``state["threshold"]``.
    suits_tiny
        Whether it is worth joining another search at once even on a tiny network.
    """

    name: ClassVar[str]
    dives: ClassVar[bool] = False
    heeds_threshold: ClassVar[bool] = False
    suits_tiny: ClassVar[bool] = False

    @abstractmethod
    def allocate(self, job: Job) -> tuple[Any, Node]:
        """Return fresh rules, and a node that holds the box of all designs."""

    def node_work(self, network: Network) -> float:
        """Return the operations of a box that its kernel does not count."""
        return 0.0

    def first_work(self, network: Network) -> float:
        """Return about how many operations the first box takes, where that can be many."""
        return 0.0

    def needs_python(self, job: Job) -> bool:
        """Return whether its kernel may return NEEDS_PYTHON, which leaves it one thread."""
        return False

    def serve(self, job: Job, rules: Any) -> None:
        """Do what the kernel returned NEEDS_PYTHON for."""
        raise NotImplementedError

    def take_start(self, rules: Any) -> tuple[Bools, Floats] | None:
        """Return the most promising links and rates since the last call, if there are any."""
        return None


@singledispatch
def bound_box(rules: Any, node: Node) -> int:
    """Reduce the box in hand and lower its bound, and perhaps leave a feasible candidate.

    Return DISCARD, or SPLIT after `note_split`. After UNFINISHED, which says that the work has run
    out, and after NEEDS_PYTHON, the next call gets the same box.
    """
    raise TypeError(f"{type(rules).__name__} is not a set of rules")


@inline
def note_split(state: Record, split: Split) -> bool:
    """Say how to split the box in hand. Return False for NO_SPLIT, which abandons it."""
    state["split_kind"], state["split_where"] = split.kind, split.where
    state["split_at"], state["upper_first"] = split.at, split.upper_first
    return split.kind != NO_SPLIT

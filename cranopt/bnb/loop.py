"""The node loop, in pieces that the compiled solver or any other back end can drive."""

import math
from typing import Any, NamedTuple

import numpy as np

from cranopt._compile.jit import entry, inline, kernel
from cranopt._support.arrays import Record
from cranopt.bnb.box import NO_SPLIT, Split, keep_half
from cranopt.bnb.rules import SOLVE, SPLIT, Node, absorb, prepare
from cranopt.bnb.store import Store, end_dive, free_slots, pop, push
from cranopt.conic.native import interior
from cranopt.conic.native.interior import Goal
from cranopt.conic.native.workspace import Workspace, operations

PAUSED, EXHAUSTED, FULL, HAS_CANDIDATE, HAS_PROGRAM = range(5)
_MAX_ITERATIONS = 50
_FAILURES_PER_PAUSE = 64
# A candidate is checked if it beats the incumbent by this share of the proof's gap.
_LEAST_GAIN = 0.01
_DIVE_AT_UNIT_GAP, _GAP_OF_LONGEST_DIVE = 4.0, 1e-2
# Of the target. A dive to a threshold repeats the work of the last, so it must gain this much.
_LEAST_DIVE_GAIN = 0.025
# Of a box that the incumbent has overtaken, as a share of a node's.
_WORK_OF_A_DROP = 0.01

COUNTERS = np.dtype(
    [
        ("nodes", np.int64),
        ("programs", np.int64),
        ("iterations", np.int64),
        ("failures_in_a_row", np.int64),
        ("work", np.float64),  # estimated operations
        ("node_work", np.float64),  # those of a node, its program aside
        ("node_limit", np.int64),
        ("work_limit", np.float64),
        ("dive_share", np.float64),  # a dive lasts this share of the nodes so far
        ("dive_end", np.float64),
        ("heap_limit", np.int64),  # with this many open boxes, a dive runs to its end
        ("kept_share", np.float64),  # of a box's gap, which such a dive leaves for later
        ("abandoned", np.float64),  # the highest bound of a box that could not be split
        ("solving", np.bool_),  # the box in hand waits for its program's solution
    ],
    align=True,
)


class Tree(NamedTuple):
    """The open boxes, and how far the search has come."""

    counters: Record
    store: Store


@inline
def _is_beaten(state: Record) -> bool:
    return state["bound"] <= max(state["target"], state["threshold"]) and state["incumbent"] >= 0.0  # type: ignore[no-any-return]


@kernel
def _branch(node: Node, tree: Tree) -> None:
    state, store = node.state, tree.store
    if _is_beaten(state):
        return
    split = Split(
        state["split_kind"], state["split_where"], state["split_at"], state["upper_first"]
    )
    if split.kind == NO_SPLIT:
        tree.counters["abandoned"] = max(tree.counters["abandoned"], state["bound"])
        return
    for upper in (not split.upper_first, split.upper_first):
        slot = push(store, node, state["bound"], state["origin"])
        keep_half(store.flags[slot], store.edges[slot], split, upper)


@inline
def _has_candidate(state: Record) -> bool:
    return state["candidate"] > state["incumbent"] * (1.0 + _LEAST_GAIN * state["rel_gap"])  # type: ignore[no-any-return]


@inline
def _dive_length(state: Record, counters: Record) -> float:
    """Return the most nodes of a dive that starts from the best box.

    A dive reuses what its earlier nodes learnt, but only best-first steps tighten the bound.
    So the further a proof is from closing, the shorter its dives.
    """
    length: float = (counters["nodes"] + 1) * counters["dive_share"]
    if state["incumbent"] > 0.0:
        gap = max(state["bound"] / state["incumbent"] - 1.0, _GAP_OF_LONGEST_DIVE)
        length = min(length, _DIVE_AT_UNIT_GAP / gap**2)
    return length


@inline
def _begin_dive(node: Node, tree: Tree, crowded: bool) -> None:
    """Start a dive from the box in hand.

    With full memory, a dive to the target could take for ever, and leave the bound where it is.
    So a copy of the box stands in for its designs up to a threshold, and the dive refutes the rest.
    """
    state, counters = node.state, tree.counters
    counters["dive_end"] = counters["nodes"] + 1 + _dive_length(state, counters)
    gap = state["bound"] - state["target"]
    kept = min(counters["kept_share"] * gap, gap - _LEAST_DIVE_GAIN * state["target"])
    state["threshold"] = state["target"] if crowded and counters["kept_share"] > 0.0 else 0.0
    if crowded and kept > state["rel_gap"] * state["target"] > 0.0 and free_slots(tree.store) > 2:
        state["threshold"] = state["target"] + kept
        push(tree.store, node, state["threshold"], state["origin"])
        end_dive(tree.store)


@inline
def _next_program(rules: Any, node: Node, tree: Tree) -> int:
    """Work through boxes until one needs a program solved or gives a candidate, or a pause."""
    state, store, counters = node.state, tree.store, tree.counters
    while store.used["heap"] + store.used["stack"] > 0:
        if (
            counters["nodes"] >= counters["node_limit"]
            or counters["work"] >= counters["work_limit"]
        ):
            return PAUSED
        if free_slots(store) < 1:
            return FULL
        crowded = store.used["heap"] + store.used["stack"] >= counters["heap_limit"]
        # Rules that dive to thresholds go deep only in a dive that began in a crowded store.
        is_deep = state["threshold"] > 0.0 if counters["kept_share"] > 0.0 else crowded
        dives_anew = store.used["stack"] == 0 or (
            counters["nodes"] >= counters["dive_end"] and not is_deep
        )
        if dives_anew:
            end_dive(store)
        slot = pop(store, node)
        state["bound"], state["origin"] = store.bound[slot], store.origin[slot]
        if dives_anew:
            _begin_dive(node, tree, crowded)
        if _is_beaten(state):
            counters["work"] += _WORK_OF_A_DROP * counters["node_work"]
            continue
        counters["nodes"] += 1
        state["candidate"], state["work"] = -math.inf, 0.0
        verdict = prepare(rules, node)
        counters["work"] += counters["node_work"] + state["work"]
        if verdict == SOLVE:
            counters["solving"] = True
            return HAS_PROGRAM
        if verdict == SPLIT:
            _branch(node, tree)
        if _has_candidate(state):
            return HAS_CANDIDATE
    return EXHAUSTED


@inline
def _finish_program(rules: Any, node: Node, tree: Tree) -> bool:
    """Absorb the solution and branch. Return whether it gave a better candidate."""
    state, counters = node.state, tree.counters
    state["candidate"], state["failed"] = -math.inf, False
    if absorb(rules, node) == SPLIT:
        _branch(node, tree)
    counters["solving"] = False
    counters["programs"] += 1
    counters["failures_in_a_row"] = counters["failures_in_a_row"] + 1 if state["failed"] else 0
    return _has_candidate(state)


@entry
def next_program(rules: Any, node: Node, tree: Tree) -> int:
    """Return HAS_PROGRAM, or why there is none."""
    return _next_program(rules, node, tree)


@entry
def finish_program(rules: Any, node: Node, tree: Tree) -> bool:
    """Take the solution in ``node.primal`` and ``node.dual``; return if it has a candidate."""
    return _finish_program(rules, node, tree)


@entry
def run_natively(rules: Any, node: Node, tree: Tree, work: Workspace) -> int:
    """Search until there is a reason to return to Python, even in the middle of a program."""
    state, counters, program = node.state, tree.counters, node.program
    while True:
        fits = True
        if not counters["solving"]:
            event = _next_program(rules, node, tree)
            if event != HAS_PROGRAM:
                return event
            fits = interior.begin(program, work, node.primal, node.dual, state["start_gap"])
        if fits:
            goal = Goal(
                state["cutoff"],
                state["cutoff_share"],
                state["gap"],
                state["feasibility"],
                _MAX_ITERATIONS,
            )
            cost, before = operations(work), work.state["iterations"]
            count = 1 + int(min(max(0.0, counters["work_limit"] - counters["work"]) / cost, 1e3))
            verdict = interior.iterate(program, work, node.primal, node.dual, goal, count)
            counters["iterations"] += work.state["iterations"] - before
            counters["work"] += cost * (work.state["iterations"] - before)
            if verdict == interior.RUNNING:
                return PAUSED
        if _finish_program(rules, node, tree):
            return HAS_CANDIDATE
        if counters["failures_in_a_row"] % _FAILURES_PER_PAUSE == _FAILURES_PER_PAUSE - 1:
            return PAUSED

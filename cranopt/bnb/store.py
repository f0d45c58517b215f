"""The open boxes: flat arrays with a free list, a heap by bound, and a stack for dives."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cranopt._compile.jit import inline, kernel
from cranopt._support.arrays import Flags, Floats, Integers, Record, new_record
from cranopt.bnb.rules import Node

_COUNTS = np.dtype([(name, np.int64) for name in ("fresh", "free", "heap", "stack")])


class Boxes(NamedTuple):
    """Boxes outside any store, one per row."""

    flags: Flags
    edges: Floats
    bound: Floats
    hints: NDArray[np.float32]

    @classmethod
    def joined(cls, groups: list[Boxes]) -> Boxes:
        """Return the boxes of several groups."""
        return cls(*map(np.concatenate, zip(*groups, strict=True)))

    def share(self, index: int, count: int) -> Boxes:
        """Return one of ``count`` equal shares."""
        return Boxes._make(column[index::count] for column in self)


class Store(NamedTuple):
    """Boxes by slot. Slots from ``used["fresh"]`` on have never been taken.

    ``origin`` is a number that the rules attach to a box and that its children inherit.
    """

    used: Record
    flags: Flags
    edges: Floats
    bound: Floats
    hints: NDArray[np.float32]
    origin: Integers
    free: Integers
    heap: Integers
    stack: Integers

    @classmethod
    def allocate(cls, node: Node, slots: int) -> Store:
        """Return an empty store for boxes shaped like this node's."""
        return cls(
            new_record(_COUNTS),
            np.empty((slots, len(node.box.flags)), np.int8),
            np.empty((slots, len(node.box.edges))),
            np.empty(slots),
            np.empty((slots, len(node.hints)), np.float32),
            *(np.empty(slots, np.int64) for _ in range(4)),
        )

    @staticmethod
    def bytes_per_slot(node: Node) -> int:
        """Return what one box takes."""
        return int(node.box.flags.nbytes + node.box.edges.nbytes) + 4 * len(node.hints) + 5 * 8

    def grown(self, slots: int) -> Store:
        """Return the same boxes in a store of ``slots``."""

        def extended(array: Any) -> Any:
            larger = np.empty((slots, *array.shape[1:]), array.dtype)
            larger[: len(array)] = array
            return larger

        return Store(self.used, *map(extended, self[1:]))

    def boxes(self) -> Boxes:
        """Return a copy of every box."""
        slots = np.append(self.heap[: self.used["heap"]], self.stack[: self.used["stack"]])
        return Boxes(self.flags[slots], self.edges[slots], self.bound[slots], self.hints[slots])

    def fill(self, boxes: Boxes) -> None:
        """Put boxes into an empty store that is large enough."""
        count = self.used["fresh"] = self.used["heap"] = len(boxes.bound)
        self.flags[:count], self.edges[:count], self.bound[:count], self.hints[:count] = boxes
        self.origin[:count] = -1
        self.heap[:count] = np.argsort(-boxes.bound, kind="stable")  # sorted, so a heap

    def highest_bound(self) -> float:
        """Return the largest bound of any box, or -inf."""
        in_heap = float(self.bound[self.heap[0]]) if self.used["heap"] else -math.inf
        dived = self.used["stack"]
        return float(self.bound[self.stack[:dived]].max(initial=in_heap)) if dived else in_heap


@kernel
def free_slots(store: Store) -> int:
    """Return how many more boxes fit."""
    return len(store.bound) - store.used["heap"] - store.used["stack"]  # type: ignore[no-any-return]


@inline
def _stack_slot(store: Store, bound: float, origin: int) -> int:
    """Take a slot for a new box on the stack."""
    used = store.used
    if used["free"] > 0:
        used["free"] -= 1
        slot: int = store.free[used["free"]]
    else:
        slot = used["fresh"]
        used["fresh"] += 1
    store.bound[slot], store.origin[slot] = bound, origin
    store.stack[used["stack"]] = slot
    used["stack"] += 1
    return slot


@kernel
def push(store: Store, node: Node, bound: float, origin: int) -> int:
    """Copy the node's box onto the stack, and return its slot."""
    box, slot = node.box, _stack_slot(store, bound, origin)
    for index in range(len(box.flags)):
        store.flags[slot, index] = box.flags[index]
    for index in range(len(box.edges)):
        store.edges[slot, index] = box.edges[index]
    for index in range(len(node.hints)):
        store.hints[slot, index] = node.hints[index]
    return slot


@kernel
def end_dive(store: Store) -> None:
    """Move every box from the stack to the heap."""
    used, heap = store.used, store.heap
    for index in range(used["stack"]):
        slot, at = store.stack[index], used["heap"] + index
        while at > 0 and store.bound[heap[(at - 1) // 2]] < store.bound[slot]:
            heap[at] = heap[(at - 1) // 2]
            at = (at - 1) // 2
        heap[at] = slot
    used["heap"] += used["stack"]
    used["stack"] = 0


@inline
def _take_best(store: Store) -> int:
    """Remove the top of the heap, and return its slot."""
    used, heap, bound = store.used, store.heap, store.bound
    used["heap"] -= 1
    slot, last, at = heap[0], heap[used["heap"]], 0
    while 2 * at + 1 < used["heap"]:
        child = 2 * at + 1
        if child + 1 < used["heap"] and bound[heap[child + 1]] > bound[heap[child]]:
            child += 1
        if bound[heap[child]] <= bound[last]:
            break
        heap[at], at = heap[child], child
    heap[at] = last
    return slot  # type: ignore[no-any-return]


@inline
def _release(store: Store, slot: int) -> None:
    store.free[store.used["free"]] = slot
    store.used["free"] += 1


@kernel
def pop(store: Store, node: Node) -> int:
    """Move the newest box of the stack, or else the best of the heap, into the node.

    Return its slot, whose bound and origin can be read until the next push.
    """
    box = node.box
    if store.used["stack"] > 0:
        store.used["stack"] -= 1
        slot: int = store.stack[store.used["stack"]]
    else:
        slot = _take_best(store)
    for index in range(len(box.flags)):
        box.flags[index] = store.flags[slot, index]
    for index in range(len(box.edges)):
        box.edges[index] = store.edges[slot, index]
    for index in range(len(node.hints)):
        node.hints[index] = store.hints[slot, index]
    _release(store, slot)
    return slot


def hand_over(source: Store, target: Store, most: int) -> None:
    """Move up to ``most`` of the best boxes, and at most half of all, to another store."""
    end_dive(source)
    for _ in range(min(most, source.used["heap"] // 2)):
        old = _take_best(source)
        new = _stack_slot(target, source.bound[old], -1)
        target.flags[new], target.edges[new] = source.flags[old], source.edges[old]
        target.hints[new] = source.hints[old]
        _release(source, old)
    end_dive(target)

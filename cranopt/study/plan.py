"""Enter a study in its store, or refuse it as changed, and list the solves that are missing."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from reprlib import repr as brief
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cranopt._support.notices import warn
from cranopt._version import __version__
from cranopt.study import schema
from cranopt.study.batch import Task
from cranopt.study.contenders import Contender
from cranopt.study.networks import Arguments, identity, without_defaults
from cranopt.study.row import ERROR
from cranopt.study.store import Store

_DRAWS_PER_QUERY = 64


@dataclass(frozen=True)
class Plan:
    """The part of a store that one call is about. Points and methods go by their numbers there."""

    facts: dict[str, Any]
    points: dict[int, Arguments]
    labels: dict[int, str]
    draws: int

    @classmethod
    def whole(cls, store: Store) -> Self:
        """Return all that a store holds."""
        if not (facts := store.facts()):
            raise ValueError(f"{store.name} holds no study yet; run the sweep again")
        labels = {number: label for label, (number, _) in store.methods().items()}
        return cls(facts, store.points(), labels, facts["draws"])

    @property
    def size(self) -> int:
        """The number of solves."""
        return self.draws * len(self.points) * len(self.labels)

    @property
    def condition(self) -> str:
        """The SQL condition on `solves` for this part."""
        points, methods = (",".join(map(str, numbers)) for numbers in (self.points, self.labels))
        return f"draw < {self.draws:d} AND +point IN ({points}) AND +method IN ({methods})"

    def count_done(self, store: Store) -> int:
        """Return how many solves need not be run. Those that failed are tried again."""
        query = f"SELECT count(*) FROM solves WHERE {self.condition} AND status != ?"
        return int(store.one(query, ERROR))

    def missing(self, store: Store) -> Iterator[Task]:
        """Yield the other solves draw by draw, so that a partial study is a smaller study."""
        query = (
            "SELECT draw, point, method FROM solves WHERE draw >= ? AND draw < ? AND status != ?"
        )
        for first in range(0, self.draws, _DRAWS_PER_QUERY):
            end = min(self.draws, first + _DRAWS_PER_QUERY)
            done = set(store.select(query, first, end, ERROR))
            for draw in range(first, end):
                tasks = (Task(draw, point, each) for point in self.points for each in self.labels)
                yield from (task for task in tasks if task not in done)


def enter(
    store: Store,
    facts: dict[str, Any],
    points: list[Arguments],
    contenders: list[Contender],
    draws: int,
    channels: NDArray[Any] | None,
) -> Plan:
    """Add what is new to the store. If anything that it holds has changed, add nothing."""
    with store.transaction() as connection:
        connection.execute("BEGIN IMMEDIATE")
        schema.upgrade(connection)
        if store.one("SELECT 1 FROM solves WHERE status != ? LIMIT 1", ERROR) is None:
            for table in ("study", "points", "methods", "channels", "solves"):
                connection.execute(f"DELETE FROM {table}")
        stored = store.facts()
        if stored:
            _require_same(store, "", _fixed(stored), _fixed(facts))
        kept = facts | {"draws": max(draws, stored.get("draws", 0))}
        kept["version"] = stored.get("version", __version__)
        entries = [(name, json.dumps(value)) for name, value in kept.items()]
        connection.executemany("REPLACE INTO study VALUES (?, ?)", entries)
        if channels is not None:
            _enter_channels(store, connection, channels)
        numbered = _enter_points(store, connection, points)
        labels = {_enter_method(store, connection, each): each.label for each in contenders}
    if kept["version"] != __version__:
        warn(
            f"{store.name} was begun with cranopt {kept['version']}, and this is {__version__}; "
            "a method may have changed in between"
        )
    return Plan(kept, numbered, labels, draws)


def _fixed(facts: Mapping[str, Any]) -> dict[str, Any]:
    names = ("grid", "objective", "seed", "channel_shape", "designs")
    return {name: facts[name] for name in names} | without_defaults(facts["network"])


def _require_same(
    store: Store, owner: str, stored: Mapping[str, Any], given: Mapping[str, Any]
) -> None:
    changes = [
        "its code, or a constant that it reads, has changed"
        if name == "code"
        else f"{name} was {brief(stored.get(name))} and is now {brief(given.get(name))}"
        for name in {**stored, **given}
        if stored.get(name) != given.get(name)
    ]
    if changes:
        fix = "give the method a new label" if owner else "undo the change"
        raise ValueError(
            f"{store.name} holds a different study: {owner}{'; '.join(changes)}. "
            f"Name another store, or {fix}"
        )


def _enter_channels(store: Store, connection: sqlite3.Connection, channels: NDArray[Any]) -> None:
    for draw, entry in enumerate(channels):
        content = np.asarray(entry, "<c16").tobytes()
        stored = store.one("SELECT entries FROM channels WHERE draw = ?", draw)
        if stored is None:
            connection.execute("INSERT INTO channels VALUES (?, ?)", (draw, content))
        elif stored != content:
            raise ValueError(
                f"{store.name} holds a different study: the channels of draw {draw} have changed. "
                "Name another store, or put new draws after the old ones"
            )


def _enter_points(
    store: Store, connection: sqlite3.Connection, points: list[Arguments]
) -> dict[int, Arguments]:
    numbers = {identity(point): number for number, point in store.points().items()}
    for point in points:
        if identity(point) not in numbers:
            number = numbers[identity(point)] = len(numbers)
            connection.execute("INSERT INTO points VALUES (?, ?)", (number, json.dumps(point)))
    return {numbers[identity(point)]: point for point in points}


def _enter_method(store: Store, connection: sqlite3.Connection, contender: Contender) -> int:
    label, _, description = contender
    methods = store.methods()
    number, stored = methods.get(label, (len(methods), {}))
    if stored and stored != description:
        # A method that has only ever failed may be mended.
        query = "SELECT 1 FROM solves WHERE method = ? AND status != ? LIMIT 1"
        if store.one(query, number, ERROR):
            # A setting that was and is left at its default is no change, whatever the default is.
            is_same_method = stored.get("method") == description["method"]
            names = [*stored["chosen"], *description["chosen"]] if is_same_method else ["method"]
            old, new = ({name: each.get(name) for name in names} for each in (stored, description))
            _require_same(store, f"for the method {label!r}, ", old, new)
    entry = (number, label, json.dumps(description))
    connection.execute("REPLACE INTO methods VALUES (?, ?, ?)", entry)
    return number

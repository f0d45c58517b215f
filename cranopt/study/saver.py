"""Write finished rows to the store twice a second, whatever the driver is waiting for."""

import threading
from typing import Self

from cranopt.study.batch import Task
from cranopt.study.row import Row
from cranopt.study.store import Store

SAVE_SECONDS = 0.5


class Saver:
    """Takes rows from any thread. Leaving the ``with`` block writes the last of them."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._unsaved: list[tuple[Task, Row]] = []
        self._early: set[Task] = set()
        self._failure: Exception | None = None
        # Held while writing too, so that rows cannot pile up faster than the disk takes them.
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        self.raise_failure()
        self._save()

    def add_early(self, task: Task, row: Row) -> None:
        """Take a row whose batch is still running."""
        with self._lock:
            self._early.add(task)
            self._unsaved.append((task, row))

    def add(self, rows: list[tuple[Task, Row]]) -> None:
        """Take the rows of a finished batch, but for those that came early."""
        with self._lock:
            self._unsaved += [(task, row) for task, row in rows if task not in self._early]
            self._early.difference_update(task for task, _ in rows)

    def raise_failure(self) -> None:
        """Raise in this thread what has stopped the writing."""
        if self._failure is not None:
            raise self._failure

    def _run(self) -> None:
        try:
            while not self._closing.wait(SAVE_SECONDS):
                self._save()
        except Exception as error:  # noqa: BLE001 - see raise_failure
            self._failure = error

    def _save(self) -> None:
        with self._lock:
            if self._unsaved:
                self._store.add_rows(self._unsaved)
                self._unsaved = []

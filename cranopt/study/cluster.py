"""Run batches on a Dask cluster."""

import math
import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from cranopt._support.extras import require
from cranopt.study.batch import Batch, Task, run_batch
from cranopt.study.row import Row

_RECOUNT_SECONDS = 2.0
# Workers that are just starting are no news.
_START_SECONDS = 5.0


class Cluster:
    """A Dask client. Its scheduler moves the batches of a worker that dies to another."""

    def __init__(self, client: Any, report: Callable[[Task, Row], object]) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._threads, self._recount = 0, 0.0
        self._warn_at = time.monotonic() + _START_SECONDS
        self.deaths: tuple[type[BaseException], ...] = (
            require("distributed", "dask").KilledWorker,
        )

        def receive(event: tuple[float, dict[str, Any]]) -> None:
            for task, row in pickle.loads(event[1]["rows"]):
                report(task, row)

        self._topic = f"cranopt-{uuid.uuid4().hex}"
        client.subscribe_topic(self._topic, receive)

    def capacity(self) -> int:
        """Return two batches for each thread, and two more, by which a cluster can scale up."""
        if time.monotonic() >= self._recount:
            if self._client.status != "running":
                raise ConnectionError(
                    "the Dask scheduler is gone; the finished rows are stored, so run the study "
                    "again to resume"
                )
            self._threads = sum(self._client.nthreads().values())
            self._recount = time.monotonic() + _RECOUNT_SECONDS
            self._report_absence()
        return 2 * self._threads + 2

    def _report_absence(self) -> None:
        if self._threads:
            self._warn_at = 0.0
        elif time.monotonic() >= self._warn_at:
            self._warn_at = math.inf
            warnings.warn(
                f"the Dask cluster has no workers at {time.strftime('%H:%M:%S')}, so the study "
                "waits for one; start workers, or press Ctrl-C, which keeps the finished rows",
                RuntimeWarning,
                stacklevel=1,
            )

    def submit(self, batch: Batch) -> Future[list[Row]]:
        """Send the batch to the scheduler."""
        future: Future[list[Row]] = self._executor.submit(_Sealed(batch, self._topic))
        return future

    def close(self) -> None:
        """Cancel the batches in flight, and leave the client open."""
        if self._client.status == "running":
            self._client.unsubscribe_topic(self._topic)
            self._executor.shutdown(wait=False)


class _Sealed:
    """A batch as one callable, since Dask would search arguments for keys and rebuild them."""

    __name__ = "cranopt"

    def __init__(self, batch: Batch, topic: str) -> None:
        self._batch, self._topic = batch, topic

    def __call__(self) -> list[Row]:
        worker = require("distributed", "dask").get_worker()
        finished: list[tuple[Task, Row]] = []

        def send() -> None:
            if finished:
                worker.log_event(self._topic, {"rows": pickle.dumps(finished)})

        # A message for each row would swamp the scheduler, so only a late batch sends its rows.
        late = threading.Timer(2 * self._batch.seconds, send)
        late.start()
        try:
            return run_batch(self._batch, lambda task, row: finished.append((task, row)))
        finally:
            late.cancel()


def check_client(client: object) -> None:
    """Refuse what is neither a Dask client nor an address."""
    if not isinstance(client, str | require("distributed", "dask").Client):
        raise TypeError(
            "client must be a dask.distributed.Client or a scheduler's address, got "
            f"{type(client).__name__}; for a cluster object, pass Client(cluster)"
        )

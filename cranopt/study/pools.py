"""Where batches run: in this process, in local processes, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol

from cranopt._support.extras import require
from cranopt._support.interrupts import ignore_interrupts, noting_interrupts
from cranopt.study.batch import Batch, run_batch
from cranopt.study.row import Row

_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_RECOUNT_SECONDS = 2.0


class Pool(Protocol):
    """`deaths` are the exceptions by which a future says that its worker died."""

    deaths: tuple[type[BaseException], ...]

    def capacity(self) -> int:
        """Return how many batches may be in flight."""

    def submit(self, batch: Batch) -> Future[list[Row]]:
        """Start a batch."""

    def close(self) -> None:
        """Abandon whatever still runs."""


class ThisProcess:
    """Runs each batch as it is submitted."""

    deaths: tuple[type[BaseException], ...] = ()

    def __init__(self) -> None:
        # `solve` answers the default Ctrl-C with an early result, and a user's function would
        # pass that on as if it were final. Under a watch of our own, it does not.
        self._stack = ExitStack()
        self._watch = self._stack.enter_context(noting_interrupts())

    def capacity(self) -> int:
        """Return 1."""
        return 1

    def submit(self, batch: Batch) -> Future[list[Row]]:
        """Return a future that is done."""
        future: Future[list[Row]] = Future()
        future.set_result(run_batch(batch))
        if self._watch.interrupted:
            raise KeyboardInterrupt
        return future

    def close(self) -> None:
        """Give Ctrl-C back."""
        self._stack.close()


class LocalProcesses:
    """An executor for each process, so that a crash loses only the batch that caused it.

    Loky starts fresh interpreters without running the user's script again.
    """

    def __init__(self, workers: int) -> None:
        from joblib.externals import loky

        self._loky, self._workers = loky, workers
        self._lanes: dict[Any, Future[list[Row]]] = {}
        self.deaths: tuple[type[BaseException], ...] = (
            loky.process_executor.TerminatedWorkerError,
        )

    def capacity(self) -> int:
        """Return the number of processes."""
        return self._workers

    def submit(self, batch: Batch) -> Future[list[Row]]:
        """Give the batch to an idle process, or to a new one."""
        for lane in [lane for lane, last in self._lanes.items() if last.done()]:
            try:
                return self._start(lane, batch)
            except self.deaths:
                del self._lanes[lane]
                lane.shutdown(kill_workers=True)
        lane = self._loky.ProcessPoolExecutor(
            1, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        return self._start(lane, batch)

    def _start(self, lane: Any, batch: Batch) -> Future[list[Row]]:
        self._lanes[lane] = lane.submit(run_batch, batch)
        return self._lanes[lane]

    def close(self) -> None:
        """End the processes."""
        for lane in self._lanes:
            lane.shutdown(kill_workers=True)


def _serve(driver: int) -> None:
    """Leave Ctrl-C to the driver, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == driver:
            time.sleep(0.5)
        os._exit(1)

    ignore_interrupts()
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class Cluster:
    """A Dask client. Its scheduler moves the batches of a worker that dies to another."""

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._threads, self._recount = 0, 0.0
        self.deaths: tuple[type[BaseException], ...] = (
            require("distributed", "dask").KilledWorker,
        )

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
        return 2 * self._threads + 2

    def submit(self, batch: Batch) -> Future[list[Row]]:
        """Send the batch to the scheduler."""
        future: Future[list[Row]] = self._executor.submit(_Sealed(batch))
        return future

    def close(self) -> None:
        """Cancel the batches in flight, and leave the client open."""
        if self._client.status == "running":
            self._executor.shutdown(wait=False)


class _Sealed:
    """A batch as one callable, since Dask would search arguments for keys and rebuild them."""

    __name__ = "cranopt"

    def __init__(self, batch: Batch) -> None:
        self._batch = batch

    def __call__(self) -> list[Row]:
        return run_batch(self._batch)


def check_client(client: object) -> None:
    """Refuse what is neither a Dask client nor an address."""
    if not isinstance(client, str | require("distributed", "dask").Client):
        raise TypeError(
            "client must be a dask.distributed.Client or a scheduler's address, got "
            f"{type(client).__name__}; for a cluster object, pass Client(cluster)"
        )


@contextmanager
def open_pool(workers: int | None, client: Any, tasks: int) -> Iterator[Pool]:
    """Give the pool that `sweep`'s arguments ask for."""
    with ExitStack() as stack:
        pool: Pool
        if isinstance(client, str):
            client = require("distributed", "dask").Client(client, set_as_default=False)
            stack.callback(client.close)
        if client is not None:
            pool = Cluster(client)
        elif workers == 1:
            pool = ThisProcess()
        else:
            from joblib import cpu_count

            pool = LocalProcesses(min(tasks, workers or cpu_count()))
        stack.callback(pool.close)
        yield pool

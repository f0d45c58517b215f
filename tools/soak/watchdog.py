"""Run tasks in worker processes, and outlive those that hang or crash."""

import multiprocessing
import time
from multiprocessing.connection import wait

# Forked workers inherit the kernels that the parent has loaded.
CONTEXT = multiprocessing.get_context("fork")


class _Worker:
    def __init__(self, function):
        self.pipe, other_end = CONTEXT.Pipe()
        self.process = CONTEXT.Process(target=_serve, args=(function, other_end))
        self.process.start()
        other_end.close()

    def begin(self, task):
        self.task, self.began = task, time.monotonic()
        self.pipe.send(task)

    def end(self):
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _serve(function, pipe):
    while True:
        pipe.send(function(pipe.recv()))


def watched(function, tasks, *, workers, patience):
    """Yield ``(task, value, None)``, or ``(task, None, why)`` if the task's worker was lost."""
    waiting, idle, busy = list(tasks)[::-1], [], []
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                busy.append(idle.pop() if idle else _Worker(function))
                busy[-1].begin(waiting.pop())
            ready = wait([worker.pipe for worker in busy], timeout=min(1.0, patience))
            for worker in list(busy):
                value, loss = None, None
                if worker.pipe in ready:
                    try:
                        value = worker.pipe.recv()
                    except EOFError:
                        worker.process.join()
                        loss = f"crashed with exit code {worker.process.exitcode}"
                elif time.monotonic() - worker.began > patience:
                    loss = f"hung for {patience:g} s"
                else:
                    continue
                busy.remove(worker)
                if loss:
                    worker.end()
                else:
                    idle.append(worker)
                yield worker.task, value, loss
    finally:
        for worker in idle + busy:
            worker.end()

"""Compile in other processes, since Numba uses one core, and cannot be interrupted within LLVM."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from cranopt._compile.waiting import clock

_POLL_SECONDS = 0.05
# Each takes about 400 MB.
_MOST_WORKERS = 8


def run_all(module: str, tasks: Sequence[str], settings: Mapping[str, str] = {}) -> list[str]:
    """Run ``python -m module task`` for each task, on all cores. Return the lines printed.

    Raises
    ------
    OSError
        If a process could not start, or failed.
    """
    import joblib

    cores = min(joblib.cpu_count(), _MOST_WORKERS)
    path = os.pathsep.join([str(Path(__file__).parents[2]), *sys.path])
    environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1", **settings}
    waiting = list(tasks)
    outputs: dict[subprocess.Popen[bytes], IO[str]] = {}
    with ExitStack() as stack:
        while (running := sum(each.poll() is None for each in outputs)) or waiting:
            if waiting and running < cores:
                output = stack.enter_context(tempfile.TemporaryFile("w+", errors="replace"))
                command = [sys.executable, "-P", "-m", module, waiting.pop(0)]
                process = subprocess.Popen(
                    command, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
                )
                stack.callback(process.wait)
                stack.callback(process.kill)
                outputs[process] = output
            else:
                time.sleep(_POLL_SECONDS)
                done = len(outputs) - running
                clock().keep_waiting(f": {done} of {len(tasks)} parts are done")
        lines = []
        for process, printed in outputs.items():
            printed.seek(0)
            lines += printed.read().splitlines()
            if process.returncode:
                raise ChildProcessError("the compiler failed:\n" + "\n".join(lines[-20:]))
        return lines

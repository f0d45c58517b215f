"""Tiny packages of kernels, run in processes of their own."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
HEADER = """
from functools import singledispatch
from typing import NamedTuple
import numpy as np
from cranopt._compile.jit import entry, implements, inline, kernel
"""
COUNTED = """
from numba.core.event import install_recorder
with install_recorder("numba:compile") as recorder:
    value = {}
print(value, "compiled" if recorder.buffer else "loaded")
"""


def write(folder, **modules):
    for name, source in modules.items():
        (folder / f"{name}.py").write_text(HEADER + source)


def start(folder, script, environment=(), **options):
    # Python's own cache would miss an edit of the same length within one second.
    settings = {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}", "NUMBA_CACHE_DIR": f"{folder}/cache"}
    settings |= {"NUMBA_BOUNDSCHECK": "0", **dict(environment)}
    return subprocess.Popen(
        [sys.executable, "-B", "-c", HEADER + script],
        env=os.environ | settings,
        stdout=subprocess.PIPE,
        text=True,
        **options,
    )


def output_of(folder, script, environment=()):
    with start(folder, script, environment) as process:
        output = process.stdout.read()
    assert process.returncode == 0
    return output.split()

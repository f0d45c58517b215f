"""The first release, from this repository's history, run in processes of its own."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

COMMIT = "0a828ab"
CHECKOUT = Path(__file__).parents[2]


def release_folder():
    """Return a folder that holds the release's package, and keeps its compiled code."""
    folder = Path(os.environ.get("CRANOPT_RELEASE", CHECKOUT / ".benchmarks" / COMMIT))
    if not (folder / "cranopt").is_dir():
        command = ["git", "archive", COMMIT, "cranopt"]
        archive = subprocess.run(command, cwd=CHECKOUT, capture_output=True, check=False)
        if archive.returncode:
            pytest.skip(f"needs commit {COMMIT} in the history")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def run_in(folder, script, *arguments, **settings):
    """Run a script on the package in this folder, and return the JSON of its last line."""
    environment = os.environ | {"PYTHONPATH": str(folder)}
    if folder != CHECKOUT:
        environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-c", script, *map(str, arguments)]
    output = subprocess.check_output(command, cwd=folder, env=environment | settings, text=True)
    return json.loads(output.splitlines()[-1])

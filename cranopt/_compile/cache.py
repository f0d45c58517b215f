"""Compiled code on disk. A file's name is a digest of all that the code depends on."""

import errno
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cranopt._compile.waiting import clock
from cranopt._support.atomic import atomic_write

# Code for all users of an installation: from a prepared wheel, or from `cranopt precompile`.
PREPARED = Path(__file__).with_name("prepared")
# How long to wait for another process's compiler before starting one's own.
_PATIENCE_SECONDS = 900.0
_POLL_SECONDS = 0.1
_CHECKSUM_BYTES = 32


def folders() -> list[Path]:
    """Return where newly compiled code goes, in the order of preference."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "cranopt")]
    import platformdirs

    return [Path(__file__).with_name("__pycache__"), platformdirs.user_cache_path("cranopt")]


def read(name: str) -> bytes | None:
    """Return a file's contents, or None if no folder has it whole."""
    for folder in (PREPARED, *folders()):
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            checksum, contents = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(contents).digest() == checksum:
                return contents
    return None


def write(name: str, contents: bytes) -> None:
    """Keep a file in the first folder that takes it. If none does, it is compiled again."""
    for folder in folders():
        with suppress(OSError):
            write_to(folder, name, contents)
            return


def write_to(folder: Path, name: str, contents: bytes) -> None:
    """Keep a file in this folder, or raise an OSError."""
    folder.mkdir(parents=True, exist_ok=True)
    with atomic_write(folder / name, keep_copy=False) as stream:
        stream.write(hashlib.sha256(contents).digest() + contents)


def require_preparable() -> None:
    """Refuse an installation that this user may not write to."""
    folder = PREPARED if PREPARED.is_dir() else PREPARED.parent
    if not os.access(folder, os.W_OK):
        raise PermissionError(
            errno.EACCES,
            "This installation is read-only; run the command as its owner, or call "
            "cranopt.precompile() to compile for yourself alone",
            str(folder),
        )


@contextmanager
def only_process(task: str) -> Iterator[bool]:
    """Wait while another process does this task. Give False if no folder takes a lock."""
    import filelock

    for folder in folders():
        lock = filelock.FileLock(folder / "locks" / f"{task}.lock")
        try:
            _acquire(lock)
        except (OSError, NotImplementedError):
            continue
        try:
            yield True
        finally:
            lock.release()
        return
    yield False


def _acquire(lock: Any) -> None:
    for _ in range(round(_PATIENCE_SECONDS / _POLL_SECONDS)):
        with suppress(TimeoutError):
            lock.acquire(timeout=_POLL_SECONDS)
            return
        clock().keep_waiting(", in another process")

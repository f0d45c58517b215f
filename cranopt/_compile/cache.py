"""Compiled code on disk. A file's name is a digest of all that the code depends on."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from cranopt._support.atomic import atomic_write

# How long to wait for another process's compiler before starting one's own.
_PATIENCE_SECONDS = 900.0
_CHECKSUM_BYTES = 32


def folders() -> list[Path]:
    """Return where compiled code is kept, in the order of preference."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "cranopt")]
    import platformdirs

    return [Path(__file__).with_name("__pycache__"), platformdirs.user_cache_path("cranopt")]


def read(name: str) -> bytes | None:
    """Return a file's contents, or None if no folder has it whole."""
    for folder in folders():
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
            folder.mkdir(parents=True, exist_ok=True)
            with atomic_write(folder / name, keep_copy=False) as stream:
                stream.write(hashlib.sha256(contents).digest() + contents)
            return


@contextmanager
def compiling(name: str) -> Iterator[None]:
    """Wait while another process compiles this file. Without a lock, both merely do the work."""
    import filelock

    with ExitStack() as stack:
        for folder in folders():
            with suppress(OSError, NotImplementedError):
                lock = filelock.FileLock(folder / f"{name}.lock", timeout=_PATIENCE_SECONDS)
                stack.enter_context(lock)
                break
        yield

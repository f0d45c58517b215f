"""The lock of a store's one writer, and what to say where a file system has no locks."""

import errno
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def require_locks(path: Path) -> None:
    """Raise if the file system has no locks. SQLite would say "busy", or blame the disk."""
    if sys.platform == "win32":
        return
    import fcntl

    # Closing a second handle on a store drops this process's locks on it, so the store itself is
    # tried only in a folder where this process writes nothing.
    folder = Path(os.path.realpath(path)).parent
    try:
        is_writable = os.access(folder, os.W_OK)
        with tempfile.TemporaryFile(dir=folder) if is_writable else path.open("rb") as trial:
            fcntl.lockf(trial, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _NO_LOCKS:
            raise _no_locks(path, error.errno) from None


def _no_locks(path: Path, number: int) -> OSError:
    return OSError(
        number,
        f"This file system does not support locks ({errno.errorcode[number]}), and a study needs "
        "them; keep the store on a local disk, or mount this one with locks",
        str(path),
    )


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Hold ``NAME.lock``, which the system releases if this process dies."""
    require_locks(path)
    lock_path = Path(f"{os.path.realpath(path)}.lock")
    with ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(lock_path, timeout=0))
        except filelock.Timeout:
            raise BlockingIOError(
                errno.EAGAIN,
                "Another run is writing to this study; wait for it, or name another store",
                str(path),
            ) from None
        except (NotImplementedError, OSError) as error:
            if (number := getattr(error, "errno", errno.ENOSYS)) not in _NO_LOCKS:
                raise
            raise _no_locks(path, number) from None
        try:
            yield
        finally:
            with suppress(OSError):  # Windows keeps an open file, which does no harm
                lock_path.unlink()

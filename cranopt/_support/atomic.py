"""Write a file whole or not at all."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


def as_path(path: object) -> Path:
    """Return the argument as a path, with a leading ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"path must be a string or a Path, got {type(path).__name__}; it is the first argument"
        )
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises on a name like "~a")


def _open_beside(path: Path) -> tuple[Path, BinaryIO]:
    """Return the file that `path` leads to, and a new temporary file in the same folder."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "This is a folder; name a file in it", str(path))
    if path.exists() and not path.is_file():
        raise OSError(errno.EINVAL, "This is not a regular file", str(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "The file is read-only", str(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "Its folder does not exist; create it", str(path))
    try:
        return target, (target.parent / f".cranopt-{uuid.uuid4().hex}.tmp").open("xb")
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def require_writable(path: PathLike) -> None:
    """Raise the OSError that opening `path` would, and change nothing."""
    _, stream = _open_beside(as_path(path))
    stream.close()
    Path(stream.name).unlink()


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Give a stream whose contents replace `path` only once the block has succeeded."""
    target, stream = _open_beside(as_path(path))
    temporary = Path(stream.name)
    try:
        with stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)

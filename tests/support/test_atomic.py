"""Writes that are killed, that overlap, and that meet a file open in Excel."""

import errno
import subprocess
import sys
from pathlib import Path

import filelock
import pytest

from cranopt._support import atomic
from cranopt._support.atomic import atomic_write, require_writable

WRITER = """
import runpy, sys
with runpy.run_path(sys.argv[1])["atomic_write"]("theirs") as stream:
    stream.write(b"late")
    print(flush=True)
    input()
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, content=b"new", **options):
    with atomic_write(name, **options) as stream:
        stream.write(content)


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("killed", [True, False])
def test_the_next_write_removes_only_what_a_dead_process_left(killed):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WRITER, atomic.__file__], **pipes) as writer:
        writer.stdout.readline()
        if killed:
            writer.kill()
            writer.wait()
        assert list(Path().glob(".*.tmp"))
        write("ours")
        writer.communicate(None if killed else b"\n")
    assert contents() == {"ours": b"new"} | ({} if killed else {"theirs": b"late"})


@pytest.mark.parametrize("has_locks", [True, False])
def test_writes_of_one_process_may_overlap(monkeypatch, has_locks):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    if not has_locks:
        monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    with atomic_write("outer") as stream:
        stream.write(b"outer")
        write("inner")
    assert contents() == {"outer": b"outer", "inner": b"new"}


def test_other_files_are_left_alone():
    Path(".cranopt-notes.tmp").write_bytes(b"mine")
    require_writable("result")
    assert contents() == {".cranopt-notes.tmp": b"mine"}


def hold_as_excel_does(monkeypatch, name):
    def replace(source, target):
        if Path(target).name == name:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return plain_replace(source, target)

    plain_replace = Path.replace
    monkeypatch.setattr(Path, "replace", replace)


def test_a_file_that_is_open_in_excel(monkeypatch):
    write("r.csv", b"old")
    write("r (2).csv", b"older")
    hold_as_excel_does(monkeypatch, "r.csv")
    with pytest.raises(PermissionError, match=r"Excel.*r \(3\)\.csv") as caught:
        write("r.csv")
    assert caught.value.filename == "r.csv"
    with pytest.raises(PermissionError, match="close it"):
        write("r.csv", keep_copy=False)
    assert contents() == {"r.csv": b"old", "r (2).csv": b"older", "r (3).csv": b"new"}


def test_on_windows_an_open_file_is_refused_before_the_work(monkeypatch):
    def open_unless_held(path, *arguments):
        if path.name == "r.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return plain_open(path, *arguments)

    write("r.csv")
    plain_open = Path.open
    monkeypatch.setattr(atomic, "_IS_WINDOWS", True)
    require_writable("r.csv")
    monkeypatch.setattr(Path, "open", open_unless_held)
    with pytest.raises(PermissionError, match=r"Excel.*r\.csv"):
        require_writable("r.csv")

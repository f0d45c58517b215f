"""The cache saves work, and never breaks a solve or serves the wrong code."""

import subprocess

import pytest

from tests.compile.toys import COUNTED, output_of, start, write

SCRIPT = "from toy import last" + COUNTED.format("last(np.arange(3.0), 2)")


@pytest.fixture
def folder(tmp_path):
    write(tmp_path, toy="@entry\ndef last(values, at):\n    return values[at]\n")
    return tmp_path


def test_a_truncated_file_is_compiled_again_and_replaced(folder):
    output_of(folder, SCRIPT)
    (file,) = folder.rglob("*.code")
    file.write_bytes(file.read_bytes()[:-100])
    assert output_of(folder, SCRIPT) == ["2.0", "compiled"]
    assert output_of(folder, SCRIPT) == ["2.0", "loaded"]


def test_a_folder_that_takes_no_file_only_costs_time(folder):
    (folder / "cache").write_text("a file stands where the folder should")
    assert output_of(folder, SCRIPT) == ["2.0", "compiled"]


def test_a_full_disk_only_costs_time(folder):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    assert output_of(folder, limit + SCRIPT) == ["2.0", "compiled"]
    assert not [*folder.rglob("*.code"), *folder.rglob("*.tmp")]


def test_each_kind_of_processor_has_its_own_code(folder):
    other = {"NUMBA_CPU_NAME": "generic"}
    runs = [output_of(folder, SCRIPT, each)[1] for each in (other, {}, other)]
    assert runs == ["compiled", "compiled", "loaded"]


def test_a_warm_cache_does_not_hide_the_bounds_checks(folder):
    output_of(folder, SCRIPT)
    script = (
        "from toy import last\ntry: last(np.arange(4.0)[:3], 3)\nexcept IndexError: print('caught')"
    )
    assert output_of(folder, script, {"NUMBA_BOUNDSCHECK": "1"}) == ["caught"]


def test_of_two_processes_one_compiles_and_the_other_loads(folder):
    script = "import sys, toy; print(flush=True); sys.stdin.read()\n" + SCRIPT
    pipe = {"stdin": subprocess.PIPE}
    with start(folder, script, **pipe) as first, start(folder, script, **pipe) as second:
        for process in (first, second):
            process.stdout.readline()
        for process in (first, second):
            process.stdin.close()
        runs = sorted(process.stdout.read().split()[1] for process in (first, second))
    assert runs == ["compiled", "loaded"]

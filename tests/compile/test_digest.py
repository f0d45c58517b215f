"""An entry's digest changes with whatever its code reads, in any file, and with nothing else."""

import importlib
import sys

import numba
import pytest

from cranopt._compile.digest import digest
from tests.compile.toys import COUNTED, output_of, write

MODULES = {
    "toy_far": """
LIMIT = 3
class Pair(NamedTuple):
    first: float
    second: float

@kernel
def deep(x):
    "Add."
    return x + LIMIT

@singledispatch
def generic(pair): ...

@implements(generic, Pair)
def _body(pair):
    return pair.first * 7

def unreached():
    return 11
""",
    "toy_near": """
import toy_far
from toy_far import Pair, generic

@inline
def middle(x):
    return toy_far.deep(x)

@entry
def outer(pair):
    return middle(generic(pair))
""",
}


@pytest.fixture
def digest_after(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def compute(old="", new=""):
        assert any(old in source for source in MODULES.values())
        write(tmp_path, **{name: source.replace(old, new) for name, source in MODULES.items()})
        importlib.invalidate_caches()
        near = importlib.import_module("toy_near")
        for name in MODULES:
            del sys.modules[name]
        return digest(near.outer, [numba.typeof(near.Pair(1.0, 2.0))])

    return compute


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("LIMIT = 3", "LIMIT = 4"),
        ("x + LIMIT", "x - LIMIT"),
        ("* 7", "* 8"),
        ("first: float\n    second: float", "second: float\n    first: float"),
        ("@inline", "@kernel"),
    ],
)
def test_what_a_kernel_reads_changes_the_digest(digest_after, old, new):
    assert digest_after(old, new) != digest_after()


@pytest.mark.parametrize(("old", "new"), [("Add.", "Add to it."), ("return 11", "return 12")])
def test_words_and_other_code_do_not(digest_after, old, new):
    assert digest_after(old, new) == digest_after()


def test_a_change_in_another_file_is_never_served_from_the_cache(tmp_path):
    script = "from toy_near import Pair, outer" + COUNTED.format("outer(Pair(1.0, 2.0))")
    for limit, expected in [(3, "10.0 compiled"), (3, "10.0 loaded"), (4, "11.0 compiled")]:
        far = MODULES["toy_far"].replace("LIMIT = 3", f"LIMIT = {limit}")
        write(tmp_path, **(MODULES | {"toy_far": far}))
        assert output_of(tmp_path, script) == expected.split()

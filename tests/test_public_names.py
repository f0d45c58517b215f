"""The public names and their signatures, pinned in public_names.txt.

A line of that file may gain an optional argument, and never lose anything. After adding a name,
write the file again with `python -m tests.test_public_names`.
"""

import dataclasses
import enum
import inspect
from importlib import import_module
from pathlib import Path

import pytest

import cranopt
from cranopt.solving.methods import METHODS
from cranopt.study import load_study

PINNED = Path(__file__).with_name("public_names.txt")
MODULES = ("cranopt", "cranopt.units", "cranopt.conic", "cranopt.study", "cranopt.plot")
# Users get these from the package, and never build them.
RETURNED = {
    "Explanation",
    "Sensitivities",
    "History",
    "Progress",
    "Report",
    "Result",
    "Results",
    "Table",
    "Violation",
}
# Kernels and methods share these; docs/architecture.md names them as internal.
BUFFERS = "block_start cone_start cost entry_column entry_value lower_limit offset row_start"
INTERNAL = {
    "Problem": {"rrh_power"},
    "History": {"from_progress"},
    "ConeProgram": {"allocate", "used", "upper_limit", *BUFFERS.split()},
}


def signature(function):
    """Leave out the annotations, whose text varies with the versions of Python and NumPy."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(parameters))


def describe_class(path, kind):
    if issubclass(kind, enum.Enum):
        yield from (f"{path}.{member.name} = {member.value!r}" for member in kind)
        return
    is_built = kind.__name__ not in RETURNED | {"Backend", "ConeProgram", "InputWarning"}
    yield path + (signature(kind) if is_built else "")
    ours = [base for base in kind.__mro__ if base.__module__.startswith("cranopt")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for name in sorted(names - INTERNAL.get(kind.__name__, set())):
        if not name.startswith("_"):
            member = getattr(kind, name, None)
            yield f"{path}.{name}" + (signature(member) if callable(member) else "")


def surface():
    for module in map(import_module, MODULES):
        for name in sorted(module.__all__):
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            if inspect.isclass(value):
                yield from describe_class(path, value)
            else:
                yield path + (signature(value) if callable(value) else "")
    results = load_study(Path(__file__).parent / "samples" / "study-v1.study")
    yield from (f"cranopt.study.Results.{name}" for name in vars(results) if name[0] != "_")
    problem = cranopt.random_problem()
    parts = cranopt.check(problem, 0 * problem.channels).power_parts
    yield from (f"cranopt.Report.power_parts.{name}" for name in parts._fields)
    for name, method in sorted(METHODS.items()):
        yield f"method {name}: {method.options.__name__}"


def test_the_public_names_are_those_pinned():
    pytest.importorskip("matplotlib")
    assert list(surface()) == PINNED.read_text(encoding="utf-8").splitlines()


def test_completion_offers_only_public_names():
    assert set(dir(cranopt)) == {*cranopt.__all__, "conic", "plot", "study"}


def test_every_public_name_has_a_docstring():
    names = [name for name in cranopt.__all__ if name != "__version__"]
    assert [name for name in names if not getattr(cranopt, name).__doc__] == []


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in surface()), encoding="utf-8")

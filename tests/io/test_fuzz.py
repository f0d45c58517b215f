"""Whatever our parsers are given, they return a value or raise an error that is fit to show."""

import contextlib
import json
import math
import shutil
import sqlite3
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import cranopt
from cranopt.cli.catalogue import GROUPS
from cranopt.cli.inputs import model_arguments, solve_arguments
from cranopt.cli.settings import Given, Settings
from cranopt.cli.study_file import read_study
from cranopt.io import quantities
from cranopt.scenarios.hexagonal import PAPER_ARGUMENTS
from cranopt.study import load_study
from tests.io import test_load_channels as writers

SAMPLES = Path(__file__).parents[1] / "samples"
STUDY = SAMPLES / "study-v1.study"
KEYS = sorted({setting.name for group in GROUPS for setting in group.settings})
# What the command turns into a message and exit code 2.
REFUSALS = (OSError, TypeError, ValueError)

PIECES = "0 1 7 . - e 999 inf nan , : = % dB dBm W m k M Hz / s bit nat [ ] fast paper linear"
texts = st.lists(st.sampled_from([*PIECES.split(), " ", "\0"]), max_size=5).map("".join)
scalars = st.one_of(
    texts, st.booleans(), st.floats(), st.integers(-2, 5), st.sampled_from([2**63, 10**400])
)
values = scalars | st.lists(scalars | st.lists(scalars, max_size=2), max_size=3)
values |= st.dictionaries(st.sampled_from(["effort", "user", "x"]), values, max_size=2)


@pytest.fixture(autouse=True, scope="module")
def _folder(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("fuzz")):
        yield


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


def spliced(content):
    """Return a strategy for these bytes with one slice replaced, removed or added."""
    return st.builds(
        lambda at, length, new: content[:at] + new + content[at + length :],
        st.integers(0, len(content)),
        st.integers(0, 8),
        st.binary(max_size=8) | texts.map(str.encode),
    )


@pytest.mark.parametrize("name", ["write_npy", "write_v6", "write_v7", "write_octave"])
def test_a_spliced_channel_file(name):
    getattr(writers, name)(Path("whole"), {"H": np.arange(12.0).reshape(2, 3, 2) * 1j})

    @given(spliced(Path("whole").read_bytes()))
    def read(content):
        Path("spliced").write_bytes(content)
        with contextlib.suppress(ValueError):
            assert np.isfinite(cranopt.load_channels("spliced", axes="user,rrh,antenna")).all()

    read()


def places(tree):
    for key, entry in tree.items():
        yield tree, key
        if isinstance(entry, dict):
            yield from places(entry)


@settings(max_examples=300)
@given(st.data(), values | st.none())
def test_a_saved_file_with_any_value_in_its_header(data, value):
    with zipfile.ZipFile(SAMPLES / "result-v1.npz") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(members["cranopt.json"])
    spots = list(places(header))
    owner, key = spots[data.draw(st.integers(0, len(spots) - 1))]
    owner[key] = value
    with zipfile.ZipFile("edited.npz", "w") as archive:
        for name, content in (members | {"cranopt.json": json.dumps(header)}).items():
            archive.writestr(name, content)
    try:
        outcome = isinstance(cranopt.load("edited.npz"), cranopt.Result)
    except ValueError as error:
        outcome = str(error).startswith("edited.npz")
    assert outcome


@settings(max_examples=400)
@given(st.sampled_from(KEYS), values)
@example("options", "effort=" + "[" * 2000)
def test_any_value_of_any_setting(key, value):
    given = Settings({key: Given(value, "--flag")})
    try:
        given.get(key, context=quantities.Context("bit", 1e7))
    except OSError:  # a mask's file
        return
    except ValueError as error:
        if not str(error).startswith("--flag is"):
            raise
        return
    with contextlib.suppress(*REFUSALS):
        solve_arguments(given)
        cranopt.random_problem(**model_arguments(given, PAPER_ARGUMENTS))


@given(st.floats(-200, 200), st.sampled_from(["", " "]))
def test_units_agree_with_their_definitions(level, space):
    def read(parse, amount, unit):
        return parse(f"{amount!r}{space}{unit}", quantities.Context("nat", 1e6))

    milliwatts = 10 ** (level / 10)
    watts = pytest.approx(milliwatts / 1e3, rel=1e-9, abs=0)
    assert read(quantities.power, level, "dBm") == watts
    assert read(quantities.power, level - 60, "dBm/Hz") == watts
    assert read(quantities.power, milliwatts, "mW") == watts
    assert read(quantities.rate, level, "Mbit/s") == pytest.approx(level * math.log(2))


OWN_KEYS = st.sampled_from(["draws", "seed", "store", "channels", "rrhs", "grid", "methods"])
PREFIXES = st.sampled_from(["", "grid.", "power.", "methods.fast."])


@settings(max_examples=300)
@given(st.lists(st.tuples(PREFIXES, st.sampled_from(KEYS) | OWN_KEYS, values), max_size=2))
def test_any_study_file(lines):
    Path("a.toml").write_text("".join(f"{at}{key} = {toml(value)}\n" for at, key, value in lines))
    with contextlib.suppress(*REFUSALS):
        assert read_study(Path("a.toml"))[0]["grid"]


@given(spliced(b'noise = "-113dBm"\nlinks = [[1, 0]]\n[power]\nactive_power = [8, 9.5]\n'))
@example(b"power." * 2000 + b"olt_power = 1")
@example(b"threads = " + b"1" * 5000)
def test_a_spliced_settings_file(content):
    Path("a.toml").write_bytes(content)
    try:
        outcome = set(Settings.from_toml(Path("a.toml")).given) <= set(KEYS)
    except ValueError as error:
        outcome = str(error).startswith("a.toml")
    assert outcome


def read_store(path):
    results = load_study(path)
    return results.rows, results.summary(), results.problem(0)


@given(st.integers(100, STUDY.stat().st_size - 1))
@example(STUDY.stat().st_size - 1)
def test_a_cut_store_is_called_truncated(length):
    Path("cut.study").write_bytes(STUDY.read_bytes()[:length])
    with pytest.raises(ValueError, match=r"cut\.study is damaged or truncated"):
        load_study("cut.study")


@settings(max_examples=300)
@given(st.sampled_from(np.flatnonzero(list(STUDY.read_bytes())).tolist()), st.integers(1, 255))
def test_a_store_with_a_changed_byte(position, flip):
    content = bytearray(STUDY.read_bytes())
    content[position] ^= flip
    Path("changed.study").write_bytes(content)
    with contextlib.suppress(TypeError, ValueError):
        assert read_store("changed.study")[2].users >= 1


@pytest.mark.parametrize(
    "change",
    [
        "DELETE FROM study WHERE name = 'draws'",
        "UPDATE study SET value = '[]' WHERE name = 'network'",
        "UPDATE points SET arguments = '{'",
        "UPDATE points SET arguments = '{}'",
        "UPDATE methods SET label = CAST(x'ff' AS TEXT)",
    ],
)
def test_a_store_that_contradicts_itself_is_called_damaged(change):
    shutil.copyfile(STUDY, "odd.study")
    with contextlib.closing(sqlite3.connect("odd.study")) as connection, connection:
        connection.execute(change)
    with pytest.raises(ValueError, match=r"odd\.study is damaged"):
        read_store("odd.study")

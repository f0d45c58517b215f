"""Files as MATLAB, Octave, Sionna, DeepMIMO and QuaDRiGa write them, and each tool's traps."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from cranopt import InputWarning, load_channels
from tests.io.test_load_channels import AXES, H, cells, same, write_hdf5, write_v7, write_v73

INPUTS = Path(__file__).parent / "inputs"
DEEPMIMO = {"layout": "deepmimo", "fft_size": 1}
FIRST = {"subcarrier": 0}
pytestmark = pytest.mark.filterwarnings("error::cranopt.InputWarning")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def advised_axes(warnings):
    return str(warnings[0].message).split("'")[-2]


@pytest.mark.parametrize(
    ("name", "variable", "options", "shape", "first"),
    [
        ("handle.mat", "H", {"axes": AXES}, (2, 2, 2), 1e-6),
        ("sparse_mask.mat", "H", {"axes": AXES}, (2, 2, 2), 1 + 1j),
        ("cells.h5", "H", {"axes": AXES}, (2, 2, 2), 1j),
        ("power_gain.npy", None, {"values": "power"}, (1, 1, 1), 1e-3),
        (
            "stacked_rx.mat",
            None,
            {"axes": "user*rx_antenna=2,rrh*antenna", "antennas": 4, "select": {"rx_antenna": 0}},
            (3, 2, 4),
            -0.07687 - 0.13424j,
        ),
        (
            "deepmimo_matlab.mat",
            "dataset.user.channel",
            {"layout": "deepmimo", "fft_size": 64, "select": FIRST},
            (3, 2, 4),
            6.5318e-6 - 8.3632e-6j,
        ),
    ],
)
def test_saved_inputs(name, variable, options, shape, first):
    channels = load_channels(INPUTS / name, variable, **options)
    assert channels.shape == shape
    assert channels.flat[0] == pytest.approx(first, rel=1e-4)


def test_octave_cells_in_hdf5_keep_their_order():
    same(load_channels(INPUTS / "cells.h5", axes=AXES), 1j * np.arange(1, 9).reshape(2, 2, 2))


def test_users_counted_within_cells():
    stored = loadmat(INPUTS / "multicell.mat")["H"]
    channels = load_channels(INPUTS / "multicell.mat", axes="antenna,user,cell,rrh")
    same(channels, [stored[:, user, cell].T for cell in range(3) for user in range(2)])


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("ragged.mat", {"variable": "H"}, r"pad them with zeros.*'H\{1\}' \(4, 2\)"),
        ("sparse_mask.mat", {"variable": "mask"}, "is sparse"),
        ("handle.mat", {"variable": "gain"}, "function handle"),
        ("nan_draw.npy", {"axes": "draw,user,antenna"}, r"in draw 1, .* of \[draw, user, rrh, ant"),
        ("stacked_rx.mat", {"axes": "user*rx_antenna,antenna"}, r"'user\*rx_antenna=2'"),
        ("stacked_rx.mat", {"axes": "user*rx_antenna=4,antenna"}, "does not divide"),
        ("stacked_rx.mat", {"axes": "user*rx_antenna=x,antenna"}, "whole number"),
    ],
)
def test_refusals(name, options, words):
    with pytest.raises(ValueError, match=words):
        load_channels(INPUTS / name, **options)


def test_an_hdf5_file_that_is_being_written():
    script = "import h5py; f = h5py.File('a', 'w'); f['H'] = 1; f.flush(); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", script], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(ValueError, match="a is in use"):
            load_channels("a")
        writer.communicate(b"\n")


def test_power_gains():
    decibels = np.array([[-60, -np.inf, -80]])
    stacked = {"axes": "user,rrh*antenna", "antennas": [2, 1]}
    expected = np.array([[[1e-3, 0], [1e-4, 0]]])
    assert load_channels(decibels, **stacked, values="power_db") == pytest.approx(expected)
    assert load_channels(10 ** (decibels / 10), **stacked, values="power") == pytest.approx(
        expected
    )
    with pytest.raises(ValueError, match="negative power gain -60"):
        load_channels(decibels, **stacked, values="power")
    with pytest.raises(ValueError, match="complex numbers"):
        load_channels(H, values="power")
    with pytest.warns(InputWarning, match="decibels"):
        load_channels([[[-60.0]]])


def test_an_array_in_memory_is_converted_and_copied():
    same(load_channels(H.reshape(4, 6).T, axes="rrh*antenna,user", antennas=2), H)
    same(load_channels(H.tolist(), conjugate=True), H.conj())
    assert not np.shares_memory(load_channels(H), H)
    with pytest.raises(ValueError, match=r"^the array has an array of shape \(3, 2\)"):
        load_channels(H[0])
    with pytest.raises(ValueError, match="masked"):
        load_channels(np.ma.masked_greater(abs(H), 3))
    for wrong in (None, 3, {"H": H}):
        with pytest.raises(TypeError, match="path must be"):
            load_channels(wrong)


def test_deepmimo_with_times_has_two_readings():
    path = INPUTS / "deepmimo_time.npy"
    with pytest.warns(InputWarning, match=r"1 user\(s\) and 5 RRH.*time\], with 5 user"):
        assert load_channels(path, **DEEPMIMO, select=FIRST).shape == (1, 5, 1)
    same(load_channels(path, **DEEPMIMO, select={"time": 0}), np.load(path)[:, 0, :, :, 0])


@pytest.mark.parametrize("write", [write_v7, write_v73])
@pytest.mark.parametrize(("users", "rrhs"), [(4, 3), (1, 3), (4, 1)])
@pytest.mark.parametrize("subcarriers", [(), (2,)])
def test_deepmimo_cells_of_any_size(write, users, rrhs, subcarriers):
    def site(rrh):
        links = [
            np.multiply.outer(H[user, rrh][None], np.ones(subcarriers)) for user in range(users)
        ]
        return cells(links, (1, users))

    write("a", {"dataset": cells([site(rrh) for rrh in range(rrhs)], (1, rrhs))})
    same(load_channels("a", "dataset", **DEEPMIMO, select=FIRST), H[:users, :rrhs])


def test_sionna_impulse_responses_are_summed_over_their_paths():
    with pytest.warns(InputWarning, match="this is an impulse response"):
        channels = load_channels(INPUTS / "sionna_cir.npz", "a", layout="sionna_rt")
    assert channels.shape == (3, 2, 4)
    assert channels.flat[0] == pytest.approx(2.741e-6 + 9.541e-7j, rel=1e-4)
    gains = np.load(INPUTS / "sionna_cir.npz")["a"]
    with pytest.warns(InputWarning, match="if it is an impulse response") as caught:
        load_channels(gains, layout="sionna_rt", select={"time": 0})
    same(load_channels(gains, layout="sionna_rt", axes=advised_axes(caught)), channels)


def test_sionna_normalised_delays_lose_the_phases():
    steering = np.exp(1j * H.real[:, :, :1] * [-0.5, 0.5])[:, None, :, :, None, None]
    with pytest.warns(InputWarning, match="normalize_delays=False"):
        load_channels(steering.astype(np.complex64), layout="sionna_rt")
    load_channels(steering * np.exp(1j * np.arange(3))[:, None, None, None], layout="sionna_rt")


def test_a_sionna_uplink():
    downlink = H.reshape(4, 1, 6)
    uplink = downlink.T.reshape(1, 1, 6, 4, 1, 1, 1)
    with pytest.warns(InputWarning, match="uplink") as caught:
        load_channels(uplink, layout="sionna_phy", select={"rx_antenna": 0})
    same(load_channels(uplink, layout="sionna_phy", axes=advised_axes(caught)), [downlink])


def test_quadriga_rows_of_cells_and_impulse_responses():
    links = list(H[:, :1])
    paths = np.stack([H[0, :1], H[1, :1]], axis=-1)
    write_v7("a", {"row": cells(links, (1, 4)), "column": cells(links, (4, 1)), "coeff": paths})
    same(load_channels("a", "column", layout="quadriga"), H[:, :1])
    with pytest.warns(InputWarning, match="1 user and 4 RRHs") as caught:
        load_channels("a", "row", layout="quadriga")
    same(load_channels("a", "row", axes=advised_axes(caught)), H[:, :1])
    with pytest.warns(InputWarning, match="impulse response") as caught:
        load_channels("a", "coeff", layout="quadriga", select=FIRST)
    same(load_channels("a", "coeff", axes=advised_axes(caught)), H[:1, :1] + H[1:2, :1])


def test_h5write_reverses_the_axes():
    write_hdf5("a", {"H": H[0, 0].reshape(1, 2, 1, 1).T})
    with pytest.raises(ValueError, match="h5write reverses"):
        load_channels("a")
    with pytest.warns(InputWarning, match="h5write reverses") as caught:
        load_channels("a", layout="quadriga", select=FIRST)
    same(load_channels("a", axes=advised_axes(caught)), H[:1, :1])

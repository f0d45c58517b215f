"""Notice the signs that a channel tool wrote something other than its layout says."""

from collections.abc import Mapping

import numpy as np

from cranopt._support.arrays import Complexes
from cranopt._support.notices import warn
from cranopt.io.formats.variables import Variable

_AS_IMPULSE_RESPONSE = {"time": "path", "subcarrier": "time"}
_AS_UPLINK = {"user": "rrh", "rrh": "user", "rx_antenna": "antenna", "antenna": "rx_antenna"}
# Sionna computes in single precision.
_PHASE_TOLERANCE = 1e-4
# Gains in decibels are all below this, and amplitudes hardly ever.
_HIGHEST_DECIBELS = -10.0


def check_axes(
    layout: str, lengths: dict[str, int], chosen: Variable, variables: Mapping[str, Variable]
) -> dict[str, int]:
    """Warn of a likelier reading of the axes. Return them, renamed only if the file proves it."""
    if layout.startswith("sionna"):
        lengths = _with_paths(lengths, variables)
        if lengths["rx_antenna"] > lengths["antenna"]:
            warn(
                f"the {lengths['user']} receiver(s) have more antennas than the {lengths['rrh']} "
                "transmitter(s), as in an uplink, but are read as the users; for an uplink, set "
                f"axes to {_renamed(lengths, _AS_UPLINK)!r}"
            )
    if layout == "quadriga":
        if lengths.get("user") == 1 < lengths["rrh"]:
            swapped = _renamed(lengths, {"user": "rrh", "rrh": "user"})
            warn(
                f"a row of cells is read as 1 user and {lengths['rrh']} RRHs; if they are users, "
                f"set axes to {swapped!r}"
            )
        if any(each is chosen and name.endswith("coeff") for name, each in variables.items()):
            warn(
                "QuaDRiGa's coeff is an impulse response, but its paths are read as subcarriers; "
                f"to sum them, set axes to {_renamed(lengths, {'subcarrier': 'path'})!r}"
            )
        if chosen.origin == "hdf5":
            warn(
                "MATLAB's h5write reverses the axes; if it wrote this file, set axes to "
                f"{','.join(reversed(lengths))!r}"
            )
    return lengths


def _with_paths(lengths: dict[str, int], variables: Mapping[str, Variable]) -> dict[str, int]:
    """Sionna's impulse responses have as many axes as its frequency responses."""
    if (paths := lengths["time"]) == 1:
        return lengths
    delays = [each for name, each in variables.items() if name.rpartition(".")[2] == "tau"]
    if any(each.shape[-1:] == (paths,) for each in delays):
        warn(
            f"this is an impulse response, with its delays in 'tau'; its {paths} paths are summed, "
            "which gives the channel at the carrier"
        )
        return {_AS_IMPULSE_RESPONSE.get(name, name): length for name, length in lengths.items()}
    if lengths["subcarrier"] == 1:
        warn(
            f"this is read as {paths} time steps of one subcarrier; if it is an impulse response, "
            f"sum its paths by setting axes to {_renamed(lengths, _AS_IMPULSE_RESPONSE)!r}"
        )
    return lengths


def _renamed(lengths: Mapping[str, int], names: Mapping[str, str]) -> str:
    return ",".join(names.get(name, name) for name in lengths)


def check_values(layout: str | None, channels: Complexes) -> None:
    """Warn of values that are no amplitudes, or that have lost the phases between RRHs."""
    if channels.real.max() < _HIGHEST_DECIBELS and not channels.imag.any():
        warn("every value is negative, as gains in decibels are; if so, set values to 'power_db'")
    if layout == "sionna_rt" and channels.shape[-2] > 1 and channels.any():
        # The sum over a symmetric array has the phase of its centre, up to the sign.
        phase_parts = abs(channels.sum(axis=-1).imag)
        if np.all(phase_parts <= _PHASE_TOLERANCE * abs(channels).sum(axis=-1)):
            warn(
                "every link has the phase 0, so the phases between RRHs are lost; call Sionna's "
                "cfr or cir with normalize_delays=False"
            )

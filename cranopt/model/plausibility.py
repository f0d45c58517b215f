"""Warn about a problem that is valid, but whose units look wrong."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cranopt._support.notices import warn
from cranopt.model.power import PAPER_BANDWIDTH, PowerModel

if TYPE_CHECKING:
    from cranopt.model.problem import Problem

# The range of the best user's SNR at full power that passes without comment: -40 to 150 dB.
_LOWEST_SNR, _HIGHEST_SNR = 1e-4, 1e15
_PAPER_PROCESSING = tuple(
    PowerModel.paper(rate_unit=unit).processing_power for unit in ("nat", "bit")
)
_MOST_LISTED = 10


def warn_if_implausible(problem: "Problem") -> None:
    """Look at the SNRs, and at the processing power."""
    parts = problem.channels.view(np.float64)
    budget = np.minimum(problem.max_rrh_power, problem.max_antenna_power * problem.antennas)
    budget = np.minimum(budget, problem.max_total_power)
    snrs = (np.einsum("kbn,kbn,b->k", parts, parts, budget) / problem.noise_power).tolist()
    if silent := [at for at, snr in enumerate(snrs) if not snr and not parts[at].any()]:
        listed = ", ".join(map(str, silent[:_MOST_LISTED])) + ", ..." * (len(silent) > _MOST_LISTED)
        warn(
            f"the channel of user{'s' * (len(silent) > 1)} {listed} is all zero; such a user "
            "cannot be served, and makes the problem infeasible if it has a min_rate"
        )
    best = max(snrs)
    if len(silent) < len(snrs) and not _LOWEST_SNR <= best <= _HIGHEST_SNR:
        cause = (
            "the channels may be power gains or already hold the path loss twice"
            if best < _LOWEST_SNR
            else "the channels may lack the path loss, or be divided by the noise already"
        )
        warn(
            f"the best user's SNR at full power is {10 * math.log10(best or 5e-324):.0f} dB, so "
            f"the units look wrong: powers are in watts and channels are amplitudes; {cause}"
        )
    bandwidth = problem.bandwidth or PAPER_BANDWIDTH
    if bandwidth != PAPER_BANDWIDTH and problem.power.processing_power in _PAPER_PROCESSING:
        scaled = PowerModel.paper(rate_unit=problem.rate_unit, bandwidth=bandwidth)
        warn(
            f"processing_power is the paper's, which holds at 10 MHz, but the bandwidth is "
            f"{bandwidth / 1e6:g} MHz; the same hardware has processing_power="
            f"{scaled.processing_power:.4g} there, as in PowerModel.paper(bandwidth=...)"
        )

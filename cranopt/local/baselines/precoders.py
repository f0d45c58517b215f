"""The textbook precoders: a formula gives the directions, and the powers are then optimised."""

import math

import numpy as np

from cranopt._support.arrays import Bools, Complexes
from cranopt.formulation.job import Job
from cranopt.formulation.network import Network
from cranopt.local.baselines.allocation import allocate_power
from cranopt.local.baselines.links import rrh_of_antennas, seat_links, usable_links
from cranopt.model.result import Termination
from cranopt.options.baselines import PrecoderOptions

# A singular value below this share of the largest counts as zero.
_RANK_CUTOFF = 1e-12


def directions(network: Network, links: Bools, ridge: float) -> Complexes:
    """Return unit beams (H'H + ridge I)^-1 h', with H cut to the antennas of each user's links.

    A ridge of 0 gives a column of the pseudo-inverse, and an infinite one gives h' itself.
    """
    channel = network.radio.channel
    antennas = links[:, rrh_of_antennas(network)]
    beams: Complexes = channel.conj() * antennas
    if ridge < math.inf:
        heard = beams.any(axis=1)
        for cluster in np.unique(antennas[heard], axis=0):
            users = heard & (antennas == cluster).all(axis=1)
            left, values, right = np.linalg.svd(channel[heard][:, cluster], full_matrices=False)
            kept = values > _RANK_CUTOFF * values[0]
            gains = values[kept] / (values[kept] ** 2 + ridge)
            beams[np.ix_(users, cluster)] = (
                (left[users[heard]][:, kept] * gains) @ right[kept]
            ).conj()
    norms = np.linalg.norm(beams, axis=1, keepdims=True)
    beams /= np.where(norms > 0.0, norms, 1.0)
    return beams


def usual_ridge(network: Network) -> float:
    """Return the users times the noise, over the network's largest radiated power."""
    return len(network.min_rate) / float((network.radio.amplitude_limit**2).sum())


def _run(job: Job, options: PrecoderOptions, ridge: float) -> Termination:
    network = job.network
    strength = network.radio.link_norm
    links = seat_links(network, usable_links(network), strength, options.cluster_size)
    value, candidate = allocate_power(job, network, directions(network, links, ridge))
    if value > -math.inf:
        job.offer(candidate)
    termination = job.stop_reason() or Termination.CONVERGED
    job.report(1)
    return termination


def zero_forcing(job: Job, options: PrecoderOptions) -> Termination:
    """Null the other users, or come as near to it as the cluster's antennas allow."""
    return _run(job, options, 0.0)


def regularized_zf(job: Job, options: PrecoderOptions) -> Termination:
    """Trade the interference to others against the noise."""
    return _run(job, options, options.regularization * usual_ridge(job.network))


def max_ratio(job: Job, options: PrecoderOptions) -> Termination:
    """Point each beam along its user's channel."""
    return _run(job, options, math.inf)

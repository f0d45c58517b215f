"""The best SINRs of the dual uplink, from above, and the receivers that reach them.

Let S have a row s[k] for each user and for each row of a protected receiver, times the root of its
price and over the root of D, on the antennas that user k may use. For any vector z,

    SINR[k]  <=  (|S^H z|^2 + sum_{j != k} |z[j]|^2) / |z[k]|^2,

with equality at z = (I + S S^H)^-1 e[k]. So an inexact z can only raise the result.
"""

from typing import NamedTuple

import numpy as np

from cranopt._support.arrays import Bools, Complexes, Floats, Integers
from cranopt.conic.certificate import EPSILON


class Group(NamedTuple):
    """Users who may use the same antennas."""

    users: Integers
    antennas: Integers


def groups_of(usable: Bools) -> list[Group]:
    """Return the groups of a mask [user, antenna]."""
    members: dict[bytes, list[int]] = {}
    for user, row in enumerate(usable):
        members.setdefault(row.tobytes(), []).append(user)
    return [Group(np.array(users), np.flatnonzero(usable[users[0]])) for users in members.values()]


def work_of(groups: list[Group], rows: int) -> float:
    """Return about how many operations `best_receivers` takes."""
    sizes = [(len(group.antennas), len(group.users)) for group in groups]
    return sum(16.0 * rows * antennas * (min(rows, antennas) + users) for antennas, users in sizes)


def best_receivers(scaled: Complexes, groups: list[Group], receivers: Complexes) -> Floats:
    """Return the bounds on the SINRs, and put each S^H z into a column of ``receivers``."""
    rows, sinr = len(scaled), np.empty(receivers.shape[1])
    for users, antennas in groups:
        is_whole = len(groups) == 1 and len(antennas) == scaled.shape[1]
        part = scaled if is_whole else scaled[:, antennas]
        adjoint, own = part.conj().T, (users, np.arange(len(users)))
        if rows <= len(antennas):
            z = np.linalg.inv(_plus_identity(part @ adjoint))[:, users]
        else:
            z = -part @ np.linalg.solve(_plus_identity(adjoint @ part), adjoint[:, users])
            z[own] += 1.0
        found, size = adjoint @ z, abs(z)
        receivers[slice(None) if is_whole else np.ix_(antennas, users)] = found
        error = 4.0 * (rows + 8) * EPSILON * (abs(part).sum(axis=1) @ size)
        wanted = size[own]
        size[own] = 0.0
        length = np.sqrt((abs(found) ** 2).sum(axis=0)) + error
        sinr[users] = (length * length + (size * size).sum(axis=0)) / (wanted * wanted)
    return sinr * (1.0 + 4.0 * (sum(scaled.shape) + 8) * EPSILON)


def _plus_identity(matrix: Complexes) -> Complexes:
    matrix.flat[:: len(matrix) + 1] += 1.0
    return matrix

"""The rows of each kind of constraint that a `BeamProgram` takes, from checked arguments."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cranopt._support.arrays import Integers
from cranopt._support.validate import numbers
from cranopt.conic.affine import Affine, as_affine, is_complex, require_owner
from cranopt.conic.assembly import LINEAR, Part


def real_rows(owner: object, name: str, rows: object) -> Affine:
    """Return an argument that must be a real `Affine` of this program."""
    if not isinstance(rows, Affine):
        raise TypeError(
            f"{name} must be made of the program's variables, got {type(rows).__name__}; "
            "write a - b where you mean a >= b or a == b"
        )
    if is_complex(rows):
        raise TypeError(f"{name} must be real; take .real or .imag")
    require_owner(rows, owner)
    return rows


def inequalities(owner: object, rows: Affine) -> list[Part]:
    """Return the parts of rows >= 0."""
    return [Part(real_rows(owner, "rows", rows), LINEAR)]


def equalities(owner: object, rows: Affine) -> list[Part]:
    """Return rows == 0 as pairs of inequalities, which every back end takes."""
    sides = [real_rows(owner, "rows", side) for side in _real_sides(rows)]
    return [Part(signed, LINEAR) for side in sides for signed in (side, -side)]


def norm_limits(
    owner: object, limits: Affine | ArrayLike, *arrays: Affine | ArrayLike
) -> list[Part]:
    """Return one cone for each limit, over the elements of the arrays at its index."""
    heads = real_rows(owner, "limits", as_affine(owner, limits))
    shape, cones = heads.shape, math.prod(heads.shape)
    parts = [Part(heads, cones)]
    for array in arrays:
        tail = as_affine(owner, array, shape)
        if tail.shape[: len(shape)] != shape:
            raise ValueError(
                f"the shape of each array must begin with that of limits, {shape}, got "
                f"{tail.shape}; transpose the array, or give one limit for each cone"
            )
        parts += [Part(side, cones) for side in _real_sides(tail)]
    return parts


def sinr_cones(owner: object, users: int, tails: Part, levels: Affine | ArrayLike) -> list[Part]:
    """Return levels >= |tails|, where each tail begins with the noise's 1."""
    heads = real_rows(owner, "levels", as_affine(owner, levels, (users,)))
    if heads.shape != (users,):
        raise ValueError(f"levels must have one value per user ({users}), got shape {heads.shape}")
    return [Part(heads, users), tails]


def user_indices(users: ArrayLike | None, count: int) -> Integers:
    """Return the users that a list or a mask names, or all."""
    if users is None:
        return np.arange(count)
    chosen = numbers("users", users, "biuf", "a list of users, or a mask")
    try:
        if chosen.ndim != 1 or len(chosen) > count:
            raise IndexError(f"got shape {chosen.shape}")
        indices: Integers = np.arange(count)[chosen if chosen.size else []]
    except IndexError as error:
        raise ValueError(f"users must be a list or a mask of the {count} users: {error}") from None
    return indices


def _real_sides(rows: Affine) -> tuple[Affine, ...]:
    return (rows.real, rows.imag) if isinstance(rows, Affine) and is_complex(rows) else (rows,)

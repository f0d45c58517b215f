"""Arrays of affine functions of a program's variables, held as sparse rows.

An element is  constant + sum_i factors[i] * form[forms[i]],  where a form is a real linear function
of the program's columns: a variable, or the real part of a received signal. Arithmetic works on
these numbers at once. No tree of expressions is kept, and nothing is rewritten later.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from functools import partial
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cranopt._support.arrays import Integers
from cranopt._support.validate import numbers
from cranopt.conic.program import require_program_size

_SURELY_FITS = 10**6


class Affine:
    """An array of real or complex affine functions of one program's variables.

    It adds, subtracts, scales, indexes and broadcasts as a NumPy array does. ``@`` multiplies a
    flat one by a vector or a matrix. A `BeamProgram` hands out the first ones.
    """

    __slots__ = ("_constant", "_factors", "_forms", "_owner")
    __array_ufunc__ = None  # so that NumPy leaves `array * affine` to this class

    def __init__(
        self, owner: object, forms: Integers, factors: NDArray[Any], constant: NDArray[Any]
    ) -> None:
        self._owner, self._forms, self._factors, self._constant = owner, forms, factors, constant

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array."""
        return self._constant.shape

    @property
    def real(self) -> Affine:
        """The real parts."""
        return Affine(self._owner, self._forms, self._factors.real, self._constant.real)

    @property
    def imag(self) -> Affine:
        """The imaginary parts."""
        return Affine(self._owner, self._forms, self._factors.imag, self._constant.imag)

    def sum(self, axis: int | tuple[int, ...] | None = None) -> Affine:
        """Add up along these axes, or all."""
        constant, every = self._constant.sum(axis), range(len(self.shape))
        given = every if axis is None else axis if isinstance(axis, tuple) else (axis,)
        summed = [*(every[each] for each in given), len(every)]
        order = [each for each in every if each not in summed] + summed
        shape = (*constant.shape, math.prod(self._forms.shape[each] for each in summed))
        forms, factors = self._forms.transpose(order), self._factors.transpose(order)
        return Affine(self._owner, forms.reshape(shape), factors.reshape(shape), constant)

    def transpose(self, *axes: int) -> Affine:
        """Put the axes in this order, or reverse them."""
        constant, every = self._constant.transpose(axes or None), range(len(self.shape))
        order = (*([every[axis] for axis in axes] or every[::-1]), len(every))
        forms, factors = self._forms.transpose(order), self._factors.transpose(order)
        return Affine(self._owner, forms, factors, constant)

    def __getitem__(self, key: Any) -> Affine:
        constant = self._constant[key]
        key = (*key, slice(None)) if isinstance(key, tuple) else (key, slice(None))
        return Affine(self._owner, self._forms[key], self._factors[key], constant)

    def __iter__(self) -> Iterator[Affine]:
        return map(partial(Affine, self._owner), self._forms, self._factors, self._constant)

    def __add__(self, other: Affine | ArrayLike) -> Affine:
        return self._plus(other, subtract=False)

    def __sub__(self, other: Affine | ArrayLike) -> Affine:
        return self._plus(other, subtract=True)

    def __mul__(self, other: ArrayLike) -> Affine:
        mine, scale = self._beside(other)
        each = scale if isinstance(scale, float) else scale[..., None]
        return Affine(mine._owner, mine._forms, mine._factors * each, mine._constant * scale)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Affine:
        return Affine(self._owner, self._forms, -self._factors, -self._constant)

    def __rsub__(self, other: ArrayLike) -> Affine:
        return -self + other

    def __truediv__(self, other: ArrayLike) -> Affine:
        mine, scale = self._beside(other)
        each = scale if isinstance(scale, float) else scale[..., None]
        return Affine(mine._owner, mine._forms, mine._factors / each, mine._constant / scale)

    def __matmul__(self, other: ArrayLike) -> Affine:
        return self.__rmatmul__(np.transpose(_numbers(other)))

    def __rmatmul__(self, other: ArrayLike) -> Affine:
        shape = np.shape(matrix := _numbers(other))
        if len(shape) not in (1, 2) or shape[-1:] != self.shape:
            raise ValueError(
                f"@ needs a flat Affine and a vector or matrix of its length, got the shapes "
                f"{self.shape} and {shape}; for more axes, multiply and sum"
            )
        return self.__mul__(matrix).sum(-1)

    def __repr__(self) -> str:
        return f"<{'complex' if is_complex(self) else 'real'} Affine of shape {self.shape}>"

    def _plus(self, other: Affine | ArrayLike, subtract: bool) -> Affine:
        if not isinstance(other, Affine):
            mine, shift = self._beside(other)
            constant = mine._constant - shift if subtract else mine._constant + shift
            return Affine(mine._owner, mine._forms, mine._factors, constant)
        require_owner(other, self._owner)
        if other._constant.shape != self._constant.shape:
            shape = np.broadcast_shapes(self.shape, other.shape)
            return self._spread(shape)._plus(other._spread(shape), subtract)
        _require_terms(self._forms.size + other._forms.size)
        return Affine(
            self._owner,
            np.concatenate((self._forms, other._forms), -1),
            np.concatenate((self._factors, -other._factors if subtract else other._factors), -1),
            self._constant - other._constant if subtract else self._constant + other._constant,
        )

    def _beside(self, other: object) -> tuple[Affine, Any]:
        """Return ``other`` as numbers, and this array spread over the shape of the two."""
        values = _numbers(other)
        if isinstance(values, float) or values.shape == self._constant.shape:
            return self, values
        return self._spread(np.broadcast_shapes(self.shape, values.shape)), values

    def _spread(self, shape: tuple[int, ...]) -> Affine:
        wide = (*shape, self._forms.shape[-1])
        _require_terms(math.prod(wide))
        forms, factors = np.broadcast_to(self._forms, wide), np.broadcast_to(self._factors, wide)
        return Affine(self._owner, forms, factors, np.broadcast_to(self._constant, shape))


def _require_terms(count: int) -> None:
    if count > _SURELY_FITS:
        require_program_size(columns=0, rows=0, entries=count)


def _numbers(value: object) -> Any:
    if isinstance(value, float) or type(value) is int:
        return float(value)
    if type(value) is np.ndarray and value.dtype.char == "d" and value.size <= _SURELY_FITS:
        return value
    if isinstance(value, Affine):
        raise TypeError("a product or quotient of variables is not affine; linearise it")
    _require_terms(length_hint(value))
    array = numbers("a factor or constant", value, "biufc", "numbers")
    _require_terms(array.size)
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)


def copy_of_numbers(value: object) -> Any:
    """Return a float, or an array that nobody else holds."""
    return copy.copy(_numbers(value))


def of_forms(owner: object, forms: Integers) -> Affine:
    """Return the array whose elements are these forms."""
    return Affine(owner, forms[..., None], np.ones((*forms.shape, 1)), np.zeros(forms.shape))


def as_affine(owner: object, value: Affine | ArrayLike, shape: tuple[int, ...] = ()) -> Affine:
    """Return one of the owner's arrays as it is, and numbers as constants; one fills ``shape``."""
    if isinstance(value, Affine):
        require_owner(value, owner)
        return value._spread(shape) if shape and not value.shape else value
    constant = np.asarray(_numbers(value))
    constant = constant + np.zeros(constant.shape or shape)
    empty = np.empty((*constant.shape, 0), np.int64)
    return Affine(owner, empty, np.empty(empty.shape), constant)


def require_owner(array: Affine, owner: object) -> None:
    """Refuse an array of another program."""
    if array._owner is not owner:
        raise ValueError("this Affine is made of the variables of another program")


def is_complex(array: Affine) -> bool:
    """Return whether an array may have imaginary parts."""
    return array._factors.dtype.kind == "c" or array._constant.dtype.kind == "c"


def terms(array: Affine) -> tuple[Integers, NDArray[Any], NDArray[Any]]:
    """Return the forms and the factors, which have one more axis, and the constants."""
    return array._forms, array._factors, array._constant

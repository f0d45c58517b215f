"""An Affine does to its values what NumPy does to an array."""

import numpy as np
import pytest

from cranopt.conic.affine import of_forms
from cranopt.formulation.beam_solution import evaluate

RNG = np.random.default_rng(0)
POINT = RNG.standard_normal(24)
Z = RNG.standard_normal((2, 3, 4)) + 1j * RNG.standard_normal((2, 3, 4))
OPERATIONS = {
    "scale and shift": lambda x: 2 - 3 * x / 4.0 + Z,
    "array on the left": lambda x: Z - Z[0] * -x,
    "broadcast": lambda x: x[0, 0] * Z + x[:, :1] - x[1, 2, 3],
    "lists and integers": lambda x: x / [1, 2, 3, 4] - np.arange(4, dtype=np.uint8),
    "parts": lambda x: (Z * x + Z).real - (x / Z - 1j).imag,
    "real has no imaginary part": lambda x: x.imag + 1.0,
    "sum": lambda x: (Z * x + 1).sum(),
    "sum of one axis": lambda x: (Z * x + x[0]).sum(-2),
    "sum of two axes": lambda x: (Z * x + 1).sum((2, 0)),
    "sum of nothing": lambda x: x[:, :0].sum(1),
    "transpose": lambda x: (x + Z).transpose() + (x * Z).transpose(-1, 1, 0),
    "indices": lambda x: (x + Z)[[1, 0], :, [3, 3]] + x[..., 1] + x[None, 0, :, 0],
    "mask": lambda x: (x * Z)[Z.real > 0],
    "iteration": sum,
    "matrix": lambda x: Z[0] @ x[0, 0] + x[1, 1] @ Z[1].T + [1, 2, 3, 4] @ x[0, 1],
}


@pytest.fixture
def x():
    return of_forms("owner", np.arange(24).reshape(2, 3, 4))


@pytest.mark.parametrize("name", OPERATIONS)
def test_as_numpy_does(name, x):
    ours, theirs = OPERATIONS[name](x), OPERATIONS[name](POINT.reshape(2, 3, 4))
    assert ours.shape == theirs.shape
    np.testing.assert_allclose(evaluate(ours, POINT), theirs, atol=1e-13)


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (lambda x: x * x, "not affine"),
        (lambda x: x + "1", "must be numbers"),
        (lambda x: x + np.ones(5), "broadcast"),
        (lambda x: np.ones(4) @ x, "flat"),
        (lambda x: x + of_forms("other", np.arange(4)), "another program"),
        (lambda x: x * np.broadcast_to(1.0, (10**10, 1, 1, 1)), "the limit is"),
        (lambda x: x * np.ones((10**5, 1, 1, 1)) * np.ones((10**5, 1, 1, 1, 1)), "the limit is"),
    ],
)
def test_what_it_cannot_do_is_named(operation, message, x):
    with pytest.raises((TypeError, ValueError), match=message):
        operation(x)

"""Vectors of whole lanes, inside flattened matrices."""

from cranopt._compile.jit import inline, kernel
from cranopt._compile.lanes import LANES, load, spread, store, total
from cranopt._support.arrays import Floats, unsigned


@inline
def dot(first: Floats, first_at: int, second: Floats, second_at: int, width: int) -> float:
    """Return the product of two vectors of whole lanes."""
    result = spread(0.0)
    for at in range(0, width, LANES):
        result += load(first, first_at + at) * load(second, second_at + at)
    return total(result)


@inline
def add(target: Floats, at: int, factor: float, source: Floats, source_at: int, width: int) -> None:
    """Add a multiple of one vector of whole lanes to another."""
    for lane in range(0, width, LANES):
        store(target, at + lane, load(target, at + lane) + factor * load(source, source_at + lane))


@inline
def clear(target: Floats, at: int, width: int) -> None:
    """Zero a vector of whole lanes."""
    for lane in range(0, width, LANES):
        store(target, at + lane, spread(0.0))


@kernel
def combine(
    target: Floats,
    at: int,
    width: int,
    factors: Floats,
    first: int,
    count: int,
    matrix: Floats,
    stride: int,
) -> None:
    """Set a vector to the sum of ``count`` rows of a matrix, times ``factors[first:]``."""
    for lane in range(0, width, LANES):
        even, odd = spread(0.0), spread(0.0)
        for row in range(0, count - 1, 2):
            even += factors[unsigned(first + row)] * load(matrix, row * stride + lane)
            odd += factors[unsigned(first + row + 1)] * load(matrix, (row + 1) * stride + lane)
        if count & 1:
            even += factors[unsigned(first + count - 1)] * load(matrix, (count - 1) * stride + lane)
        store(target, at + lane, even + odd)

"""Two functions of Python's `math` that Numba lacks. They give the same results to the last bit."""

from math import sqrt

import numpy as np

from protocols.compiling.functions import compiled, inlined, portable

Vector = tuple[float, float, float]

SPLITTER = 2.0**27 + 1  # It splits a double into two halves whose products are exact.


@portable
def remainder(value: float, period: float) -> float:
    """Return the value less the whole number of periods that is nearest to it."""
    if abs(value) <= period / 2:
        return value
    rest = float(np.fmod(value, period))
    if abs(rest) <= period / 2:
        return rest
    return rest - period if rest > 0 else rest + period


@compiled
def distance(a: Vector, b: Vector) -> float:
    """Return ‖a − b‖, correctly rounded.

    The sum of squares S is kept with its rounding errors, and one step of Newton's method, r + (S − r²)/2r, takes
    those of its root r away.
    """
    total = errors = 0.0
    for axis in range(3):
        square, error = _exact_square(a[axis] - b[axis])
        larger = total + square
        errors += error + (min(total, square) - (larger - max(total, square)))
        total = larger
    root = sqrt(total)
    square, error = _exact_square(root)
    return root + (total - square + (errors - error)) / (2 * root) if root > 0 else root


@inlined
def _exact_square(value: float) -> tuple[float, float]:
    """Return the rounded square and what the rounding left out, by Dekker's method."""
    high = SPLITTER * value - (SPLITTER * value - value)
    low = value - high
    square = value * value
    return square, high * high - square + 2 * high * low + low * low

"""Random numbers that belong to a pair of places: the same both ways, and alike for places that are near."""

from math import cos, exp, pi, sqrt

import numpy as np

from agents.estimation.models import Vector
from protocols.compiling.functions import inlined
from protocols.messages import Array

WAVES = 12  # of a field. More are nearer to a Gaussian, and cost more


def draw_waves(generator: np.random.Generator, length: float) -> Array:
    """(WAVES, 7): the wave vectors k and q, and a phase φ. A field's correlation falls to 1/e over `length`."""
    vectors = generator.normal(0, sqrt(2) / length, (WAVES, 6))
    return np.column_stack([vectors, generator.uniform(0, 2 * pi, WAVES)])


@inlined
def field(waves: Array, a: Vector, b: Vector, apart: float) -> float:
    """Σ cos(k·a + q·b + φ) + cos(k·b + q·a + φ), scaled to unit variance. `apart` is ‖a − b‖ over the length."""
    total = 0.0
    for wave in range(WAVES):
        there = back = waves[wave, 6]
        for axis in range(3):
            there += waves[wave, axis] * a[axis] + waves[wave, 3 + axis] * b[axis]
            back += waves[wave, axis] * b[axis] + waves[wave, 3 + axis] * a[axis]
        total += cos(there) + cos(back)
    return total / sqrt(WAVES * (1 + exp(-2 * apart * apart)))

"""Theorem 1: a kernel bandwidth at which the MLVC fixed point is certain to converge.

The theorem bounds the map f of one update on the ball ‖x‖₁ ≤ ρ: Υ(τ) ≥ ‖f‖₁ and Φ(τ) ≥ ‖∇f‖₁. Its Φ is wrong.
It bounds the slope of the weight L²/(1 + e²) by 4e/τ², which vanishes for large τ, where the true slope is
2eL²(1 + 2L/τ)/(1 + e²)² and does not. Here the true slope is the default.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from protocols.messages import Array

LEAST, MOST = 1e-3, 1e9  # the bandwidths that are searched
STEEPEST = 3 * sqrt(3) / 16  # the peak of e/(1 + e²)²


class Regression(NamedTuple):
    """An update as the whitened regression z* = F* x + noise."""

    z: Array  # (n + p,)
    F: Array  # (n + p, n)

    @classmethod
    def of(cls, x: Array, P: Array, H: Array, innovation: Array, R: Array) -> "Regression":
        """From the prior (x, P), the Jacobian H, y − h(x) and R's diagonal.

        The iteration does not depend on where x has its origin, but the bounds do. Zeros give the tightest.
        """
        F = np.vstack([np.linalg.inv(np.linalg.cholesky(P)), H / np.sqrt(R)[:, None]])
        return cls(F @ x + np.concatenate([np.zeros(len(x)), innovation / np.sqrt(R)]), F)


def weights(errors: Array, bandwidth: float) -> Array:
    weight: Array = (bandwidth / (bandwidth + np.log1p(errors**2))) ** 2 / (1 + errors**2)
    return weight


def bounds(
    update: Regression, bandwidth: float, radius: float, as_published: bool = False
) -> tuple[float, float]:
    """Υ(τ) and Φ(τ; ρ)."""
    z, F = update
    lengths = abs(F).sum(axis=1)
    worst = abs(z) + radius * lengths
    least = np.linalg.eigvalsh(F.T @ (weights(worst, bandwidth)[:, None] * F))[0]
    scale = sqrt(F.shape[1]) / max(float(least), 1e-200)
    if as_published:
        slopes, pull = 4 * worst / bandwidth**2, abs(z) * np.linalg.norm(F, axis=1)
    else:
        slopes, pull = 2 * (1 + 2 / bandwidth) * np.minimum(worst, STEEPEST), abs(z) * lengths
    outer = abs(F).max(axis=1) * lengths  # ‖Fᵢᵀ Fᵢ‖₁
    return scale * float(abs(z) @ lengths), scale * float((slopes * lengths * (radius * outer + pull)).sum())


def sufficient_bandwidth(
    update: Regression, contraction: float = 0.99, as_published: bool = False
) -> float | None:
    """The least τ for which some ρ has Υ ≤ ρ and Φ ≤ ζ, or None if there is no such τ.

    None is no proof of divergence: the bounds are loose, and Υ grows with ρ² however large τ is.
    """
    smallest = max(bounds(update, MOST, 0.0)[0], 1e-12)
    best = None
    for radius in (smallest * np.geomspace(1.001, 100, 40)).tolist():

        def suffices(bandwidth: float, radius: float = radius) -> bool:
            size, slope = bounds(update, bandwidth, radius, as_published)
            return size <= radius and slope <= contraction

        low, high = LEAST, best or MOST
        if suffices(high):
            while high > 1.001 * low:
                middle = sqrt(low * high)
                low, high = (low, middle) if suffices(middle) else (middle, high)
            best = high
    return best

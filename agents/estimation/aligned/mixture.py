"""The white error of a range as a Gaussian mixture, learned on line from a prior that suits UWB in general."""

from math import exp, sqrt
from typing import Any

import numpy as np

from agents.estimation.joint import Records
from protocols.compiling.functions import compiled, inlined

# A direct path, whose mean is the radios' bias, a slightly longer one, a much longer one, and nonsense.
DIRECT, NONSENSE, COMPONENTS = 0, 3, 4
WEIGHTS = (0.72, 0.18, 0.08, 0.02)
MEANS = (0.0, 0.15, 0.7)
VARIANCES = (0.12**2, 0.25**2, 0.6**2)
FLAT = 1 / 3  # 1/m: the density of nonsense times √2π, which is the same for any innovation

PRIOR_RANGES = 30.0  # what the prior is worth
MEMORY = 3000  # ranges
BATCH = 32  # ranges between two fits
LEAST_VARIANCE = 0.01**2

MIXTURE = np.dtype(
    [
        *[(name, "f8", COMPONENTS) for name in ("weight", "count", "share")],  # the latest innovation's share
        *[(name, "f8", NONSENSE) for name in ("mean", "variance", "first", "second", "score", "precision")],
        *[(name, "f8") for name in ("total_mean", "total_variance")],  # of all but nonsense
        ("unfitted", "i8"),
    ]
)


def new_mixture() -> Records:
    mixture = np.zeros(1, MIXTURE)
    mixture["weight"], mixture["mean"], mixture["variance"] = WEIGHTS, MEANS, VARIANCES
    _describe(mixture[0])
    return mixture


@compiled
def weigh(mixture: Any, innovation: float, variance: float) -> tuple[float, float, float]:
    """Minus the slope g and the curvature c of an innovation's log density, and that density times √2π.

    `variance` is the state's share of the innovation's. The posterior's moments are x + g·PHᵀ and P − c·PHᵀHP.
    """
    total = mixture.share[NONSENSE] = mixture.weight[NONSENSE] * FLAT
    slope = curvature = 0.0
    for k in range(NONSENSE):
        score, precision, density = _gaussian(innovation - mixture.mean[k], variance + mixture.variance[k])
        share = mixture.weight[k] * density
        mixture.share[k], mixture.score[k], mixture.precision[k] = share, score, precision
        total, slope, curvature = (
            total + share,
            slope + share * score,
            curvature + share * (precision - score**2),
        )
    return slope / total, curvature / total + (slope / total) ** 2, total


@inlined
def _gaussian(error: float, variance: float) -> tuple[float, float, float]:
    """r/S, 1/S, and the density times √2π."""
    precision = 1 / variance
    exponent = -0.5 * error * error * precision
    return error * precision, precision, sqrt(precision) * exp(exponent) if exponent > -30 else 0.0


@inlined
def learn(mixture: Any, weight: float) -> None:
    """One step of expectation maximisation with the innovation last weighed, which counts for so much of a range."""
    scale = weight / (mixture.share[0] + mixture.share[1] + mixture.share[2] + mixture.share[NONSENSE])
    for k in range(NONSENSE):
        share, error = scale * mixture.share[k], mixture.mean[k] + mixture.variance[k] * mixture.score[k]
        posterior = mixture.variance[k] * (1 - mixture.variance[k] * mixture.precision[k])
        mixture.count[k] += share
        mixture.first[k] += share * error
        mixture.second[k] += share * (error * error + posterior)
    mixture.count[NONSENSE] += scale * mixture.share[NONSENSE]
    mixture.unfitted += 1
    if mixture.unfitted == BATCH:
        _fit(mixture)


@compiled
def _fit(mixture: Any) -> None:
    total = PRIOR_RANGES
    for k in range(COMPONENTS):
        total += mixture.count[k]
    for k in range(COMPONENTS):
        prior = PRIOR_RANGES * WEIGHTS[k]
        count = prior + mixture.count[k]
        mixture.weight[k] = count / total
        if k < NONSENSE:
            first = (prior * MEANS[k] + mixture.first[k]) / count
            second = (prior * (MEANS[k] ** 2 + VARIANCES[k]) + mixture.second[k]) / count
            mixture.mean[k] = 0.0 if k == DIRECT else first
            mixture.variance[k] = max(second - mixture.mean[k] ** 2, LEAST_VARIANCE)
            mixture.first[k] *= 1 - BATCH / MEMORY
            mixture.second[k] *= 1 - BATCH / MEMORY
        mixture.count[k] *= 1 - BATCH / MEMORY
    mixture.unfitted = 0
    _describe(mixture)


@compiled
def _describe(mixture: Any) -> None:
    weight = first = second = 0.0
    for k in range(NONSENSE):
        weight += mixture.weight[k]
        first += mixture.weight[k] * mixture.mean[k]
        second += mixture.weight[k] * (mixture.mean[k] ** 2 + mixture.variance[k])
    mixture.total_mean, mixture.total_variance = first / weight, second / weight - (first / weight) ** 2

"""The error of a range as a Gaussian mixture, learned on line from a prior that suits UWB in general."""

from math import exp, sqrt
from typing import Any

import numpy as np

from agents.estimation.compiler import inlined, lean
from agents.estimation.slots import Records

# A clear line of sight, a slightly longer path, a much longer one, and nonsense. The first has its mean at the
# filter's bias, and the last keeps its shape.
WEIGHTS = (0.72, 0.18, 0.08, 0.02)
MEANS = (0.0, 0.15, 0.7, 0.0)
VARIANCES = (0.12**2, 0.25**2, 0.6**2, 3.0**2)
COMPONENTS = 4

PRIOR_RANGES = 30.0  # what the prior is worth
MEMORY = 3000  # ranges
LESSON = 32  # ranges between two fits
LEAST_VARIANCE = 0.01**2
BIAS_VARIANCE = 0.1**2  # before any range

MIXTURE = np.dtype(
    [
        *[(name, "f8", COMPONENTS) for name in ("weight", "mean", "variance", "count", "first", "second")],
        *[(name, "f8", COMPONENTS) for name in ("share", "score", "precision")],  # of the latest innovation
        *[(name, "f8") for name in ("offset", "noisiness")],  # mean and variance of all but nonsense
        ("unfitted", "i8"),
    ]
)


def new_mixture() -> Records:
    mixture = np.zeros(1, MIXTURE)
    mixture["weight"], mixture["mean"], mixture["variance"] = WEIGHTS, MEANS, VARIANCES
    _describe(mixture[0])
    return mixture


@lean
def weigh(mixture: Any, innovation: float, variance: float) -> tuple[float, float]:
    """Minus the slope g and the curvature c of an innovation's log density, given the state's `variance`.

    The posterior's first two moments are then x + g·PHᵀ and P − c·PHᵀHP.
    """
    total = 0.0
    for k in range(COMPONENTS):
        precision = 1 / (variance + mixture.variance[k])
        score = (innovation - mixture.mean[k]) * precision
        exponent = -0.5 * score * (innovation - mixture.mean[k])
        mixture.share[k] = mixture.weight[k] * sqrt(precision) * exp(exponent) if exponent > -30 else 0.0
        mixture.score[k], mixture.precision[k] = score, precision
        total += mixture.share[k]
    slope, curvature, scale = 0.0, 0.0, 1 / (total + 1e-300)
    for k in range(COMPONENTS):
        mixture.share[k] *= scale
        slope += mixture.share[k] * mixture.score[k]
        curvature += mixture.share[k] * (mixture.precision[k] - mixture.score[k] ** 2)
    return slope, curvature + slope * slope


@inlined
def learn(mixture: Any) -> None:
    """One step of expectation maximisation with the innovation last weighed."""
    for k in range(COMPONENTS):
        error = mixture.mean[k] + mixture.variance[k] * mixture.score[k]
        doubt = mixture.variance[k] * (1 - mixture.variance[k] * mixture.precision[k])
        mixture.count[k] += mixture.share[k]
        mixture.first[k] += mixture.share[k] * error
        mixture.second[k] += mixture.share[k] * (error * error + doubt)
    mixture.unfitted += 1
    if mixture.unfitted == LESSON:
        _fit(mixture)


@lean
def _fit(mixture: Any) -> None:
    total = PRIOR_RANGES
    for k in range(COMPONENTS):
        total += mixture.count[k]
    for k in range(COMPONENTS):
        prior = PRIOR_RANGES * WEIGHTS[k]
        count = prior + mixture.count[k]
        mixture.weight[k] = count / total
        if k < COMPONENTS - 1:
            first = (prior * MEANS[k] + mixture.first[k]) / count
            second = (prior * (MEANS[k] ** 2 + VARIANCES[k]) + mixture.second[k]) / count
            mixture.mean[k] = first if k else 0.0
            mixture.variance[k] = max(second - mixture.mean[k] ** 2, LEAST_VARIANCE)
        mixture.count[k] *= 1 - LESSON / MEMORY
        mixture.first[k] *= 1 - LESSON / MEMORY
        mixture.second[k] *= 1 - LESSON / MEMORY
    mixture.unfitted = 0
    _describe(mixture)


@lean
def _describe(mixture: Any) -> None:
    weight = first = second = 0.0
    for k in range(COMPONENTS - 1):
        weight += mixture.weight[k]
        first += mixture.weight[k] * mixture.mean[k]
        second += mixture.weight[k] * (mixture.mean[k] ** 2 + mixture.variance[k])
    mixture.offset, mixture.noisiness = first / weight, second / weight - (first / weight) ** 2

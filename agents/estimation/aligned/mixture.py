"""The white error of a range as a Gaussian mixture, learned on line from a prior that suits UWB in general."""

from math import exp, sqrt
from typing import Any

import numpy as np

from agents.estimation.compiler import inlined, lean
from agents.estimation.joint import Records

# A clear line of sight, whose mean is the radios' bias, a slightly longer path, and a much longer one. Then two
# that keep their shape: nonsense, and a link that is blocked for a while. That one's weight is each link's own.
CLEAR, NONSENSE, BLOCKED, COMPONENTS = 0, 3, 4, 5
WEIGHTS = (0.72, 0.18, 0.08, 0.02, 0.0)
MEANS = (0.0, 0.15, 0.7, 0.0, 0.7)
VARIANCES = (0.12**2, 0.25**2, 0.6**2, 3.0**2, 0.6**2)
BLOCKING, CLEARING = 0.0005, 0.02  # the chances that a link changes its state from one range to the next

PRIOR_RANGES = 30.0  # what the prior is worth
MEMORY = 3000  # ranges
BATCH = 32  # ranges between two fits
LEAST_VARIANCE = 0.01**2
LEAST_DENSITY = 1e-4  # so that no one range can decide between two of the solver's fits

MIXTURE = np.dtype(
    [
        *[(name, "f8", COMPONENTS) for name in ("weight", "mean", "variance", "count", "first", "second")],
        *[(name, "f8", COMPONENTS) for name in ("share", "score", "precision")],  # of the latest innovation
        *[(name, "f8") for name in ("total_mean", "total_variance")],  # of the components that are learned
        ("unfitted", "i8"),
    ]
)


def new_mixture() -> Records:
    mixture = np.zeros(1, MIXTURE)
    mixture["weight"], mixture["mean"], mixture["variance"] = WEIGHTS, MEANS, VARIANCES
    _describe(mixture[0])
    return mixture


@lean
def weigh(mixture: Any, innovation: float, variance: float, blocked: float) -> tuple[float, float, float]:
    """Minus the slope g and the curvature c of an innovation's log density, and that density times √2π.

    `variance` is the state's share of the innovation's. The posterior's moments are x + g·PHᵀ and P − c·PHᵀHP.
    `blocked` is the chance that the link was blocked at its last range, and `share[BLOCKED]` is the same for this.
    """
    total, blocked = 0.0, BLOCKING + blocked * (1 - BLOCKING - CLEARING)
    for k in range(COMPONENTS):
        weight = blocked if k == BLOCKED else (1 - blocked) * mixture.weight[k]
        precision = 1 / (variance + mixture.variance[k])
        score = (innovation - mixture.mean[k]) * precision
        exponent = -0.5 * score * (innovation - mixture.mean[k])
        mixture.share[k] = weight * sqrt(precision) * exp(exponent) if exponent > -30 else 0.0
        mixture.score[k], mixture.precision[k] = score, precision
        total += mixture.share[k]
    slope, curvature, scale = 0.0, 0.0, 1 / (total + 1e-300)
    for k in range(COMPONENTS):
        mixture.share[k] *= scale
        slope += mixture.share[k] * mixture.score[k]
        curvature += mixture.share[k] * (mixture.precision[k] - mixture.score[k] ** 2)
    return slope, curvature + slope * slope, max(total, LEAST_DENSITY)


@inlined
def learn(mixture: Any) -> None:
    """One step of expectation maximisation with the innovation last weighed."""
    for k in range(BLOCKED):
        error = mixture.mean[k] + mixture.variance[k] * mixture.score[k]
        posterior = mixture.variance[k] * (1 - mixture.variance[k] * mixture.precision[k])
        mixture.count[k] += mixture.share[k]
        mixture.first[k] += mixture.share[k] * error
        mixture.second[k] += mixture.share[k] * (error * error + posterior)
    mixture.unfitted += 1
    if mixture.unfitted == BATCH:
        _fit(mixture)


@lean
def _fit(mixture: Any) -> None:
    total = PRIOR_RANGES
    for k in range(BLOCKED):
        total += mixture.count[k]
    for k in range(BLOCKED):
        prior = PRIOR_RANGES * WEIGHTS[k]
        count = prior + mixture.count[k]
        mixture.weight[k] = count / total
        if k < NONSENSE:
            first = (prior * MEANS[k] + mixture.first[k]) / count
            second = (prior * (MEANS[k] ** 2 + VARIANCES[k]) + mixture.second[k]) / count
            mixture.mean[k] = 0.0 if k == CLEAR else first
            mixture.variance[k] = max(second - mixture.mean[k] ** 2, LEAST_VARIANCE)
        mixture.count[k] *= 1 - BATCH / MEMORY
        mixture.first[k] *= 1 - BATCH / MEMORY
        mixture.second[k] *= 1 - BATCH / MEMORY
    mixture.unfitted = 0
    _describe(mixture)


@lean
def _describe(mixture: Any) -> None:
    weight = first = second = 0.0
    for k in range(NONSENSE):
        weight += mixture.weight[k]
        first += mixture.weight[k] * mixture.mean[k]
        second += mixture.weight[k] * (mixture.mean[k] ** 2 + mixture.variance[k])
    mixture.total_mean, mixture.total_variance = first / weight, second / weight - (first / weight) ** 2

"""Confidence intervals, and tests of whether two methods differ."""

from math import nan, sqrt

import numpy as np
from scipy.special import stdtrit

from protocols.messages import Array

RESAMPLES = 10_000
CHUNK = 100  # resamples drawn at once, to keep memory small


def interval(values: Array) -> tuple[float, float, float]:
    """The mean, and the ends of Student's 95% interval for it. NaN where there are too few values."""
    if len(values) < 2:
        return (float(values[0]) if len(values) else nan), nan, nan
    mean = float(values.mean())
    margin = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1)) / sqrt(len(values))
    return mean, mean - margin, mean + margin


def pooled_gaps(a: Array, b: Array) -> Array:
    """The paper's bootstrap: |mean − mean| of two resamples of the pooled data, each as large as the pool.

    Resamples of twice the real size vary too little, and pooling ignores that trials are paired.
    """
    pool, generator = np.concatenate([a, b]), np.random.default_rng(0)
    gaps: Array = abs(_resampled_means(pool, generator) - _resampled_means(pool, generator))
    return gaps


def pooled_p(a: Array, b: Array, gaps: Array | None = None) -> float:
    """One minus the paper's confidence level that the means differ, from their `gaps` if those are at hand."""
    return _share_beyond(pooled_gaps(a, b) if gaps is None else gaps, abs(float(a.mean() - b.mean())))


def paired_p(a: Array, b: Array) -> float:
    """The two-sided bootstrap p-value for a mean difference of zero between methods that flew the same trials."""
    differences = a - b
    if len(differences) < 2:
        return 1.0
    centred = _resampled_means(differences - differences.mean(), np.random.default_rng(0))
    return _share_beyond(abs(centred), abs(float(differences.mean())))


def _resampled_means(values: Array, generator: np.random.Generator) -> Array:
    return np.concatenate(
        [generator.choice(values, (CHUNK, len(values))).mean(axis=1) for _ in range(RESAMPLES // CHUNK)]
    )


def _share_beyond(gaps: Array, observed: float) -> float:
    return (int((gaps >= observed).sum()) + 1) / (len(gaps) + 1)

"""The priors of the sensors' constants. Each is a mixture: a sensor is either good or poor.

The state holds a Gaussian site in a mixture's place. Expectation propagation refits it as the evidence grows.
"""

from math import exp, sqrt
from typing import Any

import numpy as np

from agents.estimation.aligned.kalman import project_covariance, update
from agents.estimation.aligned.layout import BLOCK, CLIMB_SCALE, CONSTANTS, SCALE
from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array

# For scale, climb scale, gyro bias in rad/s and radio bias in m: a good sensor's σ, a poor one's, and its chance.
GOOD = np.array([0.01, 0.005, 0.0015, 0.02])
POOR = np.array([0.12, 0.1, 0.03, 0.25])
CHANCES = np.array([0.6, 0.3, 0.1, 0.6])
PRIOR = 0.3  # other agents that those chances are worth
VARIANCES = (1 - CHANCES) * GOOD**2 + CHANCES * POOR**2
TOLERANCE = 0.02  # of a variance. A refit that changes less is not worth its update
# A climb with the wrong sign hardly shows in a link's trend. It has this σ, once that gains so much log likelihood.
BROKEN, BREAKING = 1.5, 10.0

SITES = np.dtype(
    [
        ("precision", "f8", 4),  # 1/σ²
        ("shift", "f8", 4),  # μ/σ²
        ("poor", "f8", 4),  # the chance that the sensor is
        ("broken", "i8"),  # whether its climb's scale is beyond a poor sensor's
    ]
)


@compiled
def refit(x: Array, P: Array, H: Array, PH: Array, tracks: Any, index: int, calm: bool) -> None:
    """Give each of one agent's constants the mean and variance that its mixture prior would.

    A refit moves a mean by at most its standard deviation, and at most doubles a variance. The ranges' likelihood
    is known only near the present estimate, and where ranges are few a longer step can carry the whole state away.
    Only a filter that is `calm` has tracks that are right enough to call a sensor broken.
    """
    sites = tracks[index].sites
    for part in range(4):
        state = BLOCK * index + CONSTANTS + part
        mean, variance = x[state], P[state, state]
        precision, shift = 1 / variance - sites.precision[part], mean / variance - sites.shift[part]
        if precision < -1e-6:  # Zero, which it is until ranges tell anything, passes however it was rounded.
            continue
        widest = POOR[part]
        if CONSTANTS + part == CLIMB_SCALE:
            gain = shift * shift * (1 / (precision + BROKEN**-2) - 1 / (precision + widest**-2)) / 2
            sites.broken |= calm and gain > BREAKING
            widest = BROKEN if sites.broken else widest
        good, poor = 1 / (precision + GOOD[part] ** -2), 1 / (precision + widest**-2)
        chance = _chance(tracks, index, part)
        odds = chance / (1 - chance) * sqrt(poor / good) * GOOD[part] / widest
        share = sites.poor[part] = odds / (odds + exp(shift * shift * (good - poor) / 2))
        mean_variance = (1 - share) * good + share * poor
        new_mean = shift * mean_variance
        new_variance = min(mean_variance + share * (1 - share) * (shift * (poor - good)) ** 2, poor)
        new_mean = max(mean - sqrt(variance), min(new_mean, mean + sqrt(variance)))
        new_variance = min(new_variance, 2 * variance)
        if max(abs(new_variance - variance), (new_mean - mean) ** 2 / TOLERANCE) > TOLERANCE * variance:
            sites.precision[part] = 1 / new_variance - precision
            sites.shift[part] = new_mean / new_variance - shift
            H[0, state] = 1.0
            project_covariance(P, H, PH)
            update(x, P, PH, (new_mean - mean) / variance, (variance - new_variance) / variance**2)


@inlined
def climbs_backward(x: Array, sites: Any, index: int) -> bool:
    """Whether an agent's odometry reads its climb with the wrong sign."""
    scale = 1 + x[BLOCK * index + SCALE]
    return bool(sites.broken and scale + x[BLOCK * index + CLIMB_SCALE] < 0)


@inlined
def _chance(tracks: Any, index: int, part: int) -> float:
    """That one agent's sensor is poor, going by the others': a swarm's agents are mostly built alike."""
    total = PRIOR * CHANCES[part]
    for other in range(len(tracks)):
        total += tracks[other].sites.poor[part] * (other != index)
    return float(total / (len(tracks) - 1 + PRIOR))

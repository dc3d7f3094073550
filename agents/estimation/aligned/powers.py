"""What a range's power tells of its link, by a line that is learned in flight.

    power = level + slope·log₁₀(range) − drop·[blocked] + noise

A site has one line for the first path's power, and one for the whole power of ranges that have no other.
"""

from math import exp, log10, sqrt
from typing import Any

import numpy as np

from agents.estimation.aligned.modes import POWER_TIME
from agents.estimation.joint import Records
from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array
from protocols.powers import FIRST_LOW, WHOLE_HIGH
from protocols.rows import RangeRow

# The first slope and drop in dB and variance in dB², each with the independent readings that it is worth.
SLOPE, SLOPE_PRIOR = -12.0, 0.4
DROP, DROP_PRIOR = 4.0, 0.5
VARIANCE, VARIANCE_PRIOR = 5.0**2, 3.0
MEMORY = 150.0  # independent readings
LEAST_VARIANCE = 3.0**2
WIDEST = 2.5  # standard deviations of all powers. A larger drop would have spread them more
MOST_EVIDENCE = 4.0

# Of the square of a link's step in power from one range to the next: its first and least mean in dB², and its memory.
STEP, LEAST_STEP, STEP_MEMORY = 3.0**2, 0.5**2, 100
MOST_CHANGES = 500.0  # times as many as usual, which a step may suggest

ONE, DECADES, BLOCKED, POWER = range(4)
LINE = np.dtype(
    [
        ("sums", "f8", (4, 4)),  # of the products of those four, above the diagonal
        *[(name, "f8") for name in ("level", "slope", "drop", "variance", "step")],
    ]
)


def new_lines() -> Records:
    lines = np.zeros(2, LINE)
    lines["variance"], lines["step"] = VARIANCE, STEP
    return lines


@inlined
def power_of(measured: RangeRow, kind: int) -> float:
    """Return the first path's power for the kind 0, and the whole for 1."""
    return measured.rx_power if kind else measured.fp_power


@inlined
def usable(measured: RangeRow) -> int:
    """Which of a range's two powers is the first that a radio could report in dBm, or −1."""
    for kind in range(2):
        if FIRST_LOW <= power_of(measured, kind) <= WHOLE_HIGH:
            return kind
    return -1


@inlined
def evidence(line: Any, power: float, distance: float) -> float:
    """The log likelihood ratio of blocked to clear."""
    deficit = line.level + line.slope * _decades(distance) - power
    return float(
        max(-MOST_EVIDENCE, min(line.drop * (deficit - line.drop / 2) / line.variance, MOST_EVIDENCE))
    )


@inlined
def suddenness(line: Any, step: float) -> float:
    """How much likelier a step in power is if the link has drawn its mode anew. It learns the usual step.

    That counts as far as the drop stands out of the noise. Where it does not, a steady power tells nothing either.
    """
    usual, across, square = 2 * line.step, line.step + 2 * line.variance + line.drop**2, step * step
    line.step = max(line.step + (min(square, 9 * line.step) - line.step) * (1 / STEP_MEMORY), LEAST_STEP)
    ratio = min(sqrt(usual / across) * exp(min(square * (1 / usual - 1 / across) / 2, 20.0)), MOST_CHANGES)
    return float((line.drop**2 * ratio + line.variance) / (line.drop**2 + line.variance))


@compiled
def learn(line: Any, power: float, distance: float, blocked: float, elapsed: float) -> None:
    """A step of expectation maximisation: ridge regression, with the chance that the range was `blocked`."""
    S, weight = line.sums, min(elapsed / POWER_TIME, 1.0)
    terms = (1.0, _decades(distance), -blocked, power)
    for i in range(4):
        for j in range(i, 4):
            S[i, j] += weight * (terms[i] * terms[j] - S[i, j] * (1 / MEMORY))
    S[BLOCKED, BLOCKED] += weight * blocked * (1 - blocked)
    dd, db, bb = _centred(S, DECADES, DECADES), _centred(S, DECADES, BLOCKED), _centred(S, BLOCKED, BLOCKED)
    dp, bp, pp = _centred(S, DECADES, POWER), _centred(S, BLOCKED, POWER), _centred(S, POWER, POWER)
    a, c, u, v = dd + SLOPE_PRIOR, bb + DROP_PRIOR, dp + SLOPE_PRIOR * SLOPE, bp + DROP_PRIOR * DROP
    slope, drop, count = (
        (c * u - db * v) / (a * c - db * db),
        (a * v - db * u) / (a * c - db * db),
        S[ONE, ONE],
    )
    misfit = pp + slope * (slope * dd + 2 * drop * db - 2 * dp) + drop * (drop * bb - 2 * bp)
    line.level = (S[ONE, POWER] - slope * S[ONE, DECADES] - drop * S[ONE, BLOCKED]) / count
    line.slope, line.drop = slope, max(0.0, min(drop, WIDEST * sqrt(max(pp, 0.0) / count)))
    line.variance = max((misfit + VARIANCE_PRIOR * VARIANCE) / (count + VARIANCE_PRIOR), LEAST_VARIANCE)


@inlined
def _centred(S: Array, i: int, j: int) -> float:
    return float(S[i, j] - S[ONE, i] * S[ONE, j] / S[ONE, ONE])


@inlined
def _decades(distance: float) -> float:
    return log10(max(distance, 0.1))

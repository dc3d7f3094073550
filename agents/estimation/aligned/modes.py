"""A link's modes, and how it passes between them: it is clear, or on a rung of a ladder of ever larger excesses.

An excess is by how much a blocked range is too long. It belongs to the two places, so it changes smoothly as the
agents fly, and jumps when the line of sight meets an obstacle or leaves one.
"""

from math import exp
from typing import Any, NamedTuple

import numpy as np

from agents.estimation.joint import Records
from protocols.compiling.functions import inlined
from protocols.messages import Array

CLEAR, MODES = 0, 6
RUNGS = np.array([0.0, *0.11 * 2.8 ** np.arange(MODES - 1)])  # m: each mode's mean excess
SPREAD = 0.45  # the standard deviation on a rung, over its mean
TIME = 1.7  # seconds of correlation on a rung
SLIDING = 0.3  # 1/s at which a link passes to each next rung
CHANGING = 0.1  # 1/s at which it draws its mode anew
POWER_TIME = 3.0  # seconds in which a link's powers are worth one independent reading

FIRST_SHARES = np.array([0.55, *[0.09] * (MODES - 1)])
OPEN_SHARES = np.array([0.99, *[0.002] * (MODES - 1)])  # of a site with hardly an obstacle
PRIOR, MEMORY = 10.0, 300.0  # seconds of one link: what those shares are worth, and how long later ones count
LONGEST = 0.5  # seconds that one range speaks for

MODE = np.dtype(
    [("chance", "f8"), ("mean", "f8"), ("variance", "f8")]
)  # All chances are 0 before a first range.
SITE = np.dtype(
    [
        ("shares", "f8", MODES),  # of their time that links spend in each mode
        ("seconds", "f8", MODES),  # and that time itself
        ("blocked", "f8"),  # the share in which they were seen blocked, which starts from 0
    ]
)

Sums = tuple[float, float, float]  # a chance, and that times the mean and the mean square of an excess


class Hint(NamedTuple):
    """What is known of a link since its last range, before the new one is looked at."""

    elapsed: float  # s
    changes: float  # how often it is expected to have drawn its mode anew
    evidence: float  # its power's log likelihood ratio, of blocked to clear


class Flow(NamedTuple):
    """How the modes pass into each other from one range to the next. Each pair is for clear and for blocked."""

    staying: tuple[float, float]
    drawing: tuple[float, float]  # over the mode's share
    sliding: float
    kept: float  # of an excess's distance from its rung
    anywhere: Sums  # of all modes


class Way(NamedTuple):
    """The chance of coming to a mode, and the last and the new excess if so."""

    chance: float
    old: float
    new: float
    old_variance: float
    covariance: float
    new_variance: float


def new_site(shares: Array = FIRST_SHARES) -> Records:
    site = np.zeros(1, SITE)
    site["shares"] = shares
    return site


@inlined
def flow_of(modes: Records, site: Any, hint: Hint) -> Flow:
    """Successive powers are alike. So a link that stays counts a small part of each, and one that draws counts all."""
    anew, anywhere = 1 - exp(-hint.changes), (0.0, 0.0, 0.0)
    for mode in range(MODES):
        anywhere = _plus(anywhere, 1.0, sums_of(modes[mode]))
    if anywhere[0] == 0:
        anew, anywhere = 1.0, (1.0, 0.0, 0.0)
    odds = lasting = 1.0
    if hint.evidence != 0:
        odds, lasting = exp(hint.evidence), exp(hint.evidence * min(hint.elapsed / POWER_TIME, 1.0))
    drawing = anew * clear_chance(site, odds) / site.shares[CLEAR]
    sliding, kept = min(SLIDING * hint.elapsed, 1 / 3), exp(-hint.elapsed / TIME)
    return Flow((1 - anew, (1 - anew) * lasting), (drawing, drawing * odds), sliding, kept, anywhere)


@inlined
def way_to(mode: int, below: Sums, own: Sums, above: Sums, flow: Flow, site: Any) -> Way:
    """A link stays, or slides from the next rung, and its excess goes on. Or it draws the mode and a new excess."""
    blocked, rung = int(mode != CLEAR), RUNGS[mode]
    up, down = flow.sliding * (mode > 1), flow.sliding * (CLEAR < mode < MODES - 1)
    staying, stayed = flow.staying[blocked], (0.0, 0.0, 0.0)
    stayed = _plus(
        _plus(_plus(stayed, staying * (1 - up - down), own), staying * up, below), staying * down, above
    )
    chance, first, second = _plus(stayed, flow.drawing[blocked] * site.shares[mode], flow.anywhere)
    scale, kept, spread = 1 / chance, flow.kept * blocked, (SPREAD * rung) ** 2
    old, offsets, products = scale * first, stayed[1] - rung * stayed[0], stayed[2] - rung * stayed[1]
    offset, squares = scale * kept * offsets, products - rung * offsets - spread * stayed[0]
    return Way(
        chance,
        old,
        rung + offset,
        max(scale * second - old * old, 0.0),
        scale * kept * products - old * offset,
        scale * kept * kept * squares + spread - offset * offset,
    )


@inlined
def clear_chance(site: Any, odds: float) -> float:
    """Of a link of which nothing is known but its power's likelihood ratio."""
    return float(site.shares[CLEAR] / (site.shares[CLEAR] + odds * (1 - site.shares[CLEAR])))


@inlined
def sums_of(mode: Any) -> Sums:
    return mode.chance, mode.chance * mode.mean, mode.chance * (mode.mean * mode.mean + mode.variance)


@inlined
def _plus(sums: Sums, factor: float, more: Sums) -> Sums:
    return sums[0] + factor * more[0], sums[1] + factor * more[1], sums[2] + factor * more[2]


@inlined
def learn(site: Any, modes: Records, elapsed: float) -> None:
    """Count the time that a link has spent in each mode."""
    elapsed, total = min(elapsed, LONGEST), 0.0
    for mode in range(MODES):
        site.seconds[mode] += elapsed * (modes[mode].chance - site.seconds[mode] * (1 / MEMORY))
        total += site.seconds[mode]
    scale = 1 / (PRIOR + total)
    for mode in range(MODES):
        site.shares[mode] = scale * (PRIOR * FIRST_SHARES[mode] + site.seconds[mode])
    site.blocked = scale * (total - site.seconds[CLEAR])

"""The odds that a link's trend gives for a fault at one of its ends, and what is usual for the links of a site."""

from math import exp, log, sqrt
from typing import Any

import numpy as np

from agents.estimation.aligned.layout import link_index
from agents.estimation.aligned.modes import CLEAR
from agents.estimation.aligned.trends import FAULT
from agents.estimation.joint import Records
from protocols.compiling.functions import inlined

FRESH = 2.0  # seconds for which a link's last range speaks
LEAST_SLOPE = 0.04  # m/s: the least standard deviation of a sound link's slope
TELLING_SLOPE = 0.15  # m/s: the standard deviation below which a flat slope shows that a link fits
UNSEEN = 0.2  # the chance that a fault does not show in a link, because it lies across the line of sight
NO_SAY = (1 - UNSEEN) / UNSEEN  # the odds of an obstacle at which a link tells nothing of its ends
EXCUSED = 5.0  # seconds for which a step in its ranges, or a weak power, speaks for an obstacle
WEAK = 0.5  # the evidence of a power from which its link counts as blocked
UNSTEADY = 0.25 / 3  # the share of jumps among a link's ranges from which its slope tells nothing
SETTLING = 2.0  # seconds for which a new track's link has to fit before it counts
SETTLED = 8.0  # seconds after which it counts in any case

# The site's norm: the share of links that misfit with no fault, and their slopes' variance over the model's.
FIRST_SHARE = 0.3
LEAST_SHARE = 0.01
LEAST_SCATTER = 0.25
CLUTTERED = 0.14  # the share from which an agent is often behind an obstacle on all of its links
PRIOR = 1.0  # seconds that the first figures are worth
MEMORY = 20.0  # seconds for which later ones count
WARY = 0.2  # of that pace of learning, while there is evidence against an agent

VERDICT = np.dtype(
    [
        ("judged", "i8"),  # whether the link has a say in this review
        ("odds", "f8"),  # the log odds of a faulty end
        ("chance", "f8"),  # that it misfits, for the site's norm
        ("weakness", "f8"),  # the fading peak of its powers' evidence for a blockage
        ("calm", "f8"),  # seconds for which it has fitted since its trend began
        ("unrest", "f8"),  # the running mean of its slope's squared deviation
    ]
)
NORM = np.dtype([("share", "f8"), ("scatter", "f8"), ("seconds", "f8")])
FIRST_NORM = FIRST_SHARE, 1.0, PRIOR


@inlined
def weigh(link: Any, first: Any, second: Any, status: Any, dt: float) -> None:
    """The odds of a link's slope if one of its two tracks is at fault, against those if it is sound or merely blocked.

    With m the ratio of the slope's densities for a fault and for none, and o the odds of an obstacle, they are
    (UNSEEN + (1 − UNSEEN)m)(1 + o)/(1 + om).
    """
    trend, verdict, norm = link.trend, link.verdict, status.norm
    faded = verdict.weakness + dt / EXCUSED * (link.evidence - verdict.weakness)
    verdict.weakness = max(link.evidence, faded)
    is_fresh = status.now - trend.t < FRESH and trend.begun < status.now
    verdict.judged = first.placed and second.placed and is_fresh
    if not verdict.judged or status.now - trend.begun < 2 * dt:
        verdict.calm = verdict.odds = 0.0
    if not verdict.judged:
        return

    scatter = max(norm.scatter, LEAST_SCATTER)
    variance = (trend.slope_variance + trend.pose_variance) * scatter + LEAST_SLOPE**2
    square, wider = trend.slope**2, variance + FAULT**2
    misfit = sqrt(variance / wider) * exp(min(square * (1 / variance - 1 / wider) / 2, 30.0))
    verdict.calm += dt * (misfit < 1 and variance < TELLING_SLOPE**2)
    share, blocked = max(norm.share, LEAST_SHARE), 1 - link.belief.modes[CLEAR].chance
    unrest = max(min(square / variance, 9.0), 5 * blocked * (link.evidence <= 0))
    verdict.unrest += dt / EXCUSED * (unrest - verdict.unrest)
    verdict.chance = max(share * misfit / (1 - share + share * misfit), blocked / 2)

    obstacle = _obstacle_odds(link, share, first.health.probation + second.health.probation > 0, status.now)
    verdict.odds = log((UNSEEN + (1 - UNSEEN) * misfit) * (1 + obstacle) / (1 + obstacle * misfit))


@inlined
def _obstacle_odds(link: Any, share: float, on_probation: bool, now: float) -> float:
    """The odds that something other than its ends' odometry makes a link misfit. Probation allows few excuses."""
    trend, verdict = link.trend, link.verdict
    share /= share + (1 - share) * exp(-verdict.weakness)
    odds = min(max(share / 2, LEAST_SHARE) + (share / CLUTTERED) ** 5, NO_SAY)
    if on_probation:
        return float(min(odds, 0.1 + (verdict.weakness > WEAK)))
    is_new = verdict.calm < SETTLING and now - trend.begun < SETTLED
    return NO_SAY if is_new or now - trend.stepped < EXCUSED or link.jumping > UNSTEADY else float(odds)


@inlined
def learn_norm(norm: Any, tracks: Records, links: Records, worst: int, dt: float) -> None:
    """Learn what is usual at the site, slowly while anyone is in doubt.

    The links of `worst`, the most suspect agent, are left out if there are others. Its fault would pass for the site's.
    """
    judged = 0
    for number in range(len(links)):
        judged += links[number].verdict.judged
    left_out = worst if tracks[worst].health.judged < judged else -1
    count = chances = squares = 0.0
    for b in range(len(tracks)):
        for a in range(b):
            trend, verdict = links[link_index(a, b)].trend, links[link_index(a, b)].verdict
            is_doubted = _is_doubted(tracks[a].health) or _is_doubted(tracks[b].health)
            if verdict.judged and not is_doubted and left_out not in (a, b):
                square = trend.slope**2 / (trend.slope_variance + trend.pose_variance)
                count += 1
                chances += verdict.chance
                squares += min(square, 3 * max(norm.scatter, LEAST_SCATTER))
    if count:
        norm.seconds = min(norm.seconds + dt, MEMORY)
        weight = dt / norm.seconds * (WARY if tracks[worst].health.evidence > 1 else 1.0)
        norm.share += weight * (chances / count - norm.share)
        norm.scatter = min(norm.scatter + weight * (squares / count - norm.scatter), 1.0)


@inlined
def _is_doubted(health: Any) -> bool:
    return bool(health.distrust + health.probation > 0)

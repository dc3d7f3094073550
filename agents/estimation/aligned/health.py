"""Whose links have stopped fitting, and how far that agent's odometry is then distrusted.

A fault of one agent shows in all of its links, and an obstacle as a rule in few. So each link's trend gives odds that
one of its ends is at fault, and an agent's evidence is the sum of its links' log odds.
"""

from math import inf
from typing import Any

import numpy as np

from agents.estimation.aligned import odds, symptoms
from agents.estimation.aligned.findings import HOLD, Finding, note
from agents.estimation.aligned.kalman import rescale
from agents.estimation.aligned.layout import BLOCK, HOST, SCALE, THETA, excess_state, link_index
from agents.estimation.aligned.modes import MODES
from agents.estimation.joint import Records
from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array

DISTRUSTING = 3.0  # the evidence from which an agent is distrusted
NAMING = 5.0  # the integral of its evidence from which it is a suspect
SUMMED = 4.0  # seconds that this integral spans
STANDING = 2.0  # the evidence that a fixed agent has in its favour
# A lone link needs a slope of so many m/s, and so much more evidence, because real ranges stray for a second.
LONE_SLOPE = 0.25
LONE_DOUBT = 3.0
RESTLESS = 2.5  # the mean squared deviation of a link's slope, from which it calls for a diagnosis

LINGERING = 8.0  # seconds in which distrust falls to 1/e while a link of the agent misfits
FADING = 1.0  # and once all fit
SLIGHT = 0.05  # m/s of distrust, below which it ends
# For each (m/s)² of distrust: the variances of yaw and position that are owed at once, and that each second adds.
AT_ONCE = (0.25, 2.0)
EACH_SECOND = (0.15, 2.0)
HOST_YAW = 2.0  # times as much for the host's yaw, which moves every neighbor
LOST = 0.4  # rad²: the variance of a distrusted agent's heading, from which the filter cannot follow it

HEALTH = np.dtype(
    [
        ("evidence", "f8"),  # the log odds that its links give now
        ("judged", "i8"),  # how many links gave them
        ("misfits", "i8"),  # how many of those speak against it
        ("restless", "i8"),  # and how many have done so for long
        ("blamed", "i8"),  # whether it was chosen in this review
        ("score", "f8"),  # the fading integral of its evidence
        ("distrust", "f8"),  # m/s by which its odometry may be wrong
        ("owed", "f8", 2),  # the variance of yaw and position that its next row adds
        ("finding", "i8"),
        ("until", "f8"),  # when that finding lapses
        ("named", "i8"),  # the finding that is given out, or the one for which it is barred
        ("lost", "i8"),  # whether its track is to be given up
        ("barred", "i8"),  # the finding for which it gets no track
        ("probation", "f8"),  # seconds for which its links must yet fit, before its new track is shown
    ]
)


@compiled
def review(x: Array, P: Array, tracks: Records, links: Records, status: Any, dt: float) -> None:
    """Weigh each link, blame the agents that explain the misfits, and note all findings."""
    for b in range(len(tracks)):
        tracks[b].health.blamed = 0
        tracks[b].health.score *= 1 - dt / SUMMED
        for a in range(b):
            link = links[link_index(a, b)]
            # Frozen odometry is set aside already. It leaves tracks as vague as new ones.
            if tracks[a].monitor.frozen or tracks[b].monitor.frozen or tracks[HOST].monitor.frozen:
                link.trend.begun = status.now
            odds.weigh(link, tracks[a], tracks[b], status, dt)

    worst, lead = _most_suspect(tracks, links)
    odds.learn_norm(status.norm, tracks, links, worst, dt)
    while worst >= 0 and _holds_case(tracks[worst].health, lead, dt):
        _blame(x, P, tracks, links, worst, lead, status.now)
        worst, lead = _most_suspect(tracks, links)
    _conclude(x, P, tracks, links, status, dt)


@inlined
def _conclude(x: Array, P: Array, tracks: Records, links: Records, status: Any, dt: float) -> None:
    """Let distrust and probation run on, give each agent its finding, and count what the filter has to attend to."""
    status.restless = status.distrusted = status.suspected = has_tracks = 0
    for index in range(1, len(tracks)):
        has_tracks |= tracks[index].placed
    for index in range(len(tracks)):
        health = tracks[index].health
        if health.distrust > 0:
            _follow_distrust(P, health, index, status, dt)
        if health.probation > 0 and has_tracks and tracks[index].placed:
            health.until = max(health.until, status.now + 2 * dt)
            health.probation = max(health.probation - dt * (not health.misfits), 0.0)
        symptoms.note_sensors(x, tracks, index, status)
        symptoms.note_radio(tracks, links, index, status.now)
        implausible = not 0.5 < 1 + x[BLOCK * index + SCALE] < 2
        status.restless += 2 * health.restless > health.judged or health.distrust > 0 or implausible
        health.named = max(health.barred, health.finding * (status.now < health.until))
        status.suspected += health.named > 0
        status.lost |= health.lost


@inlined
def is_held_back(health: Any) -> bool:
    """Whether an agent's track gives no estimate. If it is the host, none does."""
    return bool(health.barred or health.probation > 0)


@inlined
def distrusted_drift(health: Any, index: int, dt: float) -> tuple[float, float]:
    """The variances that distrust adds to yaw and to position over a row of odometry."""
    square, owed_yaw, owed_position = health.distrust**2 * dt, health.owed[0], health.owed[1]
    health.owed[0] = health.owed[1] = 0.0
    yaw = (owed_yaw + EACH_SECOND[0] * square) * (HOST_YAW if index == HOST else 1.0)
    return yaw, owed_position + EACH_SECOND[1] * square


@inlined
def _most_suspect(tracks: Records, links: Records) -> tuple[int, float]:
    """The agent with the most evidence against it, or −1, and its lead over the next.

    A link of an agent that is blamed already is explained, and counts no more.
    """
    worst, most, second = -1, -inf, -inf
    for index in range(len(tracks)):
        health = tracks[index].health
        if health.blamed:
            continue
        health.evidence = STANDING * (tracks[index].history.moves - 1) + (health.probation > 0)
        health.judged = health.misfits = health.restless = 0
        steepest = 0.0
        for other in range(len(tracks)):
            if other != index and not tracks[other].health.blamed:
                link = _between(links, index, other)
                verdict = link.verdict
                steepest = max(steepest, abs(link.trend.slope) * verdict.judged)
                health.evidence += verdict.odds
                health.judged += verdict.judged
                health.misfits += verdict.odds > 0.5
                health.restless += (
                    verdict.judged and verdict.unrest > RESTLESS and verdict.weakness < odds.WEAK
                )
        # One link among several is no case against an agent. A lone one is, if it is steep.
        if health.misfits < 2 and not (health.judged == 1 and steepest > LONE_SLOPE):
            health.evidence = min(health.evidence, 1.0)
        second = max(second, min(health.evidence, most))
        if health.evidence >= most:
            worst, most = index, health.evidence
    return worst, most - second


@inlined
def _holds_case(health: Any, lead: float, dt: float) -> bool:
    """Add to the most suspect agent's score. Returns whether its evidence is strong enough, or has lasted."""
    if health.evidence <= 1:
        return False
    health.score += dt * (health.evidence if _is_lone(health, lead) else min(health.evidence, 2 * lead))
    return bool(health.evidence + health.score / 2 > DISTRUSTING + (health.judged == 1) * LONE_DOUBT)


@inlined
def _is_lone(health: Any, lead: float) -> bool:
    """Whether all rests on one link, which cannot tell which of its ends is at fault."""
    return bool(lead == 0 and health.judged == 1)


@inlined
def _blame(x: Array, P: Array, tracks: Records, links: Records, index: int, lead: float, now: float) -> None:
    """Distrust an agent by the steepest slope among its links, and name it once it has stood out for long enough."""
    health, speed, partner = tracks[index].health, 0.0, index
    for other in range(len(tracks)):
        if (
            other != index
            and not tracks[other].health.blamed
            and _between(links, index, other).verdict.odds > 0
        ):
            link = _between(links, index, other)
            speed, partner = max(speed, abs(link.trend.slope)), other
            if health.distrust == 0:
                _forget_excess(x, P, link, excess_state(len(tracks), min(index, other), max(index, other)))
    _distrust(health, speed)
    is_lone = _is_lone(health, lead)
    if is_lone:
        _distrust(tracks[partner].health, speed)
    if health.score > NAMING:
        note(health, Finding.LINK if is_lone else Finding.MISFIT, now)


@inlined
def _distrust(health: Any, speed: float) -> None:
    growth = max(speed**2 - health.distrust**2, 0.0)
    health.owed[0] += AT_ONCE[0] * growth
    health.owed[1] += AT_ONCE[1] * growth
    health.distrust, health.blamed = max(health.distrust, speed), 1


@inlined
def _forget_excess(x: Array, P: Array, link: Any, state: int) -> None:
    """Until now the filter may have taken the fault for a blockage."""
    rescale(x, P, state, 0.0)
    for mode in range(MODES):
        link.belief.modes[mode].chance = 0.0


@inlined
def _follow_distrust(P: Array, health: Any, index: int, status: Any, dt: float) -> None:
    """A suspect stays one while it is distrusted. It is lost if it fails its probation, or its heading grows vague."""
    if health.finding in (Finding.MISFIT.value, Finding.LINK.value) and status.now < health.until:
        health.until = status.now + HOLD
    theta = BLOCK * index + THETA
    heading_variance = status.turn_variance if index == HOST else P[theta, theta] - status.turn_variance
    health.lost = (heading_variance > LOST and health.score > NAMING / 5) or health.probation > 0
    health.distrust *= (1 - dt / (LINGERING if health.misfits else FADING)) * (health.distrust > SLIGHT)
    status.distrusted += 1


@inlined
def _between(links: Records, one: int, other: int) -> Any:
    return links[link_index(min(one, other), max(one, other))]

"""Odometry whose truth has no yaw. Its speed may match and its turns still be wrong, which the paths' shapes show."""

from collections.abc import Iterator

import numpy as np

from protocols.messages import Array
from swarm.checking.findings import Finding, describe_axes, finding, trying
from swarm.checking.matching import Match
from swarm.checking.stretches import LEAST_STRETCHES, MATCH, ODOMETRY_GAP, STRETCH, typical
from swarm.checking.windows import path
from swarm.logs.clocks import gaps
from swarm.logs.sampling import at_times, covered
from swarm.world.playback import Log

SECONDS, POINTS = 4.0, 9  # of a stretch
MOST_STRETCHES = 300
MOST_LEFT = 0.5  # of the miss, that an explanation may leave
ALIKE = 1.2  # the factor within which two misses are
MIRRORS = (  # Where several fit alike, as for a cart that never slides sideways, the first is taken.
    (["vx", "vy", "vz"], "-yaw_rate"),
    (["vx", "-vy", "vz"], "yaw_rate"),
    (["vx", "-vy", "vz"], "-yaw_rate"),
)


def mirrored_courses(log: Log, found: dict[int, Match]) -> Iterator[Finding]:
    """The sign of the yaw rate and of vy, by how well each stretch can be laid on the true one with a free heading."""
    for agent in (agent for agent, match in found.items() if not match.has_yaw and match.misfit <= MATCH):
        alone = log._replace(ranges=log.ranges[:0], odometry={agent: log.odometry[agent]})
        if len(times := _stretches(log.odometry[agent], log.truth[agent])) < LEAST_STRETCHES:
            continue
        true, plain = _shapes(times, log.truth[agent]), log.odometry[agent]
        mirrored = [
            trying(alone, [agent], velocity=velocity, yaw_rate=rate).odometry[agent]
            for velocity, rate in MIRRORS
        ]
        before, *misses = (_miss(_shapes(times, path(inputs)), true) for inputs in (plain, *mirrored))
        best = next(index for index, miss in enumerate(misses) if miss <= ALIKE * min(misses))
        if misses[best] < MOST_LEFT * before:
            velocity, rate = MIRRORS[best]
            kind, problem = describe_axes(velocity, rate)
            evidence = (
                f"With a free heading, stretches of {SECONDS:g} s miss the true path by {before:.2f} m, and by "
                f"{misses[best]:.2f} m once corrected. If it is the truth that is mirrored, give truth.axes instead."
            )
            yield finding(log, kind, [agent], problem, evidence, velocity=velocity, yaw_rate=rate)


def _stretches(inputs: Array, truth: Array) -> Array:
    """(stretches, POINTS): the times of those that both cover."""
    starts = np.arange(
        truth[0, 0], truth[-1, 0] - SECONDS, max(SECONDS / 2, np.ptp(truth[:, 0]) / MOST_STRETCHES)
    )
    for t, holes in (
        (truth[:, 0], gaps(truth[:, 0], STRETCH, 2)),
        (inputs[:, 0], gaps(inputs[:, 0], *ODOMETRY_GAP)),
    ):
        starts = starts[covered(t, holes, starts, starts + SECONDS)]
    return starts[:, None] + np.linspace(0, SECONDS, POINTS)


def _shapes(times: Array, poses: Array) -> Array:
    """Each stretch's places about their mean, as x + iy. `poses` are rows of t, yaw, x, y and z."""
    places = (at_times(times.ravel(), poses[:, [0, 2, 3]]) @ [1, 1j]).reshape(times.shape)
    centred: Array = places - places.mean(axis=1, keepdims=True)
    return centred


def _miss(read: Array, true: Array) -> float:
    """The typical distance in metres that is left once each stretch is turned and scaled to fit."""
    fit = (true * read.conj()).sum(axis=1) / ((abs(read) ** 2).sum(axis=1) + 1e-18)
    return typical(np.sqrt((abs(fit[:, None] * read - true) ** 2).mean(axis=1)), floor=0.003)

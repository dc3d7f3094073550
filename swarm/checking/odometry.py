"""What is wrong with odometry that does not meet its truth, once the truth is cleared."""

from collections.abc import Iterator
from typing import Any

from swarm.checking.findings import Finding, describe_axes, describe_clock, finding
from swarm.checking.matching import AS_IT_STANDS, Match
from swarm.checking.ranges import stamped_by
from swarm.checking.stretches import MATCH
from swarm.logs.corrections import corrected
from swarm.world.playback import Log

LEAST_SCALE = 0.3  # error in scale that is a finding. The aligned filter calibrates smaller ones


def wrong_odometry(log: Log, found: dict[int, Match]) -> Iterator[Finding]:
    """Clocks come first, because a velocity in the world's frame is turned by the heading at its time."""
    for agent, match in found.items():
        if match.misfit > MATCH:
            explained = 1 - match.misfit
            evidence = f"At best the true motion explains {explained:.0%} of it, under any axes or delay."
            yield finding(log, "no_match", [agent], "the odometry does not match the truth", evidence)
    sound = {agent: match for agent, match in found.items() if match.misfit <= MATCH}
    for agent, match in sound.items():
        if match.delay or match.rate != 1:
            evidence = f"With that corrected, the true motion leaves {match.misfit:.1%} of it unexplained."
            if match.axes is AS_IT_STANDS:
                evidence = _evidence(match.plain_misfit, match)
            problem = describe_clock(match.delay, match.rate)
            keys: dict[str, Any] = {"delay": match.delay, "rate": match.rate}
            yield finding(
                log, "late_clock", [agent], problem, evidence, **keys, **stamped_by(log, agent, keys)
            )
    mirrored = all(
        match.yaw_rate == "-yaw_rate" and match.axes is not AS_IT_STANDS for match in sound.values()
    )
    for agent, match in sound.items():
        velocity, yaw_rate = match.axes.velocity, match.yaw_rate or "yaw_rate"
        turning = "Its turns go against the true ones."
        evidence = turning if match.axes is AS_IT_STANDS else _evidence(match.timed_misfit, match)
        evidence += (
            " No range shows a mirror image: if it is the truth's, give truth.axes instead." * mirrored
        )
        if velocity != AS_IT_STANDS.velocity or yaw_rate != "yaw_rate":
            kind, problem = describe_axes(velocity, yaw_rate)
            yield finding(log, kind, [agent], problem, evidence, velocity=list(velocity), yaw_rate=yaw_rate)
    for agent, match in sound.items():
        if match.axes.frame == "world":
            problem, evidence = "the velocity is in the world's frame", _evidence(match.timed_misfit, match)
            evidence += (
                " That world is not the truth's, so give odometry.csv a column yaw." * match.axes.askew
            )
            yield finding(log, "world_velocity", [agent], problem, evidence, frame="world")
    for agent, match in sound.items():
        if abs(match.scale - 1) > LEAST_SCALE and 1e-3 < match.scale < 1e3:
            evidence = f"It reads {match.scale:.2f} times the true velocity."
            problem = "the odometry has the wrong scale"
            yield finding(log, "scale", [agent], problem, evidence, scale=round(match.scale, 3))


def _evidence(before: float, match: Match) -> str:
    return f"The truth leaves {min(before, 1):.1%} of the odometry unexplained, and {match.misfit:.1%} once corrected."


def as_corrected(log: Log, found: dict[int, Match]) -> Log:
    """The log as it would be if the odometry were to blame for everything."""
    for own in wrong_odometry(log._replace(ranges=log.ranges[:0]), found):
        log = corrected(log, own.mend) if own.mend else log
    return log

"""Faults that show in the rows themselves: held ranges, gaps, and odometry that ends or jumps."""

from collections.abc import Iterator

import numpy as np

from protocols.messages import Array
from swarm.checking.findings import Finding, culprits, finding
from swarm.checking.stretches import ODOMETRY_GAP
from swarm.logs.account import Mask
from swarm.logs.clocks import gaps
from swarm.logs.corrections import repeats
from swarm.logs.sampling import at_times, by_link
from swarm.world.playback import Log
from swarm.world.poses import turned

HELD = 0.6  # of a link's rows. Ranges in whole centimetres repeat too, but less
STUCK = 20  # rows in a row, and a second
LEAST_ROWS = 20
SILENCE = 2.0  # seconds, and 20 usual steps
JUMP = 0.3  # m in one row
JUMP_SPEED = 8.0  # times the speed that all but a hundredth of the rows keep under, and at least 1 m/s


def held_ranges(log: Log) -> Iterator[Finding]:
    counts, held, stuck = repeats(log.ranges), {}, {}
    for link, rows in by_link(log.ranges):
        t, own = log.ranges[rows, 0], counts[rows].astype(int)
        if len(rows) >= LEAST_ROWS and (share := float((own > 0).mean())) > HELD:
            held[link] = share
        elif own.max() >= STUCK and (seconds := t[own.argmax()] - t[own.argmax() - own.max()]) > 1:
            stuck[link] = seconds
    if held:
        most = max(held.values())
        evidence = f"On {len(held)} links, up to {most:.0%} of the rows repeat the value before."
        problem = "ranges are held until the next one comes, so each value counts once"
        yield finding(log, "held_ranges", culprits(held), problem, evidence, repeats="once")
    if stuck:
        evidence = f"On {len(stuck)} links, one value stands for up to {max(stuck.values()):.1f} s."
        problem = "ranges stick, so each value counts once"
        yield finding(log, "stuck_ranges", culprits(stuck), problem, evidence, repeats="once")


def one_way_ranges(log: Log) -> Iterator[Finding]:
    if log.one_way:
        problem = (
            "the ranges depend on which end asked, as under single-sided ranging, so each link's mean counts"
        )
        evidence = f"On {len(log.one_way)} links, the two directions differ by up to {max(log.one_way.values()):.2f} m."
        yield finding(log, "one_way_ranges", culprits(log.one_way), problem, evidence, directions="mean")


def ending_odometry(log: Log) -> Iterator[Finding]:
    """One that ends at rest has landed, and one of a single row is meant to hold."""
    # A clock that steps ahead leaves a gap, and makes the ranges that it stamps outlast everyone.
    ahead = [agent for agent, rows in log.odometry.items() if gaps(rows[:, 0], SILENCE, 20).any()]
    for agent, rows in log.odometry.items():
        ends = log.ranges[:, 1:3]
        named = log.ranges[
            (ends == agent).any(axis=1) & ~(np.isin(ends, ahead) & (ends != agent)).any(axis=1), 0
        ]
        if len(rows) >= LEAST_ROWS and len(named) and rows[-1, 1:].any():
            end, step = float(rows[-1, 0]), float(np.median(np.diff(rows[:, 0])))
            if named[-1] - end > max(SILENCE, 20 * step):
                evidence = f"Its last row is at {end:.2f} s, and ranges name it until {named[-1]:.2f} s."
                problem = "the odometry ends early, so the agent leaves the flight there"
                yield finding(log, "odometry_ends", [agent], problem, evidence, end=round(end + step, 6))


def clock_faults(log: Log) -> Iterator[Finding]:
    """The steps that reading bridged, and the stretches of odometry that are missing while its agent moves."""
    for agent in dict(log.steps):
        evidence = " ".join([seen for own, seen in log.steps if own == agent][:3])
        yield finding(
            log,
            "clock_step",
            [agent],
            "the clock steps back, and is bridged as if no time had passed",
            evidence,
        )
    for agent, rows in log.odometry.items():
        steps, holes = np.diff(rows[:, 0]), gaps(rows[:, 0], *ODOMETRY_GAP)
        holes &= rows[:-1, 1:].any(axis=1)
        if len(rows) >= LEAST_ROWS and holes.any() and not _are_means(rows, holes, log.truth.get(agent)):
            longest = (steps * holes).argmax()
            evidence = (
                f"There are {holes.sum()}, of {steps[holes].sum():.1f} s in all, and the longest is "
                f"{steps[longest]:.1f} s from {rows[longest, 0]:.2f} s on. Through each, the row before it holds."
            )
            yield finding(log, "clock_gaps", [agent], "the recording has gaps", evidence)


def _are_means(rows: Array, holes: Mask, truth: Array | None) -> bool:
    """Whether the truth shows that the row before each gap is the mean over it, as a differenced pose's is."""
    if truth is None:
        return False
    held, ends = rows[:-1][holes], rows[1:][holes, 0]
    before, spans = at_times(held[:, 0], truth), ends - held[:, 0]
    turns, true = held[:, 1] * spans, (at_times(ends, truth) - before)[:, 1:]
    chords = turned(held[:, 2:] * (spans * np.sinc(turns / (2 * np.pi)))[:, None], before[:, 0] + turns / 2)
    return bool(np.linalg.norm(chords - true) < 0.2 * np.linalg.norm(true))


def jumping_odometry(log: Log) -> Iterator[Finding]:
    for agent, rows in log.odometry.items():
        if len(rows) >= LEAST_ROWS:
            speeds = np.linalg.norm(rows[:-1, 2:], axis=1)
            steps = speeds * np.diff(rows[:, 0])
            limit = JUMP_SPEED * max(float(np.quantile(speeds, 0.99)), 1 / JUMP_SPEED)
            if (jumps := (speeds > limit) & (steps > JUMP)).any():
                worst, fastest = (steps * jumps).argmax(), float(f"{limit / 2:.2g}")
                where = f"by {steps[worst]:.1f} m at {rows[worst, 0]:.2f} s"
                evidence = f"{jumps.sum()} rows do, the worst {where}."
                yield finding(log, "odometry_jumps", [agent], "the odometry jumps", evidence, fastest=fastest)

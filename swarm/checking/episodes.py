"""Odometry and truth that agree, but not at times. For each such episode, which of the two was wrong?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from protocols.messages import Array
from swarm.checking import ranges
from swarm.checking.findings import Finding, finding
from swarm.checking.matching import Match
from swarm.checking.odometry import as_corrected
from swarm.checking.stretches import (
    LEAST_STRETCHES,
    MATCH,
    MOST_LEFT,
    STRETCH,
    Pairs,
    Stretches,
    best_turn,
    misses,
)
from swarm.logs.account import Mask
from swarm.logs.sampling import at_times, ranges_of, totals, with_truth
from swarm.world.playback import Log
from swarm.world.poses import turned, wrapped

STRAY = 0.4  # m/s off the truth, for three stretches or more
BREAK = 0.1  # m in a stretch, and eight usual misses
SOUND = 0.4  # of the moves
PAUSE = 3  # stretches between two smooth breaks that are still one episode
TURN = 0.2  # rad
LEAP = (0.6, 0.3)  # rad and m between two rows, at eight times the usual pace
RANGE = 0.15  # m, and 2.5 times the usual variation


class Agreement(NamedTuple):
    pairs: Pairs
    turn: float
    usual: float  # the miss on the quarter of the way that fits best. Infinite if they never agree


class Episode(NamedTuple):
    start: float
    end: float
    against_truth: str  # what speaks against the truth, if anything does
    strays: int  # stretches in which the two are far apart


def glitching_truth(log: Log, found: dict[int, Match]) -> Iterator[Finding]:
    rival = as_corrected(log, found)
    for agent in found:
        best = min((_agreement(own, agent) for own in (log, rival)), key=lambda own: own.usual)
        if wrong := [own for own in _episodes(log, agent, best) if own.against_truth]:
            spans = [(round(own.start - 0.005, 2), round(own.end + 0.005, 2)) for own in wrong]
            evidence = (
                f"It parts from the odometry {len(wrong)} times, for {np.ptp(spans, axis=1).sum():.1f} s in all. "
                f"From {max(wrong[0].start, 0):.1f} s on, {wrong[0].against_truth}."
            )
            yield finding(
                log, "truth_glitches", [agent], "the truth is wrong at times", evidence, truth={"gaps": spans}
            )


def straying_odometry(log: Log, found: dict[int, Match]) -> Iterator[Finding]:
    for agent in (agent for agent, own in found.items() if own.misfit <= MATCH):
        episodes = _episodes(log, agent, _agreement(log, agent))
        wrong = [own for own in episodes if own.strays and not own.against_truth]
        if (count := sum(own.strays for own in wrong)) >= 3:
            evidence = f"It is {STRAY} m/s off for {STRETCH * count:g} s, from {wrong[0].start:.1f} s on."
            problem = "the odometry runs away from the truth at times"
            yield finding(log, "odometry_strays", [agent], problem, evidence)


def _agreement(log: Log, agent: int) -> Agreement:
    pairs = Stretches(log.odometry[agent], log.truth[agent], np.inf).pairs()
    if len(pairs.starts) < LEAST_STRETCHES:
        return Agreement(pairs, 0.0, np.inf)
    speeds = (
        np.linalg.norm([pairs.read, pairs.true], axis=2).min(axis=0) + 1e-9
    )  # A leap must not weigh much.
    turns = [
        0.0,
        *(best_turn(own.read, own.true) for own in map(pairs.of, np.array_split(range(len(speeds)), 3))),
    ]
    usual = [
        float(np.quantile(misses(pairs.read, pairs.true, turn), 0.25, weights=speeds, method="inverted_cdf"))
        for turn in turns
    ]
    best = int(np.argmin(np.multiply(usual, [0.8, 1, 1, 1])))  # No turn is the likeliest.
    return Agreement(pairs, turns[best], usual[best] if usual[best] < SOUND * _rms(speeds) else np.inf)


def _episodes(log: Log, agent: int, agreement: Agreement) -> Iterator[Episode]:
    """They begin and end where the two break apart. Between two breaks they may move alike, and still be apart."""
    truth, (pairs, turn, usual) = log.truth[agent], agreement
    if usual == np.inf:
        return
    errors, speeds = misses(pairs.read, pairs.true, turn), np.linalg.norm(pairs.read, axis=1)
    leaps = _leaps(truth, pairs.starts)
    frozen = (np.linalg.norm(pairs.world, axis=1) == 0) & (speeds > max(BREAK / 2, 5 * usual))
    breaks = leaps | frozen | (errors > max(BREAK, 8 * usual))
    breaks |= abs(pairs.turns) > max(TURN, 16 * np.quantile(abs(pairs.turns), 0.25))
    if not breaks.any():
        return
    own = with_truth(ranges_of(log, [agent]))
    t, variations = own.ranges[:, 0], ranges.variations(own)

    def ranges_object(rows: slice) -> bool:
        """Whether they are then far from the truth, or clearly closer to where the odometry leads."""
        within = (t >= pairs.starts[rows][0]) & (t <= pairs.starts[rows][-1] + STRETCH)
        if min(within.sum(), (~within).sum()) < ranges.LEAST_ROWS:
            return False
        if np.median(variations[within]) > max(RANGE, 2.5 * np.median(variations[~within])):
            return True
        if not apart[rows].all() or np.isnan(truth[0, 1]):
            return False
        twin = own._replace(truth={**own.truth, agent: _reckoned(truth, pairs.of(rows), turn)})
        return _rms(ranges.variations(twin)[within].clip(max=1)) < MOST_LEFT * _rms(
            variations[within].clip(max=1)
        )

    apart = breaks.copy()
    for rows in _runs(~breaks):
        part = pairs.of(rows)
        askew = abs(wrapped(np.array(best_turn(part.read, part.true) - turn))) > TURN
        askew &= _rms(misses(part.read, part.true)) < _rms(errors[rows]) / 2
        is_pause = (
            len(part.starts) <= (1 if leaps.any() else PAUSE) and rows.start > 0 and rows.stop < len(apart)
        )
        apart[rows] = askew or is_pause or ranges_object(rows)
    for rows in _runs(apart) if apart.mean() < 0.7 else ():
        signs = {
            "it leaps": leaps[rows].any(),
            "it stands still": frozen[rows].any(),
            "the ranges part from it too": ranges_object(rows),
            "its yaw is not the heading that its positions show": _is_in_the_yaw(pairs, rows, errors),
        }
        start = float(truth[0, 0] if rows.start == 0 else pairs.starts[rows][0])
        end = float(truth[-1, 0] if rows.stop == len(apart) else pairs.starts[rows][-1] + STRETCH)
        strays = int(np.sum(errors[rows] > max(STRAY * STRETCH, 10 * np.median(errors))))
        yield Episode(start, end, next((words for words, seen in signs.items() if seen), ""), strays)


def _reckoned(truth: Array, pairs: Pairs, turn: float) -> Array:
    """The truth, with the odometry's moves in place of its own during these stretches."""
    yaw = at_times(pairs.starts + STRETCH / 2, truth)[:, 0]
    edges = np.append(pairs.starts, pairs.starts[-1] + STRETCH)
    offsets = at_times(truth[:, 0], totals(edges, turned(pairs.read, yaw + turn) - pairs.world))
    during = (truth[:, :1] >= edges[0]) & (truth[:, :1] <= edges[-1])
    return np.column_stack([truth[:, :2], truth[:, 2:] + offsets * during])


def _leaps(truth: Array, starts: Array) -> Mask:
    """Whether the truth leaps within each stretch."""
    t, steps = truth[1:, 0], np.diff(np.nan_to_num(truth), axis=0)
    sizes = np.column_stack([abs(steps[:, 1]), np.linalg.norm(steps[:, 2:], axis=1)])
    paces = sizes / steps[:, :1]
    times = t[((sizes > LEAP) & (paces > 8 * np.quantile(paces, 0.9, axis=0).clip(min=0.5))).any(axis=1)]
    return np.asarray(times.searchsorted(starts, "right") < times.searchsorted(starts + STRETCH, "right"))


def _is_in_the_yaw(pairs: Pairs, rows: slice, errors: Array) -> bool:
    """Whether dead reckoning follows the true positions into the episode and out of it."""
    around = slice(max(rows.start - 2, 0), rows.stop + 2)
    return _rms(misses(pairs.reckoned[around], pairs.world[around])) < 0.5 * _rms(errors[around])


def _runs(rows: Mask) -> list[slice]:
    edges = np.flatnonzero(np.diff(rows, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))

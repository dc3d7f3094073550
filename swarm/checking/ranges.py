"""The ranges against the truth: whose they are, when they were made, and which radio reads long."""

from collections.abc import Collection, Iterator
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protocols.messages import Array
from swarm.checking.findings import Finding, culprits, finding, trying
from swarm.checking.stretches import typical
from swarm.checking.timing import WIDEST_STEP
from swarm.logs.clocks import LEAST_STEP, gaps
from swarm.logs.sampling import by_link, ranges_of, true_distances, true_errors, with_truth
from swarm.world.playback import Log

SAMPLE = 150  # rows of each link
LEAST_ROWS = 10
MOST_LEFT = 0.7  # an explanation must leave at most this share of the scatter
SCATTER = 0.12  # m about a link's own median, above which it is worth explaining
NO_MATCH = 0.6  # m of it
LEAST_BIAS = 0.35  # m. The aligned filter calibrates smaller ones
STEADY = (
    3.5  # times its links' scatter that a long radio's bias is. A wall's excess scatters by half its size
)
MOST_SUSPECTS = 12
DELAYS, NEARBY = np.linspace(-2, 2, 21), np.linspace(-0.15, 0.15, 7)  # s

LinkErrors = dict[tuple[int, int], tuple[float, float]]
"""For each link with truth, the median of its errors and their median distance from that."""


def sampled(log: Log, most: int = SAMPLE) -> Log:
    """The log with few enough ranges and true poses that many explanations can be tried."""
    links = [rows for _, rows in by_link(log.ranges)]
    rows = np.sort(np.concatenate([np.empty(0, int), *(own[:: 1 + len(own) // most] for own in links)]))
    truth = {agent: np.asfortranarray(poses) for agent, poses in log.truth.items()}
    return log._replace(ranges=log.ranges[rows], truth=truth, odometry={}, heights={})


def link_errors(log: Log) -> LinkErrors:
    return {
        link: (median, float(np.median(apart)))
        for link, rows, median, apart in _about_medians(log)
        if len(rows) >= LEAST_ROWS
    }


def variations(log: Log) -> Array:
    """How far each range's error is from its link's usual one. NaN where there is no truth."""
    distances = np.full(len(log.ranges), np.nan)
    for _, rows, _, apart in _about_medians(log):
        distances[rows] = apart
    return distances


def _about_medians(log: Log) -> Iterator[tuple[tuple[int, int], NDArray[np.intp], float, Array]]:
    """For each link: its rows with a truth, the median of their errors, and how far each is from that."""
    known = np.flatnonzero(np.isfinite(errors := true_errors(log)))
    for link, rows in by_link(log.ranges[known]):
        median = float(np.median(own := errors[known[rows]]))
        yield link, known[rows], median, abs(own - median)


def discord(log: Log, agents: Collection[int]) -> float:
    """The typical variation of these agents' ranges, in metres. With too few it is 1, whatever is tried."""
    own = variations(ranges_of(log, agents))
    return typical(own[np.isfinite(own)], 0.05) if np.isfinite(own).sum() >= LEAST_ROWS else 1.0


def stamped_by(log: Log, agent: int, clock: dict[str, Any]) -> dict[str, Any]:
    """The key that names the links whose ranges meet the truth better under an agent's `clock`, if any do."""
    log, others = sampled(log), []
    for link, rows in by_link(log.ranges):
        if agent in link:
            own, other = log._replace(ranges=log.ranges[rows]), log.cast.label(sum(link) - agent)
            trials = own, trying(own, [agent], ranges_to=[other], **clock)
            # Stamps that lie beyond the truth's end count against their clock too.
            before, after = (discord(one, link) / (1 + len(with_truth(one).ranges)) for one in trials)
            if after < 0.9 * before:
                others.append(other)
    return {"ranges_to": others} if others else {}


def radio_biases(links: LinkErrors) -> dict[int, float]:
    """Each radio's share of its links' medians. Two that only range with each other share alike."""
    radios = sorted({agent for link in links for agent in link})
    ends = np.array([[agent in link for agent in radios] for link in links], float)
    shares = np.linalg.lstsq(ends, [median for median, _ in links.values()])[0].tolist() if links else []
    return dict(zip(radios, shares, strict=True))


def swapped_ranges(log: Log) -> Iterator[Finding]:
    """Swap after swap, for as long as one helps, so that any mix-up of ids comes out."""
    log = sampled(log)
    while links := link_errors(log):
        wrong = [
            link
            for link, (median, scatter) in links.items()
            if scatter > SCATTER or abs(median) > 3 * LEAST_BIAS
        ]
        suspects = sorted({agent for link in wrong for agent in link})[:MOST_SUSPECTS]
        trials = {pair: trying(log, pair, swap="ranges") for pair in combinations(suspects, 2)}
        misfits = {pair: (_misfit(links, pair), _misfit(link_errors(trials[pair]), pair)) for pair in trials}
        best = min(misfits, key=lambda pair: misfits[pair][1] - misfits[pair][0], default=None)
        if best is None or not (after := misfits[best][1]) < MOST_LEFT * (before := misfits[best][0]):
            return
        evidence = f"Their ranges are {before:.2f} m off the true distances, and {after:.2f} m once swapped."
        problem = "their ids are swapped in the ranges"
        yield finding(log, "swapped_ids", best, problem, evidence, swap="ranges")
        log = trials[best]


def stepping_ranges(log: Log) -> Iterator[Finding]:
    """A clock that stamps only ranges, and steps ahead, leaves a hole in them that is as wide as its step."""
    t = log.ranges[:, 0]
    if gaps(t, LEAST_STEP, 10).any() and np.diff(t).max() < WIDEST_STEP:
        last, steps = np.diff(t).argmax(), np.diff(np.unique(t))
        since, width = float(t[last]) + 1e-3, float(steps.max() - np.median(steps))
        keys = {"since": round(since, 3), "range_delay": round(width, 2)}
        sample = sampled(log)
        later = sample._replace(ranges=sample.ranges[sample.ranges[:, 0] >= since])
        before, after = (discord(own, log.cast.ids) for own in (later, trying(later, log.cast.ids, **keys)))
        if after < min(MOST_LEFT * before, NO_MATCH / 2):
            problem = f"the ranges' clock steps by {width:+.2f} s at {since:.1f} s"
            evidence = f"From then on they vary by {before:.2f} m about the truth, and by {after:.2f} m once corrected."
            yield finding(log, "clock_step", log.cast.ids, problem, evidence, **keys)


def late_ranges(log: Log) -> Iterator[Finding]:
    log = sampled(log)
    if (before := float(_scatters(log, np.zeros(1))[0])) > SCATTER / 2:
        near = DELAYS[np.nanargmin(_scatters(log, DELAYS))] + NEARBY
        delays = np.append(near, 0.0)  # with none, to show how many ranges can have a truth
        scatters = _scatters(log, delays)
        if (after := float(np.nanmin(scatters))) < MOST_LEFT * before:
            delay = round(float(delays[np.nanargmin(scatters)]), 2)
            problem = f"the ranges are {abs(delay):.2f} s {'late' if delay > 0 else 'early'}"
            evidence = f"They scatter by {before:.2f} m about the true distances, and by {after:.2f} m once corrected."
            yield finding(log, "late_ranges", log.cast.ids, problem, evidence, range_delay=delay)


def wrong_radios(log: Log, links: LinkErrors, biases: dict[int, float]) -> Iterator[Finding]:
    if wrong := {link: scatter for link, (_, scatter) in links.items() if scatter > NO_MATCH}:
        evidence = f"On {len(wrong)} links they scatter by up to {max(wrong.values()):.1f} m about the true distances."
        yield finding(log, "no_match", culprits(wrong), "the ranges do not match the truth", evidence)
        return
    for agent, bias in biases.items():
        scatter = np.median([scatter for link, (_, scatter) in links.items() if agent in link] or 0.0)
        if bias > max(LEAST_BIAS, STEADY * scatter) or bias < -LEAST_BIAS:
            yield biased_radio(log, agent, bias, "That is its share of its links' median errors.")


def biased_radio(log: Log, agent: int, bias: float, evidence: str) -> Finding:
    problem = f"the radio reads {abs(bias):.2f} m {'long' if bias > 0 else 'short'}"
    return finding(log, "radio_bias", [agent], problem, evidence, radio_bias=round(bias, 2))


def _misfit(links: LinkErrors, agents: tuple[int, ...]) -> float:
    """On the links of these agents. A constant error counts for less, as radios have their biases."""
    figures = [own for link, own in links.items() if set(link) & set(agents)]
    return float(np.mean([scatter + abs(median) / 3 for median, scatter in figures] or np.nan))


def _scatters(log: Log, delays: Array) -> Array:
    """Under each delay, the mean over the links of the scatter that `link_errors` would give.

    NaN where that leaves few ranges with a truth, which would fit by chance.
    """
    sums, counts, known = np.zeros((3, len(delays)))
    for link, rows in by_link(log.ranges):
        ranges = np.tile(log.ranges[rows], (len(delays), 1))
        ranges[:, 0] -= delays.repeat(len(rows))
        truth = {agent: log.truth[agent] for agent in link if agent in log.truth}
        errors = (ranges[:, 3] - true_distances(ranges, truth)).reshape(len(delays), -1)
        enough = np.isfinite(errors).sum(axis=1) >= LEAST_ROWS
        sums[enough] += _medians(abs(errors[enough] - _medians(errors[enough])))[:, 0]
        counts += enough
        known += np.isfinite(errors).sum(axis=1) * enough
    return sums / np.where(known >= max(5 * LEAST_ROWS, 0.7 * known.max()), counts, np.nan)


def _medians(rows: Array) -> Array:
    """A column of each row's median without its NaNs, which sort last. `np.nanmedian` is far slower."""
    known = np.isfinite(rows).sum(axis=1, keepdims=True)
    middle = np.take_along_axis(np.sort(rows), np.hstack([known - 1, known]) // 2, axis=1)
    return np.asarray(middle.mean(axis=1, keepdims=True))

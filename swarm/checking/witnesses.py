"""Where odometry and truth disagree, the ranges decide: each correction of the odometry has a twin for the truth.

The two leave the same agreement between those two. If the twin also brings the truth closer to the ranges, then it was
the truth that disagreed with both.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations
from statistics import median
from typing import Any, NamedTuple

from swarm.checking import explanations, ranges
from swarm.checking.findings import NO_TRUTH, Finding, Keys, describe_clock, finding, trying
from swarm.checking.matching import Match, match
from swarm.checking.stretches import MATCH, MOST_LEFT
from swarm.checking.timing import step
from swarm.logs.sampling import with_truth
from swarm.world.playback import Log

CLOSER = 0.97  # of the ranges' discord, at most. The twin of a fault of the odometry raises it
ALIKE = 0.15  # seconds within which two agents' clocks are off alike
LEAST_SCALE = 0.04
MOST_LOST = 12


class Twin(NamedTuple):
    kind: str
    agents: Sequence[int]
    problem: str
    keys: Keys
    rival: Keys  # another correction, which it has to beat too
    closer: float = CLOSER


def _upheld(log: Log, twins: Sequence[Twin]) -> Iterator[Finding]:
    """The twins that win. One system tracks all bodies, so one for all comes first, and is then the only one."""
    sample = ranges.sampled(log) if twins else log
    for kind, agents, problem, keys, rival, closer in twins:
        trials = sample, trying(sample, agents, **rival), trying(sample, agents, **keys)
        before, other, after = (ranges.discord(own, agents) for own in trials)
        *counts, count = (len(with_truth(own).ranges) for own in trials)
        if after < min(closer * before, CLOSER * other) and count > 0.9 * max(counts):
            varying = f"vary by {after:.2f} m about the truth, and not {before:.2f} m"
            evidence = f"The odometry says so, and the ranges then {varying}."
            yield finding(log, kind, agents, problem, evidence, **keys)
            if agents[1:]:
                return


def swapped_ids(log: Log, found: dict[int, Match]) -> Iterator[Finding]:
    """Swap after swap, so that any mix-up comes out."""
    lost = [agent for agent, own in found.items() if own.plain_misfit > MATCH / 2 and own.misfit > MATCH / 20]
    misfits = {agent: found[agent].misfit for agent in lost[:MOST_LOST]}
    crossed = {pair: own.misfit for pair in permutations(misfits, 2) if (own := match(log, *pair))}
    movers: dict[int, int] = {}  # for each odometry, the truth that it meets
    for reader, mover in sorted(crossed, key=crossed.__getitem__):
        better = crossed[reader, mover] < MOST_LEFT * min(misfits[reader], misfits[mover], MATCH)
        if better and reader not in movers and mover not in movers.values():
            movers[reader] = mover
    if not movers or movers.keys() != set(movers.values()):
        return
    worst = max(crossed[pair] for pair in movers.items())
    evidence = f"Each odometry explains {1 - worst:.0%} or more of another's true motion."
    swaps, sample = list(_swaps(movers)), ranges.sampled(log)
    twin = sample
    for pair in reversed(swaps):
        twin = trying(twin, pair, swap="truth")
    if ranges.discord(twin, movers) < CLOSER * ranges.discord(sample, movers):
        evidence += " The ranges side with the odometry."
        for pair in reversed(swaps):
            yield finding(
                log, "truth_swapped", pair, "their ids are swapped in the truth", evidence, swap="truth"
            )
    else:
        for pair in swaps:
            yield finding(
                log, "swapped_ids", pair, "their ids are swapped in the odometry", evidence, swap="odometry"
            )


def _swaps(places: dict[int, int]) -> Iterator[list[int]]:
    """Those that take each key to its value."""
    places = dict(places)
    for start in places:
        while (end := places[start]) != start:
            yield sorted([start, end])
            places[start], places[end] = places[end], end


def stepping_clocks(log: Log, found: dict[int, Match]) -> Iterator[Finding]:
    steps = {
        agent: own
        for agent in found
        if (own := step(log.odometry[agent], log.truth[agent], found[agent].miss))
    }
    clocks = {
        agent: {"since": round(max(when, 0), 3), "delay": round(after - before, 2)}
        for agent, (when, before, after) in steps.items()
    }
    yield from (blamed := list(_upheld(log, _twin_clocks(log, found, clocks))))
    for agent in (own for own in clocks if not any(log.cast.label(own) in one.agents for one in blamed)):
        keys = clocks[agent] | {"since": round(max(clocks[agent]["since"] + steps[agent][1], 0), 3)}
        stamped = ranges.stamped_by(log, agent, keys)
        # On a circle, a truth whose yaw steps looks the same.
        if stamped or explanations.Fits(log).allow(explanations.Explanation((agent,), keys)):
            problem = f"the clock steps by {keys['delay']:+.2f} s at {keys['since']:.1f} s"
            evidence = "From then on, the odometry meets the truth with that delay."
            yield finding(log, "clock_step", [agent], problem, evidence, **keys, **stamped)


def late_truth(log: Log, found: dict[int, Match]) -> Iterator[Finding]:
    clocks = {
        agent: {"delay": own.delay, "rate": own.rate}
        for agent, own in found.items()
        if own.misfit <= MATCH / 2 and (own.delay or own.rate != 1)
    }
    return _upheld(log, _twin_clocks(log, found, clocks))


def _twin_clocks(log: Log, found: dict[int, Match], clocks: dict[int, Keys]) -> list[Twin]:
    """Of these clocks of the odometry, and of the one that most agents share."""

    def twin(agents: Sequence[int], clock: Keys) -> Twin:
        rate = clock.get("rate", 1.0)
        truth = {"delay": round(-clock["delay"] / rate, 3), "rate": round(1 / rate, 6)}
        keys, problem = dict[str, Any](truth=truth), describe_clock(**truth, whose="truth")
        if "since" in clock:
            keys["since"] = clock["since"]
            problem = f"the truth's clock steps by {truth['delay']:+.2f} s at {clock['since']:.1f} s"
        # An agent's own clock may also have stamped its ranges.
        stamped = {} if agents[1:] else ranges.stamped_by(log, agents[0], clock)
        return Twin("truth_clock", agents, problem, keys, clock | stamped)

    usual = {key: median(own[key] for own in clocks.values()) for key in next(iter(clocks.values()), ())}
    alike = sum(abs(own["delay"] - usual["delay"]) < ALIKE for own in clocks.values())
    shared = [twin(sorted(log.truth), usual)] if 2 * alike > max(len(found), 2) else []
    return shared + [twin([agent], own) for agent, own in clocks.items()]


def scaled_truth(log: Log, found: dict[int, Match]) -> Iterator[Finding]:
    """The ranges must ask for most of the same scale, since radios and odometry each have a small one of their own."""

    def twin(agents: Sequence[int], scale: float) -> Twin:
        problem = f"the truth's positions read {1 / scale:.2f} times what they should"
        whole, half = ({"truth": {"scale": round(scale**-share, 3)}} for share in (1, 0.5))
        return Twin("truth_scale", agents, problem, whole, half, closer=0.9)

    scales = [
        ([agent], own.scale)
        for agent, own in found.items()
        if own.misfit <= MATCH / 2 and 1e-3 < own.scale < 1e3
    ]
    shared = [(sorted(log.truth), median(scale for _, scale in scales))] if scales else []
    return _upheld(log, [twin(*own) for own in shared + scales if abs(own[1] - 1) > LEAST_SCALE])


def unrelated_truth(log: Log, found: dict[int, Match]) -> Iterator[Finding]:
    """With nothing that explains it, the truth is the odd one out if the odometry fits the ranges and it does not."""
    lost = {agent for agent, own in found.items() if own.misfit > MATCH / 2}
    # A wrong truth may fit in part, or under another clock by chance. It takes more to show that.
    doubted = {
        agent for agent, own in found.items() if (own.plain_misfit if own.delay else own.misfit) > MATCH / 5
    }
    if not (suspects := sorted(lost | doubted)):
        return
    links, fits = ranges.link_errors(ranges.sampled(log)), explanations.Fits(log).judged(suspects)
    scatters = {
        agent: median([own[1] for link, own in links.items() if agent in link] or [0]) for agent in suspects
    }

    def is_odd(agent: int) -> bool:
        scatter, fit = scatters[agent], fits.get(agent, 0.0)
        is_stark = 0 < fit < ranges.SCATTER and scatter > ranges.NO_MATCH
        return is_stark or (agent in lost and scatter > max(ranges.SCATTER, 1.5 * fit))

    odd = list(filter(is_odd, suspects))
    # A truth that is wrong of most agents cannot speak against the rest.
    for agent in suspects if 2 * len(odd) > len(found) else odd:
        evidence = (
            f"It explains {1 - min(found[agent].plain_misfit, 1):.0%} of the odometry, and the ranges scatter by "
            f"{scatters[agent]:.2f} m about its distances."
        )
        evidence += f" They fit the odometry to {fits[agent]:.2f} m." if agent in fits else ""
        problem = "the truth matches neither the odometry nor the ranges"
        yield finding(log, "truth_no_match", [agent], problem, evidence, truth=NO_TRUTH)

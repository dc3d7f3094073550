"""Fitting a trace to the agents and the time of a run, with a sentence for all that this assumes."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from pathlib import Path

import numpy as np

from scenarios.hints import listed
from scenarios.schema import Scenario
from swarm.setup.trace_reader import Recorded, gaps_in, read_trace
from swarm.world.channels.trace import Series, Trace
from swarm.world.playback import Log
from swarm.world.source import Cast

OWN_CLOCK = 100.0  # seconds. A trace that begins later, and after the run's end, has a clock of its own
MARGIN = 0.05  # of the run, which a trace may lack at either end without a word
LONG = 100  # runs. A trace that lasts longer may be in milliseconds


def fitted_trace(scenario: Scenario, cast: Cast, log: Log | None) -> tuple[Trace, list[str]]:
    """`log` is the one that is replayed, if any."""
    path = Path(scenario.channel.trace or scenario.log or "")
    recorded = gaps_in(log) if log and not scenario.channel.trace else read_trace(path)
    ids, assumed = _agents(recorded, cast)
    first = min(series.t[0] for series in recorded.links.values())
    last = max(series.t[-1] for series in recorded.links.values())
    start = 0.0
    if log and not path.is_dir() and abs(first - log.origin) < abs(first) and last > log.origin:
        start = log.origin
        assumed.append(
            f"its times are taken to be on the log's clock, on which the run begins at {start:.3f} s"
        )
    elif first >= max(scenario.duration, OWN_CLOCK):
        start = first
        assumed.append(f"the run is taken to begin at its first row, t = {first:.3f} s")
    links = {
        (ids[sender], ids[receiver]): Series(np.round(t - start, 6), values)
        for (sender, receiver), (t, values) in recorded.links.items()
        if sender in ids and receiver in ids
    }
    assumed += [*_lacking_links(links, cast), *_lacking_time(links, cast, scenario.duration)]
    back = {(receiver, sender): series for (sender, receiver), series in links.items()}
    notices = [*recorded.notices, *(f"The trace {path.name}: {words}." for words in assumed)]
    return Trace(back | links, recorded.is_power), notices


def _agents(recorded: Recorded, cast: Cast) -> tuple[dict[str, int], list[str]]:
    """The id for each name. A trace of a wholly different swarm is laid on this one in order."""
    names = sorted({name for link in recorded.links for name in link}, key=lambda name: (len(name), name))
    ids, assumed = cast.by_name(), []
    if ids.keys().isdisjoint(names):
        ids = {str(agent): agent for agent in cast.ids}
        if not ids.keys() >= set(names):
            ids = dict(zip(names, cast.ids, strict=False))
        pairs = [f"{name} for {cast.label(ids[name])}" for name in names if name in ids]
        assumed.append(f"it names no agent of this run, and is read with {listed(pairs)}")
    if strangers := [name for name in names if name not in ids]:
        assumed.append(f"the rows of agents that do not fly are left out ({listed(strangers)})")
    return ids, assumed


def _lacking_links(links: Mapping[tuple[int, int], Series], cast: Cast) -> Iterator[str]:
    if absent := [
        pair for pair in combinations(cast.ids, 2) if pair not in links and pair[::-1] not in links
    ]:
        yield f"links that it lacks are taken to lose nothing ({_named(absent, cast, 'and')})"
    if one_way := sorted(link[::-1] for link in links if link[::-1] not in links):
        yield f"directions that it lacks are taken to be like the way back ({_named(one_way, cast, 'to')})"


def _lacking_time(links: Mapping[tuple[int, int], Series], cast: Cast, duration: float) -> Iterator[str]:
    if late := sorted(link for link, series in links.items() if series.t[0] > MARGIN * duration):
        yield (
            f"links that begin late, by up to {max(links[link].t[0] for link in late):g} s, are taken to lose "
            f"nothing until their first row ({_named(late, cast, 'to')})"
        )
    last = max((series.t[-1] for series in links.values()), default=0)
    if last and last < (1 - MARGIN) * duration:
        yield f"it ends at {last:g} s of {duration:g} s, and each link is taken to keep its last value"
    if last > LONG * duration:
        yield f"only {duration:g} s of its {last:g} s are flown. If t is in milliseconds, write t (ms) in the header"


def _named(links: list[tuple[int, int]], cast: Cast, joint: str) -> str:
    return listed([f"{cast.label(a)} {joint} {cast.label(b)}" for a, b in links[:13]])

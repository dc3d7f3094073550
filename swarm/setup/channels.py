"""From settings to a channel."""

from collections.abc import Callable, Iterator

from scenarios.channel import BUDGET, REACH, TRACE
from scenarios.schema import Scenario
from scenarios.text import warn_once
from swarm.world.channels.budget import Budget
from swarm.world.channels.checked import Checked
from swarm.world.channels.interface import Channel, Surroundings
from swarm.world.channels.reach import Reach
from swarm.world.playback import Log
from swarm.world.source import Source

KINDS: dict[str, Callable[[Surroundings, int], Channel]] = {REACH: Reach, BUDGET: Budget}


def make_channel(scenario: Scenario, source: Source, log: Log | None = None) -> Channel | None:
    """None where every path is clear. What a reader of the results has to know is added to the source's notices."""
    _notify(source, *_surprises(scenario))
    if scenario.channel.kind == TRACE:
        from swarm.setup.traces import fitted_trace  # The reader of logs is slow to import.

        trace, notices = fitted_trace(scenario, source.cast, log)
        _notify(source, *notices)
        return trace
    radio, cast = scenario.radio, source.cast
    boost = 0.0
    if scenario.channel.boost:
        boost = radio.boost(len(cast.ids), scenario.packaging(cast.arms, cast.heights, cast.powers))
    settings = Surroundings(
        **scenario.channel.model_dump(exclude={"band"}),
        band=scenario.band,
        reach=radio.reach,
        data_rate=radio.data_rate,
        chip=scenario.energy.chip,
        boost_db=boost,
        obstacles=scenario.obstacles,
    )
    if settings.kind == REACH and settings.reach is None:
        return None
    return KINDS.get(settings.kind, Checked)(settings, scenario.seed)


def _surprises(scenario: Scenario) -> Iterator[str]:
    """What the user has asked for in so many words, and may yet not expect."""
    kind = scenario.channel.kind
    if scenario.obstacles and kind in (REACH, TRACE):
        yield f"The obstacles block nothing with channel.kind = {kind!r}: write channel.kind = {BUDGET!r}."
    for key in ("loss", "frame_loss") if kind == TRACE else ():
        if share := getattr(scenario.radio, key):
            yield f"radio.{key} = {share:g} comes on top of the trace's own loss."


def _notify(source: Source, *notices: str) -> None:
    for notice in notices:
        warn_once(notice)
    source.cast = source.cast._replace(notices=(*source.cast.notices, *notices))

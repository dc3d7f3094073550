"""Whether ranges can locate a host's neighbors along a planned flight, before anything is flown."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from math import ceil, inf
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from protocols.settings import InputError
from scenarios.loader import ScenarioSource
from swarm.base.dataframes import as_dataframe
from swarm.base.folders import Place, new_file
from swarm.base.spreadsheets import write_csv
from swarm.observability import link_wording, wording
from swarm.observability.flight import nominal_flight
from swarm.observability.hearing import Forecast, Hearing
from swarm.observability.ranks import Snapshot, along_flight
from swarm.observability.visibility import PERIOD, Visibility, stretches, visibilities
from swarm.setup.channels import make_channel
from swarm.setup.worlds import resolve
from swarm.text.display import Displayed, Notes, Passage
from swarm.world.simulation import Simulation

if TYPE_CHECKING:
    from pandas import DataFrame

COLUMNS = ["t", "scheme", "rank", "states", "order", "weakest", "neighbor", "x", "y", "z"]


@dataclass(frozen=True)
class Observability(Displayed):
    """What `swarm observe` found."""

    host: int
    conclusions: list[str]
    """What it means for the flight."""
    _snapshots: list[Snapshot] = field(repr=False)
    _forecast: Forecast | None = field(default=None, repr=False, compare=False)

    def to_pandas(self) -> "DataFrame":
        """A row for each instant and scheme, as in the CSV file."""
        return as_dataframe(pa.table(list(zip(*_rows(self._snapshots), strict=True)), COLUMNS))

    def _passages(self) -> Iterator[Passage]:
        yield wording.rank_sheet(self._snapshots, self.host)
        yield wording.direction_sheet(self._snapshots)
        yield wording.motion_sheet(self._snapshots)
        if self._forecast:
            yield link_wording.link_sheet(self._forecast, self.host)
        yield from (Notes([sentence]) for sentence in (wording.METHOD, *self.conclusions))


def observe(
    scenario: ScenarioSource = "paper",
    *,
    host: int | None = None,
    step: float = 0.1,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: Place | None = None,
) -> Observability:
    """Judge a scenario's flight for a host, by default its first. `out` is a new CSV file with a row every `step` s."""
    if not 0 < step < inf:
        raise InputError(f"--step {step} is not a time between two snapshots: write one such as 0.1")
    resolved = resolve(scenario, seed, set)
    if resolved.log:
        raise InputError("log is set, and swarm observe needs a planned flight: name a scenario with one")
    ids = resolved.flight.ids
    host = int((resolved.hosts or resolved.flight.moving)[0]) if host is None else host
    if host not in ids:
        raise InputError(f"--host {host} does not fly in this scenario: choose an id of its flight")
    channel, remedy = make_channel(resolved, Simulation(resolved)), link_wording.remedy(resolved.channel.kind)
    hearing = Hearing(channel, resolved.sensitivity, ids) if channel else None
    count = ceil(resolved.duration / max(PERIOD, resolved.dt))
    forecast = hearing.forecast(nominal_flight(resolved, host, PERIOD), count) if hearing else None
    snapshots = list(along_flight(nominal_flight(resolved, host, step, hearing), ids))
    if not snapshots:
        if forecast and not any(forecast.pairs.values()):
            raise InputError(f"nobody hears anybody, as no two agents are ever in reach: {remedy}")
        raise InputError(f"agent {host} never has a neighbor in reach: {remedy}, or choose another --host")
    if out:
        write_csv(new_file(Path(out)), COLUMNS, _rows(snapshots))
    direct: list[Visibility] = []
    full: list[Visibility] = []
    for span, rows, positions in stretches(
        nominal_flight(resolved, host, PERIOD, hearing), resolved.duration
    ):
        neighbors = [ids[row] for row in rows]
        direct += visibilities(positions, neighbors, indirect=False, span=span)
        full += visibilities(positions, neighbors, indirect=True, span=span)
    conclusions = wording.meaning(host, direct, full, remedy)
    conclusions += [wording.STEERED] * bool(resolved.orders)
    conclusions += [wording.HEIGHTS] * (resolved.sensors.height_noise is not None)
    conclusions += link_wording.link_sentences(forecast, host) if forecast else []
    return Observability(host, conclusions, snapshots, forecast)


def _rows(snapshots: list[Snapshot]) -> Iterator[list[Any]]:
    for shot in snapshots:
        t, states = round(shot.t, 9), 3 * len(shot.neighbors)
        for scheme, (rank, order, weakest, neighbor, direction, _) in shot.ranks.items():
            yield [t, scheme, rank, states, order, weakest, neighbor, *direction.tolist()]

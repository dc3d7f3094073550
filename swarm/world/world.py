"""The world's state machine: ticks out, replies in."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import ceil, inf, isnan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.messages import Guess, Reply, Tick
from protocols.package import Range, make
from protocols.radio import SCHEDULED
from protocols.schedule import Pair
from scenarios.schema import Scenario
from swarm.world.air import Air, Links, Mail
from swarm.world.briefing import briefings, hosts_of
from swarm.world.channels.interface import Channel, gives_powers
from swarm.world.clocks import OwnClocks
from swarm.world.contention import ContendedMedium
from swarm.world.geography import Geography
from swarm.world.ideal import IdealMedium
from swarm.world.medium import Medium, Played, Setup
from swarm.world.meters import Meter, costs
from swarm.world.scheduled import ScheduledMedium
from swarm.world.source import Moment, Source

HELD_PERIOD = 0.07  # seconds, at least, between two records of each link's age. It beats with few rounds


class Step(NamedTuple):
    """All that happened in one tick, for whoever records or watches."""

    k: int
    moment: Moment
    in_reach: NDArray[np.int64]  # how many others each agent could hear
    replies: Sequence[tuple[int, Reply]]  # the hosts', by ascending id
    guesses: Sequence[tuple[int, Guess]]  # each with its host
    traffic: Sequence[float]
    age: tuple[float, int]
    # At some ticks: for each link, the tick of the newest package that it has brought.
    held: Mapping[Pair, int]
    measured: Sequence[Range]
    overheard: Sequence[Range]  # beside `measured`, on the ideal link
    transmissions: Sequence[float]
    collisions: Sequence[float]


class World:
    """Call `ticks`, have the agents answer them, and hand the replies to `step`, until `done`."""

    def __init__(self, scenario: Scenario, source: Source, channel: Channel | None = None) -> None:
        self.scenario, self.cast = scenario, source.cast
        self.hosts = hosts_of(scenario, self.cast)
        self.channel = channel
        self.horizon = channel.horizon if channel else None
        powers = self.cast.powers and bool(scenario.log or (channel and gives_powers(channel, self.cast.ids)))
        packaging = scenario.packaging(self.cast.arms, self.cast.heights, powers)
        scenario.check_crowd(len(self.cast.ids), packaging, self.horizon)
        self.briefings = briefings(scenario, self.cast, self.horizon is not None, packaging.payloads)
        self.orders = scenario.orders
        self.in_formation = (
            scenario.control.names_a_formation
        )  # or whether a controller has asked for its place
        self.lost: dict[int, float] = {}  # agents that failed to answer, and when
        self.k = 0
        self._crowd = 1  # the most agents that have been in one's reach, itself included
        self._flown = self._undecodable = 0  # ticks of all agents together, and packages
        self._dt, self._last = scenario.dt, scenario.last_tick
        self._held_stride = scenario.record_stride * ceil(
            HELD_PERIOD / (scenario.dt * scenario.record_stride) - 1e-9
        )
        self._source = source
        self._row = {agent: row for row, agent in enumerate(self.cast.ids)}
        self._nothing = [None] * len(self._row)
        meters = {agent: Meter(scenario.chip.wake_time) for agent in self.cast.ids}
        links = Links(scenario.radio, scenario.sensitivity, scenario.outages, scenario.seed)
        self._air = Air(links, self._dt, self._last, meters)
        self._geography = Geography(self.cast, channel)
        self.reach = self._geography.reach  # within which a host is expected to find its neighbors
        setup = Setup(
            scenario.radio,
            packaging,
            scenario.clocks,
            set(self.hosts),
            self._dt,
            scenario.seed,
            scenario.channel.capture,
        )
        framed = ScheduledMedium if scenario.radio.access == SCHEDULED else ContendedMedium
        medium = IdealMedium if scenario.radio.protocol == "ideal" else framed
        self._medium: Medium = medium(setup, source, self._air, self._geography)
        self._clocks = (
            None if scenario.clocks.agree else OwnClocks(scenario.clocks, scenario.seed, self.cast.ids)
        )
        self._stays = {int(entry.agent): (entry.join, entry.leave or inf) for entry in scenario.presence}
        self._tracked: dict[int, Sequence[int]] = dict.fromkeys(self.hosts, ())
        self._adopted: dict[int, list[int]] = {}  # by each host in the last tick
        self._met: set[Pair] = set()  # each host, with every neighbor that it has ever tracked

    @property
    def done(self) -> bool:
        return self.k > self._last

    def totals(self) -> dict[str, Any]:
        """What the radios have cost so far, and the counts that no table of packages shows."""
        air, scenario = self._air, self.scenario
        crowd = (
            self._crowd if scenario.radio.protocol == "ideal" else 1
        )  # Real frames take turns, or collide.
        counts = {"withheld": air.withheld, "undecodable": self._undecodable, "ranged": air.ranged}
        return (
            costs(air.meters.values(), self._flown * self._dt, crowd, scenario.chip, scenario.energy.voltage)
            | counts
        )

    def ticks(self) -> dict[int, Tick]:
        """What each present agent learns now."""
        k, t = self.k, self.k * self._dt
        self._moment = moment = self._with_absences(self._source.moment(k), t)
        if self._geography.update(moment):
            self._medium.rearrange(k)
            self._crowd = max(self._crowd, 1 + max(map(len, self._geography.peers.values()), default=0))
        mail = self._air.collect(k)
        self._deliver_logged(mail)
        slots = self._medium.allot(k) if k < self._last else {}
        self._guesses = guesses = self._first_guesses() if self._adopted or not k else {}
        inputs, heights, ticks = moment.inputs.tolist(), self._heights(), {}
        plans = self._nothing if moment.plans is None else moment.plans.tolist()
        for agent in self._geography.peers:
            own, row, turns, given = (
                mail[agent],
                self._row[agent],
                slots.get(agent, ()),
                guesses.get(agent, ()),
            )
            tick = make(
                Tick,
                (k, t, inputs[row], own.packages, own.ranges, turns, given, heights[row], (), plans[row], ()),
            )
            if own.ranges and self.cast.powers:
                tick = _with_powers(tick)
            ticks[agent] = self._clocks.read(agent, tick, own) if self._clocks else tick
        return ticks

    def step(self, replies: Mapping[int, Reply]) -> Step:
        """Play the tick's slots and move on. An agent that has no reply is gone for good."""
        packages = {}
        for agent, reply in replies.items():
            packages[agent] = iter(reply.packages)
            self._undecodable += reply.undecodable
        self._flown += len(self._geography.peers) * (self.k < self._last)
        if len(replies) < len(self._geography.peers):
            for agent in sorted(self._geography.peers.keys() - replies):
                self.lost[agent], packages[agent] = self.k * self._dt, iter(())
        played = self._medium.play(self.k, packages) if self.k < self._last else Played()
        if self.orders:
            self._source.steer({agent: reply.command for agent, reply in replies.items()})
            self.in_formation = self.in_formation or any(reply.in_formation for reply in replies.values())
        answers = [(host, replies[host]) for host in self.hosts if host in replies]
        self._note_adoptions(answers)
        guesses = (
            [(host, guess) for host, own in self._guesses.items() for guess in own] if self._guesses else ()
        )
        in_reach, air = self._geography.in_reach(), self._air
        held = air.held.copy() if self.k % self._held_stride == 0 else {}
        self.k += 1
        return make(
            Step,
            (self.k - 1, self._moment, in_reach, answers, guesses, air.traffic, air.age(), held, *played),
        )

    def _heights(self) -> Sequence[float | None]:
        if self._moment.heights is None:
            return self._nothing
        return [None if isnan(height) else height for height in self._moment.heights.tolist()]

    def _with_absences(self, moment: Moment, t: float) -> Moment:
        if not self.lost and not self._stays:
            return moment
        away = [
            *self.lost,
            *(agent for agent, (join, leave) in self._stays.items() if not join <= t + 1e-9 < leave),
        ]
        present = moment.present.copy()
        present[[self._row[agent] for agent in away]] = False
        return moment._replace(present=present)

    def _deliver_logged(self, mail: dict[int, Mail]) -> None:
        for measured in self._source.logged(self.k):
            for sender, receiver in ((measured.a, measured.b), (measured.b, measured.a)):
                link = self._air.links[sender, receiver]
                if link.ranges() and not link.silent(measured.t) and sender in self._geography.peers:
                    mail[receiver].ranges.append(measured)

    def _first_guesses(self) -> dict[int, list[Guess]]:
        """At the start, for each host's nearest neighbors. Later, for those that it has just adopted.

        A guess that is made from the truth comes only when the two first meet. A log's own are the user's data.
        """
        if self.scenario.start.kind == "unknown":
            return {}
        peers = self._geography.peers
        wanted = (
            self._adopted if self.k else {host: self._nearest(host) for host in self.hosts if host in peers}
        )
        guesses = defaultdict(list)
        for host, neighbors in wanted.items():
            for neighbor in neighbors:
                if self.scenario.start.kind == "guess" and (host, neighbor) in self._met:
                    continue
                self._met.add((host, neighbor))
                if guess := self._source.guess(host, neighbor, self.k):
                    guesses[host].append(guess)
        return guesses

    def _nearest(self, host: int) -> list[int]:
        peers = sorted(self._geography.peers[host], key=lambda peer: self._geography.distance(host, peer, 0))
        return sorted(peers[: self.scenario.neighbors.capacity])

    def _note_adoptions(self, answers: Sequence[tuple[int, Reply]]) -> None:
        self._adopted = {}
        for host, reply in answers:
            if reply.tracked != self._tracked[host]:
                known = {
                    host,
                    *self._tracked[host],
                    *(guess.neighbor for guess in self._guesses.get(host, ())),
                }
                self._adopted[host] = sorted(set(reply.tracked).intersection(self._row) - known)
                self._tracked[host] = reply.tracked


def _with_powers(tick: Tick) -> Tick:
    """Its readings as plain ranges and their powers, so that nothing else of them reaches an agent."""
    readings: Any = tick.ranges
    ranges, powers = [make(Range, own) for own in readings], [own.powers for own in readings]
    return make(Tick, (*tick[:4], ranges, *tick[5:-1], powers))

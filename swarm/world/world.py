"""The world's state machine: ticks out, replies in."""

from math import ceil, dist, inf
from typing import Any

import numpy as np

from protocols.clocks import reading
from protocols.compiling.functions import compiled, inlined
from protocols.compiling.structs import Matrix, Struct, overridable
from protocols.compiling.tables import Table
from protocols.radio import SCHEDULED
from protocols.rows import Motion
from protocols.ticks import GuessRow, Results
from scenarios.schema import Scenario
from swarm.world.air import Air
from swarm.world.briefing import briefings, hosts_of
from swarm.world.channels.interface import Channel, gives_powers
from swarm.world.contention import ContendedMedium
from swarm.world.geography import Geography
from swarm.world.history import FirstGuess, Four, History
from swarm.world.ideal import IdealMedium
from swarm.world.medium import Medium, Setup
from swarm.world.meters import costs
from swarm.world.ports import Ports
from swarm.world.scheduled import ScheduledMedium
from swarm.world.source import Source

AGE_PERIOD = 0.07  # seconds, at least, between two records of each link's age. It beats with few rounds


class World(Struct):
    """Call `begin_tick`, have each agent that is present answer its tick at the `ports`, and call `end_tick`.

    All that happens gathers in its `history` and in the hosts' results, until a `Batch` is taken of those.
    """

    k: int  # the present tick
    ports: Ports
    geography: Geography
    history: History
    in_formation: bool  # whether a formation is ordered, or a controller has asked for its place
    _source: Source
    _air: Air
    _medium: Medium
    _dt: float
    _last_tick: int
    _age_stride: int  # ticks between two records of each link's age
    _is_steered: bool
    _stays: Matrix  # (agents, 2): when each one joins, and when it leaves
    _gives_guesses: bool
    _has_guesses_due: bool
    _tracked: list[Table[int]]  # by row: the neighbors that each host had at its last reply
    _crowd: int = 1  # the most agents that have been in one's reach, itself included
    _flown: int  # ticks of all agents together
    _undecodable: int  # packages

    def __init__(self, scenario: Scenario, source: Source, channel: Channel | None = None) -> None:
        self.scenario = scenario
        self.cast = cast = source.cast
        self.hosts = hosts_of(scenario, cast)
        self.channel = channel
        self.horizon = channel.horizon if channel else None
        self.reach = (
            channel.reach if channel else None
        )  # within which a host is expected to find its neighbors
        powers = cast.powers and bool(scenario.log or (channel and gives_powers(channel, cast.ids)))
        packaging = scenario.packaging(cast.arms, cast.heights, powers)
        scenario.check_crowd(len(cast.ids), packaging, self.horizon)
        self.briefings = briefings(scenario, cast, self.horizon is not None, packaging.payloads)
        self.orders = scenario.orders
        self.in_formation = scenario.control.names_a_formation
        self.lost: dict[int, float] = {}  # agents that failed to answer, and when

        self.ports = Ports(cast.ids, [len(own.estimators) * own.host for own in self.briefings.values()])
        self.geography = Geography(self.ports, channel)
        self._source = source
        self._air = Air(scenario, self.ports, has_channel=channel is not None)
        self.history = self._air.history
        framed = ScheduledMedium if scenario.radio.access == SCHEDULED else ContendedMedium
        medium = IdealMedium if scenario.radio.protocol == "ideal" else framed
        self._medium = medium(
            Setup(scenario, packaging, self.hosts, self.ports, source, self._air, self.geography)
        )

        self._dt = scenario.dt
        self._last_tick = scenario.last_tick
        stride = scenario.record_stride
        self._age_stride = min(stride * ceil(AGE_PERIOD / (scenario.dt * stride) - 1e-9), 2**62)
        self._is_steered = bool(self.orders)
        stays = {int(entry.agent): (entry.join, entry.leave or inf) for entry in scenario.presence}
        self._stays = np.array([stays.get(agent, (0.0, inf)) for agent in cast.ids], np.float64)
        self._gives_guesses = self._has_guesses_due = scenario.start.kind != "unknown"
        self._tracked = [Table[int]() for _ in cast.ids]
        self._adopted: dict[int, list[int]] = {}  # by each host in the last tick
        self._met: set[tuple[int, int]] = set()  # each host, with every neighbor that it has had a guess at

    @property
    def done(self) -> bool:
        return self.k > self._last_tick

    def totals(self) -> dict[str, Any]:
        """Return what the radios have cost so far, and the counts that no table of packages shows."""
        scenario = self.scenario
        crowd = (
            self._crowd if scenario.radio.protocol == "ideal" else 1
        )  # Real frames take turns, or collide.
        spent = costs(
            self._air.meters[:], self._flown * self._dt, crowd, scenario.chip, scenario.energy.voltage
        )
        return spent | {
            "withheld": self._air.withheld,
            "undecodable": self._undecodable,
            "ranged": self._air.ranged,
        }

    @overridable
    @compiled
    def begin_tick(self) -> None:
        """Write what each agent learns now into its tick."""
        k = self.k
        t = k * self._dt
        bodies = self._source.bodies
        self._source.move(k)
        for row, body in enumerate(bodies):
            body.is_present &= self._stays[row, 0] <= t + 1e-9 < self._stays[row, 1]
            tick = self.ports.ticks[row]
            tick.clear()
            tick.k = k
            tick.t = reading(self._air.clocks[row], t)
            tick.height = body.height
            tick.has_plan = self._is_steered
            _write_motion(body.reading, tick.input)
            _write_motion(body.plan, tick.plan)
        if self.geography.update(bodies):
            self._air.begin_survey()
            self._medium.rearrange(k)
            for agent in self.geography.present:
                self._crowd = max(self._crowd, 1 + len(self.geography.vicinity(agent).peers))
        self._air.deliver(k)
        self._deliver_logged()
        if k < self._last_tick:
            self._medium.allot(k)
        if self._has_guesses_due:
            self._give_guesses()

    @overridable
    @compiled
    def end_tick(self) -> None:
        """Play the tick's slots and move on. An agent that has not answered is gone for good."""
        k = self.k
        if k < self._last_tick:
            self._flown += len(self.geography.present)
            self._medium.play(k)
        for row, reply in enumerate(self.ports.replies):
            has_answered = reply.k == k
            order = self._source.orders[row]
            order.follows_plan = has_answered and not reply.has_command
            order.command = reply.command
            if has_answered:
                self._undecodable += reply.undecodable
                self.in_formation |= self._is_steered and reply.in_formation
                if self._gives_guesses and reply.results.ticks:
                    self._follow_choice(row, reply.results)
            else:
                order.command.yaw_rate = order.command.vx = order.command.vy = order.command.vz = 0.0
                if self._source.bodies[row].is_present:
                    self._lose(row)
        for body in self._source.bodies:
            self.history.bodies.append(body)
        self._air.end_tick(k % self._age_stride == 0)
        self.k += 1

    @compiled
    def _deliver_logged(self) -> None:
        """Hand each of a log's ranges to its two ends."""
        links = self._air.links
        for logged in self._source.logged:
            measured = logged.measured
            for sender, receiver in ((measured.a, measured.b), (measured.b, measured.a)):
                link = links.between(sender, receiver)
                if (
                    links.ranges(link)
                    and not links.is_silent(link, measured.t)
                    and self.geography.is_present(sender)
                ):
                    self._air.hand_over_range(receiver, measured)

    @compiled
    def _follow_choice(self, row: int, results: Results) -> None:
        """Notice when a host tracks other neighbors than at its last reply."""
        now = results.tracked[results.ticks[-1].tracked :]
        before = self._tracked[row]
        is_same = len(now) == len(before)
        for place in range(len(now) if is_same else 0):
            is_same &= now[place].agent == before[place]
        if not is_same:
            self._note_adoptions(row, results)

    def _note_adoptions(self, row: int, results: Results) -> None:
        host = self.cast.ids[row]
        now = [neighbor.agent for neighbor in results.tracked[results.ticks[-1].tracked :]]
        known = {host, *self._tracked[row], *(guess.neighbor for guess in self.ports.ticks[row].guesses)}
        self._adopted[host] = sorted({agent for agent in now if agent in self.briefings} - known)
        self._tracked[row].fill(now)
        self._has_guesses_due = True

    def _give_guesses(self) -> None:
        """At the start, give guesses at each host's nearest neighbors. Later, at those that it has just adopted.

        A guess that is made from the truth comes only when the two first meet. A log's own are the user's data.
        """
        if self.k == 0:
            self._adopted = {
                host: self._nearest(host) for host in self.hosts if self.geography.is_present(host)
            }
        for host, neighbors in self._adopted.items():
            for neighbor in neighbors:
                if self.scenario.start.kind == "guess" and (host, neighbor) in self._met:
                    continue
                self._met.add((host, neighbor))
                if guess := self._source.guess(host, neighbor, self.k):
                    row = GuessRow(int(guess.neighbor), *guess[1:])
                    self.ports.tick(host).guesses.append(row)
                    self.history.guesses.append(FirstGuess(self.k, host, row))
        self._adopted = {}
        self._has_guesses_due = False

    def _nearest(self, host: int) -> list[int]:
        here = self.geography.position(host, 0)
        peers = sorted(
            self.geography.vicinity(host).peers, key=lambda peer: dist(here, self.geography.position(peer, 0))
        )
        return sorted(peers[: self.scenario.neighbors.capacity])

    def _lose(self, row: int) -> None:
        self.lost[self.cast.ids[row]] = self.k * self._dt
        self._stays[row] = inf


@inlined
def _write_motion(numbers: Four, motion: Motion) -> None:
    motion.yaw_rate, motion.vx, motion.vy, motion.vz = numbers[0], numbers[1], numbers[2], numbers[3]

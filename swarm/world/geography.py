"""Where the agents are, and who is near whom."""

from math import inf, isnan, sqrt

import numpy as np

from protocols.compiling.arithmetic import Vector, distance
from protocols.compiling.functions import compiled, inlined, portable
from protocols.compiling.structs import Flags, Matrix, Struct
from protocols.compiling.tables import Table
from protocols.messages import Array
from swarm.world.channels.interface import Channel, Path, SiteRow
from swarm.world.history import Body
from swarm.world.ports import Ports

SLACK = 0.1  # of the horizon: how far an agent may move before the swarm is surveyed again


class Vicinity(Struct):
    """The agents near one, each by ascending id."""

    peers: Table[int]  # in its reach at the survey
    fringe: Table[int]  # out of its reach then, who may have come into it since


class Geography(Struct):
    """A survey of the swarm, kept until an agent joins, leaves or strays.

    Agents who are neither peers nor in each other's fringe are out of reach at every instant that the survey lasts.
    """

    present: Table[int]  # ascending
    _ports: Ports
    _channel: Channel | None
    _horizon: float  # infinite if there is none, as is the reach
    _reach: float
    _vicinities: list[Vicinity]
    _starts: Matrix  # (agents, 3): the positions at the start of this tick
    _ends: Matrix  # and at its end
    _surveyed: Matrix  # and at the survey
    _was_present: Flags  # at the survey
    _has_surveyed: bool
    _sender: SiteRow  # scratch
    _receiver: SiteRow

    def __init__(self, ports: Ports, channel: Channel | None) -> None:
        count = len(ports.ids)
        self._ports = ports
        self._channel = channel
        self._horizon = (channel and channel.horizon) or inf
        self._reach = (channel and channel.reach) or inf
        self._vicinities = [Vicinity() for _ in range(count)]
        self._starts = np.zeros((count, 3))
        self._ends = np.zeros((count, 3))
        self._surveyed = np.zeros((count, 3))
        self._was_present = np.zeros(count, bool)

    @portable
    def vicinity(self, agent: int) -> Vicinity:
        return self._vicinities[self._ports.row(agent)]

    @portable
    def is_present(self, agent: int) -> bool:
        """It may be asked of any number."""
        row = self._ports.row(agent)
        return row >= 0 and bool(self._was_present[row])

    @portable
    def position(self, agent: int, progress: float) -> Vector:
        """Return where an agent is, a share `progress` of the way through this tick."""
        row = self._ports.row(agent)
        start = self._starts[row]
        end = self._ends[row]
        if progress == 1:
            return end[0], end[1], end[2]
        rest = 1 - progress
        return (
            rest * start[0] + progress * end[0],
            rest * start[1] + progress * end[1],
            rest * start[2] + progress * end[2],
        )

    @compiled
    def follow(self, t: float, progress: float, sender: int, receiver: int, paths: Table[Path]) -> Path:
        """Append the path between two agents at `t`, which is a share `progress` of the way through this tick."""
        here = self.position(sender, progress)
        there = self.position(receiver, progress)
        path = paths.add()
        path.receiver = receiver
        path.distance = distance(here, there)
        if self._channel:
            self._sender.id = sender
            self._sender.x, self._sender.y, self._sender.z = here
            self._receiver.id = receiver
            self._receiver.x, self._receiver.y, self._receiver.z = there
            self._channel.propagate(t, self._sender, self._receiver, path)
        return path

    @compiled
    def update(self, bodies: Table[Body]) -> bool:
        """Move on to the next tick, and tell each body how many are in its reach. Return whether it has surveyed."""
        is_due = not self._has_surveyed
        strayed = 0.0  # the farthest that an agent will be from its surveyed place by the end of this tick
        for row, body in enumerate(bodies):
            self._place(row, body)
            is_due |= body.is_present != self._was_present[row]
            strayed = max(strayed, _apart(self._ends[row], self._surveyed[row]))
        is_due |= strayed > SLACK * self._horizon
        if is_due:
            self._survey(bodies)
        for row, body in enumerate(bodies):
            body.in_reach = self._count_in_reach(row)
        return is_due

    @compiled
    def _place(self, row: int, body: Body) -> None:
        """Where a log's truth has a gap, a channel takes the agent to stay where it last was."""
        for axis in range(3):
            start = body.pose[1 + axis]
            end = body.next_pose[1 + axis]
            if self._channel:
                start = self._ends[row, axis] if isnan(start) else start
                end = start if isnan(end) else end
            self._starts[row, axis] = start
            self._ends[row, axis] = end

    @compiled
    def _survey(self, bodies: Table[Body]) -> None:
        """It tries every pair, which at the most agents that can fly still costs far less than their ticks."""
        self._has_surveyed = True
        self.present.clear()
        step = 0.0  # the longest of this tick
        for row, body in enumerate(bodies):
            self._was_present[row] = body.is_present
            if body.is_present:
                self.present.append(self._ports.ids[row])
            for axis in range(3):
                self._surveyed[row, axis] = self._starts[row, axis]
            step = max(step, _apart(self._ends[row], self._starts[row]))
        fringe = self._horizon + 2 * max(SLACK * self._horizon, step)
        for row, vicinity in enumerate(self._vicinities):
            vicinity.peers.clear()
            vicinity.fringe.clear()
            for other in range(len(bodies) if self._was_present[row] else 0):
                apart = _apart(self._starts[row], self._starts[other])
                if not apart > fringe and other != row and self._was_present[other]:  # A log's may be NaN.
                    (vicinity.fringe if apart > self._horizon else vicinity.peers).append(
                        self._ports.ids[other]
                    )

    @compiled
    def _count_in_reach(self, row: int) -> int:
        vicinity = self._vicinities[row]
        if self._horizon == inf:
            return len(vicinity.peers)
        count = 0
        for others in (vicinity.peers, vicinity.fringe):
            for other in others:
                count += _apart(self._starts[row], self._starts[self._ports.row(other)]) <= self._reach
        return count


@inlined
def _apart(a: Array, b: Array) -> float:
    return sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)

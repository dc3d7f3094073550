"""Who has each slot: a fair queue in which turns too far apart to interfere go together."""

from math import inf

import numpy as np

from protocols.compiling.functions import compiled
from protocols.compiling.structs import Integers, Row, Struct
from protocols.compiling.tables import Keyed, Table, pair
from protocols.messages import EVERYONE
from swarm.world.geography import Geography


class Turn(Row):
    """A binding, in which the higher id polls and both ends send and listen, or a broadcast to EVERYONE."""

    sender: int
    receiver: int
    due: float = -inf  # when it may next be served


class Schedule(Struct):
    """Turns wait in one queue, and go to its back once served.

    A slot takes, front to back, every turn that clashes with none taken before it. So only turns ahead
    of a turn can hold it up, and each only once: its wait is at most the number that it clashes with.
    When all clash with all, that is a plain round.
    """

    served: Table[Turn]  # in the last slot
    _geography: Geography
    _binds: bool
    _period: float  # s between two broadcasts of an agent
    _queue: Table[Turn]
    _newcomers: Table[Turn]  # at the last survey
    _wanted: Keyed[int]  # for each turn that there has ever been, the number of the last survey that had it
    _surveys: int = 1
    _disturbed: Integers  # by id: the number of the last slot in which a sender could disturb it
    _slots: int

    def __init__(self, geography: Geography, highest_id: int, period: float | None) -> None:
        """With a `period` it serves each agent alone, and without one each pair that is in reach."""
        self._geography = geography
        self._binds = period is None
        self._period = period or 0.0
        self._disturbed = np.zeros(highest_id + 1, np.int64)

    @compiled
    def rearrange(self) -> None:
        """Follow a new survey. Turns that stay keep their place, and new ones join at the back."""
        self._surveys += 1
        self._newcomers.clear()
        for agent in self._geography.present:
            if not self._binds:
                self._want(agent, EVERYONE)
            for peer in self._geography.vicinity(agent).peers:
                if self._binds and agent < peer:
                    self._want(peer, agent)
        turns = self._queue[:]
        self._queue.clear()
        for turn in turns:
            if self._wanted.at(_key(turn.sender, turn.receiver)) == self._surveys:
                self._queue.append(turn)
        if self._binds and len(self._newcomers) > 1:
            self._put_newcomers_in_rounds()
        for turn in self._newcomers:
            self._queue.append(turn)

    @compiled
    def serve(self, t: float) -> None:
        """Choose the turns that have the slot which starts at `t`."""
        self._slots += 1
        self.served.clear()
        turns = self._queue[:]
        self._queue.clear()
        for turn in turns:
            if turn.due <= t + 1e-9 and not self._is_disturbed(turn):
                # Keep to the period's beat, unless the queue has fallen a whole period behind it.
                turn.due = (turn.due if t - turn.due < self._period else t) + self._period
                self._disturb(turn.sender)
                if self._binds:
                    self._disturb(turn.receiver)
                self.served.append(turn)
            else:
                self._queue.append(turn)
        for turn in self.served:
            self._queue.append(turn)

    @compiled
    def _want(self, sender: int, receiver: int) -> None:
        if self._wanted.at(_key(sender, receiver)) != self._surveys - 1:
            turn = self._newcomers.add()
            turn.sender = sender
            turn.receiver = receiver
        self._wanted.set(_key(sender, receiver), self._surveys)

    @compiled
    def _is_disturbed(self, turn: Turn) -> bool:
        """Return whether this slot has a sender already that could disturb one of the turn's listeners."""
        if self._disturbed[turn.sender] == self._slots:
            return True
        if self._binds:
            return bool(self._disturbed[turn.receiver] == self._slots)
        vicinity = self._geography.vicinity(turn.sender)
        for listeners in (vicinity.peers, vicinity.fringe):
            for listener in listeners:
                if self._disturbed[listener] == self._slots:
                    return True
        return False

    @compiled
    def _disturb(self, sender: int) -> None:
        self._disturbed[sender] = self._slots
        vicinity = self._geography.vicinity(sender)
        for others in (vicinity.peers, vicinity.fringe):
            for other in others:
                self._disturbed[other] = self._slots

    def _put_newcomers_in_rounds(self) -> None:
        """Order them as in a round-robin tournament, which spreads each agent's slots over the round."""
        geography = self._geography
        paired = [agent for agent in geography.present if geography.vicinity(agent).peers]
        turns = self._newcomers.copy()
        rounds = (np.searchsorted(paired, turns["sender"]) + np.searchsorted(paired, turns["receiver"])) % (
            len(paired) | 1
        )
        self._newcomers.fill(turns[rounds.argsort(kind="stable")])


@compiled
def _key(sender: int, receiver: int) -> int:
    return pair(sender, sender if receiver == EVERYONE else receiver)

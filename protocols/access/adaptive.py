"""Adaptive access: stations agree on where slots begin, and each finds one that is free within two hops."""

from math import ceil, inf

from protocols.access.interface import MOST_SLOTS, Access, HeaderRows, Share, SlotNote, Slots
from protocols.access.station import Kind, Timing, check_period
from protocols.clocks import RemoteClock, note_stamps
from protocols.compiling.functions import compiled, portable
from protocols.compiling.structs import Row
from protocols.compiling.tables import Keyed
from protocols.messages import EVERYONE
from protocols.settings import InputError

MEMORY = 3.5  # of a neighbor's intervals, for which it counts as heard
DENIALS = 2  # beacons in a row in which a neighbor does not confirm a slot, before that counts as taken
CROWDED = 0.75  # share of the cycle in use above which a station with hidden neighbors takes no more
LISTENING = 0.02  # share of its slots in which a station keeps quiet, to hear a neighbor that has the same


class Neighbor(Row):
    agent: int
    note: SlotNote  # of its last beacon
    heard: float  # when that came
    denials: int
    clock: RemoteClock


class AdaptiveSlots(Access):
    """A cycle is a few periods, cut into slots. A station has one slot in every period, or every 2nd, 4th and so on.

    All follow the clock that is furthest ahead and the one that is fastest, so that their slots line up.
    """

    _period: float  # s
    _period_slots: int
    _cycle: int  # slots
    _share: Share
    _number: int  # of its next slot
    _length: float  # of a slot
    _epoch: float  # when slot 0 began
    _settled: float  # when it first sends in its present slot
    _missed: float  # the share of beacons that it does not get. More makes a denial say less
    _neighbors: Keyed[Neighbor]
    _heard: Slots  # that its neighbors have
    _taken: Slots  # those, and the slots of their neighbors that it does not hear

    protocol = "broadcast"
    note_size = 4 + 2 + 1 + MOST_SLOTS // 8  # number, length, share and heard

    def __init__(self, agent: int, timing: Timing, seed: int, now: float) -> None:
        """It begins with the least share, one slot in the cycle."""
        super().__init__(agent, timing, seed, now)
        self._period = timing.period
        self._period_slots = min(int(timing.period / timing.slot + 1e-9), MOST_SLOTS)
        self._cycle = self._period_slots << ((MOST_SLOTS // self._period_slots).bit_length() - 1)
        self._share = Share(place=int(self._cycle * self._chance()), interval=self._cycle)
        self._length = timing.period / self._period_slots
        self._epoch = now - self._cycle * self._length * self._chance()
        self._settled = now
        self._set_alarm(now)

    @classmethod
    def check(cls, timing: Timing, agents: int) -> None:
        if agents > MOST_SLOTS:
            raise InputError(
                f"radio.access = 'adaptive' has {MOST_SLOTS} slots for {agents} agents who all hear each other: "
                "set radio.reach, or lower flight.count"
            )
        check_period(timing.period, timing.slot, agents, "shorten radio.slot")

    @compiled
    def may_send(self, until: float) -> bool:
        """Following another clock can bring its slot forward by half its length."""
        return self.alarm - self._length / 2 < until

    @compiled
    def wake(self, now: float, header: HeaderRows) -> bool:
        number = self._number
        self._forget_the_silent(now)
        has_moved = self._review(self._survey())
        self._set_alarm(now + self._period / 2)
        if has_moved:
            self._settled = self.alarm
        elif self._chance() < LISTENING:
            return False
        header.address(Kind.BROADCAST, self.agent, EVERYONE)
        header.has_note = True
        note = header.slot_note
        note.number = number
        note.length = self._length
        note.stamp = now
        note.share = self._share
        note.heard = self._heard
        return True

    @compiled
    def hear(self, header: HeaderRows, start: float, now: float) -> None:
        note = header.slot_note
        is_new = not self._neighbors.has(header.sender)
        neighbor = self._neighbors.at(header.sender)
        is_unbroken = is_new or now - neighbor.heard < 1.5 * (note.share.interval * self._length)
        self._missed += 0.02 * ((not is_unbroken) - self._missed)
        confirmed = self._count(note.heard, self._share.place, self._share.interval)
        if start > self._settled and confirmed < self._cycle // self._share.interval:
            neighbor.denials = neighbor.denials + 1 if is_unbroken else 1
        else:
            neighbor.denials = 0
        neighbor.agent = header.sender
        neighbor.note = note
        neighbor.heard = now
        note_stamps(neighbor.clock, note.stamp, start)
        self._follow(note, neighbor.clock.rate, start)

    @compiled
    def _forget_the_silent(self, now: float) -> None:
        for place in range(len(self._neighbors) - 1, -1, -1):
            neighbor = self._neighbors[place]
            if now - neighbor.heard >= MEMORY * (neighbor.note.share.interval * self._length):
                self._neighbors.discard(neighbor.agent)

    @compiled
    def _survey(self) -> int:
        """Work out which slots are `_heard` and `_taken`. Return how many of the taken ones are hidden from it."""
        heard = self._heard.has
        taken = self._taken.has
        for slot in range(self._cycle):
            heard[slot] = False
            taken[slot] = False
        for neighbor in self._neighbors:
            self._mark(self._heard, neighbor.note.share, True)
            for slot in range(self._cycle):
                taken[slot] |= neighbor.note.heard.has[slot]
        self._mark(self._taken, self._share, False)
        hidden = 0
        for slot in range(self._cycle):
            hidden += taken[slot] > heard[slot]
            taken[slot] |= heard[slot]
        return hidden

    @compiled
    def _review(self, hidden: int) -> bool:
        """Leave a slot that is taken, or send twice as often if there is room. Return whether it has moved."""
        if self._chance() < 0.5:  # Two that clash must not both give way every time.
            return False
        interval = self._share.interval
        if self._clashes():
            self._mark(self._taken, self._share, True)
            while not self._move(interval) and interval < self._cycle:
                interval *= 2
            return True
        is_crowded = hidden > self._cycle // 8 and self._count(self._taken, 0, 1) > CROWDED * self._cycle
        return interval > self._period_slots and not is_crowded and self._move(interval // 2)

    @compiled
    def _clashes(self) -> bool:
        """One that hears nobody may share its slot with its only neighbor."""
        denials = 0.0 if self._neighbors else inf
        for neighbor in self._neighbors:
            denials = max(denials, float(neighbor.denials))
        is_heard = self._count(self._heard, self._share.place, self._share.interval) > 0
        return is_heard or denials * (1 - self._missed) ** 2 >= DENIALS

    @compiled
    def _move(self, interval: int) -> bool:
        """Take a free place at this interval, if there is one. Its present place goes first."""
        free = 0
        for place in range(interval):
            free += self._count(self._taken, place, interval) == 0
        if not free:
            return False
        place = self._share.place % interval
        if self._count(self._taken, place, interval):
            place = self._free_place(interval, int(free * self._chance()))
        self._share.place = place
        self._share.interval = interval
        for neighbor in self._neighbors:
            neighbor.denials = 0
        return True

    @compiled
    def _free_place(self, interval: int, passed_over: int) -> int:
        """Return the free place at this interval that has so many free ones before it."""
        place = -1
        while passed_over >= 0:
            place += 1
            passed_over -= self._count(self._taken, place, interval) == 0
        return place

    @compiled
    def _count(self, slots: Slots, place: int, interval: int) -> int:
        """Return how many slots of such a share are in a set."""
        count = 0
        for slot in range(place, self._cycle, interval):
            count += slots.has[slot]
        return count

    @compiled
    def _mark(self, slots: Slots, share: Share, is_in: bool) -> None:
        for slot in range(share.place, self._cycle, share.interval):
            slots.has[slot] = is_in

    @compiled
    def _follow(self, note: SlotNote, rate: float, start: float) -> None:
        """Adopt the sender's count if it is ahead, and its slot if that is shorter by a part in a million."""
        count = (start - self._epoch) / self._length
        is_faster = note.length * rate < self._length * (1 - 1e-6)  # It is not while the rate is NaN.
        if is_faster or note.number > count + 1e-3:
            earliest = self.alarm - self._length / 2
            if is_faster:
                self._length = note.length * rate
            self._epoch = start - max(count, float(note.number)) * self._length
            self._set_alarm(max(earliest, start + self._length / 2))

    @portable
    def _set_alarm(self, earliest: float) -> None:
        first = ceil((earliest - self._epoch) / self._length)
        self._number = first + (self._share.place - first) % self._share.interval
        self.alarm = self._epoch + self._number * self._length

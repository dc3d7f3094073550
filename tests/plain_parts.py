"""Our stations, senders and compact codec in plain Python, as a user could write them from the manual.

Tests hold the compiled ones to these, and so show that a plug-in can do all that they do.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from math import ceil, cos, dist, inf, isnan, nan, remainder, sin, tau
from typing import NamedTuple

from agents import Header, Kind, Odometry, Package, Range, Station

CLOCK, ANNOUNCEMENT, NO_ARMS = 10_000, 4, (0.0,) * 6
WRAP, MOST_DRIFT = 2**32 / CLOCK, 50_000


class Periodic:
    """It takes the first chance that comes a `period` after its last."""

    def __init__(self, settings, agent: int, platform) -> None:
        self._pause = settings.period - platform.dt / 2  # Chances come with the ticks.
        self._last: dict[int | None, Odometry] = {}

    def send(self, offer) -> Package | None:
        last, now = self._last.get(offer.peer), offer.package.odometry
        if last and now.t - last.t < self._pause and not self._has_news(last, now):
            return None
        self._last[offer.peer] = now
        return offer.package

    def _has_news(self, last: Odometry, now: Odometry) -> bool:
        return False


class Event(Periodic):
    """It also sends once a receiver that keeps it at its last velocity would be off by `threshold`."""

    def __init__(self, settings, agent: int, platform) -> None:
        super().__init__(settings, agent, platform)
        self._threshold = settings.threshold

    def _has_news(self, last: Odometry, now: Odometry) -> bool:
        h, c, s = now.t - last.t, cos(last.yaw), sin(last.yaw)
        x, y = last.x + h * (c * last.vx - s * last.vy), last.y + h * (s * last.vx + c * last.vy)
        return dist((x, y, last.z + h * last.vz), (now.x, now.y, now.z)) > self._threshold


JITTER = 0.2  # of the period, either way, as in swarm ranging's 20 ± 4 ms


class JitteredBroadcast(Station):
    """Among n agents, a broadcast of length T escapes overlap with chance (1 − 2T/period)ⁿ⁻¹."""

    protocol = "broadcast"
    unread = ("slot",)

    def __init__(self, agent: int, timing, chances: Iterator[float], now: float) -> None:
        super().__init__(agent, timing, chances, now)
        self.alarm = now + timing.period * next(chances)

    def wake(self, now: float) -> Header:
        self.alarm = now + self.timing.period * (1 + JITTER * (2 * next(self.chances) - 1))
        return Header(Kind.BROADCAST, self.agent)


STRIKES = 4  # polls and passes in a row that a member may leave unanswered
SILENCE = 4  # slots, and up to as many again, after which the token counts as lost
OPENINGS = 8  # after an invitation, in any of which a stranger may join
INVITATION_SHARE = 0.025  # of the time, while nobody joins
LEAST_CHANCE = 1 / 8  # with which a stranger takes up an invitation, however often it has failed

FROM_A_HOLDER = frozenset({Kind.POLL, Kind.FINAL, Kind.RETURN, Kind.TOKEN, Kind.INVITATION})


@dataclass(slots=True)
class Member:
    """What a station knows of another that it has heard. The times are when that last happened."""

    held: float = -inf
    polled: float = -inf
    invited: float = -inf
    strikes: int = 0


class TokenRing(Station):
    """The token goes to the member that has been without it longest, which is a ring where all hear all.

    A station that hears nothing for a while makes a token, and a holder that overhears another gives its own up.
    Those two rules repair a lost token, a doubled one and a partition. All waits have a random part, so that two
    holders do not stay in step.
    """

    protocol = "binding"

    def __init__(self, agent: int, timing, chances: Iterator[float], now: float) -> None:
        super().__init__(agent, timing, chances, now)
        self._beat = timing.signal + timing.turnaround  # a short frame, and the pause after it
        self._window = (1 + OPENINGS) * self._beat
        self._members: dict[int, Member] = {}
        self._turn: Iterator[Header] | None = None  # what is left to send, while it holds the token
        self._now = now
        self._invitation = -inf  # the last, whoever sent it
        self._addressed = -inf  # when a frame was last meant for this station
        self._joining = False
        self._attempts = 0  # to join, since then
        self._patience = self._draw_patience()
        self.alarm = now + self._patience

    def wake(self, now: float) -> Header | None:
        self._now = now
        if self._joining:
            self._listen(now)
            return Header(Kind.JOIN, self.agent)
        if self._turn is None:
            self._turn = self._hold()
        header = next(self._turn, None)
        if header is None:
            self._listen(now)
        return header

    def hear(self, header: Header, start: float, now: float) -> None:
        kind, mine = header.kind, header.receiver == self.agent
        member = self._members.get(header.sender)
        if member is None:
            member = self._members[header.sender] = Member()
            if kind is Kind.JOIN:
                self._invitation = -inf  # More may be waiting.
        member.strikes = 0
        if kind in FROM_A_HOLDER:
            member.held = now
        if mine:
            self._addressed, self._attempts = now, 0

        if kind is Kind.JOIN:
            return
        if mine and self._turn and kind is Kind.ANSWER:
            self.alarm = member.polled + self.timing.slot
        elif not (mine and self._turn and kind is Kind.REPORT):
            self._listen(now)
            if mine and kind is Kind.TOKEN:
                self.alarm = now + self.timing.turnaround
            elif kind is Kind.INVITATION:
                self._consider(member, now)

    def _hold(self) -> Iterator[Header]:
        """A turn with the token. It is cut short by any frame of another holder, the successor's included."""
        self._patience = self._draw_patience()
        if not self._members or self._now - self._invitation > self._window / INVITATION_SHARE:
            self._invitation, self.alarm = self._now, self._now + self._window
            yield Header(Kind.INVITATION, self.agent)
        higher = [peer for peer in self._members if peer > self.agent]
        for peer in sorted(higher, key=lambda peer: self._members[peer].polled):
            self._members[peer].polled = self._now
            yield from self._call(Kind.POLL, peer, beats=2)
        while self._members:
            successor = min(self._members, key=lambda peer: (self._members[peer].held, peer))
            yield from self._call(Kind.TOKEN, successor, beats=4)

    def _call(self, kind: Kind, peer: int, beats: int) -> Iterator[Header]:
        """Send a frame that asks for a response. Any frame from the peer takes its strikes back."""
        member = self._members[peer]
        member.strikes += 1
        self.alarm = self._now + self._beat * (beats + next(self.chances))
        yield Header(kind, self.agent, peer)
        if member.strikes >= STRIKES:
            del self._members[peer]

    def _listen(self, now: float) -> None:
        self._turn, self._joining, self.alarm = None, False, now + self._patience

    def _consider(self, inviter: Member, now: float) -> None:
        """Whoever has been ignored since this holder's last invitation is a stranger, and backs off as it fails."""
        if self._addressed <= inviter.invited and next(self.chances) < max(
            2.0 ** (1 - self._attempts), LEAST_CHANCE
        ):
            self._joining, self._attempts = True, self._attempts + 1
            self.alarm = now + self.timing.turnaround + self._beat * int(OPENINGS * next(self.chances))
        inviter.invited = self._invitation = now

    def _draw_patience(self) -> float:
        return SILENCE * self.timing.slot * (1 + next(self.chances))


class RemoteClock:
    """A neighbor's clock, learned from the frames that its radio and ours have both stamped.

    A UWB radio stamps to a fraction of a nanosecond, so the last frame gives the offset and the last two the rate.
    """

    __slots__ = ("_heard", "_sent", "rate")

    def __init__(self) -> None:
        self.rate: float | None = None  # our seconds for one of its own, once two frames have shown it
        self._sent = self._heard = nan

    def note(self, sent: float, heard: float) -> None:
        """A rate that no crystal has means that the neighbor has restarted, and the old rate stands."""
        theirs, ours = remainder(sent - self._sent, WRAP), heard - self._heard
        if abs(ours - theirs) < 3e-6 * MOST_DRIFT * abs(theirs):
            self.rate = ours / theirs
        self._sent, self._heard = sent, heard


MOST_SLOTS = 96  # in a cycle, as a beacon has a bit for each
MEMORY = 3.5  # of a neighbor's intervals, for which it counts as heard
DENIALS = 2  # beacons in a row in which a neighbor does not confirm a slot, before that counts as taken
CROWDED = 0.75  # share of the cycle in use above which a station with hidden neighbors takes no more
LISTENING = 0.02  # share of its slots in which a station keeps quiet, to hear a neighbor that has the same


class Note(NamedTuple):
    """What a beacon says of the slots. A set of slots is an integer with a bit for each slot of the cycle."""

    number: int  # of slots since the swarm's time began, up to this one
    length: float  # of a slot, on the sender's clock
    stamp: float  # the beacon's own timestamp
    own: int  # the slots that the sender has from now on
    heard: int  # those of its neighbors


@dataclass(slots=True)
class Neighbor:
    note: Note
    heard: float
    denials: int = 0
    clock: RemoteClock = field(default_factory=RemoteClock)


class AdaptiveSlots(Station):
    """A cycle is a few periods, cut into slots. A station has one slot in every period, or every 2nd, 4th and so on.

    All follow the clock that is furthest ahead and the one that is fastest, so that their slots line up.
    """

    protocol = "broadcast"
    note_size = 4 + 2 + 1 + MOST_SLOTS // 8  # number, length, own and heard

    def __init__(self, agent: int, timing, chances: Iterator[float], now: float) -> None:
        super().__init__(agent, timing, chances, now)
        self._period = min(
            int(timing.period / timing.slot + 1e-9), MOST_SLOTS
        )  # in slots, as are the next four
        self._cycle = self._period << ((MOST_SLOTS // self._period).bit_length() - 1)
        self._interval = self._cycle  # between two of its own. It begins with the least share
        self._place = int(self._cycle * next(chances))
        self._count = 0  # of its next
        self._length = timing.period / self._period
        self._epoch = now - self._cycle * self._length * next(chances)  # when slot 0 began
        self._neighbors: dict[int, Neighbor] = {}
        self._missed = 0.0  # the share of beacons that it does not get. More makes a denial say less
        self._settled = now  # when it first sends in its present slot
        self._set_alarm(now)

    def may_send(self, until: float) -> bool:
        """Following another clock can bring its slot forward by half its length."""
        return self.alarm - self._length / 2 < until

    def wake(self, now: float) -> Header | None:
        count = self._count
        self._neighbors = {
            agent: neighbor
            for agent, neighbor in self._neighbors.items()
            if now - neighbor.heard < MEMORY * self._seconds_between(neighbor.note.own)
        }
        heard = reported = 0
        for neighbor in self._neighbors.values():
            heard, reported = heard | neighbor.note.own, reported | neighbor.note.heard
        moved = self._review(heard, reported & ~heard & ~self._own)
        self._set_alarm(now + self.timing.period / 2)
        if moved:
            self._settled = self.alarm
        elif next(self.chances) < LISTENING:
            return None
        return Header(Kind.BROADCAST, self.agent, note=Note(count, self._length, now, self._own, heard))

    def hear(self, header: Header, start: float, now: float) -> None:
        note: Note = header.note
        neighbor = self._neighbors.get(header.sender) or self._neighbors.setdefault(
            header.sender, Neighbor(note, now)
        )
        unbroken = now - neighbor.heard < 1.5 * self._seconds_between(note.own)
        self._missed += 0.02 * ((not unbroken) - self._missed)
        denied = start > self._settled and note.heard & self._own != self._own
        neighbor.denials = (neighbor.denials if unbroken else 0) + 1 if denied else 0
        neighbor.note, neighbor.heard = note, now
        neighbor.clock.note(note.stamp, start)
        self._follow(note, neighbor.clock.rate, start)

    @property
    def _own(self) -> int:
        return self._slots(self._place, self._interval)

    def _slots(self, place: int, interval: int) -> int:
        return ((1 << self._cycle) - 1) // ((1 << interval) - 1) << place

    def _seconds_between(self, slots: int) -> float:
        return self._cycle // slots.bit_count() * self._length

    def _review(self, heard: int, hidden: int) -> bool:
        """Leave a slot that is taken, or send twice as often if there is room. Returns whether it has moved."""
        if next(self.chances) < 0.5:  # Two that clash must not both give way every time.
            return False
        taken = heard | hidden
        if self._clashes(heard):
            interval = self._interval
            while not self._move(interval, taken | self._own) and interval < self._cycle:
                interval *= 2
            return True
        crowded = hidden.bit_count() > self._cycle // 8 and taken.bit_count() > CROWDED * self._cycle
        return self._interval > self._period and not crowded and self._move(self._interval // 2, taken)

    def _clashes(self, heard: int) -> bool:
        """One that hears nobody may share its slot with its only neighbor."""
        denials = max((neighbor.denials for neighbor in self._neighbors.values()), default=inf)
        return bool(heard & self._own) or denials * (1 - self._missed) ** 2 >= DENIALS

    def _move(self, interval: int, taken: int) -> bool:
        """Take a free place at this interval, if there is one. Its present place goes first."""
        free = [place for place in range(interval) if not self._slots(place, interval) & taken]
        if not free:
            return False
        place = self._place % interval
        self._place = place if place in free else free[int(len(free) * next(self.chances))]
        self._interval = interval
        for neighbor in self._neighbors.values():
            neighbor.denials = 0
        return True

    def _follow(self, note: Note, rate: float | None, start: float) -> None:
        """Adopt the sender's count if it is ahead, and its slot if that is shorter by a part in a million."""
        count = (start - self._epoch) / self._length
        faster = rate is not None and note.length * rate < self._length * (1 - 1e-6)
        if faster or note.number > count + 1e-3:
            earliest = self.alarm - self._length / 2
            if rate and faster:
                self._length = note.length * rate
            self._epoch = start - max(count, note.number) * self._length
            self._set_alarm(max(earliest, start + self._length / 2))

    def _set_alarm(self, earliest: float) -> None:
        first = ceil((earliest - self._epoch) / self._length)
        self._count = first + (self._place - first) % self._interval
        self.alarm = self._epoch + self._count * self._length


NO_POWERS = (nan, nan)
FIRST_LOW, FIRST_HIGH = -145, -55  # dBm. Behind metal a first path is far weaker than any frame that is heard
WHOLE_LOW, WHOLE_HIGH = -120, -47

LEVELS = (
    NO_POWERS,
    *((half / 2, nan) for half in range(2 * FIRST_LOW, 2 * FIRST_HIGH + 1)),
    *((nan, float(whole)) for whole in range(WHOLE_LOW, WHOLE_HIGH + 1)),
)
"""The `fp_power` and `rx_power` that each byte stands for."""

_FIRST_WHOLE = 2 + 2 * (FIRST_HIGH - FIRST_LOW)


def level(fp_power: float, rx_power: float) -> int:
    """The byte for a range's powers. It is 0 for none, and for one that no radio reports."""
    if FIRST_LOW <= fp_power <= FIRST_HIGH:
        return 1 + round(2 * (fp_power - FIRST_LOW))
    if isnan(fp_power) and WHOLE_LOW <= rx_power <= WHOLE_HIGH:
        return _FIRST_WHOLE + round(rx_power - WHOLE_LOW)
    return 0


def levels(package: Package) -> list[int]:
    """The byte of each of its ranges, or none at all if no range has a power."""
    sender, by_peer = package.odometry.agent, {peer: level(*own) for peer, *own in package.powers}
    found = [by_peer.get(measured[1] + measured[2] - sender, 0) for measured in package.ranges]
    return found if any(found) else []


COMPACT = 0xC0  # The two highest bits of its first byte, which no standard package has both set.
FIXED, HEIGHT, ARMS, FORWARDING, ANNOUNCING, POWERED = 1, 2, 4, 8, 16, 32
METRE, RADIAN = 1000, 2000  # steps in each, and in each of them a second
PLACE = 10_000  # steps in a metre of position. It is finer, since receivers take accelerations from its differences
MOTION = (RADIAN, PLACE, PLACE, PLACE, RADIAN, METRE, METRE, METRE)  # of a pose and an input
LONGEST = 8  # bytes of one number


class Compact:
    joins_beacon = True

    def encode(self, package: Package) -> bytes:
        odometry, ranges, _, wanted, forwarded, announcement, powers = package
        stamp, arms = round(odometry.t * CLOCK), any(measured[4:] != NO_ARMS for measured in ranges)
        flags, *numbers = _motion(package)
        flags |= (
            COMPACT | ARMS * arms | FORWARDING * bool(wanted or forwarded) | ANNOUNCING * bool(announcement)
        )
        if flags & FORWARDING:
            numbers += len(wanted), *wanted, len(forwarded)
            for other in forwarded:
                numbers += stamp - round(other.odometry.t * CLOCK), *_motion(other)
        data, told = b"", bytes(levels(package)) if powers else b""
        for index, measured in enumerate(ranges):
            t, _, peer, *lengths = Range(*measured).starting_at(odometry.agent)
            steps = [round(METRE * own) for own in lengths[: 7 if arms else 1]]
            numbers += peer, stamp - round(t * CLOCK), *steps
            if told:
                data, numbers = data + _packed(numbers) + told[index : index + 1], []
        flags |= POWERED * bool(told)
        return bytes([flags]) + (stamp % 2**32).to_bytes(4, "little") + announcement + data + _packed(numbers)

    def decode(self, data: bytes) -> Package:
        flags, stamp, end = (
            data[0],
            int.from_bytes(data[1:5], "little"),
            5 + ANNOUNCEMENT * bool(data[0] & ANNOUNCING),
        )
        rest = iter(data[end:])
        numbers, ranges = _unpacked(rest), []
        powers = []
        wanted: tuple[int, ...] = ()
        forwarded = []
        try:
            own = _take_motion(numbers, flags, stamp)
            if flags & FORWARDING:
                wanted = tuple([next(numbers) for _ in range(next(numbers))])
                for _ in range(next(numbers)):
                    age, other = next(numbers), next(numbers)
                    forwarded.append(_take_motion(numbers, other, stamp - age))
            for peer in numbers:
                age, *lengths = [next(numbers) for _ in range(8 if flags & ARMS else 2)]
                measured = Range(
                    (stamp - age) / CLOCK, own.odometry.agent, peer, *(one / METRE for one in lengths)
                )
                ranges.append(measured.starting_at(min(measured.a, peer)))
                if flags & POWERED and (byte := next(rest)):
                    powers.append((peer, *LEVELS[byte]))
        except StopIteration:
            raise ValueError(f"no package has {len(data)} bytes") from None
        return Package(
            own.odometry, tuple(ranges), own.height, wanted, tuple(forwarded), data[5:end], tuple(powers)
        )


def _motion(package: Package) -> list[int]:
    """An agent's flags, id, pose and input, and its height if it has one."""
    (agent, _, yaw, *rest, fixed), height = package.odometry, package.height
    motion = [round(steps * value) for steps, value in zip(MOTION, (remainder(yaw, tau), *rest), strict=True)]
    if height is None:
        return [FIXED * fixed, agent, *motion]
    return [FIXED * fixed | HEIGHT, agent, *motion, round(METRE * height)]


def _take_motion(numbers: Iterator[int], flags: int, stamp: int) -> Package:
    agent, motion = next(numbers), [next(numbers) / steps for steps in MOTION]
    odometry = Odometry._make((agent, stamp / CLOCK, *motion, bool(flags & FIXED)))
    return Package(odometry, (), next(numbers) / METRE if flags & HEIGHT else None)


def _packed(numbers: Iterable[int]) -> bytes:
    """Zigzag varints: n ≥ 0 becomes 2n and n < 0 becomes −2n − 1, in groups of seven bits, the lowest first."""
    data = bytearray()
    for number in numbers:
        rest = 2 * number if number >= 0 else -2 * number - 1
        while rest > 0x7F:
            data.append(rest & 0x7F | 0x80)
            rest >>= 7
        data.append(rest)
    return bytes(data)


def _unpacked(data: Iterator[int]) -> Iterator[int]:
    """It takes no byte before its number is asked for, so that plain bytes can stand between two."""
    value = shift = 0
    for byte in data:
        value, shift = value | (byte & 0x7F) << shift, shift + 7
        if shift > 7 * LONGEST:
            break
        if byte < 0x80:
            yield -(value + 1) // 2 if value & 1 else value // 2
            value = shift = 0
    if shift:
        raise ValueError("a number in the package is cut short, or absurdly large")

"""Packages and ranges on their way: their delivery, and the age of what each receiver holds."""

from math import ceil

from protocols.clocks import Clock, reading
from protocols.codecs.buffer import Frame
from protocols.compiling.functions import compiled
from protocols.compiling.structs import Row, Struct
from protocols.compiling.tables import Table
from protocols.package import WRAP
from protocols.rows import RangeRow
from scenarios.schema import Scenario
from swarm.world.history import History, Reading
from swarm.world.links import Fate, Link, Links
from swarm.world.meters import Meter
from swarm.world.ports import Ports

NEVER = -1  # in place of the tick at which a package arrives
MOST_BAGS = 64


class Sending(Row):
    """A package as its sender's radio has it on the air."""

    frame: Frame  # An empty one is no package, and brings only a range.
    composed: int  # the tick
    start: float
    end: float
    is_sent: bool = True  # or else its exchange has broken off before


class Parcel(Row):
    """A package that will arrive at the tick `due`."""

    due: int
    sender: int
    receiver: int
    composed: int
    start: float  # when both radios stamped its frame
    frame: Frame


class Letter(Row):
    """A range that will arrive at the tick `due`."""

    due: int
    receiver: int
    measured: RangeRow


class Bag(Struct):
    """All that is due at every so many ticks, in the order of its sending."""

    parcels: Table[Parcel]
    letters: Table[Letter]


class Ends(Row):
    sender: int
    receiver: int


class Air(Struct):
    links: Links
    clocks: Table[Clock]  # by row, as are the meters
    meters: Table[Meter]
    history: History
    withheld: int  # chances to send that were passed up
    ranged: int  # times that a range has come with a frame
    _ports: Ports
    _dt: float
    _k: int
    _last_tick: int
    _clocks_agree: bool
    _bags: list[Bag]
    _in_use: Table[Ends]  # the links whose age counts
    _surveys: int  # how many there have been
    _held: int  # the `held` of those links, summed

    def __init__(self, scenario: Scenario, ports: Ports, has_channel: bool) -> None:
        radio = scenario.radio
        self.links = Links(radio, scenario.sensitivity, scenario.outages, scenario.seed, has_channel)
        self.clocks.extend(scenario.clocks.of(agent, scenario.seed) for agent in ports.ids.tolist())
        self.meters.extend([Meter(scenario.chip.wake_time)] * len(ports.ids))
        self._ports = ports
        self._dt = scenario.dt
        self._last_tick = scenario.last_tick
        self._clocks_agree = scenario.clocks.agree
        longest_wait = ceil((radio.latency + radio.jitter) / scenario.dt) + 2
        self._bags = [Bag() for _ in range(min(longest_wait, MOST_BAGS))]

    @compiled
    def meter(self, agent: int) -> Meter:
        return self.meters[self._ports.row(agent)]

    @compiled
    def clock(self, agent: int) -> Clock:
        return self.clocks[self._ports.row(agent)]

    @compiled
    def begin_survey(self) -> None:
        """From now on, only the links that are opened anew are in use."""
        self._surveys += 1
        self._in_use.clear()
        self._held = 0

    @compiled
    def open(self, sender: int, receiver: int, k: int) -> None:
        """Have a link in use from tick k on. If it was not before, its age starts at zero."""
        link = self.links.between(sender, receiver)
        if link.survey != self._surveys - 1:
            link.held = k
        link.survey = self._surveys
        self._held += link.held
        ends = self._in_use.add()
        ends.sender = sender
        ends.receiver = receiver

    @compiled
    def is_in_use(self, sender: int, receiver: int) -> bool:
        return self.links.between(sender, receiver).survey == self._surveys

    @compiled
    def deliver(self, k: int) -> None:
        """Begin tick k, and put all that is due into the agents' ticks."""
        self._k = k
        bag = self._bags[k % len(self._bags)]
        parcels = bag.parcels[:]
        bag.parcels.clear()
        for parcel in parcels:
            if parcel.due == k:
                self._hand_over(parcel)
            else:
                bag.parcels.append(parcel)
        letters = bag.letters[:]
        bag.letters.clear()
        for letter in letters:
            if letter.due == k:
                self.hand_over_range(letter.receiver, letter.measured)
            else:
                bag.letters.append(letter)

    @compiled
    def hand_over_range(self, receiver: int, measured: RangeRow) -> None:
        """Put a range into an agent's tick, on that agent's clock."""
        ranges = self._ports.tick(receiver).ranges
        ranges.append(measured)
        ranges[-1].t = reading(self.clock(receiver), measured.t)

    @compiled
    def send(self, link: Link, sending: Sending, fate: int, has_range: bool, ranged: Reading) -> int:
        """Send a package with the range that it would bring, if any. Return the tick at which it arrives, or NEVER."""
        arrival = sending.end + self.links.delay(link)
        has_range &= self.links.ranges(link)
        due = max(ceil(arrival / self._dt - 1e-6), self._k + 1)
        arrives = fate == Fate.DELIVERED and due <= self._last_tick
        if arrives and has_range:
            self.post_range(due, link.receiver, ranged.measured)
            self.ranged += 1
            ranged.has_arrived = True
        if sending.frame.size:
            traffic = self.history.traffic.add()
            traffic.sender = link.sender
            traffic.receiver = link.receiver
            traffic.composed = sending.composed
            traffic.t_sent = sending.start
            traffic.size = sending.frame.size * sending.is_sent
            traffic.fate = Fate.IN_FLIGHT if fate == Fate.DELIVERED and not arrives else fate
            if arrives:
                traffic.t_arrived = arrival
                traffic.ranged = has_range
                self._post_package(due, link, sending)
        return due if arrives else NEVER

    @compiled
    def post_range(self, due: int, receiver: int, measured: RangeRow) -> Letter:
        letter = self._bags[due % len(self._bags)].letters.add()
        letter.due = due
        letter.receiver = receiver
        letter.measured = measured
        return letter

    @compiled
    def record(self, ranged: Reading) -> None:
        """Note a range in the history once it has arrived anywhere, and only once."""
        if ranged.has_arrived and not ranged.is_recorded:
            ranged.is_recorded = True
            ranged.k = self._k
            self.history.readings.append(ranged)

    @compiled
    def end_tick(self, records_each_link: bool) -> None:
        """Complete this tick in the history, with the age of the newest package on the links in use."""
        if records_each_link:
            for ends in self._in_use:
                age = self.history.ages.add()
                age.k = self._k
                age.sender = ends.sender
                age.receiver = ends.receiver
                age.ticks = self._k - self.links.between(ends.sender, ends.receiver).held
        record = self.history.end_tick(self._k)
        record.links = len(self._in_use)
        record.age = (self._k * record.links - self._held) * self._dt

    @compiled
    def _post_package(self, due: int, link: Link, sending: Sending) -> None:
        parcel = self._bags[due % len(self._bags)].parcels.add()
        parcel.due = due
        parcel.sender = link.sender
        parcel.receiver = link.receiver
        parcel.composed = sending.composed
        parcel.start = sending.start
        parcel.frame = sending.frame

    @compiled
    def _hand_over(self, parcel: Parcel) -> None:
        """Both radios stamp a frame as it passes their antennas, so `latency` and `jitter` are not in the stamps."""
        link = self.links.between(parcel.sender, parcel.receiver)
        if link.survey == self._surveys and parcel.composed > link.held:
            self._held += parcel.composed - link.held
            link.held = parcel.composed
        delivery = self._ports.tick(parcel.receiver).deliveries.add()
        delivery.frame = parcel.frame
        if not self._clocks_agree:
            delivery.sent = reading(self.clock(parcel.sender), parcel.start) % WRAP
            delivery.heard = reading(self.clock(parcel.receiver), parcel.start)

"""Packages on their way: each one's fate, its delivery, and the age of what each receiver holds."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from math import ceil, nan
from typing import NamedTuple

from protocols.package import Range, make
from protocols.radio import Outage, Radio
from protocols.schedule import Pair
from swarm.world.links import Fate, Link
from swarm.world.meters import Meter

TRAFFIC_COLUMNS = ("sender", "receiver", "t_composed", "t_sent", "t_arrived", "size", "fate", "ranged")


class Mail(NamedTuple):
    """What reaches one agent at one tick."""

    packages: list[bytes]
    ranges: list[Range]
    # Of each package: its link, the tick that composed it, and when its frame was stamped.
    origins: list[tuple[Pair, int, float]]


def _no_mail() -> Mail:
    return make(Mail, ([], [], []))


class Links(dict[Pair, Link]):
    """Each directed link, made on first use."""

    def __init__(self, radio: Radio, sensitivity: float, outages: Sequence[Outage], seed: int) -> None:
        self.are_prompt = not (radio.latency or radio.jitter or radio.range_loss)  # and ranging never fails
        self.lose_frames = bool(radio.frame_loss or outages)  # and not only packages
        self._open = partial(Link, radio, sensitivity, outages, seed)

    def __missing__(self, ends: Pair) -> Link:
        return self.setdefault(ends, self._open(*ends))


class Air:
    def __init__(self, links: Links, dt: float, last_tick: int, meters: dict[int, Meter]) -> None:
        self.links, self.meters = links, meters
        self.withheld = 0  # chances to send that were passed up
        self.ranged = 0  # times that a range has come with a frame
        self.traffic: list[float] = []  # this tick's packages, flat, by TRAFFIC_COLUMNS
        self.ranges: list[Range] = []  # that this tick's frames bring to an agent. No others are recorded
        self._brought: dict[Pair, Range] = {}  # the last on each link
        self._dt, self._last, self._k = dt, last_tick, 0
        self._mail: dict[int, dict[int, Mail]] = defaultdict(lambda: defaultdict(_no_mail))
        self.held: dict[Pair, int] = {}  # for each link in use, the tick of its newest delivered package
        self._held_total = 0

    def open(self, links: Iterable[Pair], k: int) -> None:
        """These are the directed links in use from tick k on. A new one's age starts at zero."""
        self.held = {link: self.held.get(link, k) for link in links}
        self._held_total = sum(self.held.values())

    def collect(self, k: int) -> dict[int, Mail]:
        """Begin tick k, and hand over each agent's mail."""
        self._k, self.traffic, self.ranges = k, [], []
        arrived = self._mail.pop(k, None) or defaultdict(_no_mail)
        for mail in arrived.values():
            for link, stamp, _ in mail.origins:
                if stamp > (held := self.held.get(link, stamp)):
                    self.held[link] = stamp
                    self._held_total += stamp - held
        return arrived

    def age(self) -> tuple[float, int]:
        """The age of the newest package on each link in use, summed, and the number of those links."""
        return (self._k * len(self.held) - self._held_total) * self._dt, len(self.held)

    def send(
        self,
        ends: Pair,
        package: bytes,
        composed: int,
        start: float,
        end: float,
        fate: Fate,
        measured: Range | None,
        sent: bool = True,
    ) -> int | None:
        """A package of tick `composed` is on the air from `start` to `end`, with the range that it would bring.

        Returns the tick at which it arrives, if it does. An empty one is no package, and brings only the range.
        One that is not `sent`, because its exchange broke off, counts as lost and has no bytes.
        """
        arrival, ranged = end, measured is not None
        if not self.links.are_prompt:
            link = self.links[ends]
            arrival, ranged = end + link.delay(), link.ranges() and ranged
        if (due := ceil(arrival / self._dt - 1e-6)) <= self._k:
            due = self._k + 1
        if not fate and due <= self._last:
            mail = self._mail[due][ends[1]]
            if ranged and measured:
                mail.ranges.append(measured)
                self.ranged += 1
                if self._brought.get(ends[::-1]) is not measured:  # A binding's two ends get the same one.
                    self._brought[ends] = measured
                    self.ranges.append(measured)
            if package:
                mail.packages.append(package)
                mail.origins.append((ends, composed, start))
                self.traffic += (
                    ends[0],
                    ends[1],
                    composed * self._dt,
                    start,
                    arrival,
                    len(package),
                    0,
                    ranged,
                )
            return due
        if package:
            self.traffic += (
                *ends,
                composed * self._dt,
                start,
                nan,
                len(package) * sent,
                fate or Fate.IN_FLIGHT,
                False,
            )
        return None

    def mail(self, k: int, receiver: int) -> Mail:
        """What is on its way to an agent for a later tick."""
        return self._mail[k][receiver]

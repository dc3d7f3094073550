"""A station: the logic beside one agent's radio that decides when it sends."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from enum import IntEnum
from math import ceil
from typing import Any, ClassVar, NamedTuple

from protocols.messages import EVERYONE
from protocols.settings import InputError


class Timing(NamedTuple):
    """What every radio is set up with, in seconds."""

    slot: float
    turnaround: float  # between two frames
    exchange: float  # from the start to the end of the fullest exchange or broadcast
    signal: float  # the air time of a frame with no package
    period: float
    options: Mapping[str, Any] = {}  # `radio.options`, for a user's station


class Kind(IntEnum):
    """A station sends a poll to begin an exchange, and the two radios then send the other four by themselves."""

    POLL = 0
    ANSWER = 1
    FINAL = 2
    REPORT = 3  # the polled agent's package
    RETURN = 4  # the poller's
    BROADCAST = 5  # a beacon, and the package after it
    TOKEN = 6
    INVITATION = 7
    JOIN = 8


class Header(NamedTuple):
    """What a station sees of a frame. All in reach hear it, whomever it is for."""

    kind: Kind
    sender: int
    receiver: int = EVERYONE
    note: Any = None  # from station to station


class Needs:
    """What a kind of station asks of the radio. It is known before any is made."""

    protocol: ClassVar[str] = "broadcast"  # how it ranges: "binding" or "broadcast"
    note_size: ClassVar[int] = 0  # bytes that its note adds to a beacon
    unread: ClassVar[tuple[str, ...]] = ()  # keys of the radio's table that it has no use for

    @classmethod
    def check(cls, timing: Timing, agents: int) -> None:
        """Refuse a timing that cannot serve so many agents who all hear each other."""


class Station(Needs, ABC):
    """The base of a user's station. It knows the frames that it heard, and all its times are on its own clock."""

    alarm: float  # when it next wants to be woken
    listening = True  # or else its radio sleeps between its own frames, and hears nothing

    def __init__(self, agent: int, timing: Timing, chances: Iterator[float], now: float) -> None:
        """It is switched on at `now`. `chances` are its random numbers, even between 0 and 1."""
        self.agent = agent
        self.timing = timing
        self.chances = chances
        self.alarm = now

    @abstractmethod
    def wake(self, now: float) -> Header | None:
        """The alarm has gone. Set the next one, and return what to send now, if anything."""

    def hear(self, header: Header, start: float, now: float) -> None:
        """A frame that began at `start` has arrived whole."""

    def may_send(self, until: float) -> bool:
        """Whether it could send a package before `until`, so that its agent should compose a fresh one."""
        return self.protocol == "binding" or self.alarm < until  # It may be polled at any time.


def check_period(period: float, each: float, agents: int, other_fix: str) -> None:
    """Refuse a period in which so many agents cannot send once each."""
    if agents * each > period + 1e-12:
        raise InputError(
            f"radio.period = {period:g} is too short for {agents} agents, who need {each:.5f} s each: "
            f"write at least {ceil(1000 * agents * each) / 1000:g}, {other_fix}, or lower flight.count"
        )

"""The messages between the world and an agent, as MessagePack maps. docs/deployment.md describes each field.

Decoding trusts nothing: it gives a sound message or a `WireError`.
"""

from collections.abc import Sequence
from itertools import zip_longest
from math import isnan, nan
from operator import attrgetter
from typing import Annotated, Any

import msgspec
import numpy as np

from protocols.airtime import MAX_FRAME
from protocols.codecs.buffer import Frame
from protocols.messages import POSE_COLUMNS, Blockage, Calibration, Fit, Guess, Suspect
from protocols.package import Range
from protocols.rows import Motion, RangeRow, as_range, has_power, motion_fields
from protocols.settings import MAX_ID
from protocols.ticks import Delivery, FitRow, ReplyRows, Report, TickRows

VERSION = 1
MAX_MESSAGE = 4 * 2**20

DOUBLE = np.dtype("<f8")
NO_AGENT = -1  # in place of a number that an agent gave as an id, and that is none

Whole = Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)]
Pair = tuple[float, float]
Four = tuple[float, float, float, float]
Five = tuple[float, float, float, float, float]
Eleven = tuple[float, float, float, float, float, float, float, float, float, float, float]

_fit_fields = attrgetter(*Fit._fields)


class WireError(ValueError):
    """The bytes are not a message of this protocol."""


class Message(msgspec.Struct, tag=str.lower, gc=False):
    """Its `type` is its class's name in lower case. Fields that this version does not know are passed over."""


class Hello(Message):
    """An agent asks to join."""

    version: int
    id: int
    token: str = ""


class Welcome(Message):
    """The world admits an agent, and gives it its settings."""

    settings: dict[str, Any]


class Refusal(Message):
    """The world turns a hello down."""

    error: str


class Ready(Message):
    """An agent can take its first tick."""


class Ping(Message):
    """The world checks that a quiet agent is still connected. It needs no answer."""


class Stop(Message):
    """Either side ends its part: with no error, because the run is over."""

    error: str = ""


class Tick(Message):
    """`TickRows` on the wire."""

    k: Whole
    t: float
    input: Four
    packages: Sequence[Annotated[bytes, msgspec.Meta(max_length=MAX_FRAME)]] = ()
    ranges: Sequence[Range] = ()
    slots: Sequence[Whole] = ()
    guesses: Sequence[Guess] = ()
    height: float | None = None
    stamps: Sequence[Pair] = ()  # for each package, or none at all
    plan: Four | None = None
    powers: Sequence[Pair] = ()  # for each range, or none at all

    @classmethod
    def of(cls, rows: TickRows) -> "Tick":
        deliveries = rows.deliveries[:]
        ranges = rows.ranges[:]
        return cls(
            k=rows.k,
            t=rows.t,
            input=motion_fields(rows.input),
            packages=[bytes(delivery.frame) for delivery in deliveries],
            ranges=list(map(as_range, ranges)),
            slots=rows.slots[:],
            guesses=list(map(Guess._make, rows.guesses.view().tolist())) if rows.guesses else (),
            height=None if isnan(rows.height) else rows.height,
            stamps=[(delivery.sent, delivery.heard) for delivery in deliveries if not isnan(delivery.sent)],
            plan=motion_fields(rows.plan) if rows.has_plan else None,
            powers=[(row.fp_power, row.rx_power) for row in ranges] if any(map(has_power, ranges)) else (),
        )

    def write_into(self, rows: TickRows) -> None:
        rows.k = self.k
        rows.t = self.t
        rows.input = Motion(*self.input)
        rows.height = nan if self.height is None else self.height
        rows.has_plan = self.plan is not None
        if self.plan is not None:
            rows.plan = Motion(*self.plan)
        rows.clear()
        for place, data in enumerate(self.packages):
            stamps = self.stamps[place] if place < len(self.stamps) else (nan, nan)
            rows.deliveries.append(Delivery(Frame.of(data), *stamps))
        for place, measured in enumerate(self.ranges):
            powers = self.powers[place] if place < len(self.powers) else (nan, nan)
            rows.ranges.append(RangeRow(*measured, *powers))
        rows.slots.extend(self.slots)
        if self.guesses:
            rows.guesses.fill(list(map(tuple, self.guesses)))


class Reply(Message):
    """`ReplyRows` on the wire, with the results of one tick. A *table* is little-endian doubles, row after row."""

    k: int
    packages: Sequence[bytes]
    estimates: Sequence[bytes] = ()  # for each estimator, a table of POSE_COLUMNS
    fits: Sequence[Five] = ()  # for each estimator
    tracked: Sequence[int] = ()
    ages: Sequence[float] = ()  # for each of `tracked`. Without them, its odometry is taken to be fresh
    ranged: bytes = b""  # a table of two ends
    calibrations: Sequence[Sequence[Eleven]] = ()  # now and then, for each estimator, as are the next two
    blockages: Sequence[Sequence[Five]] = ()
    suspects: Sequence[Sequence[Suspect]] = ()
    command: Four | None = None
    in_formation: bool = False
    undecodable: Annotated[int, msgspec.Meta(ge=0, le=2**31)] = 0

    def __post_init__(self) -> None:
        row = POSE_COLUMNS * DOUBLE.itemsize
        if len(self.ranged) % (2 * DOUBLE.itemsize) or any(len(table) % row for table in self.estimates):
            raise ValueError("a table in its 'estimates' or 'ranged' is not whole rows of doubles")

    @classmethod
    def of(cls, rows: ReplyRows) -> "Reply":
        """The results have to be those of this tick alone."""
        reply = cls(
            k=rows.k,
            packages=list(map(bytes, rows.packages)),
            command=motion_fields(rows.command) if rows.has_command else None,
            in_formation=rows.in_formation,
            undecodable=rows.undecodable,
        )
        results = rows.results
        if results.ticks:
            tracked = results.tracked[:]
            reply.estimates = [bytes(estimates.rows) for estimates in results.estimates]
            reply.fits = [_fit_fields(estimates.answers[0].fit) for estimates in results.estimates]
            reply.tracked = [neighbor.agent for neighbor in tracked]
            reply.ages = [neighbor.age for neighbor in tracked]
            reply.ranged = np.frombuffer(bytes(results.ranged), np.int64).astype(DOUBLE).tobytes()
        if results.reports:
            reply.calibrations = [report.calibrations or [] for report in results.reports]
            reply.blockages = [report.blockages for report in results.reports]
            reply.suspects = [report.suspects for report in results.reports]
        return reply

    def write_into(self, rows: ReplyRows) -> None:
        """The caller has checked that there is a table and a fit for each estimator, and that the packages fit."""
        rows.k = self.k
        rows.packages.clear()
        rows.packages.extend(map(Frame.of, self.packages))
        rows.undecodable = self.undecodable
        rows.in_formation = self.in_formation
        rows.has_command = self.command is not None
        if self.command is not None:
            rows.command = Motion(*self.command)
        if rows.results.estimates:
            self._add_results(rows)

    def _add_results(self, rows: ReplyRows) -> None:
        results = rows.results
        results.begin_tick(self.k)
        ages = self.ages if len(self.ages) == len(self.tracked) else [0.0] * len(self.tracked)
        for agent, age in zip(self.tracked, ages, strict=True):
            results.tracked.append((agent if 0 <= agent <= MAX_ID else NO_AGENT, age))  # type: ignore[arg-type]
        if self.ranged:
            ends = [
                end if 0 <= end <= MAX_ID and end % 1 == 0 else NO_AGENT
                for end in np.frombuffer(self.ranged, DOUBLE).tolist()
            ]
            results.ranged.append_bytes(np.array(ends, np.int64).tobytes())
        for estimates, table, fit in zip(results.estimates, self.estimates, self.fits, strict=True):
            estimates.answers.append((len(estimates.rows), FitRow(*fit)))  # type: ignore[arg-type]
            estimates.rows.append_bytes(table)
        reported = zip_longest(self.calibrations, self.blockages, self.suspects)
        for place, (sensors, links, suspects) in zip(range(len(results.estimates)), reported, strict=False):
            calibrations = None if sensors is None else list(map(Calibration._make, sensors))
            blockages = list(map(Blockage._make, links or ()))
            results.reports.append(Report(self.k, place, calibrations, blockages, list(suspects or ())))


_encoder = msgspec.msgpack.Encoder(enc_hook=lambda number: number.item())  # for NumPy's numbers
_decoder = msgspec.msgpack.Decoder(Hello | Welcome | Refusal | Ready | Ping | Stop | Tick | Reply)


def encode(message: Message) -> bytes:
    return _encoder.encode(message)


def decode(data: bytes) -> Message:
    try:
        message: Message = _decoder.decode(data)
    except (msgspec.DecodeError, ValueError, TypeError, RecursionError) as error:
        raise WireError(f"it is no message of this protocol ({str(error)[:200]})") from None
    return message

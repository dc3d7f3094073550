"""What each directed link does to a frame and its package: lose it, fade it, delay it, or fail its ranging."""

from collections.abc import Sequence
from enum import IntEnum
from math import isnan

from protocols.compiling.functions import compiled
from protocols.compiling.structs import Row, Struct
from protocols.compiling.tables import Keyed, Table, pair
from protocols.radio import SCHEDULED, Outage, Radio
from protocols.receiver import AMPLE, frame_loss, noise_floor
from protocols.streams import Draws, Purpose, uniform
from swarm.world.channels.interface import Path


class Fate(IntEnum):
    DELIVERED = 0
    IN_FLIGHT = 1  # still on its way when the run ended
    LOST = 2
    OUT_OF_REACH = 3
    OUTAGE = 4
    COLLIDED = 5


class Burst(Row):
    """The frames that go out together: one, or a beacon and its package."""

    frames: int
    size: int  # bytes of all
    sending: float  # their air time
    duration: float  # with the pause between two, which is too short for anyone else to use


class Silence(Row):
    """An outage of one link."""

    start: float
    end: float


class Link(Row):
    """One direction between two agents."""

    is_made: bool
    sender: int
    receiver: int
    risk: float  # that `radio.loss` takes its next package
    first_silence: int  # its outages lie from here to before `end_silence` among those of all links
    end_silence: int
    survey: int = -1  # the number of the last one that found it in use
    held: int  # the tick of the newest package that it has brought


class Links(Struct):
    """Every loss in a run is decided here.

    Each package above the noise takes a draw from each of its link's streams that is in use, whatever befalls it, so
    that runs which differ in one setting see the same luck in the others.

    `radio.loss` follows a Gilbert chain that starts in its steady state. A run of losses ends with chance 1/burst, and
    one begins with chance loss/(burst·(1 − loss)).
    """

    _links: Keyed[Link]
    _silences: Table[Silence]
    _has_outages: bool
    _has_channel: bool
    _has_stations: bool
    _loss: float
    _risk_after_loss: float
    _risk_after_delivery: float
    _frame_loss: float
    _range_loss: float
    _latency: float
    _jitter: float
    _sensitivity: float  # dBm
    _faint: float  # dBm, below which a frame is neither read nor disturbs another
    _losses: Draws
    _frame_losses: Draws
    _path_losses: Draws
    _fading: Draws
    _receptions: Draws
    _delays: Draws
    _range_losses: Draws
    _relay_losses: Draws

    def __init__(
        self, radio: Radio, sensitivity: float, outages: Sequence[Outage], seed: int, has_channel: bool
    ) -> None:
        self._outages = outages
        self._has_outages = bool(outages)
        self._has_channel = has_channel
        self._has_stations = radio.access != SCHEDULED
        self._loss = self._risk_after_loss = self._risk_after_delivery = radio.loss
        if radio.burst is not None and radio.loss < 1:
            self._risk_after_loss = 1 - 1 / radio.burst
            self._risk_after_delivery = radio.loss / (radio.burst * (1 - radio.loss))
        self._frame_loss = 0.0 if radio.protocol == "ideal" else radio.frame_loss
        self._range_loss = radio.range_loss
        self._latency = radio.latency
        self._jitter = radio.jitter
        self._sensitivity = sensitivity
        self._faint = noise_floor(sensitivity)
        self._losses = Draws(uniform, seed, Purpose.LOSS)
        self._frame_losses = Draws(uniform, seed, Purpose.FRAME_LOSS)
        self._path_losses = Draws(uniform, seed, Purpose.PATH_LOSS)
        self._fading = Draws(uniform, seed, Purpose.FADING)
        self._receptions = Draws(uniform, seed, Purpose.RECEPTION)
        self._delays = Draws(uniform, seed, Purpose.JITTER)
        self._range_losses = Draws(uniform, seed, Purpose.RANGE_LOSS)
        self._relay_losses = Draws(uniform, seed, Purpose.RANGE_LOSS, 0)

    @compiled
    def between(self, sender: int, receiver: int) -> Link:
        """Return a link, which is made on first use. It is good until another is asked for."""
        link = self._links.at(pair(sender, receiver))
        if not link.is_made:
            link.is_made = True
            link.sender = sender
            link.receiver = receiver
            link.risk = self._loss
            if self._has_outages:
                self._list_silences(link)
        return link

    @compiled
    def is_silent(self, link: Link, t: float) -> bool:
        """Return whether an outage holds at `t`."""
        is_silent = False
        for place in range(link.first_silence, link.end_silence):
            is_silent |= self._silences[place].start <= t + 1e-9 < self._silences[place].end
        return is_silent

    @compiled
    def disturbs(self, link: Link, t: float, path: Path) -> bool:
        """Return whether a frame sent at `t` is strong enough at the receiver to spoil another."""
        return path.fade < 1 and not path.power_dbm <= self._faint and not self.is_silent(link, t)

    @compiled
    def fate(
        self, link: Link, t: float, path: Path, frames: int, size: int, has_package: bool, mishap: int
    ) -> int:
        """Return what becomes of a transmission that begins at `t`.

        `frame_loss` and too little power may take any of its `frames`, which have `size` bytes together, and `loss`
        its package. A `mishap` is a collision, or the loss of the frame that calls for it.
        """
        is_silent = self.is_silent(link, t)
        if frames and path.power_dbm <= self._faint:
            return Fate.OUTAGE if is_silent else Fate.OUT_OF_REACH
        is_lost = has_package and self._loses_package(link, path)
        for _ in range(frames if self._frame_loss else 0):
            is_lost |= self._frame_losses.of_pair(link.sender, link.receiver) < self._frame_loss
        is_too_weak = self._has_channel and self._is_too_weak(link, path, size if frames else 0, has_package)
        if is_silent:
            return Fate.OUTAGE
        if is_too_weak:
            return Fate.OUT_OF_REACH
        return Fate.LOST if is_lost and mishap == Fate.DELIVERED else mishap

    @compiled
    def delay(self, link: Link) -> float:
        """Return the seconds that the next package takes beyond its air time."""
        if not self._jitter:
            return self._latency
        return self._latency + self._jitter * self._delays.of_pair(link.sender, link.receiver)

    @compiled
    def ranges(self, link: Link) -> bool:
        """Return whether the next ranging succeeds."""
        return (
            not self._range_loss or self._range_losses.of_pair(link.sender, link.receiver) >= self._range_loss
        )

    @compiled
    def relays(self, link: Link, t: float, power_dbm: float) -> bool:
        """On the ideal link: return whether the pair's next range is there to be handed to third agents."""
        is_ranged = (
            not self._range_loss or self._relay_losses.of_pair(link.sender, link.receiver) >= self._range_loss
        )
        return is_ranged and not self.is_silent(link, t) and not power_dbm <= self._sensitivity

    @compiled
    def _loses_package(self, link: Link, path: Path) -> bool:
        is_lost = False
        if self._loss:
            is_lost = self._losses.of_pair(link.sender, link.receiver) < link.risk
            link.risk = self._risk_after_loss if is_lost else self._risk_after_delivery
        if path.loss:
            is_lost |= self._path_losses.of_pair(link.sender, link.receiver) < path.loss
        return is_lost

    @compiled
    def _is_too_weak(self, link: Link, path: Path, size: int, has_package: bool) -> bool:
        """Return whether frames of so many bytes fade, or have too little power. On a schedule only packages fade."""
        is_too_weak = False
        if (path.fade or isnan(path.power_dbm)) and (has_package or self._has_stations):
            is_too_weak = self._fading.of_pair(link.sender, link.receiver) < path.fade
        if size and path.power_dbm < self._sensitivity + AMPLE:
            risk = frame_loss(path.power_dbm, size, self._sensitivity)
            is_too_weak |= self._receptions.of_pair(link.sender, link.receiver) < risk
        return is_too_weak

    def _list_silences(self, link: Link) -> None:
        link.first_silence = len(self._silences)
        for outage in self._outages:
            if outage.silences(link.sender, link.receiver):
                self._silences.append(Silence(outage.start, outage.end))
        link.end_silence = len(self._silences)

"""What a directed link does to each frame and package: lose it, fade it, delay it, or fail its ranging."""

from collections.abc import Iterator, Sequence
from enum import IntEnum

from protocols.radio import SCHEDULED, Outage, Radio
from protocols.receiver import AMPLE, frame_loss, noise_floor
from protocols.streams import Purpose, draws, uniform
from swarm.world.channels.interface import CLEAR, Propagation


class Fate(IntEnum):
    DELIVERED = 0
    IN_FLIGHT = 1  # still on its way when the run ended
    LOST = 2
    OUT_OF_REACH = 3
    OUTAGE = 4
    COLLIDED = 5


def losses(chances: Iterator[float], loss: float, burst: float | None) -> Iterator[bool]:
    """Whether each package is lost, by a Gilbert chain that starts in its steady state.

    A run of losses ends with chance 1/burst, and one begins with chance loss/(burst·(1 − loss)).
    """
    begin = persist = loss
    if burst is not None and loss < 1:
        begin, persist = loss / (burst * (1 - loss)), 1 - 1 / burst
    risk = loss
    for chance in chances:
        lost = chance < risk
        risk = persist if lost else begin
        yield lost


class Link:
    """One direction between two agents.

    Every package above the noise takes a draw from each stream in use, whatever befalls it, so that runs
    which differ in one setting see the same luck in the others.
    """

    def __init__(
        self,
        radio: Radio,
        sensitivity: float,
        outages: Sequence[Outage],
        seed: int,
        sender: int,
        receiver: int,
    ) -> None:
        def chances(purpose: Purpose, *variant: int) -> Iterator[float]:
            return draws(uniform, seed, purpose, sender, receiver, *variant)

        self._radio, self._has_stations = radio, radio.access != SCHEDULED
        self._outages = [(out.start, out.end) for out in outages if out.silences(sender, receiver)]
        self._losses = losses(chances(Purpose.LOSS), radio.loss, radio.burst) if radio.loss else None
        self._frames = chances(Purpose.FRAME_LOSS) if radio.frame_loss and radio.protocol != "ideal" else None
        self._fading, self._reception = chances(Purpose.FADING), chances(Purpose.RECEPTION)
        self._sensitivity = sensitivity
        self._faint, self._ample = noise_floor(sensitivity), sensitivity + AMPLE
        self._path_losses = chances(Purpose.PATH_LOSS)
        self._jitter = chances(Purpose.JITTER) if radio.jitter else None
        self._failures = chances(Purpose.RANGE_LOSS) if radio.range_loss else None
        self._relayed = chances(Purpose.RANGE_LOSS, 0) if radio.range_loss else None

    def silent(self, t: float) -> bool:
        """Whether an outage holds at `t`."""
        return bool(self._outages) and any(start <= t + 1e-9 < end for start, end in self._outages)

    def loses_frame(self) -> bool:
        """Whether `frame_loss` takes the next frame."""
        return self._frames is not None and next(self._frames) < self._radio.frame_loss

    def disturbs(self, t: float, propagation: Propagation | None) -> bool:
        """Whether a frame sent at `t` is strong enough at the receiver to spoil another."""
        power, _, _, fade, _, _ = propagation or CLEAR
        return fade < 1 and (power is None or power > self._faint) and not self.silent(t)

    def fate(
        self,
        t: float,
        propagation: Propagation | None = None,
        frames: Sequence[int] = (),
        package: bool = True,
        mishap: Fate = Fate.DELIVERED,
    ) -> Fate:
        """What becomes of a transmission that begins at `t`. Every loss in a run is decided here.

        `frame_loss` and too little power may take any of its `frames`, given by their sizes, and `loss` its `package`.
        On the schedule only a package fades. A `mishap` is a collision, or the loss of the frame that calls for it.
        """
        if propagation and frames and propagation[0] is not None and propagation[0] <= self._faint:
            return Fate.OUTAGE if self._outages and self.silent(t) else Fate.OUT_OF_REACH
        lost = package and self._losses is not None and next(self._losses)
        if self._frames is not None:
            for _ in frames:
                lost |= self.loses_frame()
        if propagation:
            power, _, _, fade, loss, _ = propagation
            if (fade or power is None) and (package or self._has_stations) and next(self._fading) < fade:
                mishap = Fate.OUT_OF_REACH
            if frames and power is not None and power < self._ample:
                risk = frame_loss(power, sum(frames), self._sensitivity)
                mishap = Fate.OUT_OF_REACH if next(self._reception) < risk else mishap
            if loss and package:
                lost |= next(self._path_losses) < loss
        if self._outages and self.silent(t):
            return Fate.OUTAGE
        return mishap or Fate.LOST if lost else mishap

    def delay(self) -> float:
        """Seconds that the next package takes beyond its air time."""
        if self._jitter is None:
            return self._radio.latency
        return self._radio.latency + self._radio.jitter * next(self._jitter)

    def ranges(self) -> bool:
        """Whether the next ranging succeeds."""
        return self._failures is None or next(self._failures) >= self._radio.range_loss

    def relays(self, t: float, propagation: Propagation | None) -> bool:
        """On the ideal link: whether the pair's next range is there to be handed to third agents."""
        ranged = self._relayed is None or next(self._relayed) >= self._radio.range_loss
        power = propagation.power_dbm if propagation else None
        return ranged and not self.silent(t) and (power is None or power > self._sensitivity)

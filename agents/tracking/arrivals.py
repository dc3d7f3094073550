"""A neighbor's clock as the arrivals of its packages show it, and what tells a clock that leaps from a stray time."""

from collections import deque
from math import inf, nan, remainder

from protocols.clocks import MOST_DRIFT
from protocols.package import WRAP

BEAT, BEATS = 1.0, 16  # seconds of which the quickest package is kept, and how many of those
LEAST_BEATS = 6  # that show a drift
PROMPT = 0.05  # seconds. If the quickest packages seem no later than this, the two clocks are taken to be one
LASTING, FEWEST = 0.3, 3  # seconds and times for which stray times must agree, with no usual one between them
STEADY = 0.25  # seconds within which the lags of one clock agree


class ArrivalClock:
    """A package's *lag* is its arrival less its stamp: the clocks' offset, and a delay that is never negative.

    So the offset is the line under the least lags, which takes the quickest packages to have come at once. When all
    lags change at once, either a clock has stepped or the network has. A step shows in the stamps, and a delay in
    the arrivals.
    """

    def __init__(self, same: bool | None) -> None:
        """`same` says whether the neighbor is on our clock, if that is known."""
        self._same, self._quickest = same, deque[tuple[float, float]](maxlen=BEATS)
        self._begun, self._heard, self._least, self._drift, self._offset = -inf, nan, nan, 0.0, 0.0
        self._newest, self._period = nan, inf  # the last stamp, and the least time between two of late
        self._delay = 0.0  # by which the network has slowed since the first packages
        self._rise, self._is_step = Doubt(STEADY), False  # of lags that are all higher, and their cause
        self._fall = -inf  # when a lag was last far below the least

    @property
    def is_ours(self) -> bool:
        """For certain, so that no stamps can show it to be another."""
        return bool(self._same)

    @property
    def is_unsettled(self) -> bool:
        """Whether the last stamp may be from after a step back that is not yet believed."""
        return self._is_step and self._rise.level > STEADY

    def surprise(self, sent: float, heard: float, own_shift: float = 0.0) -> float:
        """By how much a package is later than the quickest would be. It is 0 for the first.

        `own_shift` is what the tracker adds to the host's times, for the steps of its clock.
        """
        least = own_shift if self._same else self._least + self._drift * (heard - self._heard)
        return remainder(heard - sent - least, WRAP) if self._same or self._quickest else 0.0

    def step(self, seconds: float) -> None:
        """All lags are so much higher from now on."""
        self._quickest = deque(((heard, lag + seconds) for heard, lag in self._quickest), maxlen=BEATS)
        self._least += seconds
        self._rise.settle()

    def note(self, sent: float, heard: float, own_shift: float = 0.0) -> None:
        if self._same:
            self._heard, self._offset = heard, own_shift
            return
        if self._quickest and not self._follow_changes(sent, heard):
            self._offset = remainder(heard - sent, WRAP)
            return
        quickest, least = self._quickest, self._least + self._drift * (heard - self._heard)
        lag = least + remainder(heard - sent - least, WRAP) if quickest else remainder(heard - sent, WRAP)
        if lag < least:
            self._delay = max(self._delay + lag - least, 0.0)
        self._heard, self._least = heard, min(lag, least) if quickest else lag
        if heard > self._begun + BEAT:
            self._begun = heard
            quickest.append((heard, lag))
            self._fit()
        elif lag - quickest[-1][1] < self._drift * (heard - quickest[-1][0]):
            quickest[-1] = heard, lag
        offset = self._least - self._delay
        self._offset = 0.0 if self._same is None and -0.001 < offset < PROMPT else offset

    def translate(self, stamp: float) -> float:
        """What our clock read when the neighbor's read `stamp`, which may have wrapped since."""
        t = stamp + self._offset
        return t + WRAP * round((self._heard - t) / WRAP)

    def _follow_changes(self, sent: float, heard: float) -> bool:
        """Follow a lasting change of all lags. Returns False for a package that is too quick to be believed yet."""
        surprise, advance = self.surprise(sent, heard), remainder(sent - self._newest, WRAP)
        self._newest = sent
        # Until the drift is known, it may explain a change.
        sudden = PROMPT + 1e-6 * MOST_DRIFT * BEAT * len(self._quickest) * (len(self._quickest) < LEAST_BEATS)
        if surprise < -sudden:
            if not PROMPT < heard - self._fall < 2 * BEAT:
                self._fall = heard if heard - self._fall > PROMPT else self._fall
                return False
            self._delay, self._fall = max(self._delay + surprise, 0.0), -inf
            self.step(surprise)
        elif surprise > sudden:
            if not self._rise.agrees(surprise):
                self._is_step = advance < self._period / 2
            if self._rise.lasts(heard, surprise):
                self._delay += self._rise.least * (not self._is_step)
                self.step(self._rise.least)
        else:
            self._rise.settle()
            if advance > 0:
                self._period = min(advance, 1.05 * self._period)
        return True

    def _fit(self) -> None:
        """The drift is the slope from the oldest third's lowest point to the newest third's."""
        points, most = list(self._quickest), 1e-6 * MOST_DRIFT

        def now(point: tuple[float, float]) -> float:
            return point[1] + self._drift * (self._heard - point[0])

        if (count := len(points)) >= LEAST_BEATS:
            (then, old), (lately, new) = (
                min(points[: count // 3], key=now),
                min(points[-(count // 3) - 1 :], key=now),
            )
            self._drift = max(-most, min((new - old) / (lately - then), most))
        self._least = min(map(now, points))


class Doubt:
    """Watches the times that do not fit a clock, and by how much they are off."""

    def __init__(self, tolerance: float) -> None:
        self.level = self.least = nan  # of the first, and the least since
        self._tolerance, self._since, self._count = tolerance, nan, 0

    def settle(self) -> None:
        """A time has come that fits."""
        self.level = nan

    def agrees(self, level: float) -> bool:
        return abs(level - self.level) <= self._tolerance

    def lasts(self, t: float, level: float) -> bool:
        """Whether the times have been off, by a `level` that stays within the tolerance, for long enough."""
        if not self.agrees(level):
            self._since, self.level, self.least, self._count = t, level, level, 0
        self.least, self._count = min(self.least, level), self._count + 1
        return t - self._since >= LASTING and self._count >= FEWEST

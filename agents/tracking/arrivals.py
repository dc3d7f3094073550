"""A neighbor's clock as the arrivals of its packages show it, and what tells a clock that leaps from a stray time."""

from collections import deque
from math import inf, nan, remainder

from protocols.clocks import MOST_DRIFT
from protocols.package import WRAP

BEAT, BEATS = 1.0, 16  # seconds of which the quickest package is kept, and how many of those
LEAST_BEATS = 6  # that show a drift
PROMPT = 0.05  # seconds. If the quickest packages seem no later than this, the two clocks are taken to be one
LASTING = 0.3  # seconds for which stray times must agree, with no usual one between them, to be a leap


class ArrivalClock:
    """A package's *lag* is its arrival less its stamp: the clocks' offset, and a delay that is never negative.

    So the offset is the line under the least lags, which takes the quickest packages to have come at once.
    """

    rate = 1.0  # A drift is too slight to matter within a package.

    def __init__(self, same: bool | None) -> None:
        """`same` says whether the neighbor is on our clock, if that is known."""
        self._same, self._quickest = same, deque[tuple[float, float]](maxlen=BEATS)
        self._begun, self._heard, self._least, self._drift, self._offset = -inf, nan, nan, 0.0, 0.0

    @property
    def is_ours(self) -> bool:
        """For certain, so that no stamps can show it to be another."""
        return bool(self._same)

    def surprise(self, sent: float, heard: float) -> float:
        """By how much a package is later than the quickest would be. It is 0 for the first."""
        least = 0.0 if self._same else self._least + self._drift * (heard - self._heard)
        return remainder(heard - sent - least, WRAP) if self._same or self._quickest else 0.0

    def note(self, sent: float, heard: float) -> None:
        quickest, least = self._quickest, self._least + self._drift * (heard - self._heard)
        lag = least + remainder(heard - sent - least, WRAP) if quickest else remainder(heard - sent, WRAP)
        self._heard, self._least = heard, min(lag, least) if quickest else lag
        if heard > self._begun + BEAT:
            self._begun = heard
            quickest.append((heard, lag))
            self._fit()
        elif lag - quickest[-1][1] < self._drift * (heard - quickest[-1][0]):
            quickest[-1] = heard, lag
        is_same = -0.001 < self._least < PROMPT if self._same is None else self._same
        self._offset = 0.0 if is_same else self._least

    def translate(self, stamp: float) -> float:
        """What our clock read when the neighbor's read `stamp`, which may have wrapped since."""
        t = stamp + self._offset
        return t + WRAP * round((self._heard - t) / WRAP)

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
    """Watches the times that do not fit a clock."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance, self._since, self._level = tolerance, nan, nan

    def settle(self) -> None:
        """A time has come that fits."""
        self._level = nan

    def lasts(self, t: float, level: float) -> bool:
        """Whether the times have been off, by a `level` that stays within the tolerance, for long enough."""
        if not abs(level - self._level) <= self._tolerance:
            self._since, self._level = t, level
        return t - self._since >= LASTING

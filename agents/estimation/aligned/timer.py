"""When a costly job is next due."""

from math import inf


class Timer:
    """Rings after a pause that grows each time, until it is reset."""

    def __init__(self, first: float, growth: float, longest: float) -> None:
        self.due = -inf
        self._first, self._growth, self._longest, self._pause = first, growth, longest, first

    def reset(self, t: float) -> None:
        """It never puts a ring off, or a stream of newcomers would keep it from ringing at all."""
        self._pause = self._first
        self.due = min(self.due, t + self._first) if self.due > t else t + self._first

    def back_off(self, t: float) -> None:
        self._pause = min(self._pause * self._growth, self._longest)
        self.due = t + self._pause

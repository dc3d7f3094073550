"""Writing a log while a tracker flies, from the observations that its estimator gets."""

import logging
from contextlib import ExitStack, suppress
from math import cos, isnan, nan, remainder, sin, tau
from typing import Self

from agents.estimation.interface import Observation
from agents.settings import Platform
from protocols.package import Odometry
from swarm.base.folders import Place
from swarm.logs.writer import begin_log

HEADERS = {"odometry": "t,agent,vx,vy,vz,yaw_rate,height\n", "ranges": "t,a,b,range,fp_power,rx_power\n"}
NOTICE = "One robot recorded this. Its neighbors' odometry is the mean between two of their packages."
FLUSH = 0.5  # seconds of flight that a crash may lose
SHORTEST = 1e-3  # seconds between two rows of one agent
RESTART = 3.0  # m/s beyond what its packages state, at which a neighbor's step is a reboot and no motion


class Recorder:
    """A tracker's listener. The files only ever hold whole rows, so that the log reads however the flight ends.

    If they cannot be written, it warns and stops, since a log is worth less than the flight.
    """

    def __init__(self, out: Place, platform: Platform) -> None:
        self.folder = begin_log(out, {"notice": NOTICE, **platform.model_dump()})
        self._stack, self._dt = ExitStack(), platform.dt
        self._files = {
            name: self._stack.enter_context((self.folder / f"{name}.csv").open("wb", buffering=0))
            for name in HEADERS
        }
        self._rows = {name: [header] for name, header in HEADERS.items()}
        self._last: dict[int, tuple[Odometry, float]] = {}  # with its height, and in the log's time
        self._now = self._flushed = nan
        self._shift = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._stack:
            self._flush()

    def __call__(self, observation: Observation) -> None:
        """Where the host's clock leaps, the log's goes on."""
        if not self._files:
            return
        own = observation.own
        if abs(gap := own.t + self._shift - self._now) > 1.5 * self._dt:
            self._shift, self._last = self._shift - gap + self._dt, {}
        self._now, heights = own.t + self._shift, observation.heights.tolist()
        heights = heights or [nan] * len(observation.odometry)
        self._add("odometry", self._now, own.agent, *own[7:10], own.yaw_rate, heights[0])
        for heard, height in zip(observation.heard, heights[1:], strict=True):
            self._add_neighbor(heard._replace(t=heard.t + self._shift), height)
        for measured, *powers in zip(
            observation.measured, observation.fp_power, observation.rx_power, strict=True
        ):
            self._add("ranges", measured.t + self._shift, *measured[1:4], *map(float, powers))
        if not self._now < self._flushed + FLUSH:
            self._flush()

    def _add_neighbor(self, new: Odometry, height: float) -> None:
        """The input that leads from its last package to this one, which makes up for those that were lost."""
        old, old_height = self._last.setdefault(new.agent, (new, height))
        if (h := new.t - old.t) < SHORTEST:
            return
        turn, (dx, dy, dz) = (
            remainder(new.yaw - old.yaw, tau),
            ((new[axis] - old[axis]) / h for axis in (3, 4, 5)),
        )
        c, s = cos(old.yaw + turn / 2), sin(old.yaw + turn / 2)
        motion: tuple[float, ...] = c * dx + s * dy, c * dy - s * dx, dz, turn / h
        if max(map(abs, motion)) > RESTART + max(map(abs, (*old[6:10], *new[6:10]))):
            motion = *old[7:10], old.yaw_rate
        self._add("odometry", old.t, new.agent, *motion, old_height)
        self._last[new.agent] = new, height

    def _add(self, name: str, t: float, *cells: float) -> None:
        self._rows[name].append(
            ",".join([f"{t:.6f}", *("" if isnan(cell) else f"{cell:.7g}" for cell in cells)]) + "\n"
        )

    def _flush(self) -> None:
        self._flushed = self._now
        for name, file in self._files.items():
            whole, data = file.tell(), "".join(self._rows[name]).encode()
            self._rows[name].clear()
            try:
                while data:
                    data = data[file.write(data) :]
            except OSError as error:
                with suppress(OSError):
                    file.truncate(whole)
                self._files = {}
                logging.getLogger("swarm").warning(
                    "%s cannot be written (%s), so the log ends here. Tracking goes on.",
                    file.name,
                    error.strerror,
                )
                return

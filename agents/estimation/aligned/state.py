"""All that the aligned filter knows, and the changes to it that are too rare to compile."""

from collections.abc import Sequence
from itertools import compress
from math import cos, hypot, inf, pi, sin
from typing import Annotated

import numpy as np

from agents.estimation.aligned import heights, modes, odds, powers, priors, timing, trends, walls, wander
from agents.estimation.aligned.findings import Finding
from agents.estimation.aligned.histories import SAMPLES, new_history
from agents.estimation.aligned.layout import (
    BLOCK,
    CLIMB_SCALE,
    CLOCK,
    CONSTANTS,
    GYRO_BIAS,
    HOST,
    RADIO_BIAS,
    SCALE,
    WANDERS,
    blocks,
    excess_states,
    forget,
    labels,
    links_of,
    offset_state,
    pairs,
    states_of,
    wander_states,
)
from agents.estimation.aligned.mixture import new_mixture
from agents.estimation.aligned.records import LINK, STATUS, TRACK
from agents.estimation.aligned.window import gather
from agents.estimation.joint import LEAST_STD, Records
from agents.estimation.models import Drift
from agents.settings import Platform
from protocols.compiling.structs import Floats, Matrix, Struct
from protocols.messages import Array, Blockage, Calibration, Guess
from protocols.rows import OdometryRow, RangeRow

WIDEST_STDS = (pi, 1e4, 1e4, 1e4)  # of a guess
LATELY = 5.0  # seconds for which a belief about a link is given after its last range


class State(Struct):
    """`layout.py` says where each quantity lies in x and P, and `records.py` what the three arrays of records hold."""

    x: Floats
    P: Matrix
    tracks: Annotated[Records, TRACK, 1]
    links: Annotated[Records, LINK, 1]
    status: Annotated[Records, STATUS, 1]  # one record
    # Scratch for a step: a measurement's H and PH, one neighbor's belief, and a row with its time counted anew.
    H: Matrix
    PH: Matrix
    belief: Matrix
    odometry: OdometryRow
    measured: RangeRow

    def __init__(self, host: int, platform: Platform, indirect: bool) -> None:
        self.ids: list[int] = []  # by index
        self.x, self.P = np.zeros(0), np.zeros((0, 0))
        self.tracks, self.links, self.status = np.zeros(0, TRACK), np.zeros(0, LINK), np.zeros(1, STATUS)
        status = self.status
        status["tick"], status["drift"], status["indirect"] = platform.dt, platform.drift, indirect
        status["vertical"] = not platform.planar
        status["origin"], status["now"], status["reviewed"] = np.nan, -inf, -inf
        status["offsets"]["size"] = timing.FIRST_SIZE
        status["norm"] = odds.FIRST_NORM
        self.belief = np.zeros((9, 8))
        self.arrange([host])
        self.tracks["placed"][HOST] = 1
        self._forget_sensors()

    def arrange(self, ids: list[int]) -> None:
        """Have these agents. Those that stay keep their order and all that is known of them."""
        kept, source = _matches(labels(self.ids), labels(ids))
        x, P = np.zeros(size := len(labels(ids))), _aligned_zeros(size)
        P[(wanders := wander_states(len(ids))), wanders] = 1.0
        x[kept], P[np.ix_(kept, kept)] = self.x[source], self.P[np.ix_(source, source)]
        tracks, links = np.zeros(len(ids), TRACK), np.zeros(len(pairs(ids)), LINK)
        tracks["id"], tracks["history"], tracks["altimeter"] = ids, new_history(), heights.new_altimeter()
        links["repeated"] = -inf
        links["trend"] = trends.new_trend()
        tracks["clock"]["size"] = timing.FIRST_SIZE
        links["latest"], links["reading"] = self.status["now"], np.nan
        for new, old, matches in (
            (tracks, self.tracks, _matches(self.ids, ids)),
            (links, self.links, _matches(pairs(self.ids), pairs(ids))),
        ):
            new.view(f"V{new.itemsize}")[matches[0]] = old.view(f"V{new.itemsize}")[matches[1]]
        newcomers = [index for index, agent in enumerate(ids) if agent not in self.ids]
        self.ids, self.x, self.P, self.tracks, self.links = ids, x, P, tracks, links
        self.H = np.zeros((1, size))
        self.PH = np.zeros((2, size))
        self._forget_constants(newcomers)

    def place(self, index: int, guess: Guess) -> None:
        """Begin a track from a guess that holds now, turned into the host's odometry frame."""
        own = self.tracks["monitor"]["corrected"][["yaw", "x", "y", "z"]][HOST].tolist()
        c, s = cos(own[0]), sin(own[0])
        turn = np.array([[1, 0, 0, 0], [0, c, -s, 0], [0, s, c, 0], [0, 0, 0, 1]])
        pose = states_of([index], range(4))
        forget(self.P, pose, 0.0)
        self.x[pose] = turn @ guess[1:5] + own
        self.P[np.ix_(pose, pose)] = turn * np.clip(np.abs(guess[5:]), LEAST_STD, WIDEST_STDS) ** 2 @ turn.T
        self.tracks["placed"][index], self.tracks["guessed"][index] = 1, self.status["now"][0]

    def adopt(self, indices: Sequence[int], x: Array, P: Array) -> None:
        """Begin tracks from a solver's fit. They leave the other tracks as they are, and are independent of them.

        Their poses' covariance is doubled, for what that independence and the fit's linearisation leave out.
        """
        self._forget_constants(indices)
        own, poses = states_of(indices, range(WANDERS)), states_of(indices, range(4))
        forget(self.P, own, 0.0)
        self.x[own], self.P[np.ix_(own, own)] = x[own], P[np.ix_(own, own)]
        self.P[np.ix_(poses, poses)] *= 2
        self.tracks["placed"][indices], self.tracks["correction"][indices], self.links["misfit"] = 1, 0.0, 0.0

    def withdraw(self, indices: list[int]) -> None:
        """Give up wrong tracks, and what was learned along them. If they are most, all that was learned goes."""
        most = 2 * len(indices) > len(self.indices(placed=True))
        self.tracks["placed"][indices] = self.tracks["astray"][indices] = 0
        self.tracks["health"]["distrust"][indices] = 0.0
        forget(self.P, states_of(indices, range(4)), 0.0)
        self._forget_constants(indices)
        gone = links_of(indices, len(self.ids))
        self.links["trend"][gone], self.links["verdict"][gone] = trends.new_trend(), 0
        self.links["belief"][gone] = self.x[excesses := excess_states(len(self.ids))[gone]] = 0
        forget(self.P, excesses, 0.0)
        if most:
            self._forget_sensors()
        if not self.tracks["placed"][1:].any():
            self.status["turn_variance"] = self.tracks["health"]["distrust"][HOST] = 0.0

    def bar(self, index: int, finding: Finding) -> None:
        """Keep an agent from getting a track, and have its windows fill quickly for the diagnosis."""
        health = self.tracks["health"]
        health[index] = 0
        health["barred"][index] = health["named"][index] = finding
        self.status["suspected"] += 1
        self.links["window"]["thinned"][links_of([index], len(self.ids))] = 0

    def shift_offset(self, state: int, seconds: float) -> None:
        """Move an offset in time, which the ranges are then free to move further."""
        if seconds:
            offset = self._offsets()[state]
            offset["centre"] = timing.seconds(offset, self.x, state) + seconds
            offset["size"], offset["information"], self.x[state] = timing.LARGEST_SIZE, 0.0, 0.0
            forget(self.P, np.array([state]), 1.0)

    def _offsets(self) -> dict[int, Records]:
        """The record of each offset in time, by its state."""
        shared = {
            offset_state(len(self.ids), kind): offset for kind, offset in enumerate(self.status["offsets"][0])
        }
        return shared | {
            BLOCK * index + CLOCK: clock for index, clock in enumerate(self.tracks["clock"]) if index
        }

    def clear_windows(self, indices: Sequence[int], before: float = inf) -> None:
        """Keep from the solver what these agents' links measured before some time."""
        times = self.links["window"]["samples"]["t"]
        times[links_of(indices, len(self.ids))[:, None] & (times < before)] = -inf

    def indices(self, placed: bool) -> list[int]:
        """Of the neighbors that have been heard, and that have a track or have none."""
        chosen = (self.tracks["placed"] == placed) & (self.tracks["history"]["count"] > 0)
        return (1 + np.flatnonzero(chosen[1:])).tolist()

    @property
    def planar(self) -> bool:
        return not self.status["vertical"][0]

    @property
    def white_drift(self) -> Drift:
        """The variances that dead reckoning is said to gain in a second."""
        turn, level, vertical = self.status["drift"][0].tolist()
        return turn, level, vertical

    @property
    def drift(self) -> Drift:
        """The same with the velocities' wander, as the white noise that drifts as far."""
        turn, level, vertical = self.white_drift
        extra = 2 * wander.TIME * self.status["wander"]["sigma"].item(wander.VELOCITY) ** 2
        return turn, level + extra, 0.0 if self.planar else vertical + extra

    def window(self, t: float, drift: Drift) -> Records:
        """The recent ranges of all links, in order of time."""
        rows = gather(self.links, self.tracks, t, drift)
        return rows.take(np.argsort(rows["t"], kind="stable"))

    def samples(self) -> Array:
        """Each agent at its newest sample, in its own odometry frame."""
        histories = self.tracks["history"]
        places: Array = histories["samples"]["position"][
            np.arange(len(histories)), (histories["count"] - 1) % SAMPLES
        ]
        return places

    def calibrations(self) -> dict[int, Calibration]:
        """Of the host, and of each neighbor with a track. A scale k in the state reads 1/(1 + k) − 1 too much."""
        velocity_wander, range_wander = self.status["wander"]["sigma"][0].tolist()
        means, variances = (blocks(own, len(self.ids)).tolist() for own in (self.x, self.P.diagonal()))
        learned, doubts = {}, walls.bias_doubts(self.links["past"], len(self.ids))
        for index in np.flatnonzero(self.tracks["placed"]).tolist():
            mean, variance, first = means[index], variances[index], BLOCK * index
            level, climb = 1 + mean[SCALE], 1 + mean[SCALE] + mean[CLIMB_SCALE]
            climb_variance = (
                variance[SCALE] + variance[CLIMB_SCALE] + 2 * self.P.item(first + SCALE, first + CLIMB_SCALE)
            )
            learned[self.ids[index]] = Calibration(
                self.ids[index],
                *(mean[RADIO_BIAS], hypot(abs(variance[RADIO_BIAS]) ** 0.5, doubts[index])),
                *(1 / level - 1, abs(variance[SCALE]) ** 0.5 / level**2),
                *(1 / climb - 1, abs(climb_variance) ** 0.5 / climb**2),
                *(mean[GYRO_BIAS], abs(variance[GYRO_BIAS]) ** 0.5),
                velocity_wander,
                range_wander,
            )
        return learned

    def blockages(self) -> list[Blockage]:
        """Of each link between two tracks that has had a range lately."""
        chances, means, variances = (self.links["belief"]["modes"][name] for name in modes.MODE.names or ())
        mean = (chances * means).sum(axis=1)
        variance = (chances * (variances + (means - mean[:, None]) ** 2)).sum(axis=1)
        figures = np.column_stack([1 - chances[:, modes.CLEAR], mean, np.sqrt(variance)]).tolist()
        lately = chances.any(axis=1) & (self.links["latest"] > self.status["now"] - LATELY)
        believed = compress(zip(pairs(self.ids), figures, strict=True), lately)
        return [Blockage(min(pair), max(pair), *own) for pair, own in believed]

    def _forget_sensors(self) -> None:
        self.status["mixture"], self.status["height_variance"] = new_mixture(), heights.FIRST_VARIANCE
        self.status["wander"] = wander.FIRST, 0.0
        self.status["site"], self.status["lines"] = modes.new_site(), powers.new_lines()
        self._forget_constants(range(len(self.ids)))
        for state, offset in self._offsets().items():
            offset["centre"] = timing.seconds(offset, self.x, state)
        self.x[wanders := wander_states(len(self.ids))] = 0.0
        forget(self.P, wanders, 1.0)

    def _forget_constants(self, indices: Sequence[int]) -> None:
        states = states_of(indices, range(CONSTANTS, WANDERS))
        self.x[states] = 0.0
        forget(self.P, states, np.tile(priors.VARIANCES, len(indices)))
        self.tracks["sites"][list(indices)] = 1 / priors.VARIANCES, 0.0, priors.CHANCES, False


def _aligned_zeros(size: int) -> Array:
    """A square matrix that begins on a cache line, so that no quad of it lies across two."""
    memory = np.zeros(size * size + 8)
    first = -memory.ctypes.data % 64 // 8
    return memory[first : first + size * size].reshape(size, size)


def _matches(before: Sequence[object], after: Sequence[object]) -> tuple[list[int], list[int]]:
    """The places in `after` of what was there before, and their places then."""
    places = {label: place for place, label in enumerate(before)}
    kept = [place for place, label in enumerate(after) if label in places]
    return kept, [places[after[place]] for place in kept]

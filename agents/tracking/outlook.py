"""A tick's beliefs, carried to another time."""

from collections.abc import Sequence
from math import cos, remainder, sin, tau
from typing import NamedTuple

import numpy as np

from agents.estimation.interface import Belief, Estimate
from agents.tracking.readings import SLACK
from protocols.messages import Suspect
from protocols.rows import OdometryRow

FARTHEST = 2.0  # seconds beyond which a pose is moved no further, and only grows vaguer
ACCELERATION, TURNING = 2.0, 0.5  # m/s² and rad/s²: standard deviations of what two agents may do meanwhile


class Outlook(NamedTuple):
    """Nothing in it changes, so any thread may read it while the next is being made."""

    t: float
    estimate: Estimate
    neighbors: bytes  # the memory of each one's latest `OdometryRow`
    chosen: Sequence[int]  # those that the host tracks
    drift: tuple[float, float, float]
    suspects: Sequence[Suspect]

    @property
    def distances(self) -> dict[int, float]:
        """Of each neighbor that has an estimate."""
        return {agent: float(np.linalg.norm(belief.pose[1:])) for agent, belief in self._beliefs().items()}

    def beliefs(self, t: float, own: Sequence[float]) -> dict[int, Belief]:
        """With the host keeping the input `own`, and each neighbor its last."""
        beliefs, h = self._beliefs(), t - self.t
        if abs(h) < SLACK:
            return beliefs
        latest = np.frombuffer(self.neighbors, OdometryRow.dtype)[["agent", "yaw_rate", "vx", "vy", "vz"]]
        inputs = {agent: motion for agent, *motion in latest.tolist()}
        return {
            agent: self._carried(belief, own, inputs.get(agent, (0.0,) * 4), h)
            for agent, belief in beliefs.items()
        }

    def _beliefs(self) -> dict[int, Belief]:
        """A plug-in's row that is not finite is no estimate."""
        return Estimate(self.estimate.table[np.isfinite(self.estimate.table).all(axis=1)]).beliefs()

    def _carried(self, belief: Belief, own: Sequence[float], theirs: Sequence[float], h: float) -> Belief:
        """p ← R(−r₀h)(p + hR(ψ + rh/2)v − hR(r₀h/2)v₀), and ψ ← ψ + (r − r₀)h."""
        (yaw, x, y, z), span, h = belief.pose.tolist(), abs(h), max(-FARTHEST, min(h, FARTHEST))
        dx, dy = _turned(yaw + theirs[0] * h / 2, h * theirs[1], h * theirs[2])
        own_x, own_y = _turned(own[0] * h / 2, h * own[1], h * own[2])
        turn = -own[0] * h
        x, y = _turned(turn, x + dx - own_x, y + dy - own_y)
        (dx, dy), c, s = _turned(turn, dx, dy), cos(turn), sin(turn)
        F = np.array([[1, 0, 0, 0], [-dy, c, -s, 0], [dx, s, c, 0], [0, 0, 0, 1]])
        swing, bend = np.array([1, -y, x, 0]), (span * span / 2) ** 2
        turning = self.drift[0] * span + TURNING**2 * bend
        level, vertical = (
            2 * drift * span + ACCELERATION**2 * bend * (drift > 0) for drift in self.drift[1:]
        )
        noise = turning * np.outer(swing, swing) + np.diag([turning, level, level, vertical])
        pose = remainder(yaw + theirs[0] * h + turn, tau), x, y, z + h * (theirs[3] - own[3])
        return Belief(np.array(pose), F @ belief.covariance @ F.T + noise)


def _turned(angle: float, x: float, y: float) -> tuple[float, float]:
    c, s = cos(angle), sin(angle)
    return c * x - s * y, s * x + c * y

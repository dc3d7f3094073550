"""Neighbors as a controller steers by them: along the axes of the agent's odometry frame, and from where it is."""

from math import cos, sin, sqrt
from typing import NamedTuple

import numpy as np

from agents.control.contacts import Contacts
from agents.control.interface import Situation
from protocols.messages import Array

DISAGREEMENT = 1.0  # m between a belief and the measured range, beyond which the belief is not used


class Track(NamedTuple):
    position: Array
    velocity: Array
    yaw: float
    yaw_rate: float
    covariance: Array  # of (yaw, position)

    def in_slow_motion(self, pace: float) -> "Track":
        """With rates for each second of a clock that runs at `pace`."""
        return (
            self if pace == 1 else self._replace(velocity=self.velocity / pace, yaw_rate=self.yaw_rate / pace)
        )

    @property
    def std(self) -> float:
        """The root of the position's mean square error."""
        return sqrt(max(self.covariance[1:, 1:].trace(), 0))

    @property
    def radial_std(self) -> float:
        """Along the line of sight."""
        square = float(self.position @ self.covariance[1:, 1:] @ self.position)
        return sqrt(abs(square)) / (length(self.position) + 1e-9)


def turning(yaw: float) -> Array:
    """The matrix that turns a vector about the vertical."""
    c, s = cos(yaw), sin(yaw)
    return np.array([[c, -s, 0.0], [s, c, 0.0], [0.0, 0.0, 1.0]])


def suspects_in(situation: Situation, contacts: Contacts) -> set[int]:
    """The agents that are not to be steered by: all, and the agent too, if it is a suspect itself.

    A height that is in doubt is left out of the estimates, and takes nothing from them.
    """
    suspects = {agent for agent, cause in situation.suspects.items() if cause != "height"}
    return {*contacts, *suspects} if situation.odometry.agent in suspects else suspects


def tracks_of(situation: Situation, contacts: Contacts) -> dict[int, Track]:
    """Those that are heard, and whose belief the ranges bear out."""
    own, tracks, turn = situation.odometry, {}, np.eye(4)
    turn[1:, 1:] = turning(own.yaw)
    for agent, (pose, covariance) in situation.estimate.beliefs().items():
        contact = contacts[agent]
        if not contacts.is_recent(contact.heard):
            continue
        position, yaw, last = turn[1:, 1:] @ pose[1:], own.yaw + pose[0], contact.odometry
        if contacts.is_recent(contact.ranged) and not abs(length(position) - contact.distance) < DISAGREEMENT:
            continue
        velocity = turning(yaw - last.yaw - last.yaw_rate * (own.t - last.t)) @ contact.velocity[:]
        tracks[agent] = Track(position, velocity, yaw, last.yaw_rate, turn @ covariance @ turn.T)
    return tracks


def length(vector: Array) -> float:
    return sqrt(vector @ vector)


def limited(vector: Array, most: float) -> Array:
    size = length(vector)
    return vector * (most / size) if size > most else vector

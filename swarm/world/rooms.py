"""Fitting generated plans to a room and a speed."""

from collections.abc import Sequence
from math import hypot, pi

import numpy as np

from protocols.messages import Array
from scenarios.flight import Plan

PEAK = 15 / 8  # of a leg's mean speed, under the profile of least jerk


def in_room(plans: Sequence[Plan], room: Sequence[float]) -> list[Plan]:
    """The room has its floor's middle at the origin. Both horizontal axes are scaled alike, so circles stay round."""
    corners = np.concatenate([_corners(plan) for plan in plans])
    low, high = corners.min(axis=0), corners.max(axis=0)
    *across, vertical = (np.array(room) / np.maximum(high - low, 1e-9)).tolist()
    level = min(across)

    def moved(point: Sequence[float]) -> list[float]:
        placed: list[float] = (
            (point - (low + high) / 2) * [level, level, vertical] + [0, 0, room[2] / 2]
        ).tolist()
        return placed

    return [
        plan.model_copy(
            update={
                "position": moved(plan.position),
                "waypoints": list(map(moved, plan.waypoints)),
                "radius": level * plan.radius,
                "vertical_radius": vertical * plan.vertical_radius,
            }
        )
        for plan in plans
    ]


def at_speed(plan: Plan, speed: float) -> Plan:
    """The same path, flown so that its highest speed is about this, and no more."""
    if plan.waypoints:
        return plan.model_copy(update={"speed": speed / PEAK})
    fastest = 2 * pi * hypot(plan.radius * plan.frequency, plan.vertical_radius * plan.vertical_frequency)
    pace = speed / fastest if fastest else 1.0
    return plan.model_copy(
        update={"frequency": pace * plan.frequency, "vertical_frequency": pace * plan.vertical_frequency}
    )


def _corners(plan: Plan) -> Array:
    points, reach = (
        np.array([plan.position, *plan.waypoints]),
        [plan.radius, plan.radius, plan.vertical_radius],
    )
    return np.concatenate([points - reach, points + reach])

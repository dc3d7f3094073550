"""Keeping plans out of the obstacles: a generated one is moved and shrunk, and a listed one is refused."""

from collections.abc import Iterator
from math import ceil, inf

import numpy as np

from protocols.messages import Array
from protocols.settings import InputError
from protocols.streams import Purpose, stream
from scenarios.flight import Flight, Plan
from scenarios.schema import Scenario
from swarm.world.building import Building
from swarm.world.flights import plans, positions
from swarm.world.rooms import at_speed, bounds, resized, top_speed

MARGIN = 0.5  # m between a generated plan and any obstacle
GRAZE = 1e-6  # m by which a listed plan may be inside one, so that an agent can stand on it
STANDING = 0.1  # m by which noise may push a steered agent that stands on the floor into it
FINEST = 0.002  # m between two points of a plan, below which nothing is looked for
WINDOW = 1000  # points of a plan that are examined at once, at most a metre apart
NARROWEST = 0.4  # m across, to which a generated plan may shrink
FARTHEST = 10.0  # m along each axis that it may move, or anywhere in its room
ROUNDS, TRIES = 24, 16  # each round tries smaller copies, farther away


def clear_plans(scenario: Scenario) -> list[Plan]:
    """Each agent's plan, by ascending id. Of a follower's plan, only the start is flown."""
    flight, orders = scenario.flight, scenario.orders
    made = plans(flight, scenario.seed, scenario.duration)
    if not scenario.obstacles:
        return made
    building = Building(scenario.obstacles)
    for row, plan in enumerate(made):
        duration = 0.0 if orders and plan.id != orders.leader else scenario.duration
        if flight.agents:
            _refuse_crossing(plan, building, duration)
        elif _first_within(MARGIN, plan, building, duration):
            made[row] = _detour(plan, building, duration, flight, scenario.seed)
    return made


def floors(scenario: Scenario, made: list[Plan]) -> list[float] | None:
    """For each agent, the height below which it has hit the floor. None if a plan goes below z = 0.

    A plan that touches the floor means to, and so does a generated one that comes near it. Those get −inf.
    """
    orders, margin = scenario.orders, GRAZE if scenario.flight.agents else MARGIN
    heights = []
    for plan in made:
        start = float(positions(plan, np.zeros(1))[0, 2])
        lowest = min(point[3] for point in plan.path) if plan.path else float(bounds([plan])[0][2])
        is_follower = orders and plan.id != orders.leader and not plan.fixed
        if (start if is_follower else lowest) < -GRAZE:
            return None
        if orders and not plan.fixed:
            heights.append(0.0 if (start if is_follower else lowest) > GRAZE else -STANDING)
        else:
            heights.append(0.0 if lowest > margin else -inf)
    return heights


def _refuse_crossing(plan: Plan, building: Building, duration: float) -> None:
    if found := _first_within(-GRAZE, plan, building, duration):
        t, number = found
        place = ", ".join(f"{value:z.2f}" for value in positions(plan, np.array([t]))[0])
        raise InputError(
            f"agent {plan.id} {'would fly into' if t else 'starts inside'} obstacles.{number} at t = {t:.2f} s, "
            f"at ({place}): change its plan in flight.agents, or move the box"
        )


def _first_within(margin: float, plan: Plan, building: Building, duration: float) -> tuple[float, int] | None:
    """When the plan first comes nearer than `margin` to an obstacle, and that one's number.

    A point that is clear by c vouches for the next c/speed seconds. Where that leaves a gap, it is sampled again.
    """
    speed = top_speed(plan)
    count = ceil(duration * speed) + 1
    for first in range(0, count, WINDOW):
        step = duration / max(count - 1, 1)
        t: Array = step * np.arange(first, min(first + WINDOW, count), dtype=np.float64)
        found = None
        while len(t):
            distances, numbers = building.clearances(positions(plan, t))
            if (near := distances < margin).any():
                index = near.argmax()
                found, t, distances = (float(t[index]), int(numbers[index])), t[:index], distances[:index]
            if speed * step < FINEST:
                break
            t = (t[distances - margin < speed * step, None] + step / 8 * np.arange(8)).ravel()
            t, step = t[t <= duration], step / 8
        if found:
            return found
    return None


def _detour(plan: Plan, building: Building, duration: float, flight: Flight, seed: int) -> Plan:
    speed = flight.speed or (top_speed(plan) if flight.style == "cruise" else None)
    points = positions(plan, np.linspace(0, duration, 12))
    for scales, shifts in _tries(plan, flight, stream(seed, Purpose.FLIGHT, plan.id, 1)):
        for point in points:  # A few points rule out most copies, all at once.
            clear = building.clearances(point * scales + shifts)[0] >= MARGIN
            scales, shifts = scales[clear], shifts[clear]
        for scale, shift in zip(scales, shifts, strict=True):
            copy = resized(plan, scale, shift)
            copy = at_speed(copy, speed) if speed else copy
            if not _first_within(MARGIN, copy, building, duration):
                return copy
    where, remedy = (
        ("in flight.room", "enlarge the room")
        if flight.room
        else (f"within {FARTHEST:g} m of its home", "change flight.spacing")
    )
    raise InputError(
        f"agent {plan.id} finds no place {where} to fly {MARGIN:g} m clear of the obstacles: "
        f"leave gaps of 2 m or more between them, {remedy}, or list the plans in flight.agents"
    )


def _tries(plan: Plan, flight: Flight, generator: np.random.Generator) -> Iterator[tuple[Array, Array]]:
    """For each round, the scales and shifts (tries, 3) of copies that keep to the plan's heights and to the room."""
    low, high = bounds([plan])
    middle, half = (low + high) / 2, (high - low) / 2
    walls = np.array(flight.room[:2] if flight.room else [np.inf] * 2) / 2
    sizes = np.geomspace(1, min(NARROWEST / 2 / max(*half[:2], 1e-9), 1), ROUNDS)
    reaches = np.geomspace(1, 2 * walls.max() if flight.room else FARTHEST, ROUNDS)
    for size, reach, count in zip(sizes, reaches, [TRIES] * (ROUNDS - 1) + [500 * TRIES], strict=True):
        scales = np.full((count, 3), size)
        scales[: count // 2, 2] = 1  # Climbing makes neighbors observable, so it is given up last.
        limits = np.maximum(walls - size * half[:2], 0)
        least, most = np.clip([middle[:2] - reach, middle[:2] + reach], -limits, limits)
        across = generator.uniform(least, most, (count, 2))
        up = middle[2] + generator.uniform(-1, 1, count) * half[2] * (1 - scales[:, 2])
        yield scales, np.column_stack([across, up]) - scales * middle

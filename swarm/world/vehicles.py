"""Vehicles that follow their controllers, with a lag and within limits."""

from math import cos, exp, hypot, sin

import numpy as np

from agents.control.settings import Vehicle
from protocols.compiling.arithmetic import Vector
from protocols.compiling.functions import compiled, inlined
from protocols.compiling.structs import Matrices, Matrix, Struct
from protocols.compiling.tables import Table
from swarm.world.history import Body
from swarm.world.motion import BLOCK, Course
from swarm.world.source import Order


class Vehicles(Struct):
    """They start at rest. Velocities are kept in the world's frame, so a turn does not swing them round."""

    _dt: float
    _uptake: float  # the share of the way to a command that a tick covers
    _max_yaw_rate: float
    _max_speed: float
    _max_change: float  # of the velocity in a tick
    _rates: Matrix  # (agents, 4): the yaw rate and the velocity
    _plans: Matrices  # (BLOCK, agents, 4): the planned inputs of the present block
    _noise: Matrices  # and its actuator noise

    def __init__(self, vehicle: Vehicle, course: Course) -> None:
        self._dt = course.dt
        self._uptake = 1 - exp(-course.dt / vehicle.lag) if vehicle.lag else 1.0
        self._max_yaw_rate = vehicle.max_yaw_rate
        self._max_speed = vehicle.max_speed
        self._max_change = vehicle.max_acceleration * course.dt
        self._rates = np.zeros(course.start.shape)
        self._blocks = course.blocks

    @compiled
    def fly(self, k: int, bodies: Table[Body], orders: Table[Order]) -> None:
        """Move each body on to tick k, with its plan and its input."""
        tick = k % BLOCK
        if tick == 0:
            self._next_block()
        for row, body in enumerate(bodies):
            body.pose = body.next_pose
            for axis in range(4):
                body.plan[axis] = self._plans[tick, row, axis]
            self._follow(row, body, orders[row])
            rates = self._rates[row]
            body.input[0] = rates[0]
            body.input[1], body.input[2], body.input[3] = _turned(
                (rates[1], rates[2], rates[3]), -body.pose[0]
            )
            for axis in range(4):  # The noise is the same in every direction, and so needs no turning.
                body.next_pose[axis] += self._dt * (rates[axis] + self._noise[tick, row, axis])

    @compiled
    def _follow(self, row: int, body: Body, order: Order) -> None:
        """Bring a vehicle's rates a tick nearer to its order."""
        command = order.command
        yaw_rate = body.plan[0] if order.follows_plan else command.yaw_rate
        velocity = (
            (body.plan[1], body.plan[2], body.plan[3])
            if order.follows_plan
            else (command.vx, command.vy, command.vz)
        )
        vx, vy, vz = _turned(_limited(velocity, self._max_speed), body.pose[0])
        rates = self._rates[row]
        uptake = self._uptake
        rates[0] += uptake * (min(max(yaw_rate, -self._max_yaw_rate), self._max_yaw_rate) - rates[0])
        change = (uptake * (vx - rates[1]), uptake * (vy - rates[2]), uptake * (vz - rates[3]))
        for axis, part in enumerate(_limited(change, self._max_change)):
            rates[1 + axis] += part

    def _next_block(self) -> None:
        self._plans, self._noise = map(np.ascontiguousarray, next(self._blocks))


@inlined
def _limited(vector: Vector, most: float) -> Vector:
    x, y, z = vector
    factor = most / max(hypot(hypot(x, y), z), most)
    return x * factor, y * factor, z * factor


@inlined
def _turned(vector: Vector, yaw: float) -> Vector:
    x, y, z = vector
    return cos(yaw) * x - sin(yaw) * y, sin(yaw) * x + cos(yaw) * y, z

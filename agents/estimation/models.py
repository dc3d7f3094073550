"""The paper's relative motion and range models, with their Jacobians.

A joint state is `poses`, (n, 4): each neighbor's (yaw, x, y, z) in the host's horizontal frame, with its
covariance P, (4n, 4n). Index n stands for the host.
"""

from math import cos, floor, pi, sin, sqrt

from agents.estimation.quads import load, store
from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array
from protocols.ticks import EstimateRow

Drift = tuple[float, float, float]
"""The variance that dead reckoning gains in a second: yaw, each horizontal axis, and vertical."""

Vector = tuple[float, float, float]

TOUCHING = 1e-9  # metres. Nearer than this, a range has no direction and tells nothing


@inlined
def wrap(angle: float) -> float:
    """The same angle in [−π, π)."""
    return angle if -pi <= angle < pi else angle - 2 * pi * floor((angle + pi) / (2 * pi))


@inlined
def rotate(yaw: float, x: float, y: float) -> tuple[float, float]:
    c, s = cos(yaw), sin(yaw)
    return c * x - s * y, s * x + c * y


@inlined
def mix_states(P: Array, first: int, a: float, b: float, c: float, s: float) -> None:
    """P ← A P Aᵀ, where A changes one pose: x ← c·x + s·y + a·yaw and y ← c·y − s·x + b·yaw."""
    for j in range(0, P.shape[1], 4):
        yaw, x, y = load(P, first, j), load(P, first + 1, j), load(P, first + 2, j)
        store(P, first + 1, j, c * x + s * y + a * yaw)
        store(P, first + 2, j, c * y - s * x + b * yaw)
    for i in range(P.shape[0]):
        yaw, x, y = P[i, first], P[i, first + 1], P[i, first + 2]
        P[i, first + 1] = c * x + s * y + a * yaw
        P[i, first + 2] = c * y - s * x + b * yaw


@compiled
def add_host_drift(P: Array, poses: Array, drift: Drift, dt: float, joint: bool) -> None:
    """Add the host's noise: it turns every neighbor about the host, and shifts them all.

    Where the state is not `joint`, each neighbor suffers it alone, as under nCRL.
    """
    turn, level, vertical = drift[0] * dt, drift[1] * dt, drift[2] * dt
    for i in range(len(poses)):
        xi, yi = -poses[i, 2], poses[i, 1]
        for j in range(0 if joint else i, len(poses) if joint else i + 1):
            xj, yj = -poses[j, 2], poses[j, 1]
            row, column = 4 * i, 4 * j
            P[row, column] += turn
            P[row, column + 1] += turn * xj
            P[row, column + 2] += turn * yj
            P[row + 1, column] += turn * xi
            P[row + 1, column + 1] += turn * (xi * xj) + level
            P[row + 1, column + 2] += turn * (xi * yj)
            P[row + 2, column] += turn * yi
            P[row + 2, column + 1] += turn * (yi * xj)
            P[row + 2, column + 2] += turn * (yi * yj) + level
            P[row + 3, column + 3] += vertical


@inlined
def add_own_drift(P: Array, first: int, drift: Drift, dt: float) -> None:
    """Add one neighbor's actuator noise, which is the same in every horizontal direction."""
    P[first, first] += drift[0] * dt
    P[first + 1, first + 1] += drift[1] * dt
    P[first + 2, first + 2] += drift[1] * dt
    P[first + 3, first + 3] += drift[2] * dt


@compiled
def predict(poses: Array, P: Array, inputs: Array, drift: Drift, dt: float, joint: bool) -> None:
    """One Euler step of ψ̇ = ψ̇ⱼ − ψ̇ᵢ and ṗ = R(ψ)vⱼ − vᵢ − ψ̇ᵢSp, with P ← A P Aᵀ + B Q Bᵀ.

    `inputs` is (n + 1, 5): yaw_rate, vx, vy, vz, and 1 if the agent has actuator noise, else 0.
    """
    host = len(poses)
    turn = dt * inputs[host, 0]
    for j in range(host):
        vx, vy = rotate(poses[j, 0], inputs[j, 1], inputs[j, 2])
        mix_states(P, 4 * j, -dt * vy, dt * vx, 1.0, turn)
        add_own_drift(P, 4 * j, drift, dt * inputs[j, 4])
    add_host_drift(P, poses, drift, dt * inputs[host, 4], joint)
    for j in range(host):
        vx, vy = rotate(poses[j, 0], inputs[j, 1], inputs[j, 2])
        x, y = poses[j, 1], poses[j, 2]
        poses[j, 0] = wrap(poses[j, 0] + dt * inputs[j, 0] - turn)
        poses[j, 1] += dt * (vx - inputs[host, 1]) + turn * y
        poses[j, 2] += dt * (vy - inputs[host, 2]) - turn * x
        poses[j, 3] += dt * (inputs[j, 3] - inputs[host, 3])


@inlined
def antenna(poses: Array, index: int, arm: Vector) -> tuple[Vector, Vector]:
    """Where an antenna is in the host's frame, and its offset from its agent in that frame."""
    if index == len(poses):
        return arm, arm
    if arm[0] != 0 or arm[1] != 0:
        x, y = rotate(poses[index, 0], arm[0], arm[1])
        arm = (x, y, arm[2])
    return (poses[index, 1] + arm[0], poses[index, 2] + arm[1], poses[index, 3] + arm[2]), arm


@inlined
def separation(start: Vector, end: Vector) -> tuple[float, Vector]:
    """The distance between two points, and the unit vector from the first to the second."""
    x, y, z = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    distance = sqrt(x * x + y * y + z * z)
    scale = 1 / distance if distance > TOUCHING else 0.0
    return distance, (scale * x, scale * y, scale * z)


@inlined
def range_gradient(direction: Vector, arm: Vector, sign: float) -> tuple[float, float, float, float]:
    """∂range/∂(yaw, x, y, z) of the end that `direction` points to (sign 1) or from (sign −1)."""
    x, y, z = sign * direction[0], sign * direction[1], sign * direction[2]
    return y * arm[0] - x * arm[1], x, y, z


@inlined
def linearise_range(
    poses: Array, a: int, b: int, arm_a: Vector, arm_b: Vector, Ht: Array, column: int
) -> float:
    """h = ‖pₐ − p_b‖ between two indices' antennas. Writes ∂h/∂x into a zeroed column of Hᵀ."""
    start, arm_a = antenna(poses, a, arm_a)
    end, arm_b = antenna(poses, b, arm_b)
    distance, direction = separation(start, end)
    from_a, to_b = range_gradient(direction, arm_a, -1.0), range_gradient(direction, arm_b, 1.0)
    for axis in range(4):
        if a < len(poses):
            Ht[4 * a + axis, column] = from_a[axis]
        if b < len(poses):
            Ht[4 * b + axis, column] = to_b[axis]
    return distance


@inlined
def write_estimate(row: EstimateRow, neighbor: int, pose: Array, P: Array, first: int) -> None:
    """Fill a row of estimates from a pose and the block of P that starts at `first`."""
    row.neighbor = neighbor
    row.yaw = pose[0]
    row.x = pose[1]
    row.y = pose[2]
    row.z = pose[3]
    entry = 0
    for i in range(4):
        for j in range(i, 4):
            row.covariance[entry] = P[first + i, first + j]
            entry += 1

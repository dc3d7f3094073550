"""The Kalman steps that the filter and the solver share, for one scalar measurement or one pose at a time.

H is a matrix of one row, as long as the state. PH has a second row for scratch.
"""

from typing import Any, NamedTuple

from agents.estimation.aligned.layout import BLOCK, CONSTANTS, THETA, X, Y, Z
from agents.estimation.models import Drift, Vector
from agents.estimation.quads import entry, load, load_column, splat, store, total
from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array


class Jacobian(NamedTuple):
    """How a pose after a move depends on the pose before it, and on the sensors of the agent that moved."""

    turn: float  # ∂(x, y)/∂(x, y) is a rotation by this small angle
    by_theta: tuple[float, float]  # ∂(x, y)/∂θ
    by_scale: Vector  # ∂(x, y, z)/∂ scale
    by_gyro: Vector  # ∂(θ, x, y)/∂ gyro bias
    by_wander: tuple[float, float]  # ∂x/∂ its wander, which is y's too, and the same for z


@compiled
def project_covariance(P: Array, H: Array, PH: Array) -> float:
    """Write PHᵀ, and return HPHᵀ. Only the rows at H's few nonzeros are read, and H is left all zero."""
    for j in range(0, len(P), 4):
        store(PH, 0, j, splat(0.0))
    waiting = -1  # Rows are added two at a time, which halves the passes over PH.
    for i in range(len(P)):
        if entry(H, 0, i) != 0 and waiting < 0:
            waiting = i
        elif entry(H, 0, i) != 0:
            _add_rows(P, PH, waiting, entry(H, 0, waiting), i, entry(H, 0, i))
            waiting = -1
    if waiting >= 0:
        _add_rows(P, PH, waiting, entry(H, 0, waiting), waiting, 0.0)
    products = splat(0.0)
    for j in range(0, len(P), 4):
        products = products + load(H, 0, j) * load(PH, 0, j)
        store(H, 0, j, splat(0.0))
    return max(total(products), 0.0)


@inlined
def _add_rows(
    P: Array, PH: Array, first: int, first_factor: float, second: int, second_factor: float
) -> None:
    for j in range(0, len(P), 4):
        store(
            PH, 0, j, load(PH, 0, j) + first_factor * load(P, first, j) + second_factor * load(P, second, j)
        )


@compiled
def update(x: Array, P: Array, PH: Array, slope: float, curvature: float) -> None:
    """x ← x + g·PHᵀ and P ← P − c·PHᵀHP. Under Gaussian noise g = r/S and c = 1/S."""
    width = len(P)
    while (
        width > CONSTANTS and entry(PH, 0, width - 1) == 0
    ):  # Clear links' excesses are zero, as is the host's pose.
        width -= 1
    for i in range(CONSTANTS, width):
        x[i] += slope * entry(PH, 0, i)
    for i in range(CONSTANTS, width, 4):
        a, b = curvature * entry(PH, 0, i), curvature * entry(PH, 0, i + 1)
        c, d = curvature * entry(PH, 0, i + 2), curvature * entry(PH, 0, i + 3)
        for j in range(CONSTANTS, width, 4):
            quad = load(PH, 0, j)
            store(P, i, j, load(P, i, j) - a * quad)
            store(P, i + 1, j, load(P, i + 1, j) - b * quad)
            store(P, i + 2, j, load(P, i + 2, j) - c * quad)
            store(P, i + 3, j, load(P, i + 3, j) - d * quad)


@compiled
def update_twice(x: Array, P: Array, U: Array, g: tuple[float, float], M: Vector) -> None:
    """x ← x + Uᵀg and P ← P + UᵀMU, for the two rows of U. M is symmetric, and given as (M₀₀, M₀₁, M₁₁)."""
    for i in range(len(P)):
        u, v = entry(U, 0, i), entry(U, 1, i)
        if u != 0 or v != 0:
            x[i] += g[0] * u + g[1] * v
            first, second = M[0] * u + M[1] * v, M[1] * u + M[2] * v
            for j in range(0, len(P), 4):
                store(P, i, j, load(P, i, j) + first * load(U, 0, j) + second * load(U, 1, j))


@inlined
def rescale(x: Array, P: Array, state: int, factor: float) -> None:
    """Multiply one state by a factor, as a change of its unit does."""
    x[state] *= factor
    for i in range(len(x)):
        P[state, i] *= factor
        P[i, state] *= factor


@compiled
def transition(P: Array, index: int, mover: int, F: Jacobian) -> None:
    """P ← F P Fᵀ, where F changes only the four rows of one pose."""
    pose, sensors = BLOCK * index, BLOCK * mover + CONSTANTS
    for j in range(0, len(P), 4):
        _apply(P, pose, sensors, j, F)
    mirror(P, pose)
    _apply(P, pose, sensors, pose, F)


@inlined
def mirror(P: Array, first: int) -> None:
    """Copy four rows of P into their columns."""
    for i in range(0, len(P), 4):
        a, b = load_column(P, first, i), load_column(P, first, i + 1)
        c, d = load_column(P, first, i + 2), load_column(P, first, i + 3)
        store(P, i, first, a)
        store(P, i + 1, first, b)
        store(P, i + 2, first, c)
        store(P, i + 3, first, d)


@inlined
def _apply(P: Array, pose: int, sensors: int, j: int, F: Jacobian) -> None:
    theta, x, y, z = _quad_of_rows(P, pose, j)
    scale, climb_scale, gyro_bias, _ = _quad_of_rows(P, sensors, j)
    x_wander, y_wander, z_wander, _ = _quad_of_rows(P, sensors + 4, j)
    level, vertical = F.by_wander
    turned_x, turned_y = x - F.turn * y + F.by_theta[0] * theta, y + F.turn * x + F.by_theta[1] * theta
    store(P, pose + THETA, j, theta + F.by_gyro[0] * gyro_bias)
    store(P, pose + X, j, turned_x + F.by_scale[0] * scale + F.by_gyro[1] * gyro_bias + level * x_wander)
    store(P, pose + Y, j, turned_y + F.by_scale[1] * scale + F.by_gyro[2] * gyro_bias + level * y_wander)
    store(P, pose + Z, j, z + F.by_scale[2] * (scale + climb_scale) + vertical * z_wander)


@inlined
def _quad_of_rows(P: Array, first: int, j: int) -> tuple[Any, Any, Any, Any]:
    return load(P, first, j), load(P, first + 1, j), load(P, first + 2, j), load(P, first + 3, j)


@compiled
def add_host_noise(x: Array, P: Array, agents: int, about: tuple[float, float], noise: Drift) -> None:
    """The host's errors turn every neighbor about one point, and shift them all."""
    for i in range(BLOCK, BLOCK * agents, BLOCK):
        for j in range(BLOCK, BLOCK * agents, BLOCK):
            left = (1.0, about[1] - x[i + Y], x[i + X] - about[0])
            right = (1.0, about[1] - x[j + Y], x[j + X] - about[0])
            _add_noise(P, i, j, left, right, noise)


@inlined
def add_own_noise(P: Array, index: int, lever: tuple[float, float], noise: Drift) -> None:
    """A neighbor's errors shift it, and turn it about a point from which it lies at `lever`."""
    by_yaw = (1.0, -lever[1], lever[0])
    _add_noise(P, BLOCK * index, BLOCK * index, by_yaw, by_yaw, noise)


@inlined
def _add_noise(P: Array, i: int, j: int, left: Vector, right: Vector, noise: Drift) -> None:
    for row in range(3):
        for column in range(3):
            P[i + row, j + column] += noise[0] * (left[row] * right[column])
    P[i + X, j + X] += noise[1]
    P[i + Y, j + Y] += noise[1]
    P[i + Z, j + Z] += noise[2]

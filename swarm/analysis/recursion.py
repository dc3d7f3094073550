"""The bound's covariance recursion along the true path.

It shares no algebra with the filters that it judges. They keep poses relative to the host, where here every agent
has a block in P for its (yaw, x, y, z) in the world, and only the result is made relative. The host has block 0.
Where the sensors have errors that are not white, a block holds those too.

After the blocks come, each only where it is needed: each link's wander, each link's excess behind obstacles, and each
block's unreported motion. The last two are kept as standard normals, which a measurement scales.
"""

from math import cos, exp, lgamma, sin, sqrt
from typing import NamedTuple

from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array

YAW, X, Y, Z, SCALE, GYRO_BIAS, RADIO_BIAS, WANDER = range(8)  # The last has three axes.
PLAIN, FULL = 4, 10  # states in a block


class Model(NamedTuple):
    """The world's errors as variances, and where their states lie in P."""

    blocks: int
    width: int  # PLAIN or FULL
    excesses: int  # the first state after the links' wanders
    unreported: int  # the first state after the links' excesses
    dt: float
    drift: tuple[float, float, float, float]  # of a pose in a tick
    sensors: tuple[float, float, float, float, float, float]  # of a block's states beyond its pose
    link: float
    decay: float  # the share of a wander that outlasts a tick
    direct: float
    indirect: float
    height: float  # infinite where it is not measured
    latency: float  # seconds that every range takes at least


@compiled
def begin(P: Array, model: Model, block: int, host: Array, pose: Array, prior: Array) -> None:
    """Give a block to a neighbor whose pose relative to the host has the variances `prior`, and nothing else known."""
    first = model.width * block
    for state in range(model.width):
        _reset(P, first + state, model.sensors[state - PLAIN] if state >= PLAIN else 0.0)
    for other in range(model.blocks):
        if other != block and model.width == FULL:
            _reset(P, model.width * model.blocks + link_of(block, other), model.link)
        if other != block and model.unreported > model.excesses:
            _reset(P, model.excesses + link_of(block, other), 1.0)
    for axis in range(3 if has_unreported(P, model) else 0):
        _reset(P, model.unreported + 3 * block + axis, 1.0)
    for axis in range(PLAIN):
        _shear(P, first + axis, axis, 1.0)
    _shear(P, first + X, YAW, host[Y] - pose[Y])
    _shear(P, first + Y, YAW, pose[X] - host[X])
    for axis in range(PLAIN):
        P[first + axis, first + axis] += prior[axis]


@compiled
def move(P: Array, model: Model, block: int, start: Array, end: Array) -> None:
    """One agent's step: an error in its yaw turns the step, its sensors' errors add to it, and so does its noise."""
    first = model.width * block
    _shear(P, first + X, first + YAW, start[Y] - end[Y])
    _shear(P, first + Y, first + YAW, end[X] - start[X])
    if model.width == FULL:
        c, s = model.dt * cos(start[YAW]), model.dt * sin(start[YAW])
        for axis in (X, Y, Z):
            _shear(P, first + axis, first + SCALE, start[axis] - end[axis])
        for axis, own, factor in ((X, 0, -c), (X, 1, s), (Y, 0, -s), (Y, 1, -c), (Z, 2, -model.dt)):
            _shear(P, first + axis, first + WANDER + own, factor)
        _shear(P, first + YAW, first + GYRO_BIAS, -model.dt)
    for axis in range(PLAIN):
        P[first + axis, first + axis] += model.drift[axis]


@compiled
def decay_wanders(P: Array, model: Model, factors: Array) -> None:
    """A tick of every wander. `factors` is scratch."""
    links = model.width * model.blocks
    for i in range(len(P)):
        wanders = i % FULL >= WANDER if i < links else i < model.excesses
        factors[i] = model.decay if wanders else 1.0
    for i in range(len(P)):
        row, own = P[i], factors[i]
        for j in range(len(row)):
            row[j] *= own * factors[j]
        row[i] += (1 - own * own) * (model.link if i >= links else model.sensors[-1])


@compiled
def renew(P: Array, state: int, kept: float) -> None:
    """Replace a standard normal state by one that has the correlation `kept` with it."""
    variance = P[state, state]
    for other in range(len(P)):
        P[state, other] = P[other, state] = kept * P[state, other]
    P[state, state] = kept * kept * variance + 1 - kept * kept


@compiled
def reveal(P: Array, state: int, PH: Array) -> None:
    """A standard normal state becomes known, and a new one takes its place. PH is scratch."""
    if P[state, state] < 1:  # Or else nothing has measured it, and it tells nothing of the rest.
        _measure_state(P, state, 1e-12, PH)
        _reset(P, state, 1.0)


@compiled
def measure_range(
    P: Array,
    model: Model,
    a: int,
    b: int,
    pose_a: Array,
    pose_b: Array,
    slope: float,
    unreported: Array,
    PH: Array,
) -> None:
    """Take in a range between two blocks' agents.

    `slope` is the metres by which the link's excess state lengthens it, `unreported` (blocks, 3) the metres by which
    those states move each agent, and PH is scratch.
    """
    x, y, z = pose_b[X] - pose_a[X], pose_b[Y] - pose_a[Y], pose_b[Z] - pose_a[Z]
    scale = 1 / max(sqrt(x * x + y * y + z * z), 1e-9)
    x, y, z = scale * x, scale * y, scale * z
    first, second, link = model.width * a, model.width * b, link_of(a, b)
    wander, excess = model.width * model.blocks + link, model.excesses + link
    moved_a, moved_b = model.unreported + 3 * a, model.unreported + 3 * b
    for j in range(len(P)):
        PH[j] = (
            x * (P[second + X, j] - P[first + X, j])
            + y * (P[second + Y, j] - P[first + Y, j])
            + z * (P[second + Z, j] - P[first + Z, j])
        )
    if model.width == FULL:
        for j in range(len(P)):
            PH[j] += P[first + RADIO_BIAS, j] + P[second + RADIO_BIAS, j] + P[wander, j]
    if slope:
        _add(PH, slope, P[excess])
    axes = 3 if has_unreported(P, model) else 0
    for axis in range(axes):
        _add(PH, -(x, y, z)[axis] * unreported[a, axis], P[moved_a + axis])
        _add(PH, (x, y, z)[axis] * unreported[b, axis], P[moved_b + axis])

    variance = model.indirect if a and b else model.direct
    for axis in range(3):
        variance += (x, y, z)[axis] * (PH[second + X + axis] - PH[first + X + axis])
    if model.width == FULL:
        variance += PH[first + RADIO_BIAS] + PH[second + RADIO_BIAS] + PH[wander]
    if slope:
        variance += slope * PH[excess]
    for axis in range(axes):
        moved = unreported[b, axis] * PH[moved_b + axis] - unreported[a, axis] * PH[moved_a + axis]
        variance += (x, y, z)[axis] * moved
    _update(P, PH, variance)


@compiled
def measure_height(P: Array, model: Model, block: int, PH: Array) -> None:
    _measure_state(P, model.width * block + Z, model.height, PH)


@compiled
def error_covariance(
    P: Array, model: Model, block: int, host: Array, pose: Array, unreported: Array, C: Array
) -> None:
    """Write into C that of e = δp + u − δp₀ − δψ₀·ẑ × (p − p₀), a neighbor's error as the host sees it.

    u is the neighbor's unreported motion, whose states `unreported` scales along each axis.
    """
    lever = (pose[Y] - host[Y], host[X] - pose[X], 0.0)
    for i in range(3):
        for j in range(3):
            C[i, j] = (
                _with_error(P, model, model.width * block + X + i, block, j, lever[j], unreported[j])
                - _with_error(P, model, X + i, block, j, lever[j], unreported[j])
                + lever[i] * _with_error(P, model, YAW, block, j, lever[j], unreported[j])
            )
            if unreported[i]:
                moved = model.unreported + 3 * block + i
                C[i, j] += unreported[i] * _with_error(P, model, moved, block, j, lever[j], unreported[j])


@compiled
def add_latency(C: Array, model: Model, host: Array, pose: Array, movers: tuple[bool, bool]) -> None:
    """Add to an error's covariance what the host and the neighbor have drifted while the last range was on its way."""
    ticks, lever = model.latency / model.dt, (pose[Y] - host[Y], host[X] - pose[X])
    for i in range(2):
        for j in range(2):
            C[i, j] += ticks * movers[0] * model.drift[YAW] * lever[i] * lever[j]
        C[i, i] += ticks * (movers[0] + movers[1]) * model.drift[X]
    C[2, 2] += min(ticks * movers[0] * model.drift[Z], model.height) + ticks * movers[1] * model.drift[Z]


@inlined
def mean_length(trace: float, square: float) -> float:
    """E‖e‖ for e ~ N(0, C), from tr C and tr C², taking ‖e‖² as the Gamma of those moments. Good to 2%."""
    if trace <= 0:
        return 0.0
    shape = trace * trace / (2 * square)
    return sqrt(trace / shape) * exp(lgamma(shape + 0.5) - lgamma(shape))


@inlined
def has_unreported(P: Array, model: Model) -> bool:
    return len(P) > model.unreported


@inlined
def link_of(a: int, b: int) -> int:
    """The number of the link between two blocks."""
    return max(a, b) * (max(a, b) - 1) // 2 + min(a, b)


@inlined
def _with_error(
    P: Array, model: Model, state: int, block: int, axis: int, lever: float, unreported: float
) -> float:
    """The covariance of one state with one axis of e."""
    covariance = P[state, model.width * block + X + axis] - P[state, X + axis] + lever * P[state, YAW]
    if unreported:
        covariance += unreported * P[state, model.unreported + 3 * block + axis]
    return float(covariance)


@inlined
def _measure_state(P: Array, state: int, variance: float, PH: Array) -> None:
    for j in range(len(P)):
        PH[j] = P[state, j]
    _update(P, PH, PH[state] + variance)


@inlined
def _add(target: Array, factor: float, source: Array) -> None:
    for j in range(len(source)):
        target[j] += factor * source[j]


@inlined
def _shear(P: Array, target: int, source: int, factor: float) -> None:
    """The covariance after one state has gained a multiple of another."""
    changed = P[target]
    _add(changed, factor, P[source])
    changed[target] += factor * changed[source]
    for j in range(len(P)):
        P[j, target] = changed[j]


@inlined
def _update(P: Array, PH: Array, variance: float) -> None:
    """P ← P − PHᵀHP/S."""
    scale = 1 / sqrt(variance)
    for j in range(len(P)):
        PH[j] *= scale
    for i in range(len(P)):
        _add(P[i], -PH[i], PH)


@inlined
def _reset(P: Array, state: int, variance: float) -> None:
    for other in range(len(P)):
        P[state, other] = P[other, state] = 0.0
    P[state, state] = variance

"""The posterior Cramér-Rao bound for each host: who is in its state, and which ranges and odometry reached it.

It is generous to the estimator, which is taken to know the errors' laws, which ranges are blocked and by what, and
how a link's excess changes until its ends have moved on by half the shadowing distance. It limits the mean square
error over many flights, so a single run can lie below it.
"""

from collections.abc import Sequence
from itertools import chain
from math import exp, inf, pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.estimation.compiler import compiled, inlined, lean
from protocols.messages import NO_PAIRS, Array, Reply
from swarm.analysis import recursion, unreported
from swarm.analysis.batch import Batch, Indices
from swarm.analysis.information import effective_variance
from swarm.analysis.recursion import FULL, PLAIN, Model
from swarm.analysis.unreported import Trail
from swarm.world.channels.budget import NO_EXCESS, Budget, ExcessLaw, excess_slope
from swarm.world.guesses import guess_stds
from swarm.world.world import World

VAGUE_VARIANCES = (pi**2 / 3, 100.0, 100.0, 100.0)  # of a pose that nobody guessed
LEAST_VARIANCE = 1e-6  # of a guess
EMPTY, STRANGER = -1, -2  # a block that nobody has, and an id that is not in the cast
FRESH = 0.25  # seconds for which odometry is taken to foretell the motion exactly
STRETCH = 0.5  # seconds after which an agent's unreported motion is renewed
MEAN, SQUARE = 0, 1  # of an error's length


class Laws(NamedTuple):
    """What holds for all hosts."""

    model: Model
    excess: ExcessLaw
    indirect: NDArray[np.bool_]  # for each recursion, whether it takes ranges between neighbors
    priors: Array  # the variances of a pose without a guess, and with one
    moves: NDArray[np.bool_]  # for each agent


class Hosts(NamedTuple):
    """What each host carries from tick to tick. The first axis of each array is the host's number."""

    P: Array  # (hosts, recursions, states, states)
    members: Indices  # who has each block, as a row in the cast. The host has block 0
    ages: Array  # of each block's odometry
    places: Array  # (hosts, links, 6): where each link's ends were when its excess was last renewed


class Answers(NamedTuple):
    """The hosts' replies in a batch. Agents are rows in the cast."""

    answered: Indices  # (replies, 2): each one's tick and host
    ends: Indices  # (replies + 1, 2): where each one's part of `tracked` and of `ranged` begins
    tracked: Indices
    ages: Array  # beside `tracked`
    ranged: Indices  # (ranges, 2)
    guesses: Indices  # rows of tick, host and neighbor


class Bound:
    """For each host, one recursion with all ranges for fCRL, and one with direct ranges for hCRL and nCRL."""

    def __init__(self, world: World) -> None:
        scenario, hosts = world.scenario, len(world.hosts)
        self._ids = np.array(world.cast.ids)
        blocks = 1 + min(scenario.neighbors.capacity, len(self._ids) - 1)
        kinds = sorted({entry.scheme == "fcrl" for entry in scenario.estimators})
        self._kind = np.array([kinds.index(entry.scheme == "fcrl") for entry in scenario.estimators])
        excess = world.channel.excess_law if isinstance(world.channel, Budget) else NO_EXCESS
        model = _model(world, blocks, has_excess=len(excess.nodes) > 0)
        priors = np.array([VAGUE_VARIANCES, np.square(guess_stds(scenario.start.level))]).clip(
            min=LEAST_VARIANCE
        )
        moves = np.array([agent not in world.cast.fixed for agent in world.cast.ids])
        self._laws = Laws(model, excess, np.array(kinds), priors, moves)

        P = np.zeros((hosts, len(kinds), model.unreported, model.unreported))
        for state in range(PLAIN, model.width):
            P[..., state, state] = model.sensors[state - PLAIN]
        members = np.full((hosts, blocks), EMPTY)
        members[:, 0] = self._rows(np.array(world.hosts))
        places = np.zeros((hosts, model.unreported - model.excesses, 6))
        self._hosts = Hosts(P, members, np.zeros((hosts, blocks)), places)
        self._trail: Trail | None = None

    def beside(self, batch: Batch) -> Array:
        """For each estimate, the MEAN length of a Gaussian error with the bound's covariance, and its mean SQUARE."""
        self._trail = self._trail or Trail.starting_at(batch.poses[0], self._laws.model.dt)
        answers = self._answers(batch)
        self._make_room(max(answers.ages.max(initial=0), self._hosts.ages.max()) > FRESH)
        inputs = np.array([step.moment.true_inputs for step in batch.steps])
        members, errors = _recurse(
            self._hosts, self._laws, self._trail, answers, batch.k, batch.poses, batch.next_poses, inputs
        )
        return _look_up(members, errors, batch.reply, self._kind[batch.estimator], batch.neighbor)

    def _answers(self, batch: Batch) -> Answers:
        tracked = [reply.tracked for reply in batch.replies]
        ranged = [reply.ranged for reply in batch.replies]
        steps = enumerate(batch.steps)
        guessed = [(tick, host, guess.neighbor) for tick, step in steps for host, guess in step.guesses]
        guesses = np.array(guessed, np.int64).reshape(-1, 3)
        guesses[:, 1:] = self._rows(guesses[:, 1:])
        return Answers(
            batch.answered,
            np.column_stack([np.cumsum([0, *map(len, parts)]) for parts in (tracked, ranged)]),
            self._rows(np.fromiter(chain.from_iterable(tracked), np.float64)),
            np.fmax(np.fromiter(chain.from_iterable(map(_ages, batch.replies)), np.float64), 0),
            self._rows(np.concatenate([NO_PAIRS, *ranged])),
            guesses,
        )

    def _make_room(self, for_unreported: bool) -> None:
        """The states of unreported motion are there only while some odometry is old, which saves time and no more."""
        model, old = self._laws.model, self._hosts.P
        size = model.unreported + 3 * model.blocks * for_unreported
        if size != old.shape[-1]:
            P = np.tile(np.eye(size), (*old.shape[:2], 1, 1))
            P[..., : model.unreported, : model.unreported] = old[..., : model.unreported, : model.unreported]
            self._hosts = self._hosts._replace(P=P)

    def _rows(self, ids: Array | Indices) -> Indices:
        rows = np.searchsorted(self._ids, ids).clip(max=len(self._ids) - 1)
        return np.ascontiguousarray(np.where(self._ids[rows] == ids, rows, STRANGER))


def _ages(reply: Reply) -> Sequence[float]:
    """An agent that does not tell them is taken to hold fresh odometry."""
    return reply.ages if len(reply.ages) == len(reply.tracked) else [0.0] * len(reply.tracked)


def _model(world: World, blocks: int, has_excess: bool) -> Model:
    """Scripted faults and wild ranges are left out. They only take information away."""
    noise, sensors, radio = world.scenario.noise, world.scenario.sensors, world.scenario.radio
    platform = world.briefings[world.hosts[0]].platform
    turn, level, vertical = (platform.dt * drift for drift in platform.drift)
    constants = sensors.velocity_scale, sensors.gyro_bias, sensors.radio_bias
    wanders = sensors.velocity_wander, sensors.range_wander
    scale, gyro, bias, wander, link = (float(sigma) ** 2 for sigma in constants + wanders)
    width, links = FULL if scale + gyro + bias + wander + link else PLAIN, blocks * (blocks - 1) // 2
    excesses = blocks * width + links * (width == FULL)
    return Model(
        blocks=blocks,
        width=width,
        excesses=excesses,
        unreported=excesses + links * has_excess,
        dt=float(platform.dt),
        drift=(turn, level, level, vertical),
        sensors=(scale, gyro, bias, wander, wander, wander),
        link=link,
        decay=exp(-platform.dt / sensors.wander_time),
        direct=effective_variance(noise),
        indirect=effective_variance(noise, delayed=radio.protocol == "ideal"),
        height=inf if sensors.height_noise is None else max(sensors.height_noise**2, LEAST_VARIANCE),
        latency=float(radio.latency),
    )


@compiled
def _recurse(
    hosts: Hosts,
    laws: Laws,
    trail: Trail,
    answers: Answers,
    k: Indices,
    poses: Array,
    next_poses: Array,
    inputs: Array,
) -> tuple[Indices, Array]:
    """For each answer: who has each block, and in each recursion that block's bound."""
    count, blocks = len(answers.answered), laws.model.blocks
    members = np.empty((count, blocks), np.int64)
    errors = np.full((count, len(laws.indirect), blocks, 2), np.nan)
    sizes, ranged_sizes = np.zeros((blocks, 3)), np.zeros((blocks, 3))  # of the unreported motion
    PH, C, index = np.empty(hosts.P.shape[2]), np.empty((3, 3)), 0
    for tick in range(len(k)):
        unreported.sample(trail, k[tick])
        while index < count and answers.answered[index, 0] == tick:
            host, now = answers.answered[index, 1], poses[tick]
            _take_members(hosts, laws, answers, index, now, PH)
            _size_unreported(hosts, laws.model, host, trail, k[tick], sizes, ranged_sizes)
            for row in range(answers.ends[index, 1], answers.ends[index + 1, 1]):
                _take_range(hosts, laws, host, answers.ranged[row], now, ranged_sizes, PH)
            for kind in range(len(laws.indirect)):
                P = hosts.P[host, kind]
                _take_heights(P, laws.model, hosts.members[host], PH)
                _write_errors(P, laws, hosts.members[host], now, sizes, C, errors[index, kind])
                _move_on(P, laws, hosts.members[host], now, next_poses[tick], PH)
            for block in range(blocks):
                members[index, block] = hosts.members[host, block]
            index += 1
        unreported.advance(trail, inputs[tick])
    return members, errors


@lean
def _take_members(hosts: Hosts, laws: Laws, answers: Answers, index: int, poses: Array, PH: Array) -> None:
    """Free the blocks of those that a host has dropped, give one to each newcomer, and take guesses and odometry."""
    tick, host = answers.answered[index, 0], answers.answered[index, 1]
    P, members, first = hosts.P[host], hosts.members[host], answers.ends[index, 0]
    tracked = answers.tracked[first : answers.ends[index + 1, 0]]
    for block in range(1, len(members)):
        if _find(tracked, members[block]) < 0:
            members[block], hosts.ages[host, block] = EMPTY, 0.0
    for place in range(len(tracked)):
        free = _find(members, EMPTY)
        if free >= 0 and tracked[place] >= 0 and _find(members, tracked[place]) < 0:
            members[free] = tracked[place]
            _begin(P, laws.model, members, free, poses, laws.priors[0])
        block = _find(members, tracked[place])
        if block > 0:
            _take_age(P, laws.model, block, hosts.ages[host], answers.ages[first + place], PH)
    for row in range(len(answers.guesses)):
        if answers.guesses[row, 0] == tick and answers.guesses[row, 1] == members[0]:
            _begin(P, laws.model, members, _find(members, answers.guesses[row, 2]), poses, laws.priors[1])


@lean
def _begin(P: Array, model: Model, members: Indices, block: int, poses: Array, prior: Array) -> None:
    for kind in range(len(P) if block > 0 else 0):
        recursion.begin(P[kind], model, block, poses[members[0]], poses[members[block]], prior)


@lean
def _take_age(P: Array, model: Model, block: int, ages: Array, age: float, PH: Array) -> None:
    """Odometry that comes after a pause tells the motion in between."""
    if ages[block] > FRESH and age < ages[block] + model.dt / 2 and age < inf:
        for kind in range(len(P)):
            for axis in range(3):
                recursion.reveal(P[kind], model.unreported + 3 * block + axis, PH)
    ages[block] = age


@lean
def _size_unreported(
    hosts: Hosts, model: Model, host: int, trail: Trail, k: int, sizes: Array, ranged: Array
) -> None:
    """Write the size (blocks, 3) of each neighbor's unreported motion, and of as much of it as ranges can see.

    After each STRETCH, as large a part of that motion is new as the stretch alone could not have foretold.
    """
    is_renewed = k % max(round(STRETCH / model.dt), 1) == 0
    for block in range(1, model.blocks):
        age, agent = hosts.ages[host, block], hosts.members[host, block]
        size = unreported.surprise(trail, agent, k, age) if age > FRESH else (0.0, 0.0, 0.0)
        is_ranged = age - model.latency > FRESH  # Otherwise the ranges are as old as the odometry.
        for axis in range(3):
            sizes[block, axis], ranged[block, axis] = size[axis], size[axis] * is_ranged
        if is_ranged and is_renewed:
            new = unreported.surprise(trail, agent, k, STRETCH)
            for axis in range(3):
                kept = sqrt(1 - (new[axis] / size[axis]) ** 2) if new[axis] < size[axis] else 0.0
                for kind in range(hosts.P.shape[1]):
                    recursion.renew(hosts.P[host, kind], model.unreported + 3 * block + axis, kept)


@lean
def _take_range(
    hosts: Hosts, laws: Laws, host: int, ends: Indices, poses: Array, sizes: Array, PH: Array
) -> None:
    a, b = _find(hosts.members[host], ends[0]), _find(hosts.members[host], ends[1])
    if min(a, b) < 0 or a == b:
        return
    pose_a, pose_b, slope = poses[ends[0]], poses[ends[1]], 0.0
    if len(laws.excess.nodes):
        slope = excess_slope(
            laws.excess, (pose_a[1], pose_a[2], pose_a[3]), (pose_b[1], pose_b[2], pose_b[3])
        )
    if slope:
        _renew_excess(hosts, laws, host, recursion.link_of(a, b), pose_a, pose_b)
    for kind in range(len(laws.indirect)):
        if laws.indirect[kind] or min(a, b) == 0:
            recursion.measure_range(hosts.P[host, kind], laws.model, a, b, pose_a, pose_b, slope, sizes, PH)


@lean
def _renew_excess(hosts: Hosts, laws: Laws, host: int, link: int, pose_a: Array, pose_b: Array) -> None:
    """The field behind an excess has the correlation exp(−δ²/L²) once the link's two ends have moved by δ in all."""
    places, moved = hosts.places[host, link], 0.0
    for axis in range(3):
        moved += (pose_a[1 + axis] - places[axis]) ** 2 + (pose_b[1 + axis] - places[3 + axis]) ** 2
    if sqrt(moved) > laws.excess.length / 2:
        for kind in range(len(laws.indirect)):
            recursion.renew(
                hosts.P[host, kind], laws.model.excesses + link, exp(-moved / laws.excess.length**2)
            )
        for axis in range(3):
            places[axis], places[3 + axis] = pose_a[1 + axis], pose_b[1 + axis]


@lean
def _take_heights(P: Array, model: Model, members: Indices, PH: Array) -> None:
    for block in range(len(members)):
        if members[block] != EMPTY and model.height < inf:
            recursion.measure_height(P, model, block, PH)


@lean
def _write_errors(
    P: Array, laws: Laws, members: Indices, poses: Array, sizes: Array, C: Array, errors: Array
) -> None:
    """Write each block's MEAN and SQUARE into `errors`. C is scratch."""
    host = members[0]
    for block in range(1, len(members)):
        agent = members[block]
        if agent != EMPTY:
            recursion.error_covariance(P, laws.model, block, poses[host], poses[agent], sizes[block], C)
            recursion.add_latency(
                C, laws.model, poses[host], poses[agent], (laws.moves[host], laws.moves[agent])
            )
            trace = square = 0.0
            for i in range(3):
                trace += C[i, i]
                square += C[i, 0] ** 2 + C[i, 1] ** 2 + C[i, 2] ** 2
            errors[block, MEAN], errors[block, SQUARE] = recursion.mean_length(trace, square), max(trace, 0.0)


@lean
def _move_on(P: Array, laws: Laws, members: Indices, now: Array, then: Array, scratch: Array) -> None:
    """One tick of all but the anchors."""
    for block in range(len(members)):
        if members[block] != EMPTY and laws.moves[members[block]]:
            recursion.move(P, laws.model, block, now[members[block]], then[members[block]])
    if laws.model.width == FULL:
        recursion.decay_wanders(P, laws.model, scratch)


@inlined
def _find(agents: Indices, agent: int) -> int:
    for index in range(len(agents)):
        if agents[index] == agent:
            return index
    return -1


@compiled
def _look_up(members: Indices, errors: Array, answer: Indices, kind: Indices, neighbor: Indices) -> Array:
    out = np.empty((len(answer), 2))
    for row in range(len(answer)):
        block = _find(members[answer[row]], neighbor[row])
        for moment in (MEAN, SQUARE):
            out[row, moment] = errors[answer[row], kind[row], block, moment] if block >= 0 else np.nan
    return out

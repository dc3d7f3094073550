"""The posterior Cramér-Rao bound for each host: who is in its state, and which ranges and odometry reached it.

It is generous to the estimator, which is taken to know the errors' laws, which ranges are blocked and by what, and
how a link's excess changes until its ends have moved on by half the shadowing distance. It limits the mean square
error over many flights, so a single run can lie below it.
"""

from math import exp, inf, pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.compiling.functions import allocating, compiled, inlined
from protocols.messages import Array
from protocols.ticks import Ends
from swarm.analysis import recursion, unreported
from swarm.analysis.batch import Batch, Indices, Rows
from swarm.analysis.information import effective_variance
from swarm.analysis.recursion import FULL, PLAIN, Model
from swarm.analysis.unreported import Trail
from swarm.world.channels.budget import NO_EXCESS, Budget, ExcessLaw, excess_slope
from swarm.world.guesses import guess_stds
from swarm.world.world import World

VAGUE_VARIANCES = (pi**2 / 3, 100.0, 100.0, 100.0)  # of a pose that nobody guessed
LEAST_VARIANCE = 1e-6  # of a guess
EMPTY = -1  # a block that nobody has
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
    """The hosts' replies in a batch, as it has them. Agents are rows in the cast."""

    answers: Rows
    tracked: Rows
    ranged: Rows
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
        self._make_room(max(batch.tracked["age"].max(initial=0), self._hosts.ages.max()) > FRESH)
        guesses = batch.guesses
        guessed = [
            guesses["k"] - batch.k[0],
            self._rows(guesses["host"]),
            self._rows(guesses["guess"]["neighbor"]),
        ]
        answers = Answers(batch.answers, batch.tracked, batch.ranged, np.stack(guessed, axis=1))
        inputs = batch.bodies["input"].copy()
        members, errors = _recurse(
            self._hosts, self._laws, self._trail, answers, batch.k, batch.poses, batch.next_poses, inputs
        )
        return _look_up(members, errors, batch.origins, self._kind)

    def _make_room(self, for_unreported: bool) -> None:
        """The states of unreported motion are there only while some odometry is old, which saves time and no more."""
        model, old = self._laws.model, self._hosts.P
        size = model.unreported + 3 * model.blocks * for_unreported
        if size != old.shape[-1]:
            P = np.tile(np.eye(size), (*old.shape[:2], 1, 1))
            P[..., : model.unreported, : model.unreported] = old[..., : model.unreported, : model.unreported]
            self._hosts = self._hosts._replace(P=P)

    def _rows(self, ids: Indices) -> Indices:
        return np.searchsorted(self._ids, ids)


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


@allocating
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
    count, blocks = len(answers.answers), laws.model.blocks
    members = np.empty((count, blocks), np.int64)
    errors = np.full((count, len(laws.indirect), blocks, 2), np.nan)
    sizes, ranged_sizes = np.zeros((blocks, 3)), np.zeros((blocks, 3))  # of the unreported motion
    PH, C, index = np.empty(hosts.P.shape[2]), np.empty((3, 3)), 0
    for tick in range(len(k)):
        unreported.sample(trail, k[tick])
        while index < count and answers.answers[index].tick == tick:
            answer, now = answers.answers[index], poses[tick]
            host = answer.host
            _take_members(hosts, laws, answers, index, now, PH)
            _size_unreported(hosts, laws.model, host, trail, k[tick], sizes, ranged_sizes)
            for row in range(answer.first_ranged, answer.ranged_end):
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


@compiled
def _take_members(hosts: Hosts, laws: Laws, answers: Answers, index: int, poses: Array, PH: Array) -> None:
    """Free the blocks of those that a host has dropped, give one to each newcomer, and take guesses and odometry."""
    answer = answers.answers[index]
    tick, host = answer.tick, answer.host
    P, members = hosts.P[host], hosts.members[host]
    tracked = answers.tracked[answer.first_tracked : answer.tracked_end]
    for block in range(1, len(members)):
        is_tracked = False
        for neighbor in tracked:
            is_tracked |= neighbor.agent == members[block]
        if not is_tracked:
            members[block], hosts.ages[host, block] = EMPTY, 0.0
    for neighbor in tracked:
        block = _find(members, neighbor.agent)
        if block < 0 <= neighbor.agent:
            block = _find(members, EMPTY)
            if block >= 0:
                members[block] = neighbor.agent
                _begin(P, laws.model, members, block, poses, laws.priors[0])
        if block > 0:
            _take_age(P, laws.model, block, hosts.ages[host], neighbor.age, PH)
    for row in range(len(answers.guesses)):
        if answers.guesses[row, 0] == tick and answers.guesses[row, 1] == members[0]:
            _begin(P, laws.model, members, _find(members, answers.guesses[row, 2]), poses, laws.priors[1])


@compiled
def _begin(P: Array, model: Model, members: Indices, block: int, poses: Array, prior: Array) -> None:
    for kind in range(len(P) if block > 0 else 0):
        recursion.begin(P[kind], model, block, poses[members[0]], poses[members[block]], prior)


@compiled
def _take_age(P: Array, model: Model, block: int, ages: Array, age: float, PH: Array) -> None:
    """Odometry that comes after a pause tells the motion in between."""
    if ages[block] > FRESH and age < ages[block] + model.dt / 2 and age < inf:
        for kind in range(len(P)):
            for axis in range(3):
                recursion.reveal(P[kind], model.unreported + 3 * block + axis, PH)
    ages[block] = age


@compiled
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


@compiled
def _take_range(
    hosts: Hosts, laws: Laws, host: int, ends: Ends, poses: Array, sizes: Array, PH: Array
) -> None:
    a, b = _find(hosts.members[host], ends.a), _find(hosts.members[host], ends.b)
    if min(a, b) < 0 or a == b:
        return
    pose_a, pose_b, slope = poses[ends.a], poses[ends.b], 0.0
    if len(laws.excess.nodes):
        slope = excess_slope(
            laws.excess, (pose_a[1], pose_a[2], pose_a[3]), (pose_b[1], pose_b[2], pose_b[3])
        )
    if slope:
        _renew_excess(hosts, laws, host, recursion.link_of(a, b), pose_a, pose_b)
    for kind in range(len(laws.indirect)):
        if laws.indirect[kind] or min(a, b) == 0:
            recursion.measure_range(hosts.P[host, kind], laws.model, a, b, pose_a, pose_b, slope, sizes, PH)


@compiled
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


@compiled
def _take_heights(P: Array, model: Model, members: Indices, PH: Array) -> None:
    for block in range(len(members)):
        if members[block] != EMPTY and model.height < inf:
            recursion.measure_height(P, model, block, PH)


@compiled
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


@compiled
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


@allocating
def _look_up(members: Indices, errors: Array, origins: Rows, kinds: Indices) -> Array:
    """Return the bound for each estimate. `kinds` says which recursion each estimator has."""
    out = np.empty((len(origins), 2))
    for row, origin in enumerate(origins):
        block = _find(members[origin.answer], origin.neighbor)
        for moment in (MEAN, SQUARE):
            out[row, moment] = (
                errors[origin.answer, kinds[origin.estimator], block, moment] if block >= 0 else np.nan
            )
    return out

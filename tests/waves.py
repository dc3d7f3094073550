"""Made-up flights as arrays, which a test may spoil before it gives them to a filter. Agent 0 is the host."""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np

from agents import Guess, Observation, Platform, make_estimator
from swarm.world.poses import relative, turned, wrapped

DT = 0.01


class Outcome(NamedTuple):
    """By tick and neighbor, NaN where there was no estimate."""

    errors: np.ndarray  # (yaw, x, y, z)
    covariances: np.ndarray
    estimator: object
    suspects: dict  # for each agent and cause, the times at which it was named, ten a second

    @property
    def calibrations(self):
        return self.estimator.calibrations()

    def error(self, start, end=None):
        return np.nanmean(np.linalg.norm(self._between(self.errors, start, end)[..., 1:], axis=-1))

    def nees(self, start, end=None):
        errors, covariances = (self._between(own, start, end) for own in self[:2])
        placed = np.isfinite(errors[..., 0])
        return np.mean(
            errors[placed] * np.linalg.solve(covariances[placed], errors[placed][..., None])[..., 0]
        )

    def ends_wrong(self):
        """Whether, for most of the last 3 s, some neighbor is over 0.5 m off and outside its 99.9% region."""
        errors, covariances = self.errors[-300:], self.covariances[-300:]
        squares = (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=-1)
        wrong = (np.linalg.norm(errors[..., 1:], axis=-1) > 0.5) & (squares > 18.5)
        return bool((wrong.mean(axis=0) > 0.5).any())

    def std(self, t):
        return np.sqrt(self.covariances[round(t / DT)].diagonal(0, 1, 2))

    def placed(self):
        return np.isfinite(self.errors[..., 0])

    @staticmethod
    def _between(values, start, end):
        return values[round(start / DT) : end and round(end / DT) : 5]


def follow(estimator, guesses, guessed, observations, truth):
    """Step an estimator along a flight. The neighbors' ids rise by one, as `truth` (ticks, neighbors, 4) has them."""
    for guess in guesses:
        estimator.add(guess.neighbor, guess if guessed else None)
    suspects = defaultdict(list)
    tables = np.full((*truth.shape[:2], 15), np.nan)
    for k, observation in enumerate(observations):
        table = estimator.step(observation).table
        tables[k, table[:, 0].astype(int) - guesses[0].neighbor] = table
        for named in estimator.suspects().items() if k % 10 == 0 else ():
            suspects[named].append(k * DT)
    errors, covariances = tables[..., 1:5] - truth, np.empty((*tables.shape[:2], 4, 4))
    errors[..., 0], (i, j) = wrapped(errors[..., 0]), np.triu_indices(4)
    covariances[..., i, j] = covariances[..., j, i] = tables[..., 5:]
    return Outcome(errors, covariances, estimator, dict(suspects))


class Waves:
    """Each velocity is a sum of sines. Each pair ranges at 20 Hz, and every package arrives at once."""

    def __init__(
        self,
        seed=0,
        agents=4,
        seconds=20,
        speed=1.0,
        box=3.0,
        white=(0.1, 0.05),
        sigma=0.05,
        heights=None,
        turning=0.15,
    ):
        self.random = random = np.random.default_rng(seed)
        self.t = np.arange(round(seconds / DT)) * DT
        rates, phases = random.uniform(0.5, 2, (agents, 4, 2)), random.uniform(0, 7, (agents, 4, 2))
        world = np.sin(self.t[:, None, None, None] * rates + phases).sum(axis=-1) * [
            turning,
            *[0.7 * speed] * 3,
        ]
        home = random.uniform(-1, 1, (agents, 4)) * [3, box, box, 1.5]
        if heights:
            world[..., 3], home[:, 3] = 0, heights
        self.poses = home + DT * (world.cumsum(axis=0) - world)
        self.inputs = np.concatenate([world[..., :1], turned(world[..., 1:], -self.poses[..., 0])], axis=-1)
        self.inputs += random.normal(size=world.shape) * [white[1], *[white[0]] * 3]
        self.platform = Platform(velocity_noise=white[0], yaw_rate_noise=white[1])
        self.pairs = list(combinations(range(agents), 2))
        self.heights = self.powers = None
        self._noise = random.normal(0, sigma, (len(self.t), len(self.pairs)))
        self._measure()
        self.guesses = [Guess(j, *pose + 0.1, 0.1, 0.2, 0.2, 0.2) for j, pose in enumerate(self.truth[0], 1)]

    def _distances(self):
        a, b = np.array(self.pairs).T
        return np.linalg.norm(self.poses[:, a, 1:] - self.poses[:, b, 1:], axis=-1)

    def _measure(self):
        self.ranges = self._distances() + self._noise
        self.truth = relative(self.poses[:, :1], self.poses[:, 1:])

    def climb(self, speeds):
        """Add these vertical speeds, (ticks, agents), to the flight."""
        self.inputs[..., 3] += speeds
        self.poses[..., 3] += DT * (speeds.cumsum(axis=0) - speeds)
        self._measure()

    def land(self, agent, t):
        """From then on this agent stands still, and its odometry reads only noise."""
        k, noise = round(t / DT), [self.platform.yaw_rate_noise, *[self.platform.velocity_noise] * 3]
        errors = self.ranges - self._distances()
        self.poses[k:, agent] = self.poses[k, agent]
        self.inputs[k:, agent] = self.random.normal(0, noise, self.inputs[k:, agent].shape)
        self._measure()
        self.ranges = self._distances() + errors

    def links_of(self, agent):
        return [link for link, pair in enumerate(self.pairs) if agent in pair]

    def wander(self, sigma, *shape):
        """A Gauss-Markov error for each tick, correlated over 2 s."""
        steps, kept = self.random.normal(0, sigma, (len(self.t), *shape)), np.exp(-DT / 2)
        for k in range(1, len(steps)):
            steps[k] = kept * steps[k - 1] + np.sqrt(1 - kept**2) * steps[k]
        return steps

    def fly(self, guessed=True, name="fcrl-aligned", every=1):
        """The neighbors' packages arrive once in `every` ticks."""
        estimator = make_estimator(name, 0, self.platform)
        return follow(estimator, self.guesses, guessed, self.observations(every), self.truth)

    def observations(self, every=1):
        ticks, agents = self.inputs.shape[:2]
        steps = DT * self.inputs
        steps[..., 1:] = turned(steps[..., 1:], steps[..., 0].cumsum(axis=0) - steps[..., 0])
        odometry, ranges = np.zeros((ticks, agents, 12)), np.zeros((ticks, len(self.pairs), 12))
        odometry[..., 0], odometry[..., 1], odometry[..., 6:10] = range(agents), self.t[:, None], self.inputs
        odometry[1:, :, 2:6] = steps.cumsum(axis=0)[:-1]
        odometry[..., 2] = wrapped(odometry[..., 2])
        ranges[..., 0], ranges[..., 1:3], ranges[..., 3] = self.t[:, None], self.pairs, self.ranges
        odometry[..., -1] = np.nan if self.heights is None else self.heights
        ranges[..., -2:] = np.nan if self.powers is None else self.powers
        for k in range(ticks):
            yield Observation(odometry[k, : 1 if k % every else agents], ranges[k, k % 5 :: 5].copy())


def rough(seed, factor=1.0, **shape):
    """With errors like a flow deck's and a UWB radio's, times a factor."""
    flight = Waves(seed, white=(0.3 * factor, 0.03 * factor), sigma=0.05 * factor, **shape)
    agents = flight.inputs.shape[1]
    flight.inputs[..., 1:] *= 1 + flight.random.normal(0, 0.1 * factor, (agents, 1))
    flight.ranges += flight.wander(0.08 * factor, len(flight.pairs))
    flight.ranges += flight.random.normal(0, 0.15 * factor, agents)[np.array(flight.pairs)].sum(axis=1)
    return flight

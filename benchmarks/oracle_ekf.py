"""A rival for the aligned filter: an oracle EKF, which is told the true error model.

It has a state for each of the world's errors, with its true size. It starts at the truth, knows every agent's
odometry at once, and gets each range that ever reached the host at the tick nearest to its measurement.
Among obstacles it is also told which ranges are blocked, and the mean and variance of that flight's excesses.
"""

from itertools import combinations

import numpy as np
from scipy.ndimage import median_filter

from benchmarks.flights import Flight
from swarm.world.sensors import constant_errors, white_noise
from tests import oracle

WILD = 0.7  # m off a link's neighboring ranges, beyond which it is told to leave a range out


def oracle_ekf(flight: Flight, excess_time: float | None = None) -> np.ndarray:
    """The neighbors' poses at each tick, (ticks, neighbors, 4).

    A blocked link's excess is a Gauss-Markov state with this time constant. Without one, its ranges are left out.
    """
    scenario, agents = flight.scenario, flight.inputs.shape[1]
    sensors, dt = scenario.sensors, scenario.dt
    links = np.zeros((agents, agents), int)
    for number, pair in enumerate(combinations(range(agents), 2)):
        links[pair] = number
    by_tick, mean_excess, excess_variance = _told(flight, keep_blocked=bool(excess_time))
    variances = [
        np.square(flight.guesses[:, 5:]).ravel(),
        np.full(agents, sensors.velocity_scale**2),
        np.full(agents, sensors.gyro_bias**2),
        np.full(agents, sensors.radio_bias**2),
        np.full(3 * agents, sensors.velocity_wander**2),
        np.full(links.max() + 1, sensors.range_wander**2),
        np.full(links.max() + 1, excess_variance),
    ]
    prior = np.concatenate(variances)
    poses, scale, gyro, radio, drifting, ranging, excesses = np.split(
        np.arange(len(prior)), np.cumsum([*map(len, variances[:-1])])
    )
    kept = np.ones(len(prior))
    kept[drifting[0] :], kept[excesses] = np.exp(-dt / sensors.wander_time), np.exp(-dt / (excess_time or dt))
    velocity, yaw_rate = white_noise(scenario.noise, sensors)
    Q = np.tile(np.square([yaw_rate, velocity, velocity, velocity]) * 0.01 / dt, agents)

    x, P, estimates, each = np.zeros(len(prior)), np.diag(prior), [], np.arange(agents)
    x[poses] = flight.truth[0].ravel()
    for inputs, ranges in zip(flight.inputs, by_tick, strict=True):
        if len(ranges):
            pairs, rows, blocked = ranges[:, 1:3].astype(int), np.arange(len(ranges)), ranges[:, 4]
            H, link = np.zeros((len(ranges), len(x))), links[pairs[:, 0], pairs[:, 1]]
            H[rows, radio[pairs[:, 0]]] = H[rows, radio[pairs[:, 1]]] = H[rows, ranging[link]] = 1
            H[rows, excesses[link]] = blocked
            errors = H @ x + mean_excess * blocked
            distances, H[:, poses] = oracle.distances(x[poses], pairs)
            gain = np.linalg.solve(H @ P @ H.T + scenario.noise.sigma**2 * np.eye(len(H)), H @ P).T
            x, P = x + gain @ (ranges[:, 3] - distances - errors), P - gain @ (H @ P)
        estimates.append(x[poses].reshape(-1, 4))

        gains = 1 + x[scale, None]
        u = np.column_stack([inputs[:, 0] - x[gyro], (inputs[:, 1:] - x[drifting].reshape(-1, 3)) / gains])
        by_errors = np.zeros((agents, 4, len(x)))
        by_errors[each, 0, gyro], by_errors[each, 1:, scale] = -1, -u[:, 1:] / gains
        by_errors[each[:, None], [1, 2, 3], drifting.reshape(-1, 3)] = -1 / gains
        moved, A, B = oracle.motion(x[poses], u, dt)
        F = np.diag(kept)
        F[poses] = B @ by_errors.reshape(-1, len(x))
        F[: len(A), : len(A)] = A
        x, P = kept * x, F @ P @ F.T + np.diag((1 - kept**2) * prior)
        x[poses] = moved
        P[: len(A), : len(A)] += (B * Q) @ B.T
        P = (P + P.T) / 2
    return np.array(estimates)


def _told(flight: Flight, keep_blocked: bool) -> tuple[list[np.ndarray], float, float]:
    """Each tick's ranges without the wild ones, and the mean and variance of a blocked range's excess."""
    ranges, counts = np.concatenate(flight.ranges), [*map(len, flight.ranges)]
    ticks, (a, b), blocked = (
        np.repeat(range(len(counts)), counts),
        ranges[:, 1:3].T.astype(int),
        ranges[:, 4] > 0,
    )
    if not blocked.any():
        return flight.ranges, 0.0, 0.0
    places = np.pad(flight.truth[..., 1:], ((0, 0), (1, 0), (0, 0)))
    errors = ranges[:, 3] - np.linalg.norm(places[ticks, a] - places[ticks, b], axis=1)
    scenario, usual = flight.scenario, np.empty(len(errors))
    biases = constant_errors(scenario.sensors, scenario.seed, scenario.flight.ids)[:, 2]
    errors -= biases[a] + biases[b]
    for link in np.unique(ranges[:, 1:3], axis=0):
        own = (ranges[:, 1:3] == link).all(axis=1)
        usual[own] = median_filter(errors[own], 3, mode="mirror")
    sound = abs(errors - usual) < WILD
    kept = np.split(sound & (keep_blocked | ~blocked), np.cumsum(counts[:-1]))
    excesses = errors[sound & blocked]
    return [rows[own] for rows, own in zip(flight.ranges, kept, strict=True)], excesses.mean(), excesses.var()

"""A rival for the aligned filter: GTSAM's incremental fixed-lag smoother, with robust range factors.

Each agent has a pose at every keyframe, joined by its odometry. Like the oracle EKF it starts at the truth, knows all
odometry at once, and is told the errors' sizes. It uses GTSAM's stock factors, which have no state for a scale, a
bias or a wander between two poses, so those errors count as white noise. How much was chosen on pilot flights.
"""

import gtsam
import numpy as np

from benchmarks.flights import Flight
from swarm.world.poses import relative, turned
from swarm.world.sensors import white_noise

KEYFRAME = 0.1  # seconds
LAG = 3.0  # seconds
TILT = 1e-3  # rad: how well roll and pitch are known to be zero


def smoothed(flight: Flight, loss: str = "Huber", width: float = 1.345) -> np.ndarray:
    """The neighbors' poses at each tick, (ticks, neighbors, 4): the newest keyframe's, and odometry since."""
    scenario, agents = flight.scenario, flight.inputs.shape[1]
    stride, sensors = round(KEYFRAME / scenario.dt), scenario.sensors
    paths, diagonal = _dead_reckoned(flight), gtsam.noiseModel.Diagonal.Sigmas
    velocity, yaw_rate = white_noise(scenario.noise, sensors)
    slow = 2 * sensors.wander_time * sensors.velocity_wander**2
    odometry = diagonal(
        [TILT, TILT, *np.sqrt(KEYFRAME * np.array([0.01 * yaw_rate**2, *[0.01 * velocity**2 + slow] * 3]))]
    )
    sigma = np.hypot(scenario.noise.sigma, 8 * sensors.range_wander)  # Many ranges share one wander.
    ranging = gtsam.noiseModel.Robust.Create(
        getattr(gtsam.noiseModel.mEstimator, loss).Create(width), diagonal([sigma])
    )
    parameters = gtsam.ISAM2Params()
    parameters.relinearizeSkip = 1
    parameters.setRelinearizeThreshold(0.02)
    smoother = gtsam.IncrementalFixedLagSmoother(LAG, parameters)

    poses, estimates = np.vstack([np.zeros(4), flight.truth[0]]), np.empty_like(flight.truth)
    stds = np.vstack([np.full(4, 1e-3), flight.guesses[:, 5:]])
    for keyframe, k in enumerate(range(0, len(paths), stride)):
        graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        keys = [keyframe * agents + agent for agent in range(agents)]
        for agent, key in enumerate(keys):
            values.insert(key, _pose(poses[agent]))
            if keyframe:
                step = _pose(relative(paths[k - stride, agent], paths[k, agent]))
                graph.add(gtsam.BetweenFactorPose3(key - agents, key, step, odometry))
            else:
                graph.addPriorPose3(key, _pose(poses[agent]), diagonal([TILT, TILT, *stds[agent]]))
        for tick in range(max(k - stride + 1, 0), k + 1):
            then = _carried(poses, paths[k], paths[tick])
            for _, a, b, measured, _ in flight.ranges[tick]:
                a, b = int(a), int(b)
                moved = np.linalg.norm(poses[a, 1:] - poses[b, 1:]) - np.linalg.norm(
                    then[a, 1:] - then[b, 1:]
                )
                graph.add(gtsam.RangeFactorPose3(keys[a], keys[b], measured + moved, ranging))
        smoother.update(graph, values, dict.fromkeys(keys, k * scenario.dt))
        result = smoother.calculateEstimate()
        poses = np.array(
            [[(pose := result.atPose3(key)).rotation().yaw(), *pose.translation()] for key in keys]
        )
        ahead = _carried(poses, paths[k], paths[k : k + stride + 1])
        estimates[k : k + stride], poses = relative(ahead[:stride, :1], ahead[:stride, 1:]), ahead[-1]
    return estimates


def _dead_reckoned(flight: Flight) -> np.ndarray:
    steps = flight.scenario.dt * flight.inputs
    steps[..., 1:] = turned(steps[..., 1:], steps[..., 0].cumsum(axis=0) - steps[..., 0])
    return steps.cumsum(axis=0) - steps


def _carried(poses: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Poses moved as the dead-reckoned ones move from `start` to `end`."""
    moves = end - start
    moves[..., 1:] = turned(moves[..., 1:], poses[:, 0] - start[:, 0])
    return poses + moves


def _pose(pose: np.ndarray) -> gtsam.Pose3:
    return gtsam.Pose3(gtsam.Rot3.Yaw(pose[0]), pose[1:])

"""Trackers on robots that each run on their own clock, joined by a made-up network. The first is the host."""

import heapq
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np

from agents import Platform, Tracker
from scenarios.loader import load_scenario
from swarm.logs.reader import read_log
from swarm.setup.worlds import build_world
from swarm.world.poses import relative
from tests.flights import history, summary


class Recording(NamedTuple):
    odometry: dict  # for each agent, rows of t, yaw_rate, vx, vy, vz
    ranges: np.ndarray  # rows of t, a, b, range
    truth: dict  # for each agent, rows of t, yaw, x, y, z
    platform: Platform
    fixed: frozenset = frozenset()


class Network(NamedTuple):
    period: float = 0.03
    delay: tuple = (0.0, 0.0)
    loss: float = 0.0
    doubled: float = 0.0
    offset: float = 0.0  # the most by which a clock is off
    drift: float = 0.0


POOR = Network(delay=(0.005, 0.05), loss=0.2, doubled=0.1, offset=5 * 3600, drift=20e-6)


@cache
def simulated(seed, seconds, scenario="flow-deck", **changes):
    """With odometry at an uneven 20 to 200 Hz. Each reading is the mean of the simulated ones until the next."""
    keys = {"seed": seed, "duration": seconds, "hosts": [1], "start.kind": "guess", **changes}
    steps, random = history(scenario, keys), np.random.default_rng(seed)
    briefings, t = build_world(load_scenario(scenario, keys)).briefings, np.arange(len(steps)) / 100
    poses, inputs = np.array([(step.poses, step.bodies["reading"]) for step in steps]).transpose(1, 2, 3, 0)
    odometry = {}
    for agent, own in zip(briefings, inputs, strict=True):
        times = np.cumsum(1 / random.uniform(20, 200, 200 * seconds))
        times = times[times < seconds]
        sums = np.array([np.interp(times, t, (axis.cumsum() - axis) / 100) for axis in own])
        odometry[agent] = np.vstack([times[:-1], np.diff(sums) / np.diff(times)]).T
    truth = {
        agent: np.vstack([t, np.unwrap(own[0]), own[1:]]).T
        for agent, own in zip(briefings, poses, strict=True)
    }
    ranges = np.array([measured[:4] for step in steps for measured in step.measured])
    return Recording(odometry, ranges, truth, briefings[1].platform)


def calls(recording, network=Network(), seed=0, reboot=None, host=None, steps=(), **settings):  # noqa: B008
    """Each call of the host's tracker, as its true time, the method's name and its arguments.

    A `reboot` is an agent, the times at which it goes off and on, and whether its clock then starts anew. Each of
    `steps` is an agent, a time, and the seconds by which its clock steps then. Only with those do the neighbors hear
    each other, since that is how a robot tells a step of its clock from a pause.
    """
    random, order, host = np.random.default_rng(seed), count(), host or min(recording.truth)
    clocks = {
        agent: (random.uniform(0, network.offset), 1 + network.drift * random.choice([-1, 1]))
        for agent in recording.truth
    }

    def tracker_of(agent):
        return Tracker(agent, platform=recording.platform, fixed=agent in recording.fixed, **settings)

    trackers = {agent: tracker_of(agent) for agent in recording.truth if agent != host}
    events, end = [], max(rows[-1, 0] for rows in recording.odometry.values())
    for agent, rows in recording.odometry.items():
        events += [
            (t, next(order), agent, "odometry", (*velocity, rate)) for t, rate, *velocity in rows.tolist()
        ]
    for t, a, b, metres in recording.ranges.tolist():
        events += [
            (t, next(order), int(own), "range", (int(other), metres)) for own, other in ((a, b), (b, a))
        ]
    for agent in recording.truth:
        times = np.arange(random.uniform(0, network.period), end, network.period).tolist()
        events += [(t, next(order), agent, "package", ()) for t in times]
    events += [(t, next(order), host, "beliefs", ()) for t in np.arange(0, end, 0.05).tolist()]
    events += [(reboot[2], -1, reboot[0], "reboot", ())] if reboot else []
    heapq.heapify(events)
    while events:
        t, _, agent, method, arguments = heapq.heappop(events)
        if reboot and reboot[1] <= t < reboot[2] and reboot[0] in (agent, method == "range" and arguments[0]):
            continue
        now = clocks[agent][0] + clocks[agent][1] * t
        now += sum(seconds for whose, when, seconds in steps if whose == agent and t >= when)
        if method == "reboot":
            trackers[agent], clocks[agent] = tracker_of(agent), (-t, 1.0) if reboot[3] else clocks[agent]
        elif agent == host:
            yield t, method, (now, *arguments)
        elif (data := getattr(trackers[agent], method)(now, *arguments)) and random.random() >= network.loss:
            hearers = [other for other in recording.truth if other != agent] if steps else [host]
            for hearer in hearers * (1 + (random.random() < network.doubled)):
                heapq.heappush(
                    events, (t + random.uniform(*network.delay), next(order), hearer, "receive", (data,))
                )


@cache
def usual_calls(network):
    """Those of the flight that most tests share."""
    return tuple(calls(simulated(0, 20), network))


def errors(recording, given, tracker=None, host=None):
    """Rows of t, a neighbor, and its position's error and NEES, for each belief that the calls ask for."""
    host, rows = host or min(recording.truth), []
    tracker = tracker or Tracker(host, platform=recording.platform)

    def pose(agent, t):
        times, *axes = recording.truth[agent].T
        place = min(max(np.searchsorted(times, t), 1), len(times) - 1)
        return np.array(
            [np.interp(t, times[place - 1 : place + 1], axis[place - 1 : place + 1]) for axis in axes]
        )

    for t, method, arguments in given:
        answer = getattr(tracker, method)(*arguments)
        for agent, belief in answer.items() if method == "beliefs" else ():
            miss = (belief.pose - relative(pose(host, t), pose(agent, t)))[1:]
            rows.append(
                (t, agent, np.linalg.norm(miss), miss @ np.linalg.solve(belief.covariance[1:, 1:], miss) / 3)
            )
    return np.array(rows).reshape(-1, 4)


def steady(rows, start):
    return rows[rows[:, 0] > start, 2].mean()


def live_and_replayed(folder, seconds=None, host=None):
    """A host's steady error on a log: fed to trackers row by row, and replayed."""
    log = read_log(folder)
    host, seconds = host or min(log.cast.ids), seconds or log.defaults["duration"]
    keys = {"hosts": [host], "estimators": ["fcrl-aligned"], "duration": seconds}
    still = np.outer(np.arange(0, seconds, 0.1), [1, 0, 0, 0, 0])
    odometry = {**log.odometry, **dict.fromkeys(log.cast.fixed, still)}
    flight = Recording(
        {agent: rows[rows[:, 0] < seconds] for agent, rows in odometry.items()},
        log.ranges[log.ranges[:, 0] < seconds, :4],
        {agent: rows.repeat(1 + (len(rows) == 1), axis=0) for agent, rows in log.truth.items()},
        build_world(load_scenario({"log": str(folder)}, keys)).briefings[host].platform,
        log.cast.fixed,
    )
    replayed = summary({"log": str(folder)}, keys)["estimators"]["fcrl-aligned"]["steady"]["position_m"]
    return steady(errors(flight, calls(flight, Network(0.05), host=host), host=host), seconds / 3), replayed

"""Five robots, each a process on its own clock, find each other over UDP: python udp_swarm.py [SECONDS]

Only `sensors` knows where anyone is. On a robot, its readings come from the autopilot and the UWB radio.
"""

import multiprocessing
import select
import socket
import sys
import time

import numpy as np

from agents import Platform, Tracker

ROBOTS, PERIOD = range(1, 6), 0.03  # seconds between a robot's packages


def truth(robot, t):
    """Its position and velocity. It keeps a heading of its own."""
    rates = np.array([1.1, 1.4, 0.8]) + 0.23 * robot
    home, angles = 3 * np.array([np.cos(1.26 * robot), np.sin(1.26 * robot), 0]), rates * t + robot
    return home + 0.8 * np.sin(angles), 0.8 * rates * np.cos(angles)


def seen_by(robot, vector):
    c, s = np.cos(robot), np.sin(robot)
    return np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]]) @ vector


def sensors(robot, t, random):
    """Its velocity, and its range to one of the others."""
    (place, velocity), other = truth(robot, t), random.choice([own for own in ROBOTS if own != robot])
    metres = np.linalg.norm(truth(other, t)[0] - place) + random.normal(0, 0.05)
    return seen_by(robot, velocity) + random.normal(0, 0.1, 3), other, metres


def fly(robot, radio, addresses, ready, takeoff, seconds):
    tracker = Tracker(robot, platform=Platform(velocity_noise=0.2, yaw_rate_noise=0.05))
    random = np.random.default_rng(robot)
    offset, rate = random.uniform(0, 10_000), 1 + random.uniform(-20e-6, 20e-6)
    if ready.wait() == 0:  # All take off together, so that each run is the same flight.
        takeoff.value = time.monotonic()
    ready.wait()
    begun = sensed = sent = takeoff.value
    while (now := time.monotonic()) < begun + seconds:
        clock = offset + rate * now
        if now >= sensed:
            velocity, other, metres = sensors(robot, now - begun, random)
            tracker.range(clock, other, metres)
            tracker.odometry(clock, *velocity)
            sensed = now + random.uniform(0.005, 0.02)
        if now >= sent:
            data, sent = tracker.package(offset + rate * time.monotonic()), now + PERIOD
            for address in addresses:
                radio.sendto(data, address)
        while select.select([radio], [], [], max(min(sensed, sent) - time.monotonic(), 0))[0]:
            tracker.receive(offset + rate * time.monotonic(), radio.recv(256))

    beliefs, places = (
        tracker.beliefs(offset + rate * now),
        {own: truth(own, now - begun)[0] for own in ROBOTS},
    )
    misses = [own.pose[1:] - seen_by(robot, places[other] - places[robot]) for other, own in beliefs.items()]
    error = np.linalg.norm(misses, axis=1).mean() if misses else np.nan
    print(
        f"Robot {robot} found {len(beliefs)} neighbors, {error:.2f} m off on average.\n", end="", flush=True
    )


if __name__ == "__main__":
    radios = {robot: socket.socket(type=socket.SOCK_DGRAM) for robot in ROBOTS}
    for radio in radios.values():
        radio.bind(("127.0.0.1", 0))
    barrier, start = multiprocessing.Barrier(len(ROBOTS)), multiprocessing.Value("d")
    duration = float(sys.argv[1]) if sys.argv[1:] else 15.0
    Tracker(0)  # The first one ever made compiles the filter, which five need not do at once.
    for robot, radio in radios.items():
        others = [own.getsockname() for own in radios.values() if own is not radio]
        multiprocessing.Process(target=fly, args=(robot, radio, others, barrier, start, duration)).start()

"""What a tracker costs a robot, and how well it does on one: `python -m benchmarks.tracker [PART ...]`.

The parts are `cost`, `memory` and `accuracy`. Without one, all three run.
"""

import gc
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import count, takewhile
from math import dist

import numpy as np
import psutil

from agents import Odometer, Package, Platform, Tracker
from benchmarks.trials import FRESH, pool, print_header, print_row, ratio, run_parts, with_interval
from protocols.codecs.standard import encode
from protocols.package import plain_range
from tests.robots import POOR, Network, calls, errors, simulated, steady

AGENTS, RATE, TRIALS = 9, 100, 12
PLATFORM = Platform(velocity_noise=0.1, yaw_rate_noise=0.05)

Call = tuple[str, tuple]


def flight() -> Iterator[list[Call]]:
    """Agent 0's calls, tick by tick and without end.

    At 100 Hz it reads its odometry, ranges with each of eight neighbors, hears a package with eight ranges from each,
    sends its own and asks for its beliefs. Each neighbor is on a clock of its own.
    """
    random, odometers = np.random.default_rng(0), [Odometer(agent) for agent in range(AGENTS)]
    homes, rates = random.uniform(-4, 4, (AGENTS, 3)), random.uniform(0.7, 2, (AGENTS, 3))
    for k in count():
        t, noise = k / RATE, np.triu(random.normal(0, 0.05, (AGENTS, AGENTS)))
        places = (homes + 0.7 * np.sin(rates * t)).tolist()
        velocities = (0.7 * rates * np.cos(rates * (t + 0.005)) + random.normal(0, 0.1, rates.shape)).tolist()
        ranges = (noise + noise.T + [[dist(a, b) for a in places] for b in places]).tolist()
        made: list[Call] = [("odometry", (t, *velocities[0]))]
        for agent in range(1, AGENTS):
            stamp, others = t + 1000 * agent, (other for other in range(AGENTS) if other != agent)
            relayed = tuple(
                plain_range(stamp, *sorted((agent, other)), ranges[agent][other]) for other in others
            )
            data = encode(Package(odometers[agent].read(stamp, (0, *velocities[agent])), relayed))
            made += [("range", (t, agent, ranges[0][agent])), ("receive", (t, data))]
        yield [*made, ("beliefs", (t + 0.004,)), ("package", (t,))]


def first_seconds(seconds: int) -> list[Call]:
    return [call for tick in takewhile(lambda tick: tick[0][1][0] < seconds, flight()) for call in tick]


def cost() -> None:
    given, tracker, times = first_seconds(60), Tracker(0, platform=PLATFORM), defaultdict(list)
    gc.freeze()  # The list of calls is no part of a robot's heap.
    for method, arguments in given:
        begun = time.perf_counter()
        getattr(tracker, method)(*arguments)
        times[method].append(time.perf_counter() - begun)
    print_header("Call", "Share of real time", "Median", "Slowest")
    for method, own in times.items():
        print_row(
            f"`{method}`",
            f"{sum(own) / 60:.1%}",
            f"{1e6 * np.median(own):.0f} µs",
            f"{1e3 * max(own):.1f} ms",
        )
    print_row("All", f"{sum(map(sum, times.values())) / 60:.1%}", "", "")
    print(
        f"\nIt placed {len(tracker.beliefs())} neighbors, and sends {len(tracker.package(60.0))} bytes a package."
    )
    print(
        f"In a thread of its own, `beliefs` took {1e3 * _slowest_beliefs(first_seconds(8)):.1f} ms at most.\n"
    )


def _slowest_beliefs(given: list[Call]) -> float:
    """Beside a thread that is given all else in real time, through the search for all eight."""
    tracker, slowest = Tracker(0, platform=PLATFORM), 0.0
    start = time.perf_counter()

    def feed() -> None:
        for method, arguments in given:
            if method == "odometry":
                time.sleep(max(start + arguments[0] - time.perf_counter(), 0))
            if method != "beliefs":
                getattr(tracker, method)(*arguments)

    (feeder := threading.Thread(target=feed)).start()
    while feeder.is_alive():
        time.sleep(1 / RATE)
        begun = time.perf_counter()
        tracker.beliefs(begun - start)
        slowest = max(slowest, time.perf_counter() - begun)
    return slowest


def memory() -> None:
    tracker, sizes = Tracker(0, platform=PLATFORM), {}
    for k, tick in zip(range(3600 * RATE + 1), flight(), strict=False):
        for method, arguments in tick:
            getattr(tracker, method)(*arguments)
        if k in (60 * RATE, 3600 * RATE):
            sizes[k] = (
                f"{psutil.Process().memory_info().rss / 2**20:.1f} MiB and {sys.getallocatedblocks():,} blocks"
            )
    print("The process has {} after a minute, and {} after an hour.".format(*sizes.values()))
    print(f"It then places {len(tracker.beliefs())} neighbors.\n")


def trial(seed: int) -> tuple[float, float, float]:
    """The errors on one clock and on the poor network, and the seconds until a rebooted neighbor is within 1 m."""
    flight, on = simulated(seed, 40), 21.0
    one, apart = (
        steady(errors(flight, calls(flight, network, seed)), 40 / 3) for network in (Network(), POOR)
    )
    rows = errors(flight, calls(flight, POOR, seed, reboot=(3, on - 1, on, True)))
    times = rows[(rows[:, 1] == 3) & (rows[:, 0] > on + 0.5) & (rows[:, 2] < 1), 0]
    return one, apart, times.min(initial=np.inf) - on


def accuracy() -> None:
    one, apart, again = np.array(list(pool().map(trial, FRESH[:TRIALS]))).T
    print(
        f"On one clock: {with_interval(one)}. On the poor network: {with_interval(apart)}, or {ratio(apart, one)}."
    )
    print(
        f"A rebooted neighbor is found again after {np.median(again):.1f} s, and at worst {again.max():.1f} s."
    )


if __name__ == "__main__":
    run_parts(cost, memory, accuracy)

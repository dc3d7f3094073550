"""Whatever a tracker is given, it counts what is bad, leaves it out, and keeps its memory bounded."""

from functools import cache
from math import inf, nan

import cloudpickle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents import Odometry, Package, Tracker
from agents.tracking import status
from tests.packages import encode
from tests.robots import POOR, errors, simulated, steady, usual_calls

SECONDS = 5


def package_of(agent, t):
    return encode(Package(Odometry(agent, t, *[0.0] * 8)))


@cache
def clean():
    flight = simulated(0, 20)
    sound = [call for call in usual_calls(POOR) if call[0] < SECONDS]
    return flight, sound, errors(flight, sound)


NOT_FINITE = st.sampled_from([nan, inf, -inf, None, "1", 1e300])
FAR = st.sampled_from([-1e9, -1e4, -60.0, 60.0, 1e6, 1e15])
BAD_CALLS = st.one_of(
    st.builds(lambda data: lambda now, _: ("receive", now, b"\xff" + data), st.binary(max_size=60)),
    st.builds(lambda size: lambda now, data: ("receive", now, data[:size]), st.integers(0, 30)),
    st.just(lambda now, _: ("receive", now, package_of(1, now))),
    st.just(lambda now, _: ("range", now, 1, 2.0)),
    st.builds(lambda value: lambda now, _: ("odometry", now, 0.0, value), NOT_FINITE),
    st.builds(lambda value: lambda now, _: ("odometry", value, 1.0), NOT_FINITE),
    st.builds(lambda value: lambda now, _: ("range", now, 2, value), NOT_FINITE | st.just(-1.0)),
    st.builds(
        lambda value: lambda now, _: ("range", now, value, 2.0),
        NOT_FINITE | st.sampled_from([-1, 2.5, 70_000]),
    ),
    st.builds(lambda value: lambda now, data: ("receive", value, data), NOT_FINITE),
    st.builds(lambda far: lambda now, _: ("odometry", now + far, 1.0), FAR),
    st.builds(lambda far: lambda now, _: ("range", now + far, 2, 1.0), FAR),
    st.builds(lambda far: lambda now, data: ("receive", now + far, data), FAR),
    st.builds(lambda far: lambda now, _: ("package", now + far), FAR),
    st.just(lambda now, _: ("receive", now, package_of(2, 99_999.0))),
)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.dictionaries(st.integers(200, 1500), BAD_CALLS, min_size=30, max_size=60))
def test_bad_calls_are_each_counted_and_change_no_belief(bad):
    flight, sound, expected = clean()
    tracker, mixed = Tracker(1, platform=flight.platform), []
    data = next(arguments[1] for _, method, arguments in sound if method == "receive")
    for index, (t, method, arguments) in enumerate(sound):
        mixed.append((t, method, arguments))
        if index in bad:
            name, *spoilt = bad[index](arguments[0], data)
            mixed.append((t, name, spoilt))
    assert np.allclose(errors(flight, mixed, tracker), expected, atol=0.02)
    assert sum(tracker.status().left_out.values()) == len(bad)


@pytest.mark.parametrize(
    ("method", "arguments", "cause"),
    [
        ("receive", (1.0, b"nonsense"), status.UNREADABLE),
        ("receive", (1.0, "text"), status.UNREADABLE),
        ("receive", (1.0, package_of(2, 1.0)[:-1]), status.UNREADABLE),
        ("receive", (1.0, package_of(1, 1.0)), status.OWN),
        ("receive", (1.0, package_of(2, 500.0)), status.OFF_CLOCK),
        ("range", (1.0, 2, nan), status.NOT_A_NUMBER),
        ("range", (1e6, 2, 3.0), status.UNTIMELY),
        ("range", (1.0, "two", 3.0), status.BAD_ID),
        ("odometry", (1.0,), status.REPEATED),
        ("odometry", (1.8e18,), status.UNTIMELY),
        ("beliefs", (nan,), status.NOT_A_NUMBER),
    ],
)
def test_the_status_names_the_cause(method, arguments, cause):
    tracker = Tracker(1)
    tracker.odometry(1.0)
    tracker.receive(1.0, package_of(2, 1.0))
    getattr(tracker, method)(*arguments)
    assert tracker.status().left_out == {cause: 1} and cause in repr(tracker.status())


def size(tracker):
    return len(cloudpickle.dumps((tracker._intake.roster, tracker._host, tracker._agent.outbox._latest)))


def test_a_flood_of_random_bytes_and_made_up_ids_is_counted_in_bounded_memory():
    flight, random = simulated(0, 20), np.random.default_rng(0)
    tracker, sizes, floods = Tracker(1, platform=flight.platform), [], 0

    def flooded():
        nonlocal floods
        for t, method, arguments in usual_calls(POOR):
            yield t, method, arguments
            if t > 1 and method == "range":
                made_up, floods = random.integers(10, 65_536, 2).tolist(), floods + 3
                yield t, "receive", (arguments[0], package_of(made_up[0], t))
                yield t, "range", (arguments[0], made_up[1], 0.5)
                yield t, "receive", (arguments[0], random.bytes(31))
            if t > 10 * len(sizes) + 9:
                sizes.append(size(tracker))

    assert steady(errors(flight, flooded(), tracker), 7) < 1.1 * steady(errors(flight, usual_calls(POOR)), 7)
    assert sorted(tracker.beliefs()) == [2, 3, 4, 5] and len(tracker.status()) < 10
    assert sum(tracker.status().left_out.values()) > 0.99 * floods and sizes[1] < 1.1 * sizes[0]


def test_what_comes_while_no_odometry_does_is_bounded():
    tracker = Tracker(1)
    for k in range(10_000):
        tracker.range(k / 100, 2, 3.0)
    tracker.odometry(100.0)
    assert sum(tracker.status().left_out.values()) >= 9000

"""Tracking a neighbor that the host cannot hear."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents import Estimate
from protocols.package import Odometry, Package, Range
from protocols.packaging import Packaging
from tests.air import CRYSTALS, TOKEN
from tests.flights import estimates_in, history, steady, summary
from tests.packages import decode, encode, fitted

CUT = {"outages": [{"link": [1, 3], "start": 0, "end": 100}]}
FORWARD = {"radio.forward": True}
BROADCAST = {"radio.protocol": "broadcast", "radio.slot": "auto"}


def odometry(agent, t):
    return Odometry(agent, t, 0.5, 1, 2, 3, 0.25, 1.5, -2, 0, agent == 9)


@given(
    st.integers(77, 116),
    st.integers(0, 4),
    st.integers(0, 2),
    st.sampled_from([None, 1.5]),
    st.integers(0, 10),
)
def test_a_package_carries_what_fits_of_all_that_it_is_given(room, asks, passes, height, relays):
    forwarded = [Package(odometry(8 + index, 4.5), (), height) for index in range(passes)]
    ranges = [Range(4.75, 1, 2 + index, 3.0) for index in range(relays)]
    data = fitted(Package(odometry(1, 5), ranges, height, range(20, 20 + asks), forwarded), room)
    read = decode(data)
    assert len(data) <= Packaging(height=height is not None).largest(relays, room, True) <= room
    assert (read.odometry, read.height, list(read.wanted)) == (
        odometry(1, 5),
        height,
        list(range(20, 20 + asks)),
    )
    assert list(read.forwarded) == forwarded[: len(read.forwarded)]
    assert list(read.ranges) == ranges[: len(read.ranges)]
    assert bool(read.ranges) == bool(ranges)
    whole = Package(odometry(1, 5), ranges[:1], height, range(20, 20 + asks))
    sizes = [len(encode(whole._replace(forwarded=forwarded[:count]))) for count in range(passes + 1)]
    assert len(read.forwarded) == sum(size <= room for size in sizes[1:])


@given(st.binary(max_size=116))
def test_any_bytes_are_a_forwarding_package_or_are_refused(rest):
    package = decode(b"\x20" + rest)
    assert package is None or len(package.wanted) < 16


@pytest.mark.parametrize(
    "keys",
    [{}, BROADCAST, TOKEN | CRYSTALS, {"start.kind": "unknown"}],
    ids=["binding", "broadcast", "token", "no guess"],
)
def test_a_cut_link_costs_little_with_forwarding(keys):
    keys = keys | {"duration": 12, "estimators": ["fcrl-aligned"]}
    whole, cut = (steady("paper-tdma", keys | more, [1])["fcrl-aligned"] for more in ({}, CUT | FORWARD))
    assert cut["position_m"] < 1.3 * whole["position_m"]
    assert cut["coverage"] > 0.99


def test_forwarding_takes_air_time_only_while_somebody_asks():
    def size(changes):
        keys = {"duration": 2, "radio.loss": 0, "estimators": ["fcrl-ekf"]}
        return summary("paper-tdma", keys | changes)["link"]["mean_size_bytes"]

    assert size(FORWARD) == pytest.approx(size({}), rel=0.01)
    assert size(CUT | FORWARD) > size(CUT) + 5


@pytest.mark.parametrize("radio", [{}, BROADCAST], ids=["binding", "broadcast"])
def test_a_forwarded_package_brings_its_height_to_the_host(radio):
    keys = {"duration": 1, "hosts": [1], "estimators": ["fcrl-aligned"], "sensors.height_noise": 0.01}
    steps = history("paper-tdma", keys | radio | CUT | FORWARD)
    heights = [step.poses[2, 3] for step in steps]
    errors = [
        other.height - np.interp(100 * other.odometry.t, range(len(heights)), heights)
        for step in steps
        for data in step.ticks[1].packages
        for other in decode(data).forwarded
    ]
    assert len(errors) > 20
    assert max(map(abs, errors)) < 0.15
    _, covariance = Estimate(estimates_in(steps[-1].replies[1])).beliefs()[3]
    assert covariance[3, 3] < 0.05**2


def test_forwarding_ends_when_the_link_returns():
    steps = history(
        "paper-tdma", FORWARD | {"duration": 2, "outages": [{"link": [1, 3], "start": 0.5, "end": 1.2}]}
    )
    passed = {
        (step.k // 50, other.odometry.agent)
        for step in steps
        for data in step.ticks[1].packages
        for other in decode(data).forwarded
    }
    assert passed == {(1, 3), (2, 3)}


def test_an_agent_that_has_left_is_not_kept_alive():
    keys = FORWARD | {"duration": 2.5, "presence": [{"agent": 3, "leave": 0.5}], "neighbors.timeout": 1}
    assert 3 not in history("paper-tdma", keys)[-1].replies[1].tracked

"""Each agent on its own clock."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.clocks import Clock, Clocks, RemoteClock, note_stamps, reading, translate
from protocols.package import WRAP
from protocols.rows import PackageRows
from scenarios.loader import load_scenario
from swarm.paper.tapes import record_tape
from tests.air import CRYSTALS
from tests.flights import history, steady

clocks = st.builds(Clock, st.floats(0, 1e7), st.floats(0.95, 1.05))


def translated(frames, stamp):
    """A neighbor's stamp on our clock, after frames with these two stamps each."""
    remote, package = RemoteClock(), PackageRows()
    for sent, heard in frames:
        note_stamps(remote, sent, heard)
    package.odometry.t = stamp
    translate(package, remote)
    return package.odometry.t


@given(clocks, clocks, st.floats(0.001, 100), st.floats(0, 6.5))
def test_two_frames_give_a_neighbors_clock(ours, theirs, gap, age):
    frames = [(reading(theirs, t) % WRAP, reading(ours, t)) for t in (10, 10 + gap)]
    then = 10 + gap - age
    assert translated(frames, reading(theirs, then) % WRAP) == pytest.approx(reading(ours, then), abs=5e-5)


def test_a_neighbor_that_restarts_is_followed_at_once():
    assert translated([(500, 10), (501.01, 11), (0.5, 20)], 0.399) == pytest.approx(19.9)


def test_a_tick_holds_no_time_but_the_agents_own():
    ticks = history("paper-tdma", {"duration": 0.2, "clocks": {"offset": 1000, "drift": 10_000}})[-2].ticks
    assert len({round(tick.t) for tick in ticks.values()}) == 5
    for tick in ticks.values():
        assert len(tick.stamps) == len(tick.packages)
        assert all(
            0 < tick.t - t < 0.02 for t in [*(r.t for r in tick.ranges), *(heard for _, heard in tick.stamps)]
        )


@pytest.mark.parametrize("protocol", ["ideal", "binding", "broadcast"])
def test_an_estimator_sees_the_same_rows_on_one_time_even_while_stamps_wrap(protocol, monkeypatch):
    def rows(changes):
        keys = {"duration": 2, "radio": {"protocol": protocol, "loss": 0.2, "jitter": 0.03}, **changes}
        seen = record_tape(load_scenario("paper", keys)).observations
        start, rate = seen[0].odometry[0, 1], (seen[-1].odometry[0, 1] - seen[0].odometry[0, 1]) / 2
        odometry, ranges = (
            np.concatenate([getattr(own, table) for own in seen]) for table in ("odometry", "ranges")
        )
        ranges[:, 0] = (ranges[:, 0] - start) / rate
        ranges = ranges[ranges[:, 0] > 0.305]
        return np.sort((odometry[:, 1] - start) / rate), ranges[np.lexsort(ranges[:, 1:4].T), :4]

    plain = rows({})
    monkeypatch.setattr(
        Clocks, "of", lambda _, agent, seed: Clock(agent * (WRAP - 0.3), 1.01 - 0.004 * agent)
    )
    for own, expected in zip(rows(CRYSTALS), plain, strict=True):
        np.testing.assert_allclose(own, expected, atol=5e-4)


def test_own_clocks_cost_no_filter_its_accuracy():
    keys = {"duration": 9, "estimators": ["fcrl-aligned", "fcrl-ekf"]}
    one, crystals, poor = (
        steady("paper-tdma", keys | {"clocks": {"offset": offset, "drift": drift}}, [0])
        for offset, drift in ((0, 0), (1000, 20), (1000, 10_000))
    )
    for name, figures in one.items():
        assert crystals[name]["position_m"] == pytest.approx(figures["position_m"], rel=0.05)
        assert poor[name]["position_m"] == pytest.approx(figures["position_m"], rel=0.15)

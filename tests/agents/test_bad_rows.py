"""What a caller's own loop may hand to any filter."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents import Guess, Observation, Odometry, Range, make_estimator
from agents.settings import FILTERS, SCHEMES
from scenarios.loader import load_scenario
from swarm.paper.tapes import record_tape, start

NAMES = [f"{scheme}-{kind}" for scheme in SCHEMES for kind in FILTERS]
STAMPS, AGENTS = {"odometry": 1, "ranges": 0}, {"odometry": 0, "ranges": 2}


@cache
def tape():
    return record_tape(load_scenario("paper", {"duration": 2, "start.level": 1}))


@cache
def clean(name):
    """The last estimates of a flight with no bad row."""
    table, skipped = fly(name)
    assert skipped == 0
    return table


def fly(name, tick=None, spoil=None):
    estimator, observations = start(make_estimator(name, 1), tape()), list(tape().observations)
    if spoil:
        observations[tick] = spoil(observations[tick])
    tables = [estimator.step(observation).table for observation in observations[1:]]
    assert np.isfinite(np.concatenate(tables)).all()
    return tables[-1][:, :5], estimator.skipped


@st.composite
def bad_values(draw):
    """A table, and a column of it with what is added to that."""
    table = draw(st.sampled_from(list(STAMPS)))
    broken = st.tuples(st.integers(0, 9), st.sampled_from([np.nan, np.inf, -np.inf]))
    ahead = st.tuples(st.just(STAMPS[table]), st.floats(0.3, 1e12))
    return table, *draw(broken | ahead)


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=12)
@given(bad_values(), st.integers(2, 150), st.integers(0, 4))
def test_a_row_that_is_not_finite_or_from_the_future_is_left_out_and_counted(name, bad, tick, row):
    table, column, change = bad

    def spoil(observation):
        spoilt = observation.copy()
        getattr(spoilt, table)[row, column] += change
        return spoilt

    estimates, skipped = fly(name, tick, spoil)
    assert skipped == 1
    np.testing.assert_allclose(estimates, clean(name), atol=0.1)


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=8)
@given(
    st.sampled_from(list(STAMPS)),
    st.integers(2, 150),
    st.integers(0, 4),
    st.sampled_from([0, 1]),
    st.none() | st.sampled_from([-1, 6, 65_535, 1e300]),
)
def test_an_extra_row_that_is_repeated_or_of_a_stranger_changes_nothing(
    name, table, tick, row, age, stranger
):
    rows = "odometry_rows" if table == "odometry" else "range_rows"
    extra = getattr(tape().observations[tick - age], rows)[row].copy()
    if stranger is not None:
        extra[AGENTS[table]] = stranger

    def spoil(observation):
        spoilt = observation.copy()
        setattr(spoilt, rows, np.vstack([getattr(observation, rows), extra]))
        return spoilt

    np.testing.assert_allclose(fly(name, tick, spoil)[0], clean(name), atol=0.01)


def own(t):
    return Observation.of([Odometry(1, t, 0, 0, 0, 0, 0, 0, 0, 0)])


def begun(name):
    estimator = make_estimator(name, 1)
    estimator.add(2, Guess(2, 0, 3, 0, 0, *[0.1] * 4))
    estimator.step(own(0)), estimator.step(own(0.01))
    return estimator


def test_a_pause_in_the_hosts_clock_is_believed_and_a_step_back_is_named():
    estimator = begun("fcrl-ekf")
    variances = [estimator.step(own(t)).beliefs()[2].covariance[3, 3] for t in (10, 10.01, 1)]
    assert variances == pytest.approx([0.01, 0.0225, 0.0225], abs=1e-4)
    with pytest.raises(ValueError, match="clock has gone back"):
        estimator.step(own(1.01))


@pytest.mark.parametrize("name", ["fcrl-aligned", "fcrl-mlvc", "fcrl-stubborn"])
def test_adding_a_tracked_neighbor_begins_it_anew(plugin, name):
    estimator = begun(name)
    estimator.add(2, Guess(2, 0, 7, 0, 0, *[0.1] * 4))
    assert estimator.step(own(0.02)).table[:, [0, 2]].tolist() == [[2, 7]]
    estimator.add(2)
    estimator.drop(8)
    assert estimator.step(own(0.03)).beliefs() == {}


def test_a_plug_in_is_shielded_too(plugin):
    estimator = begun("fcrl-stubborn")
    estimator.step(Observation.of([Odometry(1, 0.02, *[0] * 8)], [Range(0.02, 1, 2, np.nan)]))
    assert estimator.skipped == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda estimator: estimator.step(Observation.of([])), "host's own odometry"),
        (lambda estimator: estimator.step(own(np.nan)), "must be host 1's own"),
        (lambda estimator: estimator.add(1), "is the host"),
        (lambda estimator: estimator.add(2, Guess(2, *[np.nan] * 8)), "not finite"),
    ],
)
def test_a_call_that_can_mean_nothing_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(make_estimator("fcrl-aligned", 1))


@pytest.mark.parametrize("name", ["fcrl-aligned", "fcrl-mlvc", "ncrl-mlvc"])
def test_a_few_wild_ranges_do_not_own_the_innovations(name):
    estimator, sums = start(make_estimator(name, 1), tape()), np.zeros(5)
    for k, observation in enumerate(map(Observation.copy, tape().observations[1:])):
        observation.ranges[0, 3] += 900 * (k % 50 == 49)
        sums += estimator.step(observation).fit
    mean, square, nis = sums[1:4] / sums[0]
    assert abs(mean) < 0.15 and square < 0.15 and 0.3 < nis < 1.5

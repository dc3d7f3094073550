"""The aligned filter names who is at fault, and the others do not suffer."""

from functools import cache

import numpy as np
import pytest

from tests import mishaps
from tests.mishaps import ONSET
from tests.waves import DT, Waves, rough

NEIGHBOR, OTHERS = 2, [0, 2, 3]  # an id, and the other neighbors' places among the errors


def flight_of(seconds=30):
    return rough(1, 0.5, agents=5, seconds=seconds)


def flown(mishap, agent, seconds=30, guessed=True, name="fcrl-aligned"):
    flight = flight_of(seconds)
    mishap(flight, agent)
    return flight.fly(guessed, name, every=5)


@cache
def clean():
    return flight_of().fly(every=5)


def error_of_the_others(outcome):
    return np.linalg.norm(outcome.errors[round(ONSET / DT) :, OTHERS, 1:], axis=-1).mean()


def test_a_clean_flight_has_no_suspect():
    assert not clean().suspects


@pytest.mark.parametrize("mishap", [mishaps.drifting, mishaps.grounded, mishaps.swinging_compass])
def test_a_neighbor_whose_odometry_goes_wrong_is_the_suspect_and_the_others_do_not_suffer(mishap):
    outcome = flown(mishap, NEIGHBOR)
    assert list(outcome.suspects) == [(NEIGHBOR, "odometry")]
    assert ONSET < outcome.suspects[NEIGHBOR, "odometry"][0] < ONSET + 5
    assert error_of_the_others(outcome) < 1.5 * error_of_the_others(clean())


@pytest.mark.parametrize("agent", [0, NEIGHBOR])
def test_an_agent_that_is_carried_is_the_suspect_and_is_trusted_again(agent):
    outcome = flown(mishaps.blind, agent, seconds=45)
    assert list(outcome.suspects) == [(agent, "odometry")]
    assert outcome.nees(ONSET) < 3
    assert outcome.placed()[-500:].all() and outcome.error(40) < 0.2
    assert not outcome.estimator.suspects()


MISTAKES = {
    mishaps.mirrored: "wrong sign",
    mishaps.upside_down: "z down",
    mishaps.in_degrees: "unit looks wrong: give rad/s",
    mishaps.in_feet: "unit looks wrong: give metres",
    mishaps.in_millimetres: "unit looks wrong: give metres",
}


@pytest.mark.parametrize("mishap", MISTAKES)
@pytest.mark.parametrize("agent", [0, NEIGHBOR])
def test_a_mistake_from_the_start_is_named_and_gives_no_estimate(mishap, agent):
    outcome = flown(mishap, agent, seconds=25, guessed=False)
    assert {suspect for suspect, _ in outcome.suspects} == {agent}
    assert MISTAKES[mishap] in outcome.estimator.reasons()[agent]
    assert outcome.placed()[-1].tolist() == [agent not in (0, neighbor) for neighbor in range(1, 5)]


def test_a_velocity_in_the_worlds_frame_is_named_once_the_agent_turns():
    flight = Waves(agents=4, seconds=25, turning=0.6)
    mishaps.world_frame(flight, 0)
    assert "world's frame" in flight.fly(guessed=False, every=5).estimator.reasons()[0]


def test_a_climb_with_the_wrong_sign_is_named():
    assert list(flown(mishaps.climb_backward, NEIGHBOR).suspects) == [(NEIGHBOR, "odometry")]


def test_where_every_pair_misfits_alone_the_host_is_the_suspect():
    flight = Waves(agents=3, seconds=15)
    mishaps.in_feet(flight, 0)
    assert flight.fly(guessed=False, name="ncrl-aligned", every=5).estimator.suspects() == {0: "ranges"}


def test_a_papers_filter_names_what_keeps_its_solver_from_starting_it():
    outcome = flown(mishaps.in_millimetres, 0, 15, guessed=False, name="fcrl-ekf")
    assert outcome.estimator.suspects() == {0: "ranges"}


@pytest.mark.parametrize(("lag", "suspects"), [(0.1, {}), (0.6, {0: "clock"})])
def test_the_lag_of_ranges_is_learned(lag, suspects):
    flight = flight_of()
    mishaps.late_ranges(flight, flight.links_of(0), lag)
    outcome = flight.fly(guessed=False, every=5)
    assert outcome.error(24) < 1.5 * clean().error(24)
    assert outcome.estimator.suspects() == suspects


def test_a_height_that_steps_against_the_climb_is_left_out():
    flight = flight_of(20)
    flight.heights = flight.poses[..., 3] + 4 + flight.random.normal(0, 0.02, flight.poses.shape[:2])
    flight.heights[mishaps.during(flight, 2), 0] = 0
    outcome = flight.fly(every=5)
    assert np.abs(outcome.errors[round(ONSET / DT) :, :, 3]).max() < 0.25
    assert list(outcome.suspects) == [(0, "height")]


def test_a_radio_that_repeats_itself_is_the_suspect():
    flight = flight_of(20)
    late, links = np.flatnonzero(mishaps.during(flight)), flight.links_of(NEIGHBOR)
    flight.ranges[np.ix_(late, links)] = flight.ranges[late[0], links]
    assert list(flight.fly(every=5).suspects) == [(NEIGHBOR, "ranges")]

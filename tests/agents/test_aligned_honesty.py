"""What keeps the aligned filter from growing sure of what it has not measured, and its solver from guessing."""

import numpy as np
import pytest

from agents import Guess, Observation, Odometry, Range, make_estimator
from agents.estimation.aligned.layout import states_of
from agents.estimation.aligned.modes import OPEN_SHARES, new_site
from tests.waves import Waves, rough


def turn_variance(positions, covariance):
    turn = np.ravel([[1, -y, x, 0] for x, y in positions])
    return 1 / (turn @ np.linalg.solve(covariance, turn))


def test_ranges_do_not_shrink_the_variance_of_a_common_turn():
    flight = Waves(agents=7, speed=0, white=(0, 0), seconds=2)
    flight.guesses = [
        Guess(j, yaw, 0.7 * x, 0.7 * y, z, *[0.7] * 4) for j, (yaw, x, y, z) in enumerate(flight.truth[0], 1)
    ]
    state, poses = flight.fly().estimator._filter.state, states_of(range(1, 7), range(4))
    before = turn_variance(np.array(flight.guesses)[:, 2:4], 0.7**2 * np.eye(24))
    after = turn_variance(state.x[poses].reshape(6, 4)[:, 1:3], state.P[np.ix_(poses, poses)])
    assert after == pytest.approx(before, rel=0.1)


def test_a_hovering_pair_learns_little_across_its_line_of_sight():
    flight = Waves(agents=2, speed=0, white=(0.25, 0), seconds=15)
    flight.guesses = [Guess(1, *flight.truth[0, 0], 0.1, 0.8, 0.8, 0.8)]
    assert np.linalg.eigvalsh(flight.fly().covariances[-1, 0, 1:, 1:])[1] > 0.7**2


def test_a_range_to_a_vague_neighbor_leaves_its_mean_inside_the_sphere():
    estimator = make_estimator("fcrl-aligned", 0)
    estimator.add(1, Guess(1, 0, 5, 0, 0, 0.1, 1, 1, 1))
    estimator._filter.state.status["site"] = new_site(
        OPEN_SHARES
    )  # The exact mean below allows for no excess.
    for t in (0, 4):
        rows = [Odometry(agent, t, *[0] * 8, True) for agent in (0, 1)]
        estimate = estimator.step(Observation.of(rows, [Range(t, 0, 1, 5.05)] if t else []))
    points = np.random.default_rng(0).normal([5, 0, 0], 1, (100_000, 3))
    exact = np.average(
        points[:, 0], weights=np.exp(-((np.linalg.norm(points, axis=1) - 5) ** 2) / (2 * 0.3**2))
    )
    assert estimate.beliefs()[1].pose[1] == pytest.approx(exact, abs=0.06)


def test_far_neighbors_have_an_honest_covariance():
    assert Waves(2, box=80, white=(0.25, 0.4), sigma=0.1).fly().nees(7) < 2


def test_a_range_waits_for_the_package_that_places_it():
    errors = Waves(speed=2, seconds=14).fly(every=80).errors[400::80, :, 1:]
    assert np.linalg.norm(errors, axis=-1).mean() < 0.1


@pytest.mark.parametrize("guessed", [True, False])
def test_no_mirror_image_of_a_level_flight_is_claimed_as_sure(guessed):
    for seed in range(4):
        flight = Waves(seed, heights=[1.0, 1.3, 1.7, 0.5], white=(0.25, 0.1), sigma=0.1)
        flight.guesses = [guess._replace(z=-guess.z / 2, z_std=0.8) for guess in flight.guesses]
        outcome = flight.fly(guessed)
        z, variance = outcome.errors[300:, :, 3], outcome.covariances[300:, :, 3, 3]
        assert not ((z + flight.truth[300:, :, 3]) * flight.truth[300:, :, 3] < 0)[z**2 > 9 * variance].any()


def test_a_climb_settles_which_side_a_neighbor_is_on():
    flight = Waves(heights=[1.0, 1.3, 1.7, 0.5], seconds=30)
    flight.climb(2 * np.sin(np.clip(flight.t - 8, 0, None)[:, None] * [0.9, 1.3, 1.7, 0.6]))
    outcome = flight.fly(guessed=False)
    assert outcome.std(7)[:, 3].max() > 0.4
    assert outcome.std(29)[:, 3].max() < 0.15
    assert outcome.nees(20) < 2


def first_nees(outcome):
    placed = outcome.placed().any(axis=1).argmax() / 100
    return outcome.nees(placed, placed + 2)


def test_new_tracks_are_honest_under_twice_the_measured_errors():
    figures = [first_nees(rough(seed, 2, agents=5, seconds=7).fly(guessed=False)) for seed in range(12)]
    assert np.mean(figures) < 2.4


def test_a_lone_pair_is_found_from_a_longer_window_and_only_once_its_pose_is_sharp():
    outcomes = [rough(seed, agents=2, speed=1.2, seconds=40).fly(guessed=False) for seed in range(4)]
    assert np.mean([outcome.placed() for outcome in outcomes]) > 0.7
    assert np.mean([outcome.error(0) for outcome in outcomes]) < 0.6


def test_a_track_that_its_odometry_has_made_wrong_is_given_up_and_found_again():
    flight = Waves(agents=5, speed=4, seconds=33)
    flight.inputs[600:1300, 2, 1:] *= 0.2
    outcome = flight.fly()
    assert not outcome.placed()[600:1400, 1].all()
    assert np.nanmax(abs(outcome.errors)) < 10
    assert outcome.placed()[-1].all() and outcome.error(31) < 0.2


def test_a_wrong_track_is_mended_without_unlearning_the_hosts_gyro():
    flight = Waves(agents=5, seconds=18)
    flight.inputs[:, 0, 0] += 0.05
    flight.inputs[1200:1230, 2, 0] += 7
    outcome = flight.fly()
    assert not outcome.placed()[1200:, 1].all()
    assert outcome.calibrations[0].gyro_bias == pytest.approx(0.05, abs=0.005)
    assert outcome.calibrations[0].gyro_bias_std < 0.004


def test_a_fit_that_one_search_found_competes_in_the_next():
    assert first_nees(rough(16, 2, agents=5, seconds=7, speed=0.7).fly(guessed=False)) < 3


def from_vague_guesses(seed, **shape):
    flight, stds = rough(seed, agents=5, **shape), [0.5, 1.5, 1.5, 1.5]
    flight.guesses = [
        Guess(j, *pose + flight.random.normal(0, stds), *stds) for j, pose in enumerate(flight.truth[0], 1)
    ]
    return flight.fly()


def test_a_wrong_pose_that_a_vague_guess_led_to_is_found_out():
    assert from_vague_guesses(3, seconds=12, speed=0.7).error(8) < 0.3


@pytest.mark.parametrize("seed", [3, 8, 14])
def test_a_track_is_kept_while_the_window_has_nothing_against_it(seed):
    """Each of these flights loses a track if a check takes only the search's fits."""
    assert from_vague_guesses(seed, seconds=16, speed=0.15).placed().all()


def test_in_level_flight_a_height_is_not_ruled_out_by_a_radios_bias():
    flight = Waves(heights=[1.0, 2.2, 1.0, 1.0], white=(0.3, 0.03))
    flight.guesses = [guess._replace(z=0, z_std=0.3) for guess in flight.guesses]
    outcome = flight.fly()
    assert (outcome.errors[300:, :, 3] ** 2 < 9 * outcome.covariances[300:, :, 3, 3]).all()
    assert outcome.std(19)[:, 3].min() > 0.55

"""What the aligned filter makes of sensors that are off, wander, stick or jump."""

import numpy as np
import pytest

from tests.waves import DT, Waves


def long_radio(flight):
    flight.ranges[:, flight.links_of(2)] += 0.5


def fast_flow(flight):
    flight.inputs[..., 1:3] *= 1.15


def drifting_gyro(flight):
    flight.inputs[:, 0, 0] += 0.05


@pytest.fixture(scope="module")
def unspoilt():
    return Waves(seconds=25).fly()


@pytest.mark.parametrize(
    ("spoil", "agent", "key", "value", "std"),
    [
        (long_radio, 2, "radio_bias", 0.5, 0.03),
        (fast_flow, 1, "velocity_scale", 0.15, 0.015),
        (drifting_gyro, 0, "gyro_bias", 0.05, 0.003),
    ],
)
def test_a_constant_error_is_calibrated_away_and_reported(unspoilt, spoil, agent, key, value, std):
    flight = Waves(seconds=25)
    spoil(flight)
    outcome = flight.fly()
    learned = outcome.calibrations[agent]._asdict()
    assert outcome.error(10) < 1.3 * unspoilt.error(10)
    assert outcome.nees(10) < 2
    assert learned[f"{key}_std"] < std
    assert learned[key] == pytest.approx(value, abs=3 * learned[f"{key}_std"])


def test_good_sensors_are_known_for_good_sooner_in_a_swarm_of_them():
    learned = Waves(agents=5, seconds=6, white=(0.25, 0.4)).fly().calibrations
    assert max(own.gyro_bias_std for own in learned.values()) < 0.006
    assert max(own.velocity_scale_std for own in learned.values()) < 0.016


def test_what_the_flight_cannot_tell_apart_stays_wide():
    pair = Waves(agents=2)
    pair.ranges += 0.4
    first, second = pair.fly().calibrations.values()
    assert first.radio_bias + second.radio_bias == pytest.approx(0.4, abs=0.15)
    assert min(first.radio_bias_std, second.radio_bias_std) > 0.12


def test_the_noise_of_hovering_agents_is_not_taken_for_a_scale():
    for own in Waves(speed=0, white=(0.3, 0.03)).fly().calibrations.values():
        assert abs(own.velocity_scale) < 0.01 < 0.08 < own.velocity_scale_std


def test_nor_is_the_noise_that_heights_see():
    flight = Waves(speed=0.35, white=(0.3, 0.03), seconds=40)
    flight.heights = flight.poses[..., 3] + flight.random.normal(0, 0.004, flight.poses.shape[:2])
    assert all(abs(own.climb_scale) < 3 * own.climb_scale_std for own in flight.fly().calibrations.values())


@pytest.mark.parametrize("sigma", [0.0, 0.04, 0.2])
def test_the_wander_of_ranges_is_learned(sigma):
    flight = Waves(agents=5)
    flight.ranges += flight.wander(sigma, 10)
    outcome = flight.fly()
    assert outcome.calibrations[0].range_wander == pytest.approx(sigma, rel=0.3, abs=0.012)
    assert outcome.nees(7) < 2


def test_the_wander_of_velocities_is_learned():
    flight = Waves()
    flight.inputs[..., 1:] += flight.wander(0.12, 4, 3)
    outcome = flight.fly()
    assert outcome.calibrations[0].velocity_wander == pytest.approx(0.12, rel=0.3)
    assert outcome.nees(7) < 2


def test_a_blocked_link_is_set_aside():
    clean, flight = Waves(agents=5).fly(), Waves(agents=5)
    flight.ranges[600:, 1] += flight.random.uniform(0.4, 1.2, 1400)
    assert flight.fly().error(7) < 1.4 * clean.error(7)


def test_ranges_that_are_all_too_long_leave_an_honest_covariance():
    flight = Waves(box=5)
    flight.ranges *= 1.05
    assert flight.fly().nees(7) < 3


def test_stuck_ranges_are_set_aside():
    flight = Waves()
    flight.ranges[800:1400, flight.links_of(2)] = flight.ranges[800, flight.links_of(2)]
    outcome = flight.fly()
    assert outcome.placed().all()
    assert outcome.error(7) < 0.2
    assert outcome.nees(7) < 2


@pytest.mark.parametrize("agent", [0, 2])
@pytest.mark.parametrize("every", [1, 7], ids=["its spike is heard", "only its pose shows it"])
def test_a_jump_widens_the_track_at_once_and_does_not_move_it(agent, every):
    flight = Waves(seconds=21)
    flight.inputs[1000, agent] += np.array([1, 3, 0, 0]) / DT
    outcome = flight.fly(every=every)
    assert outcome.std(10.02)[1, 0] > 0.2 > 5 * outcome.std(9.9)[1, 0]
    assert outcome.error(10, 10.2) < 0.25
    assert outcome.error(18) < 0.2
    assert outcome.nees(9) < 2


def test_a_glitch_that_a_vehicle_could_have_flown_widens_the_track():
    clean, flight = Waves(seconds=11), Waves(seconds=11)
    for own in (clean, flight):
        own.inputs = own.inputs.reshape(-1, 10, 4, 4).mean(axis=1).repeat(10, axis=0)
    flight.inputs[1000:1010, 2, 1] += 1.9
    assert flight.fly().std(10.02)[1, 1:].min() > 1.5 * clean.fly().std(10.02)[1, 1:].min()


@pytest.mark.parametrize("white", [0.1, 0.0], ids=["it used to jitter", "ranges contradict it"])
def test_frozen_odometry_is_set_aside(white):
    flight = Waves(agents=5, white=(white, white / 2))
    flight.inputs[800:1400, 2] = flight.inputs[800, 2]
    outcome = flight.fly()
    assert outcome.std(8.4 if white else 10)[1, 0] > 0.08
    assert outcome.error(7) < 0.3
    assert outcome.nees(10) < 2


def test_a_steady_cruise_is_not_taken_for_a_freeze():
    flight = Waves(speed=0, white=(0, 0), seconds=8)
    flight.inputs[..., 0] = 0
    flight.climb(np.minimum(flight.t, 1)[:, None] * [0, 0.2, 0, 0])
    assert flight.fly().std(7.9)[0, 0] < 0.2


LEVELS = [1.0, 1.6, 2.1, 0.5]


@pytest.mark.parametrize("noise", [0.004, 0.3])
def test_heights_of_any_noise_find_a_level_flight(noise):
    flight = Waves(heights=LEVELS, seconds=12)
    flight.heights = flight.poses[..., 3] + flight.random.normal(0, noise, flight.poses.shape[:2])
    outcome = flight.fly(guessed=False)
    z, std = outcome.errors[800:, :, 3], np.sqrt(outcome.covariances[800:, :, 3, 3])
    assert outcome.error(8) < 0.2
    assert std.mean() < 0.012 + noise / 5
    assert np.mean((z / std) ** 2) < 3


def test_a_height_over_a_table_is_set_aside():
    flight = Waves(seconds=10)
    flight.heights = flight.poses[..., 3] + flight.random.normal(0, 0.004, flight.poses.shape[:2])
    flight.heights[800:900, 2] -= 0.8
    assert abs(flight.fly().errors[800:, 1, 3]).max() < 0.1


def test_tracks_that_the_hosts_frozen_odometry_left_vague_soon_sharpen_again():
    flight = Waves(2, agents=5)
    flight.inputs[600:1200, 0] = flight.inputs[600, 0]
    assert flight.fly().error(13) < 0.5


def test_the_solver_does_not_hold_a_freeze_against_a_track():
    flight = Waves(1, agents=5, speed=3)
    flight.inputs[800:1400, 2] = flight.inputs[800, 2]
    assert flight.fly().placed().mean() > 0.98

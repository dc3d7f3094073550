"""Whatever a filter is told, it gives a sound estimate or none."""

import numpy as np
import pytest

from agents import Guess, make_estimator
from agents.estimation.aligned.filter import AlignedFilter
from tests.waves import DT, Waves, rough

FILTERS = ["fcrl-aligned", "hcrl-aligned", "ncrl-aligned", "fcrl-ekf", "fcrl-mlvc", "ncrl-ekf"]
SOMEWHERE = (0, 0, 0, 0, np.pi, 5, 5, 5)


def spoil_odometry(flight, random):
    """One agent's readings are wrong for a while, in one of many ways and by any amount."""
    start, agent = random.integers(len(flight.t)), random.integers(flight.inputs.shape[1])
    readings = flight.inputs[start : start + round(10 ** random.uniform(0, 3)), agent]
    size, axes = 10 ** random.uniform(-1, 3), random.random(4) < 0.5
    ways = [
        readings + size * random.normal(size=4),
        readings + size * random.normal(size=readings.shape),
        readings * size,
        -readings,
        0 * readings,
        0 * readings + readings[0],
    ]
    readings[:, axes] = ways[random.integers(len(ways))][:, axes]


def any_flight(seed):
    """With guesses of any size, right or wrong, at any spacing, and with up to three faults of odometry."""
    random = np.random.default_rng(seed)
    flight = rough(seed, agents=random.integers(2, 6), seconds=5, box=10 ** random.uniform(-1, 2.3))
    for index, truth in enumerate(flight.truth[0]):
        stds = 10 ** (random.uniform(-3, 3) + random.uniform(-0.5, 0.5, 4)).clip(-3, 3)
        miss = stds if random.random() < 0.5 else 10 ** random.uniform(-1, 3)
        flight.guesses[index] = Guess(index + 1, *truth + miss * random.normal(size=4), *stds)
    for _ in range(random.integers(4)):
        spoil_odometry(flight, random)
    return flight


def assert_sound(flight, name):
    """An estimate is out of reach beyond three times the longest range and 30 m more. The first ranges need 0.5 s."""
    estimator = make_estimator(name, 0, flight.platform)
    for guess in flight.guesses:
        estimator.add(guess.neighbor, guess)
    reach = 3 * flight.ranges.max() + 32
    for k, observation in enumerate(flight.observations(every=2)):
        estimate = estimator.step(observation)
        assert np.isfinite(estimate.table).all() and np.isfinite(estimate.fit).all()
        if k % 10 == 0:
            for pose, covariance in estimate.beliefs().values():
                assert np.linalg.eigvalsh(covariance)[0] > -1e-15 * covariance.max()
                assert np.linalg.norm(pose[1:]) < reach or k * DT < 0.5


@pytest.mark.parametrize("name", FILTERS)
def test_no_guess_spacing_or_fault_of_odometry_makes_a_filter_run_away(name):
    for seed in range(24 if name == "fcrl-aligned" else 6):
        assert_sound(any_flight(seed), name)


@pytest.mark.parametrize("seed", range(3))
def test_a_guess_of_somewhere_within_five_metres_is_as_good_as_none(seed):
    flight = rough(seed, seconds=15)
    flight.guesses = [Guess(guess.neighbor, *SOMEWHERE) for guess in flight.guesses]
    assert flight.fly().error(10) < 1.1 * flight.fly(guessed=False).error(10)


@pytest.mark.parametrize("seed", range(3))
def test_the_state_itself_stays_small_from_a_vague_guess(seed, monkeypatch):
    monkeypatch.setattr(AlignedFilter, "_can_follow", lambda *_: True)
    monkeypatch.setattr(AlignedFilter, "_start_over", lambda *_: pytest.fail("it ran away"))
    flight = rough(seed, seconds=3)
    flight.guesses = [Guess(guess.neighbor, *SOMEWHERE) for guess in flight.guesses]
    assert np.nanmax(abs(flight.fly().errors)) < 40


@pytest.mark.parametrize("poison", [np.nan, 1e30, -1.0])
def test_a_filter_whose_covariance_is_ruined_gives_no_estimate_and_starts_over(poison):
    flight = Waves(seconds=12)
    estimator = make_estimator("fcrl-aligned", 0, flight.platform)
    for guess in flight.guesses:
        estimator.add(guess.neighbor, guess)
    counts = []
    for k, observation in enumerate(flight.observations()):
        if k == 200:
            estimator._filter.state.P[13, 13] = poison
        table = estimator.step(observation).table
        counts.append(len(table))
    assert counts[199:201] == [3, 0]
    assert table[:, 2:5] == pytest.approx(flight.truth[-1, :, 1:], abs=0.3)


def test_a_papers_filter_finds_a_neighbor_anew_that_it_had_put_out_of_reach():
    flight = Waves(seconds=15)
    flight.guesses[0] = Guess(1, 0, 900, 0, 0, 0.001, 0.001, 0.001, 0.001)
    outcome = flight.fly(name="fcrl-mlvc")
    assert not outcome.placed()[50, 0]
    assert outcome.placed()[-1].all() and outcome.error(13) < 0.5

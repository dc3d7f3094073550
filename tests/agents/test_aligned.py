import runpy
from functools import cache

import numpy as np
import pytest

from agents import Guess, Observation, Odometer, Range, make_estimator
from agents.estimation.aligned import mixture
from agents.estimation.aligned.histories import extend, locate, new_history
from protocols.rows import odometry_row
from scenarios.loader import load_scenario
from scenarios.noise import Noise
from swarm.paper.tapes import record_tape, start
from swarm.world.noise import range_errors
from tests.programs import EXAMPLES

DT = 0.01


def odometry(agent, ticks):
    odometer, t = Odometer(agent), np.arange(ticks) * DT
    inputs = np.column_stack(
        [0.3 * np.cos(agent * t), 2 * np.cos(2 * t + agent), np.sin(1.3 * agent * t), np.cos(t / agent)]
    )
    return [odometer.read(*step) for step in zip(t, inputs, strict=True)]


def test_a_history_gives_the_path_between_sparse_packages_and_learns_to_look_ahead():
    path, history = odometry(1, 2000), new_history()[0]
    for row in path[:1901:20]:
        extend(history, odometry_row(row), DT)
    for row in path[1700:1900:7]:
        yaw, position, _ = locate(history, row.t)
        assert (yaw, *position) == pytest.approx(row[2:6], abs=3e-3)
    coasting = np.array(path[1900][3:6]) + 30 * (np.array(path[1901][3:6]) - path[1900][3:6])
    _, position, variance = locate(history, path[1930].t)
    miss = np.linalg.norm(np.array(position) - path[1930][3:6])
    assert miss < 0.3 * np.linalg.norm(coasting - path[1930][3:6])
    assert miss < 3 * np.sqrt(3 * variance)


def test_the_mixture_update_has_the_exact_posteriors_moments():
    x, variance, innovation = np.linspace(-5, 5, 200_001), 0.04, 0.5
    parts = zip(mixture.WEIGHTS, mixture.MEANS, mixture.VARIANCES, strict=False)
    density = sum(w / v**0.5 * np.exp(-((innovation - x - m) ** 2) / (2 * v)) for w, m, v in parts)
    posterior = np.exp(-(x**2) / (2 * variance)) * (density + mixture.WEIGHTS[-1] * mixture.FLAT)
    mean = np.average(x, weights=posterior)
    slope, curvature, _ = mixture.weigh(mixture.new_mixture()[0], innovation, variance)
    assert (slope * variance, variance - curvature * variance**2) == pytest.approx(
        (mean, np.average((x - mean) ** 2, weights=posterior))
    )


@pytest.mark.parametrize(
    "noise", [Noise(), Noise(model="gaussian", sigma=0.04), Noise(model="gaussian", sigma=0.4)]
)
def test_the_mixture_learns_noise_that_it_was_not_told(noise):
    learner, errors = mixture.new_mixture()[0], range_errors(noise)(np.random.default_rng(0), 8000)
    for error in errors:
        mixture.weigh(learner, error, 0.0)
        mixture.learn(learner, 1.0)
    assert learner["total_variance"] ** 0.5 == pytest.approx(errors.std(), rel=0.15, abs=0.015)


def follow(package_ticks=range(300), range_delay=0):
    """Agent 2's last pose, with exact ranges every tenth tick for two seconds."""
    own, theirs, start_at = odometry(1, 300), odometry(2, 300), np.array([4.0, 1, 1])
    estimator = make_estimator("fcrl-aligned", 1)
    estimator.add(2, Guess(2, 0, *(start_at + 0.1), 0.05, 0.2, 0.2, 0.2))
    ranges = {
        k + range_delay: [Range(k * DT, 1, 2, np.linalg.norm(start_at + theirs[k][3:6] - own[k][3:6]))]
        for k in range(0, 200, 10)
    }
    for k in range(300):
        estimate = estimator.step(
            Observation.of([own[k], *[theirs[k]] * (k in package_ticks)], ranges.get(k, []))
        )
    return estimate.beliefs()[2].pose


def test_a_late_range_gives_the_same_estimate():
    assert follow(range_delay=60) == pytest.approx(follow(), abs=0.02)


def test_any_later_package_makes_up_for_the_lost_ones():
    assert follow([*range(200), 299]) == pytest.approx(follow(), abs=2e-3)


@cache
def tape():
    return record_tape(load_scenario("paper-tdma", {"duration": 8, "start.level": 0}))


def last_poses(estimator, guesses):
    start(estimator, tape()._replace(guesses=guesses))
    return [estimator.step(observation) for observation in tape().observations[1:]][-1].table[:, 2:5]


@pytest.mark.parametrize("wrong", [[2], [2, 3, 4, 5]])
def test_a_confident_guess_that_is_far_off_is_mended(wrong):
    guesses = [
        guess._replace(x=-guess.x, z=guess.z + 6, yaw=guess.yaw + 2) if guess.neighbor in wrong else guess
        for guess in tape().guesses
    ]
    mended, right = (last_poses(make_estimator("fcrl-aligned", 1), own) for own in (guesses, tape().guesses))
    assert np.linalg.norm(mended - right, axis=1).max() < 0.15


@pytest.mark.parametrize("name", ["fcrl-aligned", "fcrl-mlvc"])
def test_dropping_and_adding_a_neighbor_leaves_the_others_estimates_as_they_were(name):
    steady, changed = (start(make_estimator(name, 1), tape()) for _ in range(2))
    for observation in tape().observations[1:105]:
        steady.step(observation), changed.step(observation)
    changed.drop(3)
    changed.add(9, Guess(9, *[1.0] * 8))
    changed.add(10)
    quiet = Observation(tape().observations[105].odometry_rows, np.empty((0, 12)))
    after, before = changed.step(quiet).table[:3], steady.step(quiet).table[[0, 2, 3]]
    np.testing.assert_allclose(after[:, :5], before[:, :5], atol=1e-12)
    np.testing.assert_allclose(after[:, 5:], before[:, 5:], atol=1e-4)


def test_a_stream_of_newcomers_does_not_hold_up_the_search():
    estimator = make_estimator("fcrl-aligned", 1)
    for neighbor in (2, 3, 4, 5):
        estimator.add(neighbor)
    for k, observation in enumerate(tape().observations[:500]):
        if k % 30 == 0:
            estimator.add(9)
        estimate = estimator.step(observation)
    assert set(estimate.beliefs()) == {2, 3, 4, 5}


@pytest.mark.parametrize("scheme", ["fcrl", "hcrl"])
def test_the_covariance_stays_symmetric_and_positive(scheme):
    estimator = start(make_estimator(f"{scheme}-aligned", 1), tape())
    for observation in tape().observations[1:]:
        estimator.step(observation)
    P = estimator._filter.state.P
    P = P[np.ix_(P.diagonal() > 0, P.diagonal() > 0)]
    np.testing.assert_allclose(P, P.T, atol=1e-12)
    assert np.linalg.eigvalsh(P).min() > 0


def test_under_ncrl_a_neighbor_owes_nothing_to_the_others():
    together, alone = (
        last_poses(make_estimator("ncrl-aligned", 1), guesses)
        for guesses in (tape().guesses, tape().guesses[:1])
    )
    np.testing.assert_array_equal(together[:1], alone)


def test_the_example_finds_its_neighbor_with_no_simulator(capsys):
    runpy.run_path(EXAMPLES / "own_loop.py")
    first, *_, last = capsys.readouterr().out.splitlines()
    assert "no estimate" in first
    assert float(last.split()[-3]) < 0.2

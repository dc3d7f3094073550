from itertools import combinations

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter
from hypothesis import given
from hypothesis import strategies as st

from agents.estimation.factory import make_estimator
from agents.estimation.interface import Observation
from agents.estimation.models import linearise_range, predict
from agents.estimation.paper import PaperFilter
from agents.estimation.standalone import Standalone
from agents.settings import PAPER_FILTERS, EstimatorSettings, Platform
from protocols.messages import Guess
from protocols.package import Odometry, Range
from tests import oracle

DT, STD = 0.01, (0.2, 0.5, 0.5, 0.7)


class Trial:
    """A compiled filter on random inputs and noisy ranges, a fifth of them lost. The host is agent 0."""

    def __init__(self, settings, neighbors=4, seed=0):
        self.random = np.random.default_rng(seed)
        self.truth = self.random.uniform(-3, 3, 4 * neighbors)
        self.settings = EstimatorSettings.model_validate(settings)
        self.paper = PaperFilter(self.settings, 0, Platform())
        self.filter = Standalone(self.paper, 0)
        for j, pose in enumerate(self.truth.reshape(-1, 4) + self.random.normal(0, 0.2, (neighbors, 4))):
            self.filter.add(j + 1, Guess(j + 1, *pose, *STD))
        self.k, self.u = 0, self.random.normal(0, 1, (neighbors + 1, 4))
        self.filter.step(Observation.of([Odometry(0, 0, 0, 0, 0, 0, *self.u[0])]))

    @property
    def state(self):
        return self.paper.state

    def step(self):
        """Returns the step's inputs, pairs and ranges, and the estimate."""
        u, self.u = self.u, self.u + self.random.normal(0, 0.2, self.u.shape)
        self.truth = oracle.motion(self.truth, u, DT)[0]
        pairs = np.array(list(combinations(range(len(u)), 2)))
        y = oracle.distances(self.truth, pairs)[0] + 0.1 * self.random.standard_t(2, len(pairs))
        kept = self.random.random(len(pairs)) < (0.8 if self.k % 7 else 0)
        self.k += 1
        odometry = [
            Odometry(j, (self.k - (j > 0)) * DT, 0, 0, 0, 0, *(u if j else self.u)[j]) for j in range(len(u))
        ]
        ranges = [
            Range(self.k * DT, a, b, distance) for (a, b), distance in zip(pairs[kept], y[kept], strict=True)
        ]
        return u, pairs[kept], y[kept], self.filter.step(Observation.of(odometry, ranges))


VARIANTS = [
    {"scheme": scheme, "filter": kind} for scheme in ("fcrl", "hcrl", "ncrl") for kind in PAPER_FILTERS
] + [
    {"filter": "mlvc", "max_iterations": 1},
    {"filter": "mlvc", "r": "inattentive", "tolerance": 1e-6},
    {"filter": "mvc", "r_direct": 0.05, "r_indirect": 0.2, "bandwidth": 2},
]


@pytest.mark.parametrize("neighbors", [1, 4, 7])
@pytest.mark.parametrize("settings", VARIANTS, ids=lambda settings: "-".join(map(str, settings.values())))
def test_a_compiled_step_agrees_with_numpy(settings, neighbors):
    trial = Trial(settings, neighbors)
    for _ in range(60):
        before = trial.state
        *data, estimate = trial.step()
        x, P, iterations = oracle.step(trial.settings, *before, *data)
        compiled = (*trial.state, estimate.beliefs()[1].covariance)
        for own, expected in zip(compiled, (x, P, P[:4, :4]), strict=True):
            assert abs(own - expected).max() <= 1e-9
        assert estimate.fit[4] == iterations


def test_the_ekf_agrees_with_filterpy():
    trial, reference = Trial("fcrl-ekf"), ExtendedKalmanFilter(16, 10)
    for _ in range(60):
        x, reference.P = trial.state
        u, pairs, y, _ = trial.step()
        following, reference.F, B = oracle.motion(x, u, DT)
        reference.Q = B @ np.diag([0.16, 0.0625, 0.0625, 0.0625] * 5) @ B.T
        reference.predict()
        reference.x = following
        if len(y):
            h, H = oracle.distances(following, pairs)
            reference.update(
                y, lambda _, H=H: H, lambda _, h=h: h, R=np.diag(np.where(pairs[:, 0], 0.09, 0.08))
            )
        np.testing.assert_allclose(trial.state[0], oracle.wrapped(reference.x), rtol=0, atol=1e-9)
        np.testing.assert_allclose(trial.state[1], reference.P, rtol=0, atol=1e-9)


def jacobian(function, x):
    return np.column_stack(
        [(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))]
    )


def test_the_prediction_uses_the_motions_own_jacobians():
    random = np.random.default_rng(1)
    x, u, root = random.uniform(-2, 2, 12), random.normal(0, 2, 16), random.normal(size=(12, 12))

    def step(x, u, P):
        poses = x.reshape(3, 4).copy()
        predict(poses, P, np.column_stack([u.reshape(4, 4), np.ones(4)]), (0.3, 0.2, 0.1), 0.1, True)
        return poses.ravel()

    P = root @ root.T
    A, B = jacobian(lambda x: step(x, u, P.copy()), x), jacobian(lambda u: step(x, u, P.copy()), u)
    expected = A @ P @ A.T + B @ np.diag([3, 2, 2, 1] * 4) @ B.T
    step(x, u, P)
    np.testing.assert_allclose(P, expected, atol=1e-7)


@pytest.mark.parametrize(("a", "b"), [(0, 1), (2, 1), (0, 2)])
def test_the_range_jacobian_holds_with_antenna_offsets(a, b):
    x, Ht = np.random.default_rng(2).uniform(-2, 2, 8), np.zeros((8, 4))

    def h(x, Ht):
        return np.array([linearise_range(x.reshape(2, 4), a, b, (0.2, -0.1, 0.05), (-0.3, 0.1, 0.0), Ht, 0)])

    h(x, Ht)
    np.testing.assert_allclose(Ht[:, 0], jacobian(lambda x: h(x, Ht.copy()), x)[0], atol=1e-8)


@given(st.sampled_from(VARIANTS), st.integers(1, 6), st.integers(0, 10_000))
def test_the_covariance_stays_symmetric_and_positive(settings, neighbors, seed):
    trial = Trial(settings, neighbors, seed)
    for _ in range(30):
        trial.step()
        P = trial.state[1]
        np.testing.assert_allclose(P, P.T, atol=1e-14)
        assert np.linalg.eigvalsh(P).min() > 0


def still(agent, t, vx=0.0, yaw_rate=0.0):
    return Odometry(agent, t, 0, 0, 0, 0, yaw_rate, vx, 0, 0)


def started(settings, pose=(0, 5, 0, 0)):
    estimator = make_estimator(EstimatorSettings.model_validate(settings), 0)
    estimator.add(1, Guess(1, *pose, *STD))
    estimator.step(Observation.of([still(0, 0)]))
    return estimator


@pytest.mark.parametrize(("extrapolation", "speed"), [("hold", 2.0), ("linear", 22.0)])
def test_a_silent_neighbors_input_is_held_or_extended_up_to_the_horizon(extrapolation, speed):
    estimator = started({"filter": "ekf", "extrapolation": extrapolation, "horizon": 0.2})
    packages = {1: [still(1, 0, vx=1)], 2: [still(1, DT, vx=2)]}
    x = [
        estimator.step(Observation.of([still(0, k * DT), *packages.get(k, [])])).table[0, 2]
        for k in range(1, 50)
    ]
    assert (x[-1] - x[-2]) / DT == pytest.approx(speed)


def test_of_two_ranges_for_a_pair_only_the_newer_is_used():
    both, newer = started("fcrl-ekf"), started("fcrl-ekf")
    old, new = Range(0.002, 0, 1, 9.0), Range(0.008, 0, 1, 5.2)
    tables = [
        both.step(Observation.of([still(0, DT)], [old, new])).table,
        newer.step(Observation.of([still(0, DT)], [new])).table,
    ]
    np.testing.assert_array_equal(*tables)
    assert both.step(Observation.of([still(0, 2 * DT)], [old])).fit[0] == 0


@pytest.mark.parametrize("kind", PAPER_FILTERS)
def test_an_estimate_at_the_origin_stays_finite(kind):
    estimator = started(f"fcrl-{kind}", pose=(0, 0, 0, 0))
    for k in range(1, 20):
        assert np.isfinite(
            estimator.step(Observation.of([still(0, k * DT)], [Range(k * DT, 0, 1, 1e3)])).table
        ).all()


def test_yaw_passes_through_pi():
    estimator = started("fcrl-mlvc", pose=(3.1, 5, 0, 0))
    estimate = estimator.step(Observation.of([still(0, DT), still(1, 0, yaw_rate=10)]))
    assert estimate.beliefs()[1].pose[0] == pytest.approx(3.2 - 2 * np.pi)

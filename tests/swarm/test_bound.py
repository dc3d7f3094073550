import numpy as np
import pytest

from scenarios.noise import Noise
from swarm.analysis.bound import Bound
from swarm.analysis.information import effective_variance
from swarm.analysis.recursion import mean_length
from swarm.world.poses import relative
from tests import oracle
from tests.flights import history, summary


def test_a_ranges_information_is_that_of_its_law():
    assert effective_variance(Noise(model="gaussian", sigma=0.3)) == pytest.approx(0.09, rel=1e-3)
    assert effective_variance(Noise(model="student-t", dof=3)) == pytest.approx(0.01 * 6 / 4, rel=1e-3)
    assert [effective_variance(Noise(), delayed) for delayed in (False, True)] == pytest.approx(
        [0.0140, 0.0204], abs=1e-4
    )
    recorded = Noise(model="recorded", errors=np.random.default_rng(0).normal(0.3, 0.2, 5000).tolist())
    assert effective_variance(recorded) == pytest.approx(0.04, rel=0.1)


@pytest.mark.parametrize("variances", [(1, 1, 1), (1, 0.2, 0.05), (4, 0, 0)])
def test_the_bounds_mean_length_is_a_gaussians(variances):
    sample = np.random.default_rng(0).normal(size=(200_000, 3)) * np.sqrt(variances)
    assert mean_length(float(sum(variances)), float(np.square(variances).sum())) == pytest.approx(
        np.linalg.norm(sample, axis=1).mean(), rel=0.025
    )


def test_the_bound_counts_only_the_ranges_that_arrived():
    def bounds(scenario, duration=30, **radio):
        keys = {"hosts": [1], "estimators": ["fcrl-ekf", "hcrl-ekf"], "duration": duration, "radio": radio}
        run = summary(scenario, keys)
        return [entry["steady"]["bound_m"] for entry in run["estimators"].values()]

    ideal, lossy, unrelayed = (
        bounds("paper"),
        bounds("paper-tdma", loss=0.6),
        bounds("paper-tdma", 2, relay=0),
    )
    assert ideal[0] == pytest.approx(0.105, abs=0.004)
    assert ideal[0] < lossy[0] < lossy[1]
    assert unrelayed[0] == unrelayed[1]


def test_the_bound_is_the_covariance_of_the_papers_ekf_along_the_true_path():
    keys = {
        "hosts": [1],
        "estimators": ["fcrl-ekf"],
        "duration": 3,
        "noise": {"model": "gaussian", "delay": 0},
    }
    steps, bounds = history("paper", keys), []
    P = np.diag(np.square([guess[5:] for guess in steps[0].ticks[1].guesses]).ravel())
    for step in steps:
        poses, pairs = step.poses, np.frombuffer(step.replies[1].ranged).reshape(-1, 2).astype(int) - 1
        x = relative(poses[0], poses[1:]).ravel()
        if len(pairs):
            H = oracle.distances(x, pairs)[1]
            P = np.linalg.inv(np.linalg.inv(P) + H.T @ H / 0.01)
        blocks = [P[first : first + 3, first : first + 3] for first in range(1, 16, 4)]
        bounds.append([mean_length(block.trace(), np.square(block).sum()) for block in blocks])
        _, A, B = oracle.motion(x, relative(poses, step.bodies["next_pose"]) / 0.01, 0.01)
        P = A @ P @ A.T + (B * np.tile([0.16, 0.0625, 0.0625, 0.0625], 5)) @ B.T
    bound = summary("paper", keys)["estimators"]["fcrl-ekf"]["steady"]["bound_m"]
    assert bound == pytest.approx(np.mean(bounds[101:]), rel=0.02)


@pytest.mark.parametrize(
    "keys",
    [
        {"radio.latency": 5},
        {"sending.kind": "periodic", "sending.period": 5},
        {"outages": [{"link": [1, 2], "start": 3, "end": 12}], "estimators": ["hcrl-aligned"]},
    ],
    ids=["late", "seldom", "cut off"],
)
def test_the_bound_grows_with_the_odometrys_age_and_stays_below_the_filter(keys):
    base = {"hosts": [1], "estimators": ["fcrl-aligned"], "duration": 12, "dt": 0.02}
    (fresh,), (old,) = (summary("paper-tdma", base | more)["estimators"].values() for more in ({}, keys))
    assert 3 * fresh["steady"]["bound_rmse_m"] < old["steady"]["bound_rmse_m"] < old["steady"]["rmse_m"]


def test_others_ranges_make_up_for_only_part_of_the_odometry_that_does_not_arrive(monkeypatch):
    keys = {
        "hosts": [1],
        "estimators": ["fcrl-ekf"],
        "duration": 8,
        "outages": [{"link": [1, 2], "start": 2, "end": 6}],
    }

    def bound(window=None):
        return summary("paper-tdma", keys, window)["estimators"]["fcrl-ekf"]["steady"]["bound_m"]

    def as_if_fresh(self, batch, beside=Bound.beside):
        batch.tracked["age"] = 0
        return beside(self, batch)

    plain = bound()
    assert bound(window=7) == plain
    monkeypatch.setattr(Bound, "beside", as_if_fresh)
    assert 1.01 * bound() < plain < 2 * bound()

"""The aligned filter on whole flights, with a few seeds. benchmarks/accuracy.py has the full figures."""

import numpy as np
import pytest

from scenarios.noise import Noise
from swarm.analysis.bound import mean_length
from swarm.analysis.information import effective_variance
from tests.flights import steady, summary

BOTH = {"estimators": ["fcrl-aligned", "fcrl-mlvc"]}


@pytest.mark.parametrize(
    ("radio", "limit"),
    [
        ({"protocol": "ideal", "loss": 0}, 0.125),
        ({"loss": 0.2}, 0.15),
        ({"slot": 0.01, "loss": 0.2}, 0.2),
        ({"slot": 0.01, "loss": 0.5}, 0.35),
    ],
)
def test_it_is_accurate_and_honest_on_each_radio(radio, limit):
    ours = steady("paper-tdma", {"estimators": ["fcrl-aligned"], "radio": radio, "start.level": 5}, range(3))[
        "fcrl-aligned"
    ]
    assert ours["position_m"] < limit
    assert 0.7 < ours["nees"] < 1.5
    assert ours["coverage"] >= 0.98


@pytest.mark.parametrize(
    "trouble",
    [
        {"noise.model": "gaussian"},
        {"noise.model": "student-t"},
        {"noise.nlos": [{"link": [1, 3], "start": 6, "end": 12}]},
        {"radio.latency": 0.1, "radio.jitter": 0.05},
        {"flight.count": 5, "flight.style": "waypoints"},
    ],
    ids=["gaussian", "student", "blocked", "latency", "waypoints"],
)
def test_it_is_no_worse_than_mlvc(trouble):
    figures = steady("paper-tdma", BOTH | {"duration": 15} | trouble, range(2))
    assert figures["fcrl-aligned"]["position_m"] < figures["fcrl-mlvc"]["position_m"]


def test_it_recovers_from_a_long_blackout():
    figures = steady("paper-tdma", BOTH | {"duration": 45, "outages": [{"start": 2, "end": 13}]}, [0])
    assert figures["fcrl-aligned"]["position_m"] < 0.2 < 2 < figures["fcrl-mlvc"]["position_m"]


def test_the_solver_starts_every_filter_from_nothing():
    names = ["fcrl-aligned", "hcrl-aligned", "ncrl-aligned", "fcrl-mlvc", "fcrl-ekf"]
    for entry in summary("paper-tdma", {"hosts": [1], "start.kind": "unknown", "estimators": names})[
        "estimators"
    ].values():
        assert 0 < entry["transient"]["coverage"] < 1
        assert entry["steady"]["coverage"] > 0.95
        assert entry["steady"]["position_m"] < 0.35


@pytest.mark.parametrize(
    "second",
    [{}, {"waypoints": [[4, 20, 2]]}, {"radius": 2, "frequency": 0.2}],
    ids=["hovering", "a straight line", "above or below"],
)
def test_an_ambiguous_motion_gives_no_estimate(second):
    plans = [{"id": 1, "position": [0, 0, 0]}, {"id": 2, "position": [4, 0, 2], **second}]
    if "radius" in second:
        plans[0] |= {"radius": 1, "frequency": -0.33}
    keys = {"flight.agents": plans, "start.kind": "unknown", "estimators": ["fcrl-aligned"], "duration": 20}
    assert summary("paper-tdma", keys)["estimators"]["fcrl-aligned"]["steady"]["coverage"] == 0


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
    assert mean_length(np.diag(np.array(variances, float)), 0) == pytest.approx(
        np.linalg.norm(sample, axis=1).mean(), rel=0.025
    )


def test_the_bound_counts_only_the_ranges_that_arrived():
    def bounds(scenario, **radio):
        run = summary(scenario, {"hosts": [1], "estimators": ["fcrl-ekf", "hcrl-ekf"], "radio": radio})
        return [entry["steady"]["bound_m"] for entry in run["estimators"].values()]

    ideal, lossy, unrelayed = bounds("paper"), bounds("paper-tdma", loss=0.6), bounds("paper-tdma", relay=0)
    assert ideal[0] == pytest.approx(0.105, abs=0.004)
    assert ideal[0] < lossy[0] < lossy[1]
    assert unrelayed[0] == unrelayed[1]

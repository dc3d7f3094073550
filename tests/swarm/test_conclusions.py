import numpy as np
import pytest

from swarm.paper.claims import Hearing
from swarm.record.samples import POSITION
from swarm.studies import targets, verdicts
from tests.samples import made_up

FULL, HALF = "fcrl-mlvc", "hcrl-mlvc"
PROTOCOLS = {"radio.protocol": ["binding", "broadcast"]}
LOSSES = {"radio.loss": [0.0, 0.3, 0.6]}


@pytest.fixture
def sweep(tmp_path):
    def make(keys, trials=12):
        return made_up(tmp_path, {"trials": trials, "set": {"estimators": [FULL, HALF]}, "sweep": keys})

    return make


def test_a_protocol_is_picked_only_where_the_paired_test_supports_it(sweep):
    samples = sweep({"flight.count": [3, 13]} | PROTOCOLS)
    samples.grid(FULL)[3] *= 0.85  # far less than flights differ
    verdict = verdicts.sweep_verdicts(samples)[-1]
    assert verdict.startswith("radio.protocol = broadcast against radio.protocol = binding")
    assert "% lower at flight.count = 13 (" in verdict
    assert "not clearly different at flight.count = 3 (" in verdict


def test_few_trials_support_no_conclusion_however_large_the_gap(sweep):
    samples = sweep(PROTOCOLS, trials=5)
    samples.grid(FULL)[0] /= 100
    said = [
        *verdicts.sweep_verdicts(samples),
        *verdicts.estimator_verdicts(samples),
        *targets.target_verdicts(samples, {POSITION: 5}),
    ]
    assert ["too few trials" in sentence.lower() for sentence in said] == [True] * 3


def test_ten_comparisons_of_equals_raise_no_more_false_alarms_than_one():
    families = np.random.default_rng(0).lognormal(size=(200, 10, 2, 9))
    assert np.mean([any(verdicts.gaps([pair])[0].sign for pair in family) for family in families[:50]]) > 0.2
    assert np.mean([any(gap.sign for gap in verdicts.gaps(family)) for family in families]) < 0.07


@pytest.mark.parametrize(
    ("figure", "value", "words"),
    [
        ("steady_coverage", 0.22, ("coverage is too low to compare errors",)),
        ("steady_nees", 40, ("binding against", "% lower", "radio.protocol = binding is overconfident.")),
    ],
)
def test_a_protocols_error_comes_with_its_coverage_and_overconfidence(sweep, figure, value, words):
    samples = sweep(PROTOCOLS)
    samples.grid(FULL)[0] /= 2
    samples.grid(FULL, figure)[0] = value
    (verdict,) = verdicts.sweep_verdicts(samples)
    assert all(part in verdict for part in words)


def test_a_sweep_says_where_indirect_ranges_help_and_harm_and_cannot_be_judged(sweep):
    samples = sweep({"radio.loss": [0.0, 0.2, 0.4, 0.6]})
    samples.grid(FULL)[:] = samples.grid(HALF) * [[0.5], [1], [1.5], [0.5]]
    samples.grid(HALF, "steady_coverage")[3] = 0.4
    samples.grid(FULL, "steady_nees")[2] = 9
    (verdict,) = verdicts.estimator_verdicts(samples)
    assert verdict.startswith(
        "fcrl-mlvc against hcrl-mlvc: the mean error is 50.0% lower at radio.loss = 0.0 ("
    )
    assert "50.0% higher at radio.loss = 0.4 (" in verdict
    assert "not clearly different at radio.loss = 0.2 (" in verdict
    assert verdict.endswith(
        "Coverage is too low to compare errors at radio.loss = 0.6. fcrl-mlvc is overconfident at radio.loss = 0.4."
    )


def test_a_target_is_met_by_the_interval_and_not_by_the_mean(sweep):
    samples = sweep(LOSSES)
    samples.grid(FULL)[2] *= 0.39 / samples.grid(FULL)[2].mean()
    samples.grid(HALF, "steady_coverage")[:] = 0.5
    full, half = targets.target_verdicts(samples, {POSITION: 0.4})
    assert "the worst radio that clearly meets 0.4 m is radio.loss = 0.3" in full
    assert full.endswith("but not clearly, at radio.loss = 0.6.")
    assert half.endswith(
        "no point clearly meets 0.4 m. The mean is within it, but at a coverage below 0.9, at every point."
    )


def test_a_point_with_a_failed_trial_meets_no_target(sweep):
    samples = sweep(LOSSES)
    samples.failures.append({"point": {"radio.loss": 0.6}})
    assert targets.Standings(samples, FULL, {POSITION: 5}).meeting == [0, 1]


def test_a_claim_is_held_or_not_only_on_clear_evidence(tmp_path):
    samples = made_up(tmp_path, "paper", trials=3)
    samples.grid("fcrl-mlvc")[:] /= 2
    samples.grid("fcrl-mlvc", "steady_nees")[:] = 5
    samples.grid("hcrl-mlvc")[:] *= 2
    samples.grid("hcrl-ekf-inattentive")[:] *= [0.5, 1, 1.5]
    timed_once = {"step_seconds": {name: 1e-6 * len(name) for name in samples.estimators}}
    heard = {
        one.claim: one for one in Hearing(samples, timed_once | {"sufficient_bandwidths": [None]}).verdicts
    }
    expected = {
        "With smart R, MLVC beats the EKF under fCRL": "held",
        "With smart R and MLVC, hCRL beats nCRL in position": "not held",
        "With smart R, fCRL has the lowest steady heading error": "undecided",
        "With smart R, hCRL and nCRL are alike in heading": "held",
        "Converged, the three kernels are alike": "not held",
        "With inattentive R, hCRL and nCRL are alike in position": "undecided",
        "An MLVC step takes longer than an EKF step": "undecided",
        "τ = 5 meets Theorem 1's condition": "not held",
    }
    assert {claim: heard[claim].verdict for claim in expected} == expected
    assert "overconfident" in heard["With smart R, MLVC beats the EKF under fCRL"].evidence

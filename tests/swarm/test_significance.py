import numpy as np
import pytest
from scipy import stats

from swarm.analysis.significance import LEVEL, holm, interval, paired_p, trials_needed


def draw(law, shape):
    """Errors with a mean of 1."""
    generator = np.random.default_rng(0)
    if law == "exponential":
        return generator.exponential(1, shape)
    if law == "lost tracks":  # 15% of trials, at eight times the error
        return draw(0.3, shape) * generator.choice([1, 8], shape, p=[0.85, 0.15]) / 2.05
    return np.random.default_rng(1).lognormal(-(law**2) / 2, law, shape)


@pytest.mark.parametrize(
    ("law", "trials", "least"),
    [
        *((law, trials, 0.93) for law in (0.3, 0.6, "exponential") for trials in (2, 5, 20)),
        (1.0, 20, 0.9),
        ("lost tracks", 20, 0.91),
    ],
)
def test_the_interval_covers_the_mean_of_skewed_errors_and_stays_positive(law, trials, least):
    errors = draw(law, (2000, trials))
    mean, low, high = np.array(list(map(interval, errors))).T
    assert mean == pytest.approx(errors.mean(axis=1))
    assert ((low > 0) & (low < mean) & (mean < high)).all()
    assert least < np.mean((low <= 1) & (high >= 1)) < 0.975


def test_one_trial_has_no_interval_and_equal_trials_have_no_width():
    assert interval(np.array([0.2])) == pytest.approx((0.2, np.nan, np.nan), nan_ok=True)
    assert interval(np.full(4, 0.25)) == (0.25, 0.25, 0.25)


@pytest.mark.parametrize("trials", [2, 3, 6, 8])
def test_the_paired_test_keeps_its_level_at_few_trials(trials):
    errors = draw("lost tracks", (1000, 2, trials))
    assert np.mean([paired_p(a, b) < LEVEL for a, b in errors]) < 0.06


@pytest.mark.parametrize("trials", [9, 15])
def test_the_paired_test_is_the_permutation_test(trials):
    a, b = draw(0.6, (2, trials))
    exact = stats.permutation_test(
        (a - 1.4 * b,), np.mean, permutation_type="samples", n_resamples=np.inf, vectorized=True
    )
    assert paired_p(a, 1.4 * b) == pytest.approx(exact.pvalue, abs=0.01)


@pytest.mark.parametrize("comparisons", [1, 5, 10, 64])
def test_the_trials_needed_are_the_fewest_that_can_be_clear(comparisons):
    least = trials_needed(comparisons)
    enough, too_few = (comparisons * paired_p(np.zeros(n), np.ones(n)) for n in (least, least - 1))
    assert enough < LEVEL <= too_few


def test_holms_adjustment_steps_down():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
    assert holm([]) == []

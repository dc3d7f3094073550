"""A user's own estimator that fails as it is imported."""

GAIN = 1 / 0

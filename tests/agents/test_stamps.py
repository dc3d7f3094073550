"""A neighbor whose stamps are on another clock is named, and one whose data is merely late is not."""

import pytest

from agents import Estimate, Guess, Observation, Odometry, Range, make_estimator


def fly(odometry, ranges=lambda t: [t], neighbor=2):
    """The rows that were skipped and those that reached the filter, given the stamps that arrive at each time."""
    got = []

    class Counter:
        __init__ = add = drop = lambda *_: None

        def step(self, observation):
            got.append(len(observation.heard) + len(observation.measured))
            return Estimate.of({})

    estimator = make_estimator(Counter, 1)
    estimator.add(2, Guess(2, *[1.0] * 8))
    for t in (k / 10 for k in range(100)):
        rows = [Odometry(1, t, *[0] * 8), *(Odometry(neighbor, own, *[0] * 8) for own in odometry(t))]
        estimator.step(Observation.of(rows, [Range(own, 1, neighbor, 3) for own in ranges(t)]))
    return estimator.skipped, sum(got)


@pytest.mark.parametrize(
    ("odometry", "ranges", "counts", "words"),
    [
        (-5, 0, (100, 200), "odometry stay 5.0 s behind"),
        (0, -5, (100, 200), "ranges stay 5.0 s behind"),
        (-5, -5, (200, 200), "odometry stay 5.0 s behind"),
        (5, 0, (100, 100), "odometry stay 5.0 s ahead"),
    ],
)
def test_stamps_on_another_clock_are_counted_and_named_once(odometry, ranges, counts, words, caplog):
    assert fly(lambda t: [t + odometry], lambda t: [t + ranges]) == counts
    (warning,) = caplog.messages
    assert f"neighbor 2's {words}" in warning and "put them on the host's clock" in warning


LATE = {
    "latency": lambda t: [t - 0.4],
    "a backlog at once": lambda t: [k / 10 for k in range(61)] if t == 6 else [t] * (t > 6),
    "a backlog that drains": lambda t: [min(t, 2 * (t - 4))] * (t > 4),
    "the last row again in an outage": lambda t: [1 if 1 < t < 8 else t],
    "stragglers": lambda t: [t - 5, t],
}


@pytest.mark.parametrize("odometry", LATE.values(), ids=list(LATE))
def test_data_that_is_merely_late_all_arrives_without_a_word(odometry, caplog):
    assert fly(odometry) == (0, 100 + sum(len(odometry(k / 10)) for k in range(100)))
    assert not caplog.messages


def test_the_clock_of_an_agent_that_is_not_tracked_is_of_no_concern(caplog):
    assert fly(lambda t: [t - 5], neighbor=3)[0] == 0 and not caplog.messages

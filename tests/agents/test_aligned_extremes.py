"""The aligned filter where neighbors are far, and where ranges are few."""

import numpy as np
import pytest

from agents.estimation.aligned import priors
from agents.estimation.aligned.layout import BLOCK, SCALE, X
from agents.estimation.aligned.rotation import carry_rotation
from agents.estimation.aligned.state import State
from agents.settings import Platform
from protocols.messages import Guess
from tests.waves import Waves, rough


def wide(seed, box):
    return Waves(seed, box=box, speed=2, white=(0.25, 0.4), sigma=0.1)


@pytest.mark.parametrize("box", [60, 600])
def test_a_wide_swarm_is_tracked_better_than_by_the_plain_ekf_and_honestly(box):
    ours, plain = (
        [wide(seed, box).fly(name=name) for seed in range(3)] for name in ("fcrl-aligned", "fcrl-ekf")
    )
    assert sum(own.error(7) for own in ours) < 0.8 * sum(own.error(7) for own in plain)
    assert np.median([own.nees(7) for own in ours]) < 2


def test_a_wide_swarm_is_found_from_no_guess():
    outcome = wide(0, 100).fly(guessed=False)
    assert outcome.placed()[700:].all() and outcome.nees(0) < 2


def pair(guess):
    state = State(0, Platform(), indirect=True)
    state.arrange([0, 1])
    state.place(1, guess)
    return state, np.zeros((1, len(state.x))), np.zeros((2, len(state.x)))


def test_a_correction_round_the_host_follows_the_arc():
    state, H, PH = pair(Guess(1, 0, 100, 20, 0, 0.1, 1, 1, 1))
    state.tracks["correction"][1] = 0, 20
    carry_rotation(state.x, state.P, H, PH, state.tracks)
    assert np.linalg.norm(state.x[BLOCK + X :][:2]) == pytest.approx(100, abs=0.01)


def test_one_refit_of_a_prior_moves_the_state_by_no_more_than_its_deviation():
    state, H, PH = pair(Guess(1, 0, 3, 0, 0, 0.1, 1, 1, 1))
    scale = BLOCK + SCALE
    state.x[scale], state.P[scale, scale], state.tracks["sites"]["precision"][1, 0] = (
        0.01,
        0.01**2,
        0.01**-2 - 1,
    )
    priors.refit(state.x, state.P, H, PH, state.tracks, 1, True)
    assert (state.x[scale], state.P[scale, scale]) == pytest.approx((0.02, 2 * 0.01**2))


def test_with_a_range_every_two_seconds_it_beats_the_plain_ekf():
    flights = [rough(seed, agents=3, seconds=40) for seed in range(4)]
    for flight in flights:
        flight.ranges[flight.random.random(flight.ranges.shape) > 1 / 40] = np.nan
    ours, plain = ([flight.fly(name=name) for flight in flights] for name in ("fcrl-aligned", "fcrl-ekf"))
    assert sum(own.error(13) for own in ours) < 0.8 * sum(own.error(13) for own in plain)
    assert max(own.nees(13) for own in ours) < 2

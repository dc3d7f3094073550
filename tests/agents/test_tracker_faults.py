"""What goes wrong on robots: clocks that step, slow networks, gaps, and ids in use twice."""

import numpy as np
import pytest

from agents import Tracker
from agents.tracking import status
from tests.robots import POOR, Network, calls, errors, simulated, steady, usual_calls

ONSET = 12.0


def watched(given, **settings):
    """The errors, each suspect that was ever named, and the last status."""
    flight, named = simulated(0, 20), set()
    tracker = Tracker(1, platform=flight.platform, **settings)

    def asking():
        for call in given:
            yield call
            if call[1] == "beliefs":
                named.update(tracker.status().suspects.items())

    return errors(flight, asking(), tracker), named, tracker.status()


def usual_error(network):
    return steady(errors(simulated(0, 20), usual_calls(network)), ONSET)


@pytest.mark.parametrize("seconds", [-1e4, -0.8, -0.2, 0.3, 3.0, 1.8e9])
def test_a_step_of_the_hosts_clock_is_bridged(seconds):
    given = [
        (t, method, (now + seconds * (t > ONSET), *rest)) for t, method, (now, *rest) in usual_calls(POOR)
    ]
    rows, named, _ = watched(given)
    assert np.sum(rows[:, 0] > ONSET + 1) > 4 * 7 * 19
    assert steady(rows, ONSET + 1) < 1.2 * usual_error(POOR)
    assert not named


def test_clocks_that_step_on_several_robots_are_bridged():
    steps = [(1, ONSET, -0.5), (2, ONSET, 0.7), (3, ONSET + 1, -30), (4, ONSET + 2, 0.2)]
    rows, named, _ = watched(calls(simulated(0, 20), POOR, steps=steps))
    assert np.sum(rows[:, 0] > ONSET) > 4 * 8 * 19
    assert steady(rows, ONSET + 3) < 1.3 * usual_error(POOR)
    assert not named


def test_a_delay_that_all_packages_share_is_found_from_the_ranges():
    flight = simulated(0, 30)
    late, prompt = (errors(flight, calls(flight, Network(delay=(least, least + 0.01)))) for least in (0.2, 0))
    assert steady(late, 20) < 1.5 * steady(prompt, 20)
    assert late[late[:, 0] > 20, 3].mean() < 2


def test_a_whole_turn_in_one_reading_is_no_turn():
    given, last = list(usual_calls(POOR)), 0
    for place, (t, method, arguments) in enumerate(given):
        if method == "odometry" and t > last + 3:
            given[place], last = (t, method, (*arguments[:4], arguments[4] - 2 * np.pi / 0.01)), t
    rows, named, said = watched(given)
    assert steady(rows, ONSET) < 1.05 * usual_error(POOR)
    assert (named, said.left_out[status.WHOLE_TURN]) == (set(), 6)


def test_while_its_odometry_pauses_the_host_is_the_suspect_and_afterwards_it_finds_the_others_again():
    rows, named, said = watched(
        call for call in usual_calls(POOR) if call[1] != "odometry" or not 6 < call[0] < 8.5
    )
    assert named == {(1, "odometry")}
    assert rows[rows[:, 0] > 6, 3].mean() < 3
    assert set(said.values()) == {"estimated"}


def test_an_id_that_two_robots_use_is_the_suspect_and_the_others_do_not_suffer(monkeypatch):
    monkeypatch.setattr("tests.robots.Tracker", lambda agent, **settings: Tracker(min(agent, 4), **settings))
    given = [
        (t, method, (arguments[0], min(arguments[1], 4), arguments[2]) if method == "range" else arguments)
        for t, method, arguments in calls(simulated(0, 20), POOR)
    ]
    monkeypatch.undo()  # The usual calls are cached, and must not be made by these trackers.
    rows, named, said = watched(given)
    assert named == {(4, "id")}
    assert said[4] == "no estimate: its id is in use by two agents"
    assert set(rows[rows[:, 0] > ONSET, 1]) == {2, 3}
    assert steady(rows, ONSET) < 2 * usual_error(POOR)


def test_ranges_in_millimetres_are_called_so():
    given = [
        (t, method, (*arguments[:2], 1000 * arguments[2]) if method == "range" else arguments)
        for t, method, arguments in usual_calls(POOR)
    ]
    *_, said = watched(given)
    assert said.suspects == {1: "ranges"}
    assert set(said.values()) == {"no estimate: the host's ranges' unit looks wrong: give metres"}

"""A formation flies no faster than its data and its vehicles allow."""

import numpy as np
import pytest

from agents import Belief, Estimate, Odometer, Package, Range, Situation, make_controller
from agents.control.pace import Ages, Lead, vehicle_pace
from agents.control.settings import Vehicle
from swarm.text.formation import formation_sentence
from tests.flights import summary

DT = 0.04
AHEAD = (0, 1, 0, 0)


def fly(agent, others, seconds, every=1, untracked=(), anchors=(), plan=(0, 0, 0, 0), drift=0, **control):
    """One agent's path from the origin. It hears the others `every` so many steps. All but anchors `drift` ahead."""
    controller = make_controller(control, agent, {agent, *others} - set(anchors))
    odometers = {one: Odometer(one) for one in (agent, *others)}
    command, path = (0, 0, 0, 0), []
    for step in range(round(seconds / DT)):
        t, packages, ranges, beliefs = step * DT, [], [], {}
        own = odometers[agent].read(t, command)
        for other, start in others.items():
            theirs = odometers[other].read(t, (0, drift * (other not in anchors), 0, 0))
            gap = np.add(start, theirs[3:6]) - own[3:6]
            if step % every == 0:
                packages.append(Package(theirs, []))
                ranges.append(Range(t, agent, other, float(np.linalg.norm(gap))))
            if other not in untracked:
                beliefs[other] = Belief([0, *gap], 1e-6 * np.eye(4))
        command = controller.step(Situation(own, packages, ranges, Estimate.of(beliefs), plan, t))
        path.append(own[3:6])
    return np.array(path)


def speeds(path):
    return np.linalg.norm(np.diff(path, axis=0), axis=1) / DT


def behind(*agents):
    return [{"agent": agent, "position": [-2 * index, 0, 0]} for index, agent in enumerate(agents, 1)]


@pytest.mark.parametrize(("every", "pace"), [(1, 1), (35, 0.25)])
def test_a_follower_and_the_leader_fly_as_fast_as_their_data_allow(every, pace):
    follower = fly(2, {1: (20, 0, 0)}, 6, every, offsets=behind(2))
    leader = fly(1, {2: (-2, 0, 0)}, 6, every, plan=AHEAD, drift=pace, offsets=behind(2))
    assert speeds(follower)[-70:] == pytest.approx(1.3 * pace, rel=0.05)
    assert speeds(leader)[-70:] == pytest.approx(pace, rel=0.2)


def test_a_slowed_leader_keeps_the_path_of_its_plan():
    controller = make_controller({}, 1, [1], Vehicle(max_speed=1))
    anchor, own, flown = Odometer(2).read(0, (0, 0, 0, 0)), Odometer(1), 0.0
    estimate = Estimate.of({2: Belief([0, 0, 9, 0], 1e-9 * np.eye(4))})
    for step in range(75):
        t = step * DT
        heard = [Package(anchor._replace(t=t), [])]
        plan = (0, 0.8 * (step < 25), 0, 0)
        command = controller.step(Situation(own.read(t, (0, 0, 0, 0)), heard, [], estimate, plan, t))
        assert command.vx < 0.45
        flown += command.vx * DT
    assert flown == pytest.approx(0.8, abs=0.15), "but for what is left of its sway"


def test_late_packages_count_as_old_data_and_a_blackout_does_not():
    late, broken = Ages(), Ages()
    for t in np.arange(0, 2, 0.1):
        late.note(t + 1, 2, t)
        broken.note(t + 5 * (t > 1.75), 2, t + 5 * (t > 1.75))
    assert (late.usual(3), broken.usual(7)) == pytest.approx((1.1, 0.1))


def test_on_a_slow_radio_an_agent_slows_as_its_range_to_an_untracked_neighbor_ages():
    path = fly(2, {1: (20, 0, 0), 3: (0, 2.5, 0)}, 2.8, 35, untracked=[3], offsets=behind(2, 3))
    assert speeds(path)[68] < 0.7 * speeds(path)[37]


def test_close_to_an_untracked_neighbor_it_creeps_ever_slower_as_the_range_ages():
    separation = make_controller({"leader": 1}, 2, {1, 2})._separation
    assert [separation._speed_near(1.0, closed) for closed in (0, 0.8, 2.4)] == pytest.approx(
        [0.3, 0.15, 0.075]
    )


def test_a_sluggish_vehicle_is_led_to_its_velocity_within_its_limits():
    vehicle, velocity = Vehicle(lag=1), np.zeros(3)
    lead = Lead(vehicle)
    for _ in range(15):
        command = lead.command(np.array([0.7, 0, 0]), DT)
        assert command[0] <= vehicle.max_speed
        velocity += (1 - np.exp(-DT)) * (command - velocity)
    assert velocity[0] == pytest.approx(0.7, rel=0.1)


def test_a_follower_with_a_sluggish_vehicle_hardly_overshoots_its_place():
    controller = make_controller({"offsets": behind(2)}, 2, [1, 2], Vehicle(lag=1))
    leader, own, velocity, farthest = Odometer(1), Odometer(2), np.zeros(4), 0.0
    for t in np.arange(0, 7, DT):
        odometry = own.read(t, velocity)
        estimate = Estimate.of({1: Belief([0, *np.subtract((4, 0, 0), odometry[3:6])], 1e-9 * np.eye(4))})
        command = controller.step(
            Situation(odometry, [Package(leader.read(t, (0, 0, 0, 0)), [])], [], estimate)
        )
        velocity += (1 - np.exp(-DT)) * (command - velocity)
        farthest = max(farthest, odometry[3])
    assert 1.95 < farthest < 2.1


@pytest.mark.parametrize("limit", [{"lag": 1.25}, {"max_acceleration": 1}, {"max_speed": 1}])
def test_each_limit_of_a_vehicle_lowers_the_pace(limit):
    assert (vehicle_pace(Vehicle()), vehicle_pace(Vehicle(**limit))) == (1, 0.5)


def test_a_leader_sets_out_though_it_tracks_only_some_of_a_wide_ring():
    ring = {agent: (6 * np.cos(agent), 6 * np.sin(agent), 0) for agent in range(2, 8)}
    places = [{"agent": agent, "position": list(place)} for agent, place in ring.items()]
    ring[2] = tuple(0.9 * np.array(ring[2]))
    assert fly(1, ring, 1, untracked=[2], plan=AHEAD, drift=1, offsets=places)[-1] == pytest.approx(
        [1, 0, 0], abs=0.25
    )


def test_a_follower_passes_round_an_anchor_that_it_does_not_track():
    anchor = (4, 0, 0)
    path = fly(
        2,
        {1: (2, 3, 0), 9: anchor},
        12,
        untracked=[9],
        anchors=[9],
        drift=1,
        offsets=[{"agent": 2, "position": [-2, -3, 0]}],
    )
    assert np.linalg.norm(path - anchor, axis=1).min() > 0.8
    assert path[-1, 0] > 7


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"radio.slot": 0.7, "radio.loss": 0}, "because the leader's data about a neighbor were"),
        ({"vehicle.lag": 1}, "56% of its full pace, because the vehicles allow no more"),
        ({}, ""),
    ],
)
def test_a_run_says_why_it_flew_slowly(keys, words):
    brief = {"flight.count": 2, "duration": 2.5, "start.kind": "guess", "estimators": ["fcrl-ekf"]}
    sentence = formation_sentence(summary("formation", brief | keys)["formation"])
    assert words in sentence and ("pace" in sentence) == bool(words)


def test_a_leader_alone_among_anchors_is_not_said_to_have_failed():
    agents = [{"id": 1, "position": [0, 0, 0]}, {"id": 2, "position": [3, 0, 0], "fixed": True}]
    keys = {
        "flight": {"agents": agents},
        "control": {"kind": "formation"},
        "duration": 0.1,
        "estimators": ["fcrl-ekf"],
    }
    assert formation_sentence(summary(keys)["formation"]).startswith(
        "The leader had no followers, and the closest"
    )

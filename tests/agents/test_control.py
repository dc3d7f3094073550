"""The formation's controller alone, in a loop of the test's own."""

from itertools import combinations
from math import dist

import numpy as np
import pytest

from agents import Belief, Estimate, Odometer, Package, Range, Situation, make_controller
from agents.control.assignment import nearest_places
from agents.control.shapes import SHAPES
from tests.flights import crossings


class Loop:
    """Agents that fly their commands at once, all facing one way, and that know each other as `std` says."""

    def __init__(self, starts, std=0.01, **control):
        self.t, self.std, self.closest = 0.0, std, np.inf
        self.starts = {agent: np.array(start, float) for agent, start in enumerate(starts, 1)}
        self.controllers = {agent: make_controller(control, agent, self.starts) for agent in self.starts}
        self.odometers = {agent: Odometer(agent) for agent in self.starts}
        self.commands = dict.fromkeys(self.starts, (0, 0, 0, 0))

    def fly(self, seconds, plan=(0, 0, 0, 0), hears=lambda a, b: True, suspects=()):
        """Returns the paths, as (ticks, agents, 3)."""
        paths = []
        for _ in range(round(seconds / 0.04)):
            self.t += 0.04
            odometry = {
                agent: own.read(self.t, self.commands[agent]) for agent, own in self.odometers.items()
            }
            places = {agent: self.starts[agent] + own[3:6] for agent, own in odometry.items()}
            ranges = [
                Range(self.t, a, b, dist(places[a], places[b]))
                for a, b in combinations(places, 2)
                if hears(a, b)
            ]
            told = {agent: controller.announcement for agent, controller in self.controllers.items()}
            for agent, controller in self.controllers.items():
                own = [measured for measured in ranges if agent in measured[1:3]]
                heard = [measured.a + measured.b - agent for measured in own]
                packages = [
                    Package(odometry[other], [r for r in ranges if other in r[1:3]], announcement=told[other])
                    for other in heard
                ]
                covariance = np.diag([0, 1, 1, 1]) * (self.std or 0) ** 2
                beliefs = {
                    other: Belief([0, *places[other] - places[agent]], covariance)
                    for other in heard
                    if self.std
                }
                situation = Situation(
                    odometry[agent], packages, own, Estimate.of(beliefs), plan, self.t, dict(suspects)
                )
                self.commands[agent] = controller.step(situation)
            self.closest = min(self.closest, *(dist(a, b) for a, b in combinations(places.values(), 2)))
            paths.append(list(places.values()))
        return np.array(paths)


def offsets(*positions):
    return [{"agent": agent, "position": list(position)} for agent, position in enumerate(positions, 2)]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_has_a_place_for_any_count_and_its_nearest_two_are_one_spacing_apart(shape):
    for followers in range(1, 40):
        places = [(0, 0), *SHAPES[shape](followers)]
        assert len(places) == followers + 1
        assert min(dist(a, b) for a, b in combinations(places, 2)) == pytest.approx(1)


def test_no_two_straight_paths_to_the_nearest_places_cross():
    random, by_id = np.random.default_rng(0), 0
    for shape in SHAPES.values():
        for count in range(2, 20):
            starts, places = random.uniform(-4, 4, (count, 2)), np.array(shape(count))
            assert crossings(np.array([starts, nearest_places(starts, places)])) == 0
            by_id += crossings(np.array([starts, places]))
    assert by_id > 500


SCATTERED = [(0, 0, 0), (-3, -4, 1), (4, -3, 0), (3, 5, -1), (-4, 2, 0)]


@pytest.mark.parametrize("shape", SHAPES)
def test_followers_take_a_shape_and_change_it_without_crossing_each_others_paths(shape):
    loop = Loop(SCATTERED, shape=shape, excitation=0, changes=[{"at": 7, "shape": "ring", "spacing": 4}])
    for places in (2 * np.array(SHAPES[shape](4)), 4 * np.array(SHAPES["ring"](4))):
        paths = loop.fly(6.96)[::10]
        paths = paths[:, 1:, :2] - paths[:, :1, :2]
        assert crossings(paths) == 0
        assert nearest_places(paths[-1], places) == pytest.approx(paths[-1], abs=0.15)
    assert loop.closest > 1


def test_two_followers_that_never_hear_each_other_keep_the_places_of_their_ids_and_the_third_makes_way():
    loop = Loop([(0, 0, 0), (2, 4, 0), (-2, 4, 0), (0, -2, 0)], shape="line")
    end = loop.fly(14, hears=lambda a, b: (a, b) != (2, 3))[-1]
    assert end[1:] - end[0] == pytest.approx(np.array([[0, 2, 0], [0, -2, 0], [0, 4, 0]]), abs=0.15)


def test_two_followers_that_must_swap_sides_pass_round_the_leader_and_each_other():
    loop = Loop([(0, 0, 0), (0, -2, 0), (0, 2, 0)], offsets=offsets((0, 2, 0), (0, -2, 0)))
    end = loop.fly(12)[-1]
    assert end[1:] - end[0] == pytest.approx(np.array([[0, 2, 0], [0, -2, 0]]), abs=0.1)
    assert loop.closest > 0.8


def test_they_pass_wider_when_they_are_less_sure():
    def closest(std):
        loop = Loop(
            [(9, 0, 0), (0, -2, 0), (0, 2, 0)], std, offsets=offsets((-9, 2, 0), (-9, -2, 0)), excitation=0
        )
        loop.fly(6)
        return loop.closest

    assert closest(0.2) > closest(0.001) + 0.2


def test_an_agent_adds_as_much_motion_as_its_covariance_asks_for():
    def sway(std, **control):
        return (
            Loop([(0, 0, 0), (0, 2, 0)], std, shape="line", **control)
            .fly(12, (0, 1, 0, 0))[-100:, 1, 2]
            .std()
        )

    assert sway(0.3, excitation=0) < 0.003
    assert 0.003 < sway(0.02) < sway(0.1) / 3 < 0.03


def test_with_no_estimate_everyone_moves_and_keeps_apart_by_the_range():
    loop = Loop([(0, 0, 0), (1.1, 0, 0), (0, 1.1, 0), (3, 3, 0)], std=None)
    assert loop.fly(14).std(axis=0).min() > 0.05
    assert loop.closest > 0.75


def test_a_follower_draws_nearer_to_a_far_leader_that_it_cannot_place():
    leader, follower = Loop([(0, 0, 0), (9, 5, 0)], std=None).fly(14)[-1]
    assert dist(leader, follower) < 6


def test_the_leader_waits_for_its_followers_and_then_flies_the_whole_plan():
    loop = Loop([(0, 0, 0), (0, 8, 0)], shape="line")
    assert abs(loop.fly(2, (0, 1, 0, 0))[-1, 0, 0]) < 0.4
    assert loop.fly(12)[-1, 0] == pytest.approx([2, 0, 0], abs=0.3)


def test_one_that_hears_nobody_holds_is_avoided_and_rejoins():
    loop, cruise = (
        Loop([(0, 0, 0), (2, 0, 0), (-2, 0, 0)], offsets=offsets((2, 0, 0), (-2, 0, 0))),
        (0, 1, 0, 0),
    )
    loop.fly(4, cruise)
    alone = loop.fly(8, cruise, hears=lambda a, b: 2 not in (a, b))
    assert np.ptp(alone[20:, 1], axis=0).max() == 0
    assert alone[-1, 2, 0] > alone[-1, 1, 0], "the other two have passed it"
    end = loop.fly(14, cruise)[-1]
    assert end[1] - end[0] == pytest.approx([2, 0, 0], abs=0.15)
    assert loop.closest > 0.8


def test_a_chain_of_followers_steers_by_those_that_each_can_hear():
    places = [(-2, 0, 0), (-4, 0, 0), (-6, 0, 0)]
    loop = Loop([(0, 0, 0), (-2, 1, 0), (-4, -1, 0), (-7, 0, 1)], offsets=offsets(*places))
    end = loop.fly(20, (0, 0, 1, 0), hears=lambda a, b: b - a == 1)[-1]
    assert end[0, 1] > 15
    assert end[1:] - end[0] == pytest.approx(np.array(places), abs=0.15)


def test_nobody_steers_by_a_suspect_and_a_leader_that_is_one_stays_put():
    loop = Loop([(0, 0, 0), (2, 0, 0), (-2, 0, 0)])
    before = loop.fly(8)[-1]
    loop.starts[1] += 0, 0, 2
    after = loop.fly(20, plan=(0, 1, 0, 0), suspects={1: "odometry"})[-250:].mean(axis=0)
    assert np.abs(after[1:, 2] - before[1:, 2]).max() < 0.8
    assert dist(after[0, :2], before[0, :2]) < 1


def test_a_suspect_is_given_a_wider_berth():
    def closest(suspects):
        """Follower 2 stops dead, and the leader's plan leads through it."""
        loop = Loop([(0, 0, 0), (2, 0, 0), (-2, 0, 0)])
        leader, stopped, _ = loop.fly(8)[-1]
        loop.controllers[2].step = lambda situation: (0, 0, 0, 0)
        paths = loop.fly(30, plan=(0, *(stopped - leader) / 4), suspects=suspects)
        return np.linalg.norm(paths[:, 0] - stopped, axis=1).min()

    assert closest({2: "odometry"}) > closest({}) + 0.3

"""In a wide formation, a follower keeps in line with the followers beside it."""

import numpy as np

from agents import Belief, Estimate, Odometer, Package, Situation, make_controller

DT = 0.04
BESIDE, OPPOSITE = [(6, 2, 0), (6, -2, 0)], [(-6, 2, 0), (-6, -2, 0)]


def swerve(places, shift=(0, 0, 0), yaw=0.0, variance=1e-9):
    """How far a follower strays from its place, 6 m ahead of a leader whose heading it believes to be `yaw`.

    The other followers stand at their `places`, plus `shift`.
    """
    others = dict(enumerate(places, 3))
    offsets = [
        {"agent": agent, "position": list(place)} for agent, place in ({2: (6, 0, 0)} | others).items()
    ]
    odometers = {agent: Odometer(agent) for agent in (1, 2, *others)}
    controller, velocity, farthest = make_controller({"offsets": offsets}, 2, list(odometers)), (0, 0, 0), 0.0
    for t in np.arange(0, 1.5, DT):
        own = odometers[2].read(t, (0, *velocity))
        here = np.add((6, 0, 0), own[3:6])
        beliefs = {1: Belief([yaw, *-here], np.diag([variance, 1e-9, 1e-9, 1e-9]))}
        for agent, place in others.items():
            beliefs[agent] = Belief([0, *(place - here + shift)], 1e-9 * np.eye(4))
        packages = [Package(odometers[agent].read(t, (0, 0, 0, 0)), []) for agent in beliefs]
        velocity = controller.step(Situation(own, packages, [], Estimate.of(beliefs)))[1:]
        farthest = max(farthest, np.linalg.norm(own[3:6]))
    return farthest


def test_mates_halve_what_a_wrong_heading_of_the_leader_moves_a_follower():
    assert 0.1 < swerve(BESIDE, yaw=0.08) < swerve(OPPOSITE, yaw=0.08) / 2


def test_a_follower_falls_in_with_two_mates_but_not_with_one_or_with_those_on_their_way():
    assert swerve(BESIDE, shift=(0, 0.4, 0)) > 0.15
    assert swerve(BESIDE[:1], shift=(0, 0.4, 0)) < 0.01
    assert swerve(BESIDE, shift=(0, 0.8, 0)) < 0.01


def test_a_follower_with_mates_does_not_sway_for_doubt_about_the_leaders_heading():
    assert swerve(BESIDE, variance=0.003) < 0.01 < 0.05 < swerve(OPPOSITE, variance=0.003)

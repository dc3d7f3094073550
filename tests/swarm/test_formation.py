"""The closed loop: vehicles, the formation on its own estimates, and users' controllers."""

import numpy as np
import pytest

import swarm
from protocols.wire import Reply
from scenarios.loader import load_scenario
from swarm.analysis.formation import FORMATION_COLUMNS, FormationScores, formation_figures
from swarm.export.formats import export_log
from swarm.setup.worlds import build_world
from tests.flights import begin_tick, end_tick, formation, history, summary
from tests.programs import EXAMPLES, ending, free_endpoint

ERROR, WORST, SHAPE, CLOSEST = map(
    FORMATION_COLUMNS.index, ("error_m", "worst_m", "shape_error_m", "closest_m")
)
CALM = {"noise.velocity": 0, "noise.yaw_rate": 0}
GUESSED = {"start.kind": "guess", "start.level": 0.5, "flight.count": 3}


def flown(commands, changes):
    """The true poses of a pair, of which agent 2 gives these commands, one for each tick."""
    world = build_world(load_scenario("formation", CALM | {"flight.count": 2} | changes))
    for command in commands:
        ticks = begin_tick(world)
        replies = {
            agent: Reply(
                tick.k, [b""] * len(tick.slots), [b""], [[0] * 5], command=command if agent == 2 else None
            )
            for agent, tick in ticks.items()
        }
        end_tick(world, replies)
    return world.history.bodies.copy()["pose"].reshape(len(commands), 2, 4)


def speeds(poses):
    return np.linalg.norm(np.diff(poses[:, 1:], axis=0), axis=1) / 0.01


def test_a_vehicle_takes_up_a_command_from_the_next_tick_with_its_lag():
    speed = speeds(flown([(0, 0.3, 0.4, 0)] * 200, {"vehicle.lag": 0.3})[:, 1])
    assert speed[0] == 0
    assert speed[[30, -1]] == pytest.approx([0.5 * (1 - 1 / np.e), 0.5], abs=1e-3)


def test_a_vehicle_keeps_its_limits_whatever_it_is_told():
    limits = {"max_speed": 1.5, "max_acceleration": 2, "max_yaw_rate": 0.5}
    poses = flown([(9, 1e300, -1e300, 40)] * 150 + [(-9, -50, 0, 0)] * 150, {"vehicle": limits})[:, 1]
    assert speeds(poses).max() == pytest.approx(1.5, rel=0.02)
    assert np.linalg.norm(np.diff(poses[:, 1:], 2, axis=0), axis=1).max() / 0.01**2 == pytest.approx(2)
    assert abs(np.diff(poses[:, 0])).max() / 0.01 == pytest.approx(0.5, rel=0.01)


def test_an_agent_that_gives_no_command_flies_its_plan():
    assert speeds(flown([None] * 200, {})[:, 0])[-1] == pytest.approx(1, abs=0.01)


def test_the_figures_are_in_the_leaders_frame_and_the_shape_forgives_a_turn():
    orders = load_scenario("formation", {"flight.count": 3, "control.shape": "line"}).orders
    poses = np.array([[np.pi / 2, 5, 5, 1], [0, 3, 5, 1], [0, 7, 5, 1]]) + np.zeros((300, 1, 1))
    poses[:100, 0, 0] = np.pi / 6
    present = np.ones((300, 3), bool)
    poses[250:, 2, 1], present[250:, 2] = 5, False
    batch = type("Batch", (), {"k": np.arange(300), "poses": poses, "present": present})
    scores = FormationScores(orders, [1, 2, 3], 0.01)
    scores.add(batch, batch.k >= 50)
    assert scores.latest[0] == pytest.approx([2, 2, 0, 2], abs=1e-9)
    assert scores.summary() == pytest.approx(
        {"error_m": 2 / 5, "shape_error_m": 0, "closest_m": 2, "formed_s": 1}
    )


def test_any_follower_may_fill_a_place_of_a_shape_but_an_offset_is_its_own():
    def error(control, *followers):
        orders = load_scenario("formation", {"flight.count": 3, "control": control}).orders
        poses = np.array([[[0, 0, y, 0] for y in (0.0, *followers)]])
        batch = type("Batch", (), {"k": np.zeros(1), "poses": poses, "present": np.ones((1, 3), bool)})
        return formation_figures(batch, orders, [1, 2, 3], 0.01, True)[0, ERROR]

    own = [{"agent": 2, "position": [0, 2, 0]}, {"agent": 3, "position": [0, -2, 0]}]
    assert (error({"shape": "line"}, -2, 2), error({"offsets": own}, -2, 2)) == (0, 4)
    assert error({"shape": "line"}, 2, 2) == 2, "two cannot share one"


@pytest.mark.parametrize(
    ("scenario", "keys"),
    [
        ("formation-real", {}),
        ("formation", {"flight.count": 4, "outages": [{"link": [1, 3], "start": 0, "end": 99}]}),
    ],
    ids=["with real sensors", "though a follower never hears the leader"],
)
def test_a_swarm_finds_itself_forms_and_cruises(scenario, keys):
    flown = [formation(scenario, {"duration": 24, "seed": seed} | keys) for seed in (300, 301)]
    assert all(result["formed_s"] < 20 and result["closest_m"] > 0.5 for result, _ in flown)
    assert all(ticks[-500:, ERROR].mean() < 0.35 for _, ticks in flown)
    assert np.mean([ticks[-300:, WORST] for _, ticks in flown]) < 0.5


def test_it_changes_shape_and_gets_through_a_blackout_and_the_loss_of_a_follower():
    keys = {
        "duration": 36,
        "flight.count": 4,
        "control.changes": [{"at": 7, "shape": "wedge", "spacing": 1.8}],
    }
    keys |= {"outages": [{"start": 13, "end": 18}], "presence": [{"agent": 3, "leave": 22}]}
    result, ticks = formation("formation", GUESSED | keys)
    assert ticks[701, ERROR] > 1
    assert max(ticks[1200:1300, ERROR].mean(), ticks[-200:, ERROR].mean()) < 0.4
    assert result["closest_m"] > 0.7


def test_a_follower_tracks_the_leader_however_many_are_nearer():
    plans = [{"id": agent, "position": [x, 0, 2]} for agent, x in enumerate([-9, 0, 2, 4], 1)]
    keys = {"duration": 3, "flight.agents": plans, "neighbors.capacity": 2, "start.kind": "guess"}
    assert all(
        1 in reply.tracked for host, reply in history("formation", keys)[-1].replies.items() if host != 1
    )


def test_both_engines_give_one_digest_and_the_log_of_the_flight_replays(tmp_path):
    keys = GUESSED | {"duration": 1.5, "radio": {"protocol": "ideal", "loss": 0}}
    run = swarm.run("formation", set=keys, out=tmp_path / "run")
    assert run.digest == summary("formation", keys)["digest"]
    assert summary(run.path)["digest"] == run.digest, "its scenario.toml repeats it"
    replay = summary({"log": str(export_log(run, tmp_path / "log"))}, {"estimators": ["fcrl-aligned"]})
    assert replay["digest"] == run.digest


def test_the_example_controller_holds_a_formation_as_a_plug_in(plugin, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    keys = GUESSED | {"duration": 8, "control": {"kind": "tether", "options": {"gain": 1.5}}}
    assert formation("formation", keys)[1][-200:, ERROR].mean() < 0.6


@pytest.mark.parametrize(
    ("command", "engine", "words"),
    [
        ("0 nan 0 0", "processes", "not finite"),
        ("0 inf 0 0", "inline", "not finite"),
        ("1 2", "inline", "four numbers"),
    ],
)
def test_a_bad_command_is_that_agents_failure(plugin, tmp_path, command, engine, words):
    keys = {
        "flight.count": 2,
        "duration": 1,
        "control": {"kind": "constant", "options": {"command": command}},
    }
    with pytest.raises(swarm.RunError, match=f"agent 2 failed with .*controller 'constant' .*{words}"):
        swarm.run("formation", set=keys, engine=engine, out=tmp_path)


def test_an_announcement_of_another_length_is_that_agents_failure():
    class Talker:
        announcement = b"too long"

        def __init__(self, mission):
            pass

        def step(self, situation):
            return situation.plan

    with pytest.raises(swarm.RunError, match=r"agent 1 failed with .*b'too long'.* four bytes or none"):
        summary("formation", {"control.kind": Talker})


async def test_a_command_that_is_not_finite_is_refused_from_an_agent_in_any_language(programs, tmp_path):
    source = (
        (EXAMPLES / "bare_agent.py")
        .read_text()
        .replace('"type": "reply",', '"type": "reply", "command": [0, math.nan, 0, 0],')
    )
    (tmp_path / "wild.py").write_text(source)
    endpoint = free_endpoint()
    world = await programs.swarm("world", "formation", "--bind", endpoint, "--set", "flight.count=2")
    for agent, script in ((1, EXAMPLES / "bare_agent.py"), (2, "wild.py")):
        await programs.python(script, agent, endpoint)
    status, output = await ending(world)
    assert (status, "agent 2 sent a reply with a command that is not finite" in output) == (1, True)


def places(*agents, step=2.0):
    return [{"agent": agent, "position": [step * index, 0, 0]} for index, agent in enumerate(agents, 1)]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"control.offsets": places(2, 3, 4, 5, step=0.5)},
            "control.offsets puts agents 1 and 2 0.50 m apart, within control.margin",
        ),
        ({"control.spacing": 0.5}, "control.spacing = 0.5 is below control.margin"),
        (
            {"control.changes": [{"at": 5, "offsets": places(2, 3)}]},
            "control.changes.0.offsets has no place for agent 4",
        ),
        ({"control.changes": [{"at": 5}, {"at": 4}]}, "control.changes.1.at = 4 is not after"),
        ({"control.offsets": places(2, 3, 4, 1)}, "control.offsets.3.agent = 1 is the leader"),
        ({"control.offsets": places(2, 3, 4, 9)}, "agent = 9 does not fly"),
        ({"control.leader": 7}, "control.leader = 7 does not fly"),
        ({"control.estimator": "fcrl-ekf"}, "control.estimator = 'fcrl-ekf' is not among the estimators"),
        ({"control.kind": "flock"}, "is no controller: choose from plan, formation"),
        ({"control.shape": "star"}, "is no shape: choose from line, wedge, ring, grid"),
        ({"hosts": [1, 2]}, "hosts leaves out agent 3, a follower"),
        ({"log": "somewhere"}, "steers a flight, and a log has been flown"),
    ],
)
def test_a_formation_that_cannot_be_flown_is_refused(keys, words):
    with pytest.raises(swarm.InputError, match=words):
        load_scenario("formation", keys)


def test_the_named_estimator_steers():
    def error(estimators, steering):
        keys = GUESSED | {"duration": 1.5, "estimators": estimators, "control.estimator": steering}
        return formation("formation", keys)[0]["error_m"]

    both = ["fcrl-aligned", "fcrl-ekf"]
    assert error(both, "fcrl-ekf") == error(["fcrl-ekf"], "auto") != error(both, "auto")

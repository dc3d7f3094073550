"""Adaptive slots, and what holds for every access."""

import pytest

import swarm
from protocols.access import STATIONS
from scenarios.loader import load_scenario
from swarm.report import write_report
from swarm.world.links import Fate
from tests.air import ADAPTIVE, CRYSTALS, RANDOM, TOKEN, traffic
from tests.flights import history, summary
from tests.programs import ROOT, ending, free_endpoint

EVERY = [{"radio.protocol": station.protocol, "radio.access": name} for name, station in STATIONS.items()]
every_access = pytest.mark.parametrize("access", EVERY, ids=list(STATIONS))


@pytest.mark.parametrize(("drift", "loss"), [(0, 0), (20, 0.4), (10_000, 0.1)])
def test_thirteen_agents_that_switch_on_together_find_a_slot_in_every_period(drift, loss):
    keys = {"flight.count": 13, "duration": 3, "clocks.drift": drift, "radio.loss": loss}
    heard = traffic("paper", ADAPTIVE | CRYSTALS | keys, size=111)
    assert heard.share(Fate.COLLIDED, since=2) < 0.02
    assert (heard.frames["t"] > 2).sum() > 13 * 46


def test_hidden_neighbors_keep_out_of_each_others_slots():
    """Six stand round a seventh, and each hears only the middle and its two sides. A period has eight slots."""
    ring = [[7, 0], [3.5, 6.06], [-3.5, 6.06], [-7, 0], [-3.5, -6.06], [3.5, -6.06], [0, 0]]
    plans = [{"id": agent, "position": [*place, 1]} for agent, place in enumerate(ring)]
    keys = {
        "flight.agents": plans,
        "radio": {"reach": 10, "slot": 0.0025},
        "noise.velocity": 0,
        "duration": 3,
    }
    for seed in range(4):
        heard = traffic("paper", keys | ADAPTIVE | CRYSTALS | {"seed": seed})
        assert heard.share(Fate.COLLIDED, since=2) == 0
        assert max(heard.silence((6, agent), 2) for agent in range(6)) < 0.2


def test_two_agents_alone_never_stay_in_one_slot():
    keys = ADAPTIVE | {"flight.count": 2, "radio.slot": 0.01, "duration": 12, "dt": 0.05}
    assert max(traffic("paper", keys | {"seed": seed}).silence((1, 2), 10) for seed in range(20)) < 0.15


def test_few_frames_collide_among_agents_that_move():
    heard = traffic("field", ADAPTIVE | CRYSTALS | {"flight.count": 36, "duration": 4}, size=111)
    assert 0 < heard.share(Fate.COLLIDED, since=2) < 0.05


def test_a_newcomer_fits_into_the_slots_of_a_swarm():
    keys = {"flight.count": 12, "duration": 3, "presence": [{"agent": 4, "join": 1.5}]}
    heard = traffic("paper", ADAPTIVE | CRYSTALS | keys)
    assert heard.share(Fate.COLLIDED, since=1.5) < 0.02
    assert heard.silence(range(1, 13), 2.5) < 0.1


@every_access
def test_an_agents_slots_tell_it_nothing_of_the_others(access):
    assert {
        peer for step in history("paper", access | {"duration": 0.3}) for peer in step.ticks[1].slots
    } == {-1}


@every_access
def test_both_engines_give_one_digest_and_a_report_shows_the_air(access, tmp_path):
    keys = {"duration": 1.5, "flight.count": 3, "radio": {"frame_loss": 0.1, "forward": True, "jitter": 0.02}}
    keys |= (
        access
        | CRYSTALS
        | {"estimators": ["fcrl-aligned"], "outages": [{"link": [1, 3], "start": 0, "end": 1}]}
    )
    run = swarm.run("paper", set=keys, out=tmp_path)
    assert run.digest == summary("paper", keys)["digest"]
    assert sum(own["frames"] for own in run.summary["air"]) == len(run.table("frames")) > 0
    assert sum(own["collisions"] for own in run.summary["air"]) == len(run.table("collisions"))
    link = run.summary["link"]
    assert 1 - link["loss"] == pytest.approx(
        (link["fates"]["delivered"] + link["fates"]["in_flight"]) / link["packages"]
    )
    if keys["radio.access"] == "random":
        write_report(tmp_path)
        assert {"air.png", "collisions.png"} <= {path.name for path in (tmp_path / "figures").iterdir()}


@every_access
def test_a_log_replays_over_it(access):
    run = summary(
        {"log": str(ROOT / "swarm/logs/example")},
        access | CRYSTALS | {"duration": 3, "estimators": ["fcrl-ekf"]},
    )
    assert run["link"]["fates"]["delivered"] > 0


@pytest.mark.parametrize("access", [TOKEN, ADAPTIVE], ids=["token", "adaptive"])
async def test_the_released_bare_agent_joins_and_is_tracked_on_its_own_clock(programs, tmp_path, access):
    keys = access | CRYSTALS | {"flight.count": 2, "hosts": 1, "estimators": "fcrl-aligned", "duration": 4}
    endpoint, changes = free_endpoint(), [f"--set={key}={value}" for key, value in keys.items()]
    everyone = [
        await programs.swarm(
            "world", "paper", "--bind", endpoint, "--out", "run", "--set=radio.forward=true", *changes
        ),
        await programs.swarm("agent", "--id", 1, "--connect", endpoint),
        await programs.python(ROOT / "tests/released/bare_agent.py", 2, endpoint),
    ]
    assert [(await ending(process))[0] for process in everyone] == [0, 0, 0]
    theirs, ours = (
        run["estimators"]["fcrl-aligned"]["steady"]["position_m"]
        for run in (swarm.load(tmp_path / "run").summary, summary("paper", keys | {"radio.forward": True}))
    )
    assert theirs == pytest.approx(ours, rel=0.5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"radio.access": "token"},
            "radio.access = 'token' does not fit radio.protocol = 'ideal': write radio.protocol = 'binding'",
        ),
        (TOKEN | {"radio.access": "random"}, "or radio.access = 'scheduled' or 'token'"),
        ({"radio.access": "aloha"}, "choose from scheduled, token, random, adaptive"),
        (
            ADAPTIVE | {"flight.count": 20},
            "radio.period = 0.02 is too short for 20 agents.*write at least 0.027",
        ),
        (RANDOM | {"radio.period": 0.002}, "radio.period = 0.002 is too short for 5 agents"),
        (ADAPTIVE | {"radio.period": 0.001, "radio.reach": 9}, "radio.period = 0.001 is too short"),
        (ADAPTIVE | {"radio.period": 1, "flight.count": 100}, "has 96 slots for 100 agents.*set radio.reach"),
    ],
)
def test_an_access_that_cannot_work_is_refused_with_its_keys_and_the_fix(keys, words):
    with pytest.raises(swarm.InputError, match=words):
        load_scenario("paper", keys)


def test_the_period_that_a_refusal_suggests_is_enough():
    keys = ADAPTIVE | {"flight.count": 20, "radio.period": 0.027, "duration": 4}
    assert traffic("paper", keys, size=111).share(Fate.COLLIDED, since=3) < 0.02


def test_the_study_draws_each_access_as_a_curve_and_picks_among_those_that_can_fly(cli, tmp_path):
    short = ("--set", "duration=0.5", "--set", "sweep.flight.count=[2, 3]", "--trials", 1)
    status, output, _ = cli("study", "access", *short, "--workers", 1, "--out", "s")
    assert (status, "That takes at least 8" in output) == (0, True), "six pairs of rivals, and not twenty"
    assert len(swarm.load(tmp_path / "s").trials) == 10

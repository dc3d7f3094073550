"""The tracker on robots: any rate, any clock, a poor network, and reboots."""

import threading
from math import remainder

import numpy as np
import pytest

import swarm
from agents import Estimate, Guess, Platform, Tracker
from agents.agent import Agent
from agents.estimation.aligned.supervisor import Supervisor
from agents.tracking.arrivals import ArrivalClock
from agents.tracking.readings import Reading, Readings
from protocols.package import WRAP
from scenarios.loader import load_scenario
from swarm.setup.worlds import build_world
from tests.flights import begin_tick, end_tick, estimates_in
from tests.recordings import DATA, needs_data
from tests.robots import POOR, Network, calls, errors, live_and_replayed, simulated, steady, usual_calls

SIMULATIONS = {
    "from no guess": ("flow-deck", {"duration": 6}),
    "a paper's filter from a guess": ("paper-tdma", {"estimators": ["fcrl-mlvc"]}),
    "a paper's filter that the solver starts": (
        "paper-tdma",
        {"estimators": ["fcrl-ekf"], "start.kind": "unknown"},
    ),
    "the ideal link": ("paper", {"duration": 1}),
    "heights and powers": ("warehouse", {"sensors.height_noise": 0.01, "start.kind": "guess"}),
    "radio stamps": ("paper-tdma", {"clocks.offset": 1e4}),
    "a sender and a codec": (
        "paper-tdma",
        {
            "sending": {"kind": "periodic", "codec": "compact"},
            "radio": {"protocol": "broadcast", "slot": "auto"},
        },
    ),
}


@pytest.mark.parametrize("case", SIMULATIONS)
def test_fed_with_a_simulated_agents_inputs_it_gives_that_agents_estimates_and_packages(case):
    scenario, changes = SIMULATIONS[case]
    world = build_world(
        load_scenario(scenario, {"duration": 4, "hosts": [1], "estimators": ["fcrl-aligned"]}, changes)
    )
    agents, own = {agent: Agent(settings) for agent, settings in world.briefings.items()}, world.briefings[1]
    tracker = Tracker(1, own.estimators[0], own.platform, sending=own.sending, relay=own.relay, room=own.room)
    while not world.done:
        ticks = begin_tick(world)
        replies, tick = {agent: agents[agent].answer(given) for agent, given in ticks.items()}, ticks[1]
        tracker.odometry(tick.t, *tick.input[1:], tick.input[0], tick.height)
        for index, (t, a, b, metres, *_) in enumerate(tick.ranges):
            tracker.range(t, b, metres, *(tick.powers[index] if tick.powers else ()), other=a)
        for index, data in enumerate(tick.packages):
            tracker.receive(tick.t, data, tick.stamps[index] if tick.stamps else None)
        for guess in tick.guesses:
            tracker.guess(guess)
        assert np.array_equal(Estimate.of(tracker.beliefs(tick.t)).table, estimates_in(replies[1]))
        if not own.exact:
            sent = [tracker.package(tick.t, None if peer < 0 else peer) for peer in tick.slots]
            assert sent == replies[1].packages
        end_tick(world, replies)
    assert len(tracker.beliefs()) == len(agents) - 1 and not tracker.status().left_out


def test_a_poor_network_and_clocks_hours_apart_cost_little():
    first, *others = (simulated(seed, 20) for seed in range(3))
    one, apart = (
        [errors(first, usual_calls(network)), *(errors(own, calls(own, network)) for own in others)]
        for network in (Network(), POOR)
    )
    assert sum(steady(rows, 7) for rows in apart) < 1.2 * sum(steady(rows, 7) for rows in one)
    assert all(np.sum(rows[:, 0] > 7) > 4 * 13 * 19 and rows[:, 3].mean() < 2 for rows in apart)


@pytest.mark.parametrize(("off", "clock_restarts"), [(0.5, True), (0.5, False), (5.0, True)])
def test_a_neighbor_that_reboots_is_found_again_within_five_seconds(off, clock_restarts):
    flight, on = simulated(0, 20), 8 + off
    rows = errors(flight, calls(flight, POOR, reboot=(3, 8.0, on, clock_restarts)))
    again = rows[(rows[:, 1] == 3) & (rows[:, 0] > on + 5)]
    assert len(again) > 19 * (15 - on) - 1 and again[:, 2].mean() < 0.5


@needs_data
@pytest.mark.parametrize("name", ["upf/exp3", "tiers"])
def test_a_recording_fed_row_by_row_comes_near_its_replay(name, tmp_path):
    folder = DATA / name
    if name == "tiers":
        folder = swarm.import_pyfg(folder / "tiers.pyfg", tmp_path / "log")
    live, replayed = live_and_replayed(folder, 45)
    assert live < 1.1 * replayed


def test_no_motion_is_lost_whatever_the_rate_and_order_of_readings():
    random = np.random.default_rng(0)
    times, speeds = np.append(0, np.cumsum(random.uniform(0.001, 0.08, 200))), random.normal(size=201)
    speeds[-6:] = 0
    readings, way = Readings(Reading(0.0, (speeds[0],) * 4), 0.01), 0.0
    for index in [*1 + np.argsort(times[1:-1] + random.uniform(0, 0.1, 199)), 200]:
        assert readings.add(Reading(times[index], (speeds[index],) * 4))
        way += sum(0.01 * readings.take().input[0] for _ in range(readings.due))
    assert way == pytest.approx(speeds[:-1] @ np.diff(times), abs=1e-5)


@pytest.mark.parametrize(("start", "drift", "limit"), [(5e4, 2e-5, 0.015), (WRAP - 20, -0.012, 0.02)])
def test_arrival_times_alone_give_a_neighbors_clock(start, drift, limit):
    random, clock, misses = np.random.default_rng(0), ArrivalClock(None), []
    sent = np.arange(0, 60, 0.03)
    for heard, t in sorted(zip(sent + random.uniform(0.005, 0.05, len(sent)), sent, strict=True)):
        clock.note(stamp := (start + t * (1 + drift)) % WRAP, 1.8e9 + heard)
        misses.append(clock.translate(stamp) - 1.8e9 - t)
    assert np.abs(misses[400:]).max() < limit


def test_beliefs_are_carried_to_any_time_and_grow_vaguer():
    host, other = Tracker(1), Tracker(2)
    host.guess(Guess(2, np.pi / 2, 3, 0, 0, *[0.01] * 4))
    other.odometry(0.0, vx=1)
    host.odometry(0.0, vz=0.5, yaw_rate=np.pi)
    host.receive(0.0, other.package(0.0))
    host.odometry(0.02, vz=0.5, yaw_rate=np.pi)
    now, later = host.beliefs()[2], host.beliefs(0.5)[2]
    assert (remainder(later.pose[0], 2 * np.pi), *later.pose[1:]) == pytest.approx(
        (0, 0.5, -3, -0.25), abs=0.03
    )
    assert np.linalg.eigvalsh(later.covariance).min() > np.linalg.eigvalsh(now.covariance).max()


def test_the_status_says_why_each_neighbor_has_an_estimate_or_none():
    host, others = Tracker(1, neighbors={"capacity": 4}), {agent: Tracker(agent) for agent in (2, 3, 5, 6)}
    host.range(0.0, 2, 3.0)
    assert host.status() == {2: "no estimate: the host has given no odometry"}
    host.guess(Guess(2, 0, 3, 0, 0, *[0.1] * 4))
    for k in range(40):
        host.odometry(t := k / 20)
        for agent in range(2, 6 + (k > 0)):
            if agent != 5:
                host.range(t, agent, 3 + k / 1e4)
            if agent != 4:
                others[agent].odometry(t)
                host.receive(t, others[agent].package(t))
    expected = ["estimated", "several poses", "no package has come", "no range has come", "fill the capacity"]
    assert all(words in why for words, why in zip(expected, host.status().values(), strict=True))


def test_a_search_holds_up_neither_beliefs_nor_what_is_given(monkeypatch):
    flight, searching, done = simulated(0, 20), threading.Event(), threading.Event()
    tracker, given = Tracker(1, platform=flight.platform), iter(usual_calls(Network()))
    errors(flight, iter(lambda: next(given, None) if len(tracker.beliefs()) < 4 else None, None), tracker)

    def search(*_):
        assert threading.current_thread() is worker
        searching.set()
        done.wait(30)

    odometry = [arguments for t, method, arguments in given if method == "odometry" and t < 8]
    monkeypatch.setattr(Supervisor, "check_tracks", search)
    worker = threading.Thread(
        target=lambda: [tracker.odometry(*row) for row in odometry if not done.is_set()]
    )
    worker.start()
    assert searching.wait(30)
    tracker.range(odometry[0][0], 2, 3.0)
    assert len(tracker.beliefs()) == len(tracker.status()) == 4 and worker.is_alive()
    done.set()
    worker.join()


def test_in_one_thread_only_odometry_ever_searches(monkeypatch):
    flight, callers, find = simulated(0, 20), set(), Supervisor.find_tracks
    tracker = Tracker(1, "fcrl-ekf", flight.platform)
    given = [call for call in usual_calls(Network()) if call[0] < 5]
    monkeypatch.setattr(Supervisor, "find_tracks", lambda *arguments: (callers.add(method), find(*arguments)))
    for _, method, arguments in given:
        getattr(tracker, method)(*arguments)
    assert callers == {"odometry"} and len(tracker.beliefs()) == 4


def test_threads_may_call_it_all_at_once():
    flight = simulated(0, 20)
    tracker, given, barrier = (
        Tracker(1, platform=flight.platform),
        usual_calls(POOR),
        threading.Barrier(5),
    )

    def feed(own):
        for half in range(20):
            for t, method, arguments in given:
                if method == own and half <= 2 * t < half + 1:
                    getattr(tracker, method)(*arguments)
            barrier.wait(30)

    methods = ("odometry", "range", "receive", "package", "beliefs")
    threads = [threading.Thread(target=feed, args=[method]) for method in methods]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (
        not barrier.broken
        and steady(errors(flight, (own for own in given if own[0] >= 10), tracker), 10) < 0.4
    )


def test_a_wrong_setting_is_refused_at_once():
    with pytest.raises(ValueError, match="sendng"):
        Tracker(1, platform=Platform(), sendng={})

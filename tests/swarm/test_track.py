"""swarm track, and the example in which trackers find each other over UDP."""

import io
import json
import re
import resource
import subprocess
import sys
from inspect import signature

import numpy as np
import pytest

import swarm
from agents import Tracker
from tests.flights import summary
from tests.programs import EXAMPLES
from tests.robots import POOR, Network, errors, simulated, usual_calls


def lines_of(given):
    for _, method, arguments in given:
        names = list(signature(getattr(Tracker, method)).parameters)[1:]
        yield json.dumps(
            {"call": method, **dict(zip(names, arguments, strict=False))}, default=bytes.hex
        ).encode()


def track(cli, monkeypatch, lines, *options):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"\r\n".join(lines))))
    status, output, complaints = cli("track", 1, *options)
    return status, list(map(json.loads, output.splitlines())), complaints


def test_it_answers_as_the_tracker_does_and_records_a_log_that_replays(cli, monkeypatch, tmp_path):
    flight = simulated(0, 20)
    given, tracker = usual_calls(POOR), Tracker(1, platform=flight.platform)
    noises = [
        f"--set=platform.{key}={value}"
        for key, value in flight.platform.model_dump(exclude={"planar"}).items()
    ]
    status, answers, _ = track(cli, monkeypatch, lines_of(given), "--record", "log", *noises)
    assert status == 0 and len(answers) == sum(method in ("package", "beliefs") for _, method, _ in given)
    last = max(index for index, call in enumerate(given) if call[1] == "beliefs")
    live, beliefs = errors(flight, given[: last + 1], tracker), tracker.beliefs(*given[last][2])
    told = [answer for answer in answers if answer["call"] == "beliefs"][-1]["neighbors"]
    assert {own["id"]: own["pose"] for own in told} == {
        agent: own.pose.tolist() for agent, own in beliefs.items()
    }

    assert swarm.check("log").findings == []
    start = given[0][2][0] - given[0][0]
    rows = np.vstack(
        [np.insert(own + start * np.eye(5)[0], 1, agent, axis=1) for agent, own in flight.truth.items()]
    )
    np.savetxt("log/truth.csv", rows, "%.12g", ",", header="t,agent,yaw,x,y,z", comments="")
    replayed = summary({"log": str(tmp_path / "log")}, {"hosts": [1], "estimators": ["fcrl-aligned"]})
    assert (
        replayed["estimators"]["fcrl-aligned"]["steady"]["position_m"]
        < 1.2 * live[live[:, 0] > 20 / 3, 2].mean()
    )


def test_a_bad_line_is_named_and_counted_and_ends_nothing(cli, monkeypatch):
    bad = [
        b"\xff\xfe not JSON",
        b"[" * 5000,
        b"x" * 200_000,
        b"[1]",
        b'{"call": ["odometry"]}',
        b'{"call": "odometry", "t": 1, "speed": 2}',
        b'{"call": "receive", "t": 1, "data": "xyz"}',
        b'{"call": "receive", "t": 1, "data": "00", "stamps": 4}',
        b'{"call": "package"}',
    ]
    others = [
        b"",
        b'{"call": "range", "t": 1, "neighbor": {}, "metres": NaN}',
        b'{"call": "package", "t": 1, "peer": []}',
        b'{"call": "beliefs", "t": "now"}',
        b'{"call": "status"}',
    ]
    first = b'\xef\xbb\xbf{"call": "odometry", "t": 1}'
    status, answers, complaints = track(cli, monkeypatch, [first, *bad, *others])
    assert status == 0 and len(complaints.splitlines()) == len(bad)
    assert "line 7: odometry takes no 'speed'" in complaints
    assert answers[:3] == [
        {"call": "package", "error": "package needs t"},
        {"call": "package", "data": ""},
        {"call": "beliefs", "neighbors": []},
    ]
    assert sorted(answers[3]["left_out"].values()) == [1, 2, len(bad)]


def test_the_status_has_the_suspects(cli, monkeypatch):
    given = [
        (t, method, (*arguments[:2], arguments[2] / 0.3048) if method == "range" else arguments)
        for t, method, arguments in usual_calls(POOR)
        if method != "beliefs"
    ]
    _, answers, _ = track(cli, monkeypatch, [*lines_of(given), b'{"call": "status"}'])
    assert answers[-1]["suspects"] == [{"id": 1, "cause": "ranges"}]
    assert "unit looks wrong" in answers[-1]["neighbors"][0]["status"]


def test_on_a_full_disk_it_warns_stops_recording_and_goes_on(tmp_path):
    given = [call for call in usual_calls(Network()) if call[0] < 8]
    with subprocess.Popen(
        [sys.executable, "-m", "swarm", "track", "1", "--record", tmp_path / "log"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        bufsize=0,
    ) as process:
        process.stdin.write(b'{"call": "status"}\n')
        process.stdout.readline()
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (40_000, 40_000))
        output, complaints = process.communicate(b"\n".join([*lines_of(given), b'{"call": "beliefs"}']))
    assert process.returncode == 0
    assert complaints.decode().count("so the log ends here. Tracking goes on.") == 1
    assert len(json.loads(output.splitlines()[-1])["neighbors"]) == 4
    assert 0.5 < swarm.replay(tmp_path / "log", engine="inline", out=tmp_path / "run").scenario.duration < 7


def test_a_wrong_key_is_refused_before_anything_is_recorded(cli, monkeypatch, tmp_path):
    status, _, complaint = track(cli, monkeypatch, [], "--set", "platform.planer=true", "--record", "log")
    assert status == 2 and "planar" in complaint and not (tmp_path / "log").exists()


def test_each_question_is_answered_at_once_and_a_killed_process_leaves_whole_rows(tmp_path):
    command = [sys.executable, "-m", "swarm", "track", "1", "--record", tmp_path / "log"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        for line in lines_of(call for call in usual_calls(Network()) if call[0] < 3):
            process.stdin.write(line + b"\n")
            if json.loads(line)["call"] in ("package", "beliefs"):
                assert json.loads(process.stdout.readline())["call"] == json.loads(line)["call"]
        process.kill()
    assert swarm.replay(tmp_path / "log", engine="inline", out=tmp_path / "run").scenario.duration > 2


@pytest.mark.waits
def test_five_free_running_processes_find_each_other_over_udp():
    output = subprocess.run(
        [sys.executable, EXAMPLES / "udp_swarm.py", "7"],
        capture_output=True,
        text=True,
        timeout=200,
        check=True,
    ).stdout
    found = re.findall(r"found (\d) neighbors, ([\d.]+) m off", output)
    assert len(found) == 5 and all(count == "4" and float(error) < 0.6 for count, error in found), output

"""Crazyflie logs: the public one, clocks, and files that are damaged."""

import tomllib
from contextlib import suppress

import numpy as np
import pytest

import swarm
from swarm.importers import usd
from swarm.logs.reader import read_log
from tests.recordings import (
    DATA,
    drafted,
    flight,
    import_real_crazyflie,
    needs_data,
    usd_bytes,
    write_rows,
    write_usd,
)

T = np.arange(50) / 100
EVENTS = {
    "fixedFrequency": (T, {"stateEstimate.vx(f)": T, "stateEstimate.vy(e)": T, "gyro.z(d)": T}),
    "range": (T[::5], {"id(B)": [2] * 10, "mm(H)": range(2000, 2010)}),
}
MAPPING = {
    "odometry": [
        {
            "stream": "*",
            "agent": 1,
            "velocity": ["stateEstimate.vx", "stateEstimate.vy"],
            "yaw_rate": "gyro.z",
        }
    ],
    "ranges": [{"stream": "*:range", "a": 1, "b": "{id}", "range": "mm", "units": {"range": "mm"}}],
    "log": {"fixed": [2]},
}


def imported(folder, data):
    folder.mkdir(exist_ok=True)
    (folder / "log00").write_bytes(data)
    return read_log(swarm.import_log("crazyflie", folder / "log00", MAPPING, folder / "log"), partial=True)


@needs_data
def test_the_public_log_reads_whole_with_its_checksum():
    log = usd.parse((DATA / "crazyflie" / "flight_carpet_log03").read_bytes())
    assert log.warning is None and sum(event.rows for event in log.events) == 160_219


@needs_data
def test_the_public_flight_has_a_slow_clock_and_reads_its_flow_high(tmp_path):
    (measured,) = swarm.check(import_real_crazyflie(tmp_path)).measured
    assert measured[2] == pytest.approx(0.989, abs=0.002)
    assert measured[3] == pytest.approx(1.1, abs=0.05)


def test_an_agents_offset_and_rate_put_its_odometry_and_ranges_on_the_true_clock(tmp_path):
    sources = write_usd(tmp_path / "source", flight(), 2, rate=0.989)
    mapping = tomllib.loads(drafted("crazyflie", sources))
    mapping["agents"] = [agent | {"rate": 0.989} for agent in mapping["agents"]]
    log = read_log(swarm.import_log("crazyflie", sources, mapping, tmp_path / "log"))
    assert all(np.allclose(rows[:, 0], flight().tracks[1].t, atol=1e-5) for rows in log.odometry.values())
    assert log.ranges[-1, 0] == pytest.approx(flight().ranges[-1, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("spoil", "rows", "words"),
    [
        (lambda data: data[:-13], 49, "is cut short, and is read as far as it goes"),
        (lambda data: data[:-4], 50, "is cut short"),
        (lambda data: data[:-1] + bytes([data[-1] ^ 1]), 50, "has a wrong checksum"),
        (lambda data: data[:-76] + b"\xff" * 76, 47, "is damaged at byte"),
    ],
)
def test_a_damaged_usd_log_gives_what_it_can_with_a_warning_that_stays(tmp_path, caplog, spoil, rows, words):
    log = imported(tmp_path, spoil(usd_bytes(EVENTS)))
    assert len(log.odometry[1]) == rows and words in caplog.text and words in log.cast.notices[0]


def test_a_usd_log_without_a_whole_header_is_refused(tmp_path):
    with pytest.raises(swarm.InputError, match="log00 is cut short or damaged within its header"):
        imported(tmp_path, usd_bytes(EVENTS)[:30])


def test_a_clients_file_that_is_cut_short_loses_its_last_row(tmp_path, caplog):
    titles = ["Timestamp", "stateEstimate.vx", "stateEstimate.vy", "gyro.z"]
    path = write_rows(tmp_path / "block.csv", titles, [[10 * step, 1.25, 0, 0.125] for step in range(9)])
    path.write_bytes(path.read_bytes()[:-4])
    log = swarm.import_log("crazyflie", path, {"odometry": MAPPING["odometry"]}, tmp_path / "log")
    assert (
        read_log(log, partial=True).odometry[1][:, 1].tolist() == [0.125] * 8 and "cut short" in caplog.text
    )


def mutants(count):
    generator = np.random.default_rng(15)
    for trial in range(count):
        data = bytearray(usd_bytes(EVENTS, 1 + trial % 2))
        for _ in range(generator.integers(1, 5)):
            place = generator.integers(generator.choice([110, len(data)]) + 1)
            removed, added = generator.choice(
                [(1, 1), (4, 4), (0, 3), (3, 0), (10**4, 0)], p=[0.6, 0.2, 0.08, 0.08, 0.04]
            )
            data[place : place + removed] = generator.bytes(added)
        yield bytes(data)


def test_the_usd_parser_raises_nothing_but_our_own_error():
    read = 0
    for data in mutants(2000):
        with suppress(swarm.InputError):
            log = usd.parse(data)
            read += all(
                len(event.column(name)) == event.rows for event in log.events for name in event.variables
            )
    assert 500 < read < 2000


def test_importing_a_mutated_usd_log_raises_nothing_but_our_own_error(tmp_path):
    for trial, data in enumerate(mutants(150)):
        with suppress(swarm.InputError):
            imported(tmp_path / str(trial), data)
        with suppress(swarm.InputError):
            tomllib.loads(drafted("crazyflie", [tmp_path / str(trial) / "log00"]))


@pytest.mark.parametrize(("version", "rate"), [(1, 1), (2, 84 / 85)])
def test_a_usd_log_is_drafted_with_its_clocks_known_rate(tmp_path, version, rate):
    (tmp_path / "log00").write_bytes(usd_bytes(EVENTS, version))
    assert tomllib.loads(drafted("crazyflie", [tmp_path]))["agents"][0]["rate"] == pytest.approx(rate)

"""The powers of a log's ranges: read, corrected, imported, exported and replayed."""

import numpy as np
import pytest

import swarm
from agents import Estimate
from protocols.settings import InputError
from swarm.importers.csv_guesses import guess_columns
from swarm.logs.reader import read_log
from tests.recordings import write_rows
from tests.spies import Shared

NAN = np.nan
ODOMETRY = [[t, agent, 1, 0, 0, 0] for agent in (1, 2) for t in range(4)]


def written(folder, titles, rows, toml=""):
    write_rows(folder / "odometry.csv", ["t", "agent", "vx", "vy", "vz", "yaw_rate"], ODOMETRY)
    write_rows(folder / "ranges.csv", titles, rows)
    (folder / "log.toml").write_text(toml)
    return folder


def test_a_range_outlives_a_power_that_is_missing_or_absurd(tmp_path):
    rows = [[t / 2, 1, 2, 3, power] for t, power in enumerate([-80.5, "", "nan", 0, "-inf", 1e30])]
    log = read_log(written(tmp_path, ["t", "a", "b", "range", "RX Power (dBm)"], rows))
    np.testing.assert_array_equal(log.ranges[:, 11:], [[NAN, -80.5], *[[NAN, NAN]] * 5])
    assert log.cast.powers and "left out 3 powers" in log.cast.notices[0]


def test_a_log_whose_powers_cannot_be_read_opens_without_them(tmp_path):
    log = read_log(written(tmp_path, ["t", "a", "b", "range", "fp_power"], [[1, 1, 2, 3, "weak"]]))
    assert not log.cast.powers and log.ranges[:, 3].tolist() == [3]
    assert "left out the powers, because of line 2: fp_power = 'weak'" in log.cast.notices[0]


def test_powers_stay_with_their_ranges_through_corrections(tmp_path):
    rows = [[1, 1, 2, 3, -80, ""], [1, 2, 1, 3, -82, -70], [0, 2, 1, 4, -90, -85]]
    mends = '[[mend]]\nagents = [1, 2]\nswap = "ranges"\n[[mend]]\nagents = [1]\nradio_bias = 0.5\n'
    log = read_log(written(tmp_path, ["t", "a", "b", "range", "fp_power", "rx_power"], rows, mends))
    assert log.ranges[:, [3, 10, 11, 12]].tolist() == [[3.5, 3.5, -90, -85], [2.5, 2.5, -81, -70]]


def test_an_import_gives_a_range_the_mean_power_of_its_two_ends(tmp_path):
    rows = [[0, 3, "", -80, ""], [0.05, "", 3, "", -84], [1, 4, "", "", ""], [2, 65535, 5, -70, -90]]
    write_rows(tmp_path / "uwb.csv", ["t", "d_1_2", "d_2_1", "fp_1_2", "fp_2_1"], rows)
    entry = {"stream": "uwb.csv", "range": "d_{a}_{b}", "fp_power": "fp_{a}_{b}", "units": {"range": "m"}}
    log = swarm.import_log("csv", tmp_path / "uwb.csv", {"ranges": [entry]}, tmp_path / "log")
    lines = (log / "ranges.csv").read_text().split()
    assert lines == ["t,a,b,range,fp_power", "0.0,1,2,3.0,-82.0", "1.0,1,2,4.0,", "2.0,2,1,5.0,-90.0"]
    with pytest.raises(InputError, match="other placeholders in rx_power"):
        swarm.import_log(
            "csv", tmp_path / "uwb.csv", {"ranges": [entry | {"rx_power": "rx"}]}, tmp_path / "no"
        )


@pytest.mark.parametrize(
    ("titles", "fields"),
    [
        (["dist", "FP_RSSI", "rx power dBm"], ("dist", "FP_RSSI", "rx power dBm")),
        (["range_1_2", "fp_power_1_2"], ("range_{a}_{b}", "fp_power_{a}_{b}", None)),
        (["range_2", "rx_power", "rssi"], ("range_{b}", None, None)),
    ],
)
def test_a_draft_takes_the_powers_whose_names_are_plain(titles, fields):
    (guess,) = guess_columns({"uwb.csv": ["t", *titles]})
    assert tuple(map(guess.keys.get, ("range", "fp_power", "rx_power"))) == fields


class Listener:
    heard = Shared()

    def __init__(self, *_):
        pass

    def add(self, *_):
        pass

    drop = add

    def step(self, observation):
        self.heard.extend(np.column_stack([observation.fp_power, observation.rx_power]).tolist())
        return Estimate.of({})


def test_an_exported_run_replays_with_the_same_powers(tmp_path):
    keys = {"hosts": [1], "estimators": [Listener]}
    flown = {"duration": 0.1, "flight.count": 3, "channel.kind": "budget"}
    log = swarm.run("paper", set=keys | flown, engine="inline", out=tmp_path / "run").export(tmp_path / "log")
    first, Listener.heard = Listener.heard, Shared()
    swarm.replay(log, set=keys, engine="inline", out=tmp_path / "again")
    assert len(first) == 30 and Listener.heard == first
    assert (log / "ranges.csv").read_text().split()[0] == "t,a,b,range,overheard,fp_power,rx_power"

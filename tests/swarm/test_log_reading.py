import random
import signal
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from protocols.settings import InputError
from scenarios.csv_header import NAME
from scenarios.csv_reader import read_csv
from swarm.importers.pyfg import import_pyfg
from swarm.logs.noise_fit import range_errors
from swarm.logs.reader import EXAMPLE, read_log
from swarm.logs.writer import write_import

FILES = ("odometry", "ranges", "truth")


def table(name):
    """The example's first five seconds."""
    header, *rows = (line.split(",") for line in (EXAMPLE / f"{name}.csv").read_text().splitlines())
    return [header, *(row for row in rows if float(row[0]) <= 5)]


def write(folder, change=None, text=None, only=FILES, toml="", encoding="utf-8"):
    folder.mkdir(exist_ok=True)
    for name in FILES:
        rows = change(table(name)) if change and name in only else table(name)
        content = "\n".join(map(",".join, rows)) + "\n"
        (folder / f"{name}.csv").write_bytes(
            (text(content) if text and name in only else content).encode(encoding)
        )
    (folder / "log.toml").write_text(toml)
    return folder


def columns(function, *names):
    def change(rows):
        return [
            rows[0],
            *(
                [function(cell) if title in names else cell for title, cell in zip(rows[0], row, strict=True)]
                for row in rows[1:]
            ),
        ]

    return change


def scaled(factor, *names):
    return columns(lambda cell: repr(float(cell) * factor), *names)


def assert_same(log, clean):
    np.testing.assert_allclose(log.ranges, clean.ranges, rtol=0, atol=1e-12)
    for agent in clean.cast.ids:
        np.testing.assert_allclose(log.odometry[agent], clean.odometry[agent], rtol=0, atol=1e-12)
        np.testing.assert_allclose(log.truth[agent], clean.truth[agent], rtol=0, atol=1e-12)
    assert log.defaults == clean.defaults


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read_log(write(tmp_path_factory.mktemp("clean")))


def iso(cell):
    return datetime.fromtimestamp(1_700_000_000 + float(cell), UTC).isoformat().replace("+00:00", "Z")


SAVED = {
    "semicolons and decimal commas": {"text": lambda text: text.replace(",", ";").replace(".", ",")},
    "quoted decimal commas": {
        "change": lambda rows: [[f'"{cell.replace(".", ",")}"' for cell in row] for row in rows]
    },
    "tabs in UTF-16": {
        "text": lambda text: text.replace(",", "\t").replace("\n", "\r\n"),
        "encoding": "utf-16",
    },
    "spaces": {"text": lambda text: text.replace(",", "   ")},
    "a BOM and a separator hint": {
        "text": lambda text: "sep=|\n" + text.replace(",", "|"),
        "encoding": "utf-8-sig",
    },
    "a title in a code page": {
        "text": lambda text: "Flug über Zürich, Tag 1\n\n" + text + ",,,\n\n",
        "encoding": "cp1252",
    },
    "a spaced header in capitals": {
        "change": lambda rows: [[f" {cell.replace('_', ' ').title()} " for cell in rows[0]], *rows[1:]]
    },
    "extra and reordered columns": {"change": lambda rows: [["note", *row[::-1], "time"] for row in rows]},
    "shuffled rows": {"change": lambda rows: [rows[0], *random.Random(0).sample(rows[1:], len(rows) - 1)]},
    "halves swapped": {"change": lambda rows: [rows[0], *rows[201:], *rows[1:201]]},
    "the file twice": {"text": lambda text: text * 2},
    "ranges from both ends": {
        "change": lambda rows: rows + [[t, b, a, r] for t, a, b, r in rows[1:]],
        "only": ["ranges"],
    },
    "ids as decimals": {"change": columns(lambda cell: f"{cell}.0", "agent", "a", "b")},
    "negatives in brackets": {
        "change": columns(lambda cell: f"({cell[1:]})" if "-" in cell else cell, "vx", "y")
    },
    "epoch times": {"change": columns(lambda cell: f"{1_700_000_000 + float(cell):.3f}", "t")},
    "ISO times": {"change": columns(iso, "t")},
    "stated units": {"change": scaled(1000, "t", "range"), "toml": '[units]\ntime = "ms"\nrange = "mm"'},
    "units in the header": {
        "change": scaled(180 / np.pi, "yaw_rate"),
        "text": lambda text: text.replace("yaw_rate", "Yaw rate (deg/s)"),
    },
}


@pytest.mark.parametrize("how", SAVED)
def test_a_log_reads_the_same_however_it_was_saved(tmp_path, clean, how):
    assert_same(read_log(write(tmp_path, **SAVED[how])), clean)


CELLS = [
    "1",
    "-2.5",
    "3e2",
    " 4 ",
    "007",
    "+1",
    "1_0",
    "nan",
    "-inf",
    "",
    "#DIV/0!",
    "é",
    "0:01.5",
    "# 1",
    "t",
]


@given(
    st.lists(st.lists(st.sampled_from(CELLS[:4] * 8 + CELLS), min_size=3, max_size=4), min_size=1, max_size=3)
)
def test_a_file_reads_the_same_at_once_as_row_by_row(tmp_path_factory, rows):
    def read(ending):
        path.write_text("\n".join(map(",".join, [["t", "other", "agent"], *rows])) + ending, "utf-8")
        try:
            table = read_csv(path, {"t": "time", "agent": NAME})
        except InputError as error:
            return str(error)
        return repr([own.tolist() for own in (table.lines, table["t"], table["agent"])])

    path = tmp_path_factory.getbasetemp() / "rows.csv"
    assert read("\n") == read("\n# A comment rules the quick way out.\n")


def test_failed_ranges_are_skipped_and_counted(tmp_path, clean, caplog):
    failed = "".join(f"1.0,1,2,{value}\n" for value in ("", "NaN", "0", "-1", "65535", "65.535"))
    log = read_log(write(tmp_path, text=lambda text: text + failed, only=["ranges"]))
    assert_same(log, clean)
    assert "skipped 6 failed ranges" in caplog.text
    assert "skipped 6 failed ranges" in log.cast.notices[0]


BROKEN = {
    "millimetres": (
        {"change": scaled(1000, "range")},
        r"ranges.csv, line 2: range = \d+ looks like millimetres.*\[units\]",
    ),
    "truth in centimetres": (
        {"change": scaled(100, "x", "y", "z")},
        "ranges.csv: range is 0.01.* times what truth.csv implies",
    ),
    "mm/s": ({"change": scaled(1000, "vx", "vy", "vz")}, "odometry.csv, line 2: vx .* looks like mm/s"),
    "deg/s": (
        {"change": scaled(57.3, "yaw_rate")},
        r"odometry.csv, line \d+: yaw_rate .* looks like degrees",
    ),
    "degrees": ({"change": scaled(57.3, "yaw")}, r"truth.csv, line \d+: yaw .* looks like degrees"),
    "milliseconds": ({"change": scaled(1000, "t")}, 'odometry.csv: t steps by 50, .*time = "ms"'),
    "a wrapping clock": (
        {"change": columns(lambda cell: str(float(cell) % 3.2768), "t")},
        r"odometry.csv, line \d+: t falls .* wrapped",
    ),
    "another clock": (
        {"change": columns(lambda cell: str(float(cell) + 1e9), "t"), "only": ["truth"]},
        "truth.csv: .* do not overlap",
    ),
    "one file in milliseconds": (
        {"change": scaled(1000, "t"), "only": ["ranges"]},
        "ranges.csv: .* one clock and one unit",
    ),
    "whole seconds": (
        {"change": columns(lambda cell: str(round(float(cell))), "t")},
        "odometry.csv, line 2: .* rows have only 6 times, all in whole seconds",
    ),
    "an unknown agent": (
        {"text": lambda text: text + "5,1,7,3\n", "only": ["ranges"]},
        r"ranges.csv, line \d+: agent '7' is unknown",
    ),
    "a missing column": (
        {"text": lambda text: text.replace("vy", "speed")},
        "odometry.csv, line 1: the column vy is missing",
    ),
    "half a gyro": (
        {"text": lambda text: text.replace("yaw_rate", "gz")},
        "odometry.csv: the column gx is missing",
    ),
    "bare decimal commas": (
        {"text": lambda text: text.replace(".", ",")},
        "odometry.csv, line 2 has .* cells under 6 titles",
    ),
    "two decimal marks": (
        {"text": lambda text: text + '5,1,2,"1,234"\n', "only": ["ranges"]},
        "range = '1,234' is unclear",
    ),
    "text": (
        {"text": lambda text: text + "5,1,2,3 m\n", "only": ["ranges"]},
        "range = '3 m' is not a number",
    ),
    "no times": ({"change": columns(lambda cell: "", "t")}, "no row has all of t, agent"),
    "a local date": (
        {"change": columns(lambda cell: "01/02/2024 10:00", "t")},
        "line 2: t = .* is not an ISO time",
    ),
    "no rows": ({"change": lambda rows: rows[:1]}, "has a header and no rows"),
    "no header": ({"change": lambda rows: rows[1:]}, "has no header"),
    "an unknown antenna": (
        {
            "change": lambda rows: [[*rows[0], "antenna_a"], *([*row, "left"] for row in rows[1:])],
            "only": ["ranges"],
        },
        "line 2: antenna 'left' has no offset",
    ),
    "a misspelt setting": (
        {"toml": "plannar = true"},
        "log.toml: plannar is not a known key: did you mean planar",
    ),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_what_could_be_misread_is_refused_with_its_place_and_cause(tmp_path, fault):
    options, words = BROKEN[fault]
    with pytest.raises(InputError, match=words):
        read_log(write(tmp_path, **options))


def test_body_frame_velocity_gyro_and_antennas_are_levelled(tmp_path):
    attitude, gyro, velocity, arm = (
        Rotation.from_euler("ZYX", [0, -0.3, 0.5]),
        np.array([0.2, -0.4, 0.7]),
        [1, 2, 3],
        [0.2, 0.1, 0],
    )
    (tmp_path / "odometry.csv").write_text(
        "t,agent,vx,vy,vz,roll,pitch,gx,gy,gz\n0,up,1,2,3,0.5,-0.3,0.2,-0.4,0.7\n"
    )
    (tmp_path / "ranges.csv").write_text("t,a,b,range,antenna_a,antenna_b\n1,up,post,3,left,\n")
    (tmp_path / "log.toml").write_text(f"fixed = ['post']\n[antennas.up]\nleft = {arm}")
    log = read_log(tmp_path)
    rate = (attitude * Rotation.from_rotvec(1e-7 * gyro)).as_euler("ZYX")[0] / 1e-7
    assert (log.cast.names, log.cast.fixed) == ({1: "post", 2: "up"}, {1})
    assert log.odometry[2][0, 1:] == pytest.approx([rate, *attitude.apply(velocity)], abs=1e-6)
    assert log.ranges[0, :10] == pytest.approx([1, 1, 2, 3, 0, 0, 0, *attitude.apply(arm)])


@pytest.mark.parametrize("row", [",1,2,3", "NaN,1,2,3", "5,,2,3", "#DIV/0!,1,2,3"])
def test_a_row_with_no_time_or_agent_is_skipped_and_counted(tmp_path, clean, row):
    log = read_log(write(tmp_path, text=lambda text: f"{text}{row}\n", only=["ranges"]))
    assert_same(log, clean)
    assert "ranges.csv: skipped 1 rows with an empty value" in log.cast.notices[-1]


@pytest.mark.parametrize("units", [["s", "", "", "mm"], ["[s]", "id", "-", "(mm)"]])
def test_a_row_of_units_under_the_header_is_read(tmp_path, clean, units):
    def change(rows):
        header, *rest = scaled(1000, "range")(rows)
        return [header, units, *rest]

    assert_same(read_log(write(tmp_path, change, only=["ranges"])), clean)


@pytest.mark.parametrize(
    ("title", "unit", "words"),
    [("range", "yd", "line 2: range is in 'yd'"), ("range (m)", "mm", "in mm, and by the header in m:")],
)
def test_a_row_of_units_that_cannot_be_right_is_refused_by_name(tmp_path, title, unit, words):
    write(tmp_path, lambda rows: [["t", "a", "b", title], ["s", "", "", unit], *rows[1:]], only=["ranges"])
    with pytest.raises(InputError, match=words):
        read_log(tmp_path)


@pytest.mark.parametrize("stem", ["q", "Q_", "quaternion_", "orientation.", "pose.orientation."])
def test_truth_with_a_quaternion_gives_its_yaw(tmp_path, clean, stem):
    def change(rows):
        assert rows[0][-1] == "yaw"
        attitudes = (
            Rotation.from_euler("ZYX", [[float(row[-1]), 0.2, -0.3] for row in rows[1:]]).as_quat().tolist()
        )
        quaternions = [[f"{stem}{axis}" for axis in "xyzw"], *(map(repr, own) for own in attitudes)]
        return [[*row[:-1], *own] for row, own in zip(rows, quaternions, strict=True)]

    assert_same(read_log(write(tmp_path, change, only=["truth"])), clean)


@pytest.mark.undrawn
def test_truth_with_no_yaw_serves_checks_and_fits_and_scores_nothing_in_a_hosts_frame(tmp_path, cli):
    folder = write(tmp_path / "log", lambda rows: [row[:-1] for row in rows], only=["truth"])
    assert [cli(command, folder)[0] for command in ("check", "fit-noise")] == [0, 0]
    short = ("--engine", "inline", "--set", "hosts=1", "--set", "estimators=fcrl-ekf")
    status, output, _ = cli("replay", folder, *short, "--report")
    assert (status, "no yaw for 1, 2, 3, 4" in output, "Steady innovations" in output) == (0, True, True)


@pytest.mark.parametrize(
    ("words", "encoding"), [("Полёт в зале", "cp1251"), ("室内飞行", "gbk"), ("Plzeň", "cp1250")]
)
def test_text_in_another_code_page_gets_one_warning(tmp_path, caplog, words, encoding):
    (write(tmp_path) / "log.toml").write_bytes(f"notice = '{words}'".encode(encoding))
    read_log(tmp_path)
    read_log(tmp_path)
    assert caplog.text.count("log.toml is not Unicode") == 1


@pytest.mark.parametrize("name", FILES)
def test_an_empty_file_gets_a_header_that_works(tmp_path, name):
    with pytest.raises(InputError, match="begin it with the line") as refusal:
        read_log(write(tmp_path, text=lambda text: "", only=[name]))
    assert str(refusal.value).split()[-1].split(",") == table(name)[0]


@pytest.mark.parametrize("planar", ["true", "false"])
@pytest.mark.parametrize("name", [*FILES, "guess"])
def test_rows_under_a_hinted_header_are_read(tmp_path, name, planar):
    (write(tmp_path, toml=f"planar = {planar}") / f"{name}.csv").write_text("")
    with pytest.raises(InputError, match="begin it with the line") as refusal:
        read_log(tmp_path)
    hint = str(refusal.value).split()[-1].split(",")
    header, *rows = table(name) if name in FILES else [hint, ["1", "2", *["0.5"] * len(hint)]]
    lines = [hint, *([row[header.index(title)] for title in hint] for row in rows)]
    (tmp_path / f"{name}.csv").write_text("\n".join(map(",".join, lines)))
    assert not read_log(tmp_path).cast.notices


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_import_leaves_nothing(tmp_path, number):
    def rows():
        yield 0, 1, 2, 3
        signal.raise_signal(number)

    with pytest.raises(KeyboardInterrupt):
        write_import(tmp_path / "log", {}, {"ranges": (["t", "a", "b", "range"], rows())})
    assert not any(tmp_path.iterdir())


def test_a_turn_between_sparse_pyfg_poses_is_no_glitch(tmp_path):
    times, yaws = (
        [k / 10 + 5 * (k > 20) + 5 * (k > 22) for k in range(40)],
        np.isin(range(40), [21, 22]) * 0.6,
    )
    lines = ["VERTEX_XY L0 9 0", "EDGE_RANGE 0 A0 L0 9 0.5"]
    for k, (t, yaw) in enumerate(zip(times, yaws, strict=True)):
        lines += [f"VERTEX_SE2 {t} A{k} {k / 10} 0 {yaw}"]
        lines += [f"EDGE_SE2 {t} A{k - 1} A{k} 0.1 0 {yaw - yaws[k - 1]} 0.01 0 0 0.01 0 0.001"] * (k > 0)
    (tmp_path / "a.pyfg").write_text("\n".join(lines))
    assert import_pyfg(tmp_path / "a.pyfg", tmp_path / "log").log.truth[1][:, 1] == pytest.approx(yaws)


def test_a_refused_import_leaves_nothing(tmp_path):
    files = {"odometry": (["t", "agent", "vx", "vy", "vz", "yaw_rate"], [(0, 1, 0, 0, 0, 0)])}
    (tmp_path / "empty").mkdir()
    for out in ("empty", "new/deep"):
        with pytest.raises(InputError, match=r"nothing was kept.*no agent ever moves"):
            write_import(tmp_path / out, {}, files)
    assert list(tmp_path.rglob("*")) == [tmp_path / "empty"]


def test_pyfg_turns_are_wrapped_and_its_units_are_believed_and_a_range_has_its_poses_time(tmp_path):
    """Steps of 6 s and ranges of 300 m are what an underwater vehicle has."""
    lines = ["VERTEX_XY L0 300 0"]
    for k in range(15):
        lines += [f"VERTEX_SE2 {6 * k} A{k} {3 * k} 0 0", f"EDGE_RANGE 0 A{k} L0 {300 - 3 * k} 0.5"]
        lines += [f"EDGE_SE2 {6 * k} A{k - 1} A{k} 3 0 6.2831 0.01 0 0 0.01 0 0.001"] * (k > 0)
    (tmp_path / "dive.pyfg").write_text("\n".join(lines))
    log = import_pyfg(tmp_path / "dive.pyfg", tmp_path / "log").log
    assert log.odometry[1][0, 1:] == pytest.approx([0, 0.5, 0, 0], abs=1e-4)
    assert log.ranges[:, 0].tolist() == list(range(0, 90, 6))


def test_a_pyfg_quaternion_of_zeros_is_refused_with_its_line(tmp_path):
    (tmp_path / "a.pyfg").write_text("VERTEX_XYZ L0 0 0 3\nVERTEX_SE3:QUAT 0 A0 0 0 0 0 0 0 0")
    with pytest.raises(InputError, match="line 2: the quaternion is zero"):
        import_pyfg(tmp_path / "a.pyfg", tmp_path / "log")


def test_the_columns_of_a_noise_fit_are_named_as_the_header_spells_them(tmp_path):
    (tmp_path / "a.csv").write_text("UWB Distance (cm),laser-distance\n" + "525,5\n" * 20)
    assert range_errors(tmp_path / "a.csv", "UWB Distance (cm)", "laser-distance") == pytest.approx(0.25)

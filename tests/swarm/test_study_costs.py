import csv
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.text import Text
from scipy import stats

import swarm
from swarm.record.samples import Samples
from swarm.studies.findings import Findings
from swarm.studies.table import write_tables
from swarm.studies.verdicts import gaps
from tests.flown import flown

ODD = 'a_b & 50% #$^~\\{}<>|"[*é σ 中'
KEYS = ("sending.kind", "sending.period", "sending.threshold")
SENDERS = {  # each with its error, air time and power
    ("periodic", 0.05, 0.05): (0.10, 0.010, 90),
    ("periodic", 0.2, 0.05): (0.14, 0.003, 40),
    ("event", 0.5, 0.02): (0.12, 0.002, 60),
    ("event", 0.5, 0.1): (0.30, 0.001, 50),
}


class Mine:
    def __init__(self, settings, agent, platform): ...
    def send(self, offer): ...


class Filter:
    def __init__(self, settings, host, platform): ...
    def add(self, neighbor, guess): ...
    def drop(self, neighbor): ...
    def step(self, observation): ...


def said(study, target=None):
    return Findings.of(Samples(study.path), study.summary, target).conclusions[1:]


@pytest.fixture(scope="module")
def senders(tmp_path_factory):
    points = [dict(zip(KEYS, own, strict=True)) for own in SENDERS]
    return flown(
        tmp_path_factory.mktemp("senders"),
        {"points": points, "set": {"estimators": ["fcrl-ekf"]}},
        lambda values, _: dict(zip(("error", "air", "power"), SENDERS[*values.values()], strict=True)),
    )


@pytest.fixture(scope="module")
def rivals(tmp_path_factory):
    def figures(values, name):
        own = {"error": 0.1, "nees": 9} if name == ODD else {"error": 0.2}
        return own | ({} if values["sending.kind"] == "periodic" else {"coverage": 0.5, "fails": 3})

    estimators = ["fcrl-ekf", {"name": ODD, "filter": Filter}]
    study = {"sweep": {"sending.kind": [Mine, "periodic"]}, "set": {"estimators": estimators}}
    return flown(tmp_path_factory.mktemp("rivals"), study, figures)


def test_a_study_ends_with_its_trials_costs_and_their_means_in_its_tables(tmp_path):
    settings = {"duration": 0.3, "estimators": ["fcrl-ekf"]}
    study = swarm.study({"trials": 2, "set": settings}, workers=1, out=tmp_path)
    with (tmp_path / "table.csv").open() as file:
        (row,) = csv.DictReader(file)
    for cost in ("link_bytes_per_s", "link_air_share", "link_power_mw"):
        assert float(row[cost]) == pytest.approx(np.mean(study.trials[cost].to_pylist()))
        assert float(row[cost]) == study.table()[cost][0].as_py() > 0
    assert "air time" in (tmp_path / "table.tex").read_text("utf-8")


def test_a_target_names_the_cheapest_point_by_air_time_and_by_power(senders):
    verdict = said(senders, 0.2)[0]
    assert "is sending.kind = event, sending.period = 0.5, sending.threshold = 0.02, with" in verdict
    assert "by air time is that same point, for 0.200% air time and 60.0 mW." in verdict
    assert "By power it is sending.kind = periodic, sending.period = 0.2, with" in verdict


def test_a_dearer_point_is_called_better_only_with_its_costs(senders):
    sentences = said(senders)
    assert len(sentences) == 3
    assert all(
        "% lower" in own and "for 1.00% air time against" in own and "90.0 mW" in own for own in sentences
    )


def test_the_figures_of_cost_ring_the_front_and_fit_a_column(senders):
    figures = senders.figures(width="column")
    assert list(figures) == ["air-time", "power"]
    for figure, front in zip(figures.values(), ([0.1, 0.2, 1.0], [40, 60, 90]), strict=True):
        (rings,) = (line for line in figure.axes[0].lines if line.get_fillstyle() == "none")
        assert rings.get_xdata() == pytest.approx(front)
        assert {text.get_text() for text in figure.axes[0].texts} == {"0.05 s", "0.2 s", "0.02 m", "0.1 m"}
        assert figure.get_figwidth() == 3.5
        assert min(text.get_fontsize() for text in figure.findobj(Text)) >= 7
    with pytest.raises(swarm.InputError, match="choose from page, column"):
        senders.report(width="wide")


def test_an_own_filter_gets_a_verdict_with_its_faults(rivals):
    verdict = said(rivals)[1]
    assert verdict.startswith(f"{ODD} against fcrl-ekf: the mean error is ")
    assert "% lower at sending.kind = periodic" in verdict
    assert f"too low to compare errors at sending.kind = Mine. {ODD} is overconfident" in verdict


def test_the_table_marks_faults_and_calls_a_class_by_its_name(rivals):
    table = rivals.table().to_pydict()
    assert table["sending.kind"] == ["Mine", "Mine", "periodic", "periodic"]
    assert table["trials"] == [11, 11, 12, 12]
    assert table["marks"][1:] == ["low coverage, overconfident, failed trials", "", "overconfident"]


def test_a_comparison_has_the_paired_interval_however_its_sides_are_named(rivals):
    errors = np.reshape(rivals.trials["steady_position_m"].to_pylist()[24:], (12, 2)).T
    found = rivals.compare("fcrl-ekf", ODD, at={"sending.kind": "periodic"})
    assert found.interval == pytest.approx(tuple(stats.ttest_rel(*errors).confidence_interval()))
    assert found.p == 2 / 2**12
    assert found == rivals.compare((1, "fcrl-ekf"), {"sending": {"kind": "periodic"}, "estimator": ODD})
    assert str(found).endswith("With fcrl-ekf, the error is clearly higher.")
    assert str(rivals.compare({"sending.kind": Mine}, 1, at=ODD)).endswith("too low to compare errors.")


@pytest.mark.parametrize(
    ("a", "b", "words"),
    [
        ("fcrl-ekf", ODD, "which of 2 points is meant: add sending.kind"),
        (0, 1, "at='fcrl-ekf'"),
        ("ekf", 1, "no estimator = ekf: choose from fcrl-ekf"),
        (7, 1, "no point = 7: choose from 0, 1"),
        ({"radio.loss": 0}, 1, "does not sweep"),
        ({"sending.kind": "event"}, 1, "choose from Mine, periodic"),
        ((0, ODD), (0, ODD), "twice"),
        (0.3, 1, "cannot take 0.3"),
    ],
)
def test_a_comparison_says_how_to_name_what_it_cannot_find(rivals, a, b, words):
    with pytest.raises(swarm.InputError, match=words):
        rivals.compare(a, b)


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX")
def test_the_latex_table_compiles_and_prints_names_as_they_are(rivals, tmp_path):
    write_tables(Samples(rivals.path), tmp_path)
    paper = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}\input{table.tex}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    options = {"cwd": tmp_path, "check": True, "capture_output": True, "timeout": 100}
    log = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper.tex"], **options).stdout
    assert b"Overfull" not in log
    text = subprocess.run(["pdftotext", "-layout", "paper.pdf", "-"], **options).stdout.decode()
    assert all(part in text for part in ("b & 50% #$", '\\{}<>|"[*', "σ [U+4E2D]", "Mine"))


def test_twenty_trials_can_decide_among_as_many_rivals_as_the_papers():
    errors = np.random.default_rng(0).lognormal(size=20)
    (gap,) = gaps([(0.8 * errors, errors)], family=816)
    assert gap.p == 816 * 2 / 2**20

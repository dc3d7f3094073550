from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from swarm.drawing.style import palette, styled
from swarm.report.curves import OVERCONFIDENT, PARTIAL, curves
from swarm.report.estimate_figures import error_bars
from swarm.report.heat_maps import heat_maps
from swarm.report.labels import axis_label
from swarm.studies.sweep import error_sheet
from tests.samples import made_up

LONG = [{"name": f"a-rather-long-name-for-the-kernel-filter-{end}", "filter": "mlvc"} for end in ("a", "b")]
OUTAGES = [[], [{"start": 1, "end": 2, "agent": 3}], [{"start": 1, "end": 2.5, "agent": 3}]]


@pytest.fixture(autouse=True)
def in_style():
    with styled():
        yield


def drawn(samples):
    return list(curves(samples, palette(samples.estimators.values()), {}))


def explained(figure):
    return [text.get_text().strip() for text in figure.legends[0].get_texts()]


def test_a_band_is_the_tables_interval(tmp_path):
    study = {"trials": 6, "set": {"estimators": ["fcrl-ekf"]}, "sweep": {"radio.loss": [0.0, 0.5]}}
    samples = made_up(tmp_path, study)
    samples.grid("fcrl-ekf")[1, 0] = 9
    (band,) = drawn(samples)[0].axes[0].collections[0].get_paths()
    sheet = error_sheet(samples)
    for loss, row in zip((0, 0.5), sheet.rows, strict=True):
        ends = np.unique(band.vertices[band.vertices[:, 0] == loss, 1])
        assert ends == pytest.approx([float(end) for end in row[4].split(" to ")], rel=0.05)
    assert ends[0] < float(row[3]) / 3


@pytest.mark.parametrize(
    "sweep",
    [
        {
            "radio.loss": [0.0, 0.3],
            "radio.protocol": ["binding", "broadcast"],
            "start.kind": ["guess", "unknown"],
        },
        {"outages": OUTAGES, "neighbors.capacity": [2, 4, 8], "radio.latency": [0.0, 0.1, 0.2, 0.4]},
        {"radio.loss": [0.0, 0.1, 0.2, 0.3, 0.4, 0.5], "radio.burst": [1, 2, 4, 8, 16]},
        {"radio.latency": [0.002, 0.003, 0.006, 0.01, 0.015, 0.025, 0.04], "flight.count": [3, 4, 5]},
    ],
)
def test_titles_and_labels_neither_overlap_nor_leave_the_figure_and_every_column_has_ticks(tmp_path, sweep):
    (figure,) = drawn(made_up(tmp_path, {"trials": 2, "set": {"estimators": LONG}, "sweep": sweep}))
    FigureCanvasAgg(figure).draw()
    texts = [text for axes in figure.axes for text in axes.get_xticklabels(which="both")]
    texts += [text for axes in figure.axes for text in (axes.title, axes.xaxis.label, axes.yaxis.label)]
    boxes = [
        one.get_window_extent()
        for one in (*figure.legends, *figure.texts, *(t for t in texts if t.get_text()))
    ]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert len({axes.get_title() for axes in figure.axes}) == len(figure.axes)
    assert len(
        {axes.get_subplotspec().colspan for axes in figure.axes if len(axes.get_xticklabels()) > 1}
    ) == (figure.axes[0].get_gridspec().ncols)
    assert explained(figure)[:2] == [entry["name"] for entry in LONG]


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("radio.loss", "package loss (share)"),
        ("outages.0.end", "end of outage 1 (s)"),
        ("estimators.narrow.bandwidth", "kernel bandwidth τ of narrow"),
        ("radio.jitter", "radio jitter (s)"),
    ],
)
def test_an_axis_is_labelled_in_words(key, label):
    assert axis_label(key) == label


def test_charts_and_table_mark_low_coverage_and_overconfidence(tmp_path):
    samples = made_up(tmp_path, {"trials": 2, "sweep": {"radio.loss": [0.0, 0.5], "flight.count": [3, 4]}})
    assert "caution" not in error_sheet(samples).header
    samples.grid("fcrl-aligned", "steady_coverage")[0] = 0.22
    samples.grid("fcrl-mlvc", "steady_nees")[0] = 50
    assert [row[-1] for row in error_sheet(samples).rows[:3]] == ["low coverage", "overconfident", ""]
    for figure in (*drawn(samples), heat_maps(samples, {})):
        assert {PARTIAL, OVERCONFIDENT} <= set(explained(figure))


def test_an_error_and_its_bound_each_have_their_number_at_their_own_end():
    steady = {"mine": {"position_m": 0.1, "bound_m": 0.3, "coverage": 0.22, "nees": 1.0}}
    labels = error_bars(steady, {"mine": "red"}).axes[0].texts
    assert {label.get_text(): label.xy[0] for label in labels} == pytest.approx(
        {"0.100 (low coverage 0.22)": 0.1, "0.300": 0.3}
    )

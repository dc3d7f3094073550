"""How figures look, and which colour is whose."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from io import BytesIO
from math import ceil
from textwrap import fill
from typing import Any, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from agents.settings import SCHEMES, EstimatorSettings
from protocols.messages import Array
from protocols.radio import Outage
from protocols.settings import InputError
from swarm.text.display import printable

WIDTHS = {"page": 7.16, "column": 3.5}  # inches, in an IEEE paper
SMALL = 7  # points: the smallest text
SCREEN_DPI = 110
INK, GREY, SHADE, ALERT = "#222222", "#777777", "#e8e8e8", "#cc3311"
CRASH: dict[str, Any] = {
    "color": ALERT,
    "marker": "x",
    "markersize": 8,
    "mew": 1.6,
    "linestyle": "",
    "zorder": 5,
}
PLACE = "#009988"  # of a formation's places and errors

COLOURS = {  # Paul Tol's muted scheme, with two of his vibrant one. Both are made for colour-blind readers.
    "fcrl-aligned": "#332288",
    "fcrl-mlvc": "#cc6677",
    "fcrl-ekf": "#117733",
    "hcrl-aligned": "#88ccee",
    "hcrl-mlvc": "#ddcc77",
    "hcrl-ekf": "#999933",
    "ncrl-aligned": "#44aa99",
    "ncrl-mlvc": "#882255",
    "ncrl-ekf": "#aa4499",
    "fcrl-mvc": "#ee7733",
    "fcrl-mgc": "#0077bb",
}
MARKERS = {"fcrl": "o", "hcrl": "s", "ncrl": "^"}
BOUND_NAME = "Cramér-Rao bound"

RC = {
    "font.size": 8,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,  # so that `fix_layout` holds under a user's own defaults
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#eeeeee",
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "text.parse_math": False,  # A dollar in a user's name is a dollar.
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}

Palette = Mapping[str, str]
Size = TypeVar("Size")

_width = ContextVar("width", default="page")


def check_width(width: str) -> None:
    if not isinstance(width, str) or width not in WIDTHS:
        raise InputError(f"--width {width} is not a width: choose from {', '.join(WIDTHS)}")


@contextmanager
def laid_out(width: str) -> Iterator[None]:
    """Figures that are made meanwhile have this width. Their text keeps its size."""
    check_width(width)
    token = _width.set(width)
    try:
        yield
    finally:
        _width.reset(token)


def sized(page: Size, column: Size) -> Size:
    """Whichever suits the figures' width."""
    return page if _width.get() == "page" else column


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(RC), warnings.catch_warnings():  # type: ignore[arg-type,unused-ignore]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class StyledFigure(Figure):
    """Keeps our style wherever it is drawn or saved, and shows in a notebook that has not imported pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        with styled():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue(), {"width": round(SCREEN_DPI * self.get_figwidth())}


def palette(estimators: Iterable[EstimatorSettings]) -> dict[str, str]:
    """A method has its colour in every report. A variant takes a free one, or its method's if there are too few."""
    entries = list(estimators)
    colours = {entry.name: COLOURS[entry.name] for entry in entries if entry.name in COLOURS}
    for index, entry in enumerate(entries):
        own = COLOURS.get(f"{entry.scheme}-{entry.filter}")
        free = [colour for colour in (own, *COLOURS.values()) if colour and colour not in colours.values()]
        spare = own or list(COLOURS.values())[index % len(COLOURS)]
        colours.setdefault(entry.name, free[0] if len(entries) <= len(COLOURS) else spare)
    return {entry.name: colours[entry.name] for entry in entries}


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = StyledFigure(figsize=(WIDTHS[_width.get()], height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def fix_layout(figure: Figure) -> None:
    """Lay a finished figure out once. Otherwise each save does so, and draws it twice."""
    if engine := figure.get_layout_engine():
        with styled():
            figure.set_dpi(mpl.rcParams["savefig.dpi"])
            engine.execute(figure)
            figure.set_layout_engine(None)


def short(name: object, length: int = 28) -> str:
    text = printable(str(name))
    tail = length // 3  # Long names tend to differ at their ends.
    return text if len(text) <= length else f"{text[: length - tail - 1]}…{text[-tail:]}"


def folded(name: object, width: int = 24) -> str:
    """A name on up to three lines."""
    return fill(short(name, 5 * width // 2), width)


def add_to_caption(figure: Figure, sentences: Iterable[str]) -> None:
    """What a reader has to know of a figure is kept as its label, for its caption. No prose is drawn into it."""
    figure.set_label(
        " ".join(filter(None, [str(figure.get_label()), *(short(sentence, 900) for sentence in sentences)]))
    )


def bound_holder(estimators: Iterable[EstimatorSettings], coverage: Mapping[str, float]) -> EstimatorSettings:
    """Whose bound a chart shows, as each scheme has its own: the fullest scheme's, at its widest coverage."""
    return min(estimators, key=lambda entry: (SCHEMES.index(entry.scheme), -coverage[entry.name]))


def bound_name(holder: EstimatorSettings) -> str:
    return f"{BOUND_NAME} ({holder.scheme[0]}CRL)"


def legend(figure: Figure, colours: Palette, more: Mapping[str, Any] | None = None) -> None:
    """One legend above all panels: a line for each estimator, and any other handles."""
    lines = [
        (short(name, 50), Line2D([], [], color=colour, linewidth=2.5)) for name, colour in colours.items()
    ]
    labels, handles = zip(*lines, *(more or {}).items(), strict=True)
    columns = next(  # The most that fit, with rows of even length.
        count
        for rows in range(1, len(labels) + 1)
        for count in [ceil(len(labels) / rows)]
        if count == 1
        or sum(max(map(len, part)) + 7 for part in np.array_split(labels, count)) <= sized(120, 60)
    )
    figure.legend(
        handles,
        [f" {label}" for label in labels],
        loc="outside upper center",
        ncols=columns,
        handlelength=1.6,
        handletextpad=0.2,
        columnspacing=1.3,
    )
    figure.set_figheight(figure.get_figheight() + 0.16 * (ceil(len(labels) / columns) - 1))


def plain_log(axis: Any, low: float, high: float) -> None:
    """Plain numbers on a logarithmic axis that runs from `low` to `high`."""
    axis.set_major_locator(
        LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5) if high > 12 * low else (1, 1.5, 2, 3, 5, 7))
    )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def log_scale(axes: Axes) -> None:
    """Make the y axis logarithmic, once all is drawn, unless nothing positive was."""
    if 0 < axes.dataLim.y1 < float("inf"):
        axes.set_yscale("log")
        plain_log(axes.yaxis, *axes.get_ylim())


def shade_outages(grid: Sequence[Axes], outages: Sequence[Outage], t: Array) -> None:
    """Fit panels to the times `t`, and shade the outages among them."""
    for axes in grid:
        axes.set_xlim(0, max(t[-1], 0.01))
        for outage in outages:
            if outage.start < t[-1]:
                axes.axvspan(outage.start, min(outage.end, t[-1]), color=SHADE, linewidth=0, zorder=0)

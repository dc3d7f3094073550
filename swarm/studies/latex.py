"""A study's table as LaTeX that goes into a paper."""

from collections.abc import Iterable
from math import ceil
from typing import Any

from swarm.studies.names import Names
from swarm.text.quantities import quantity
from swarm.text.tex import escaped
from swarm.text.wording import LEAST_COVERAGE, MOST_NEES, significant

Row = dict[str, Any]

MOST_ROWS = 48  # in one float, which cannot break across pages
MARKS = {
    "low coverage": ("a", f"Coverage is below {LEAST_COVERAGE:g}, and errors count only what was estimated."),
    "overconfident": ("b", f"Overconfident: the NEES, or without truth the NIS, is above {MOST_NEES:g}."),
    "failed trials": ("c", "Trials that failed are left out."),
    "crashed": ("d", "Agents crashed."),
    "fewer neighbors": (
        "e",
        "Fewer neighbors were placed than at another point, and errors count only those.",
    ),
}
FIGURES = {  # each with its heading, its unit and its factor
    "position_m": ("position error", "m", 1),
    "rmse_m": ("RMSE", "m", 1),
    "heading_deg": ("heading error", "deg", 1),
    "formation_error_m": ("formation error", "m", 1),
    "nees": ("NEES", "", 1),
    "nis": ("NIS", "", 1),
    "coverage": ("coverage", "", 1),
    "link_bytes_per_s": ("sent", "B/s", 1),
    "link_air_share": ("air time", "%", 100),
    "link_power_mw": ("power", "mW", 1),
}
OPENING = r"""% Needs \usepackage{booktabs,graphicx}. Put it into a paper with \input{table.tex}.
% It spans both columns of a page. For one column, write table in place of table*.
"""
FLOAT = r"""\begin{table*}
\centering
\caption{%s}
\footnotesize
\setlength{\tabcolsep}{4pt}
\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%%
\begin{tabular}{%s}
\toprule
%s \\
\midrule
%s \\
\bottomrule
\end{tabular}}
%s\end{table*}
"""


def interval_columns(column: str) -> tuple[str, str]:
    """The names of the two ends of a column's interval. A unit stays last, as in position_low_m."""
    stem, _, unit = column.rpartition("_")
    if unit in ("m", "s", "deg") and stem:
        return f"{stem}_low_{unit}", f"{stem}_high_{unit}"
    return f"{column}_low", f"{column}_high"


def latex_table(rows: list[Row], names: Names, metrics: Iterable[str] = ()) -> str:
    """Columns that are empty are left out, and the caption says what all rows share."""
    columns, caption = [], "Steady means"
    for key in names.varied:
        if key not in names.implied:
            cells = [_value(row[key]) if names.matters(key, row["point"]) else "--" for row in rows]
            columns.append(("r" if key in names.numeric else "l", _heading(*quantity(key)), cells))
    for key, align, shared in (("estimator", "l", " of {}"), ("trials", "r", " over {} trials")):
        cells = [_value(row[key]) for row in rows]
        if len(set(cells)) > 1 or (key == "estimator" and not columns):
            columns.append((align, key, cells))
        elif cells[0] != "0":
            caption += shared.format(cells[0]).replace("over 1 trials", "in one trial")
    figures = FIGURES | {metric: (metric, "", 1) for metric in metrics}
    known = [key for key in figures if any(row.get(key) is not None for row in rows)]
    for key in known:
        if key != "nis" or "nees" not in known:
            words, unit, factor = figures[key]
            columns.append(("r", _heading(words, unit), [_figure(row, key, factor) for row in rows]))
    if any(row["marks"] for row in rows):
        letters = [",".join(MARKS[mark][0] for mark in MARKS if mark in row["marks"]) for row in rows]
        columns.append(("l", "note", letters))
    caption += r", with 95\% intervals in brackets" * any(row["position_low_m"] is not None for row in rows)
    caption += "." + " Costs are those of one agent." * ("link_air_share" in known)
    aligns, headings, cells = zip(*columns, strict=True)  # type: ignore[assignment]
    lines = [" & ".join(line) for line in zip(*cells, strict=True)]
    size = ceil(len(rows) / ceil(len(rows) / MOST_ROWS))
    return OPENING + "".join(
        FLOAT
        % (
            caption + " Continued." * bool(first),
            "".join(aligns),
            " & ".join(headings),
            " \\\\\n".join(lines[first : first + size]),
            _notes(rows[first : first + size]),
        )
        for first in range(0, len(rows), size)
    )


def _value(value: Any) -> str:
    return escaped(value if isinstance(value, str) else f"{value:.10g}")


def _heading(words: str, unit: str) -> str:
    """With the unit on a line of its own."""
    if unit in ("", "share"):
        return escaped(words)
    return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{escaped(words)}\\({escaped(unit)})\end{{tabular}}"


def _figure(row: Row, key: str, factor: float) -> str:
    """An interval's ends have the decimals of their mean."""
    if row[key] is None:
        return "--"
    mean = f"{row[key]:.2f}" if key == "coverage" else significant(factor * row[key])
    low, high = map(row.get, interval_columns(key))
    if low is None or high is None:
        return mean
    decimals = len(mean.partition(".")[2])
    return f"{mean} [${low:.{decimals}f}$, " + (f"{high:.{decimals}f}]" if high < 1e6 else "$>10^6$]")


def _notes(rows: list[Row]) -> str:
    used = [f"{own[0]}:~{own[1]}" for mark, own in MARKS.items() if any(mark in row["marks"] for row in rows)]
    return f"\\par\\smallskip {' '.join(used)}\n" if used else ""

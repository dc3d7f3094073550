"""One HTML page that needs no network. Whatever text it is given stays text."""

import base64
import json
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from swarm.record.folders import replacing
from swarm.report.style import Palette, footnote
from swarm.wording import Sheet, is_numeric

HERE = Path(__file__).parent
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
MOST_ROWS = 30  # of a table that is shown unfolded


class Page:
    def __init__(self, folder: Path, title: str) -> None:
        self.colours: Palette = {}
        self._folder, self._title = folder, title
        self._parts = [f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def say(self, sentences: Iterable[str], kind: str = "") -> None:
        """`kind` is "", "answer", "aside" or "notice"."""
        self._parts += [f'<p class="{kind}">{escape(sentence)}</p>' for sentence in sentences if sentence]

    def table(self, sheet: Sheet) -> None:
        kinds = [
            "number" if is_numeric(row[column] for row in sheet.rows) else "caution" * (title == "caution")
            for column, title in enumerate(sheet.header)
        ]
        head = "".join(
            f'<th class="{kind}">{escape(title)}</th>'
            for title, kind in zip(sheet.header, kinds, strict=True)
        )
        body = "".join(f"<tr>{''.join(map(self._cell, row, kinds))}</tr>" for row in sheet.rows)
        self._parts.append(
            f"<details{' open' * (len(sheet.rows) <= MOST_ROWS)}><summary>{escape(sheet.title)}</summary>"
            f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div></details>'
        )

    def figure(self, name: str, figure: Figure, caption: str, notes: Iterable[str] = ()) -> None:
        """Show a figure with `notes` in small print, and keep it as figures/NAME.pdf and .png."""
        footnote(figure, notes)
        for kind in ("pdf", "png"):
            with replacing(self.figure_path(f"{name}.{kind}")) as draft:
                figure.savefig(draft, format=kind)
        picture = base64.b64encode(self.figure_path(f"{name}.png").read_bytes()).decode()
        self._parts.append(
            f'<figure><img alt="{escape(caption)}" src="data:image/png;base64,{picture}">'
            f"<figcaption>{escape(caption)} <code>figures/{name}.pdf</code></figcaption></figure>"
        )

    def figure_path(self, name: str) -> Path:
        (self._folder / "figures").mkdir(exist_ok=True)
        return self._folder / "figures" / name

    def playback(self, scene: dict[str, Any]) -> None:
        data = json.dumps(scene, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        self._parts += [
            _asset("playback.html"),
            f'<script type="application/json" id="flight">{data}</script>',
        ]
        self._parts.append(f"<script>{_asset('playback.js')}</script>")

    def write(self) -> Path:
        head = (
            f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{POLICY}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
            f"<title>{escape(self._title)} · crl-swarm</title><style>{_asset('page.css')}</style>"
        )
        body = "\n".join(self._parts)
        with replacing(self._folder / "report.html") as draft:
            draft.write_text(
                f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n',
                "utf-8",
                "replace",
            )
        return self._folder / "report.html"

    def _cell(self, text: str, kind: str) -> str:
        if text in ("held", "not held", "undecided"):
            kind = text.replace(" ", "-")
        swatch = f'<i style="background:{self.colours[text]}"></i>' if text in self.colours else ""
        return f'<td class="{kind}">{swatch}{escape(text)}</td>'


def _asset(name: str) -> str:
    return (HERE / name).read_text("utf-8")

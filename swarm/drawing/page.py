"""One HTML page that needs no network. Whatever text it is given stays text."""

import base64
import json
from collections.abc import Callable, Iterable
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from swarm.base.folders import replacing
from swarm.drawing.style import Palette, fix_layout
from swarm.text.display import Sheet, table_html

HERE = Path(__file__).parent
FORMATS = ("png", "pdf")
MOST_ALARMS = 3
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


class Page:
    """It is filled in memory, so that its figures can be had without it."""

    def __init__(self, title: str, colours: Palette) -> None:
        self.colours = colours
        self.figures: dict[str, Figure] = {}
        self._title = title
        self._parts: list[str | Callable[[Path], str]] = []  # HTML, or what makes it given the page's folder
        self._parts.append(f"<h1>{escape(title)}</h1>")

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def say(self, sentences: Iterable[str], kind: str = "") -> None:
        """`kind` is "", "answer", "aside" or "notice"."""
        self._parts += [f'<p class="{kind}">{escape(sentence)}</p>' for sentence in sentences if sentence]

    def alarm(self, sentences: Iterable[str]) -> None:
        """Of many, only the first few are unfolded."""
        alarms = list(filter(None, sentences))
        shown = alarms if len(alarms) <= MOST_ALARMS + 1 else alarms[:MOST_ALARMS]
        self.say(shown, "notice")
        if folded := alarms[len(shown) :]:
            self._parts.append(f"<details><summary>{len(folded)} more warnings</summary>")
            self.say(folded, "notice")
            self._parts.append("</details>")

    def table(self, sheet: Sheet) -> None:
        self._parts.append(table_html(sheet, self.colours))

    def figure(self, name: str, figure: Figure, caption: str, notes: Iterable[str] = ()) -> None:
        """Show a figure, and keep it as figures/NAME.pdf and .png. Its label and the `notes` end its caption."""
        caption = " ".join(filter(None, [caption, str(figure.get_label()), *notes]))
        figure.set_label(caption)
        while name.lower() in map(str.lower, self.figures):  # A user's metric may have taken it.
            name += "_"
        self.figures[name] = figure
        self._parts.append(lambda folder: _saved_figure(folder / "figures", name, figure, caption))

    def playback(self, scene: Callable[[], dict[str, Any]]) -> None:
        self._parts.append(lambda _: _playback(scene()))

    def write(self, folder: Path) -> Path:
        head = (
            f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{POLICY}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
            f"<title>{escape(self._title)} · crl-swarm</title><style>{_asset('page.css')}</style>"
        )
        body = "\n".join(part if isinstance(part, str) else part(folder) for part in self._parts)
        with replacing(folder / "report.html") as draft:
            draft.write_text(
                f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n',
                "utf-8",
                "replace",
            )
        return folder / "report.html"


def _saved_figure(folder: Path, name: str, figure: Figure, caption: str) -> str:
    folder.mkdir(exist_ok=True)
    fix_layout(figure)
    for kind in FORMATS:
        with replacing(folder / f"{name}.{kind}") as draft:
            figure.savefig(draft, format=kind)
    picture = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
    return (
        f'<figure><img alt="{escape(caption)}" src="data:image/png;base64,{picture}">'
        f"<figcaption>{escape(caption)} <code>figures/{name}.pdf</code></figcaption></figure>"
    )


def _playback(scene: dict[str, Any]) -> str:
    data = json.dumps(scene, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return (
        f'{_asset("playback.html")}\n<script type="application/json" id="flight">{data}</script>\n'
        f"<script>{_asset('playback.js')}</script>"
    )


def _asset(name: str) -> str:
    return (HERE / name).read_text("utf-8")

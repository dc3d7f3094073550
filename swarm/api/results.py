"""Results as users hold them: a folder that can also be printed, drawn and exported."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from protocols.settings import InputError
from swarm.base.folders import Place
from swarm.record.results import ResultsFolder
from swarm.record.run import RunFolder
from swarm.text.display import Displayed, Lines, Notes, Passage
from swarm.text.runs import alarms, answers, place_sentence, radio_sentences, run_notes, run_sheet
from swarm.text.sensors import calibration_sentence

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(ResultsFolder, Displayed):
    """Matplotlib is imported only once something is drawn, as it takes longer than a short run."""

    def report(
        self,
        *,
        target: float | Mapping[str, float] | None = None,
        out: Place | None = None,
        animate: bool = False,
        width: str = "page",
    ) -> Path:
        """Write report.html and figures/, as `swarm report` does with these options. Returns the page's path."""
        from swarm.report import write_report

        return write_report(self.path, target, out, animate, width)

    def figures(self, *, width: str = "page") -> dict[str, "Figure"]:
        """The report's figures by name, drawn anew. Nothing is written, and pyplot does not know of them."""
        from swarm.report import open_results, page_of

        return page_of(open_results(self.path), width=width).figures

    def figure(self, name: str, *, width: str = "page") -> "Figure":
        """One of the `figures`."""
        figures = self.figures(width=width)
        if name not in figures:
            advice = f"choose from {', '.join(figures)}" if figures else "it holds nothing to draw"
            raise InputError(f"{self.path} has no figure {name!r}: {advice}")
        return figures[name]


class Run(RunFolder, Results):
    """A run's results. Tables are read when first asked for, as Arrow tables."""

    def export(self, out: Place, format: str = "log") -> Path:
        """Write a new folder: a "log" to replay, or the estimates and the truth as "csv" or as "tum" for evo."""
        from swarm.export.formats import export_csv, export_log, export_tum

        exporters = {"log": export_log, "csv": export_csv, "tum": export_tum}
        if format not in exporters:
            raise InputError(f"--format {format} is not a format: choose from {', '.join(exporters)}")
        self._require_a_tick()
        return exporters[format](self, out)

    def _passages(self) -> Iterator[Passage]:
        summary = self.summary
        yield Lines(alarms(summary, self.scenario))
        if not summary["ticks"]:
            return
        yield Lines(answers(summary, self.scenario))
        yield run_sheet(summary, self.truth_lack)
        yield Lines([*radio_sentences(summary, self.scenario), place_sentence(summary)])
        yield Notes([calibration_sentence(summary), *run_notes(summary)])
        yield f"Digest: {self.digest}"

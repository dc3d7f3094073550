"""A run's figures in words and rows, for the terminal and for pages alike."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from swarm.text.display import Sheet

LEAST_COVERAGE = 0.9  # below it, an error is that of too few of the neighbors to stand alone
MOST_NEES = 3.0  # above it, an estimator is overconfident. The same holds for NIS, where there is no truth

BOUND = (
    "The bound is the posterior Cramér-Rao bound along the true path, with the ranges that arrived and no "
    "payloads. It limits the mean square error over many flights, and is shown as the mean length of a Gaussian "
    "error of that covariance, so a single run can lie below it."
)
BLOCKED = (
    "It leaves out blocked ranges, as if nothing were known of their excess, so a filter that makes use of them "
    "can lie below it too."
)
CAUTIONS = (
    f"Low coverage is below {LEAST_COVERAGE:g}: errors count only the neighbors that had an estimate. "
    f"Overconfident is a NEES or NIS above {MOST_NEES:g}, where 1 is honest."
)

Figures = Mapping[str, float | None]
"""One estimator's figures in one window, as a summary has them."""


def number(value: float | None, form: str = ".3f") -> str:
    return "-" if value is None or value != value else format(value, form)


def significant(value: float, digits: int = 3) -> str:
    """With that many digits, or all those of a larger whole number, and no exponent."""
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2] or 0)
    return f"{value:,.{max(digits - 1 - exponent, 0)}f}"


def low_coverage(figures: Figures) -> str:
    """The coverage in words if it is low, and else nothing."""
    coverage = figures.get("coverage")
    if coverage is None or coverage >= LEAST_COVERAGE:
        return ""
    return f"coverage {min(coverage, LEAST_COVERAGE - 0.01):.2g}"  # Never rounded up to the limit.


def overconfidence(figures: Figures) -> str:
    """The NEES in words if it is high, or the NIS where there is no truth, and else nothing."""
    key = "nis" if figures.get("nees") is None else "nees"
    value = figures.get(key) or 0
    return f"{key.upper()} {value:,.{int(value < 100)}f}" if value > MOST_NEES else ""


def caution(figures: Figures) -> str:
    """What a table says beside an error that must not be taken alone."""
    faults = {"low coverage": low_coverage(figures), "overconfident": overconfidence(figures)}
    return ", ".join(fault for fault, found in faults.items() if found)


def caveat(figures: Figures) -> str:
    """The same for a sentence, with the numbers: " (low coverage 0.22, overconfident at NEES 14.0)"."""
    faults = {"low": low_coverage(figures), "overconfident at": overconfidence(figures)}
    words = ", ".join(f"{fault} {found}" for fault, found in faults.items() if found)
    return words and f" ({words})"


def cautions(estimators: Mapping[str, Figures]) -> list[str]:
    """A sentence that names the estimators with low coverage, and one for the overconfident, if there are any."""
    sentences = []
    for fault, check in (("Low coverage", low_coverage), ("Overconfident", overconfidence)):
        if named := _named(estimators, check):
            sentences.append(f"{fault}: {named}.")
    return sentences


def _named(estimators: Mapping[str, Figures], check: Callable[[Figures], str]) -> str:
    """Those that fail a check, each with its figure."""
    found = {name: check(own).removeprefix("coverage ") for name, own in estimators.items()}
    return ", ".join(f"{name} ({figure})" for name, figure in found.items() if figure)


def with_cautions(sheet: Sheet, figures: Iterable[Figures]) -> Sheet:
    """With a last column of cautions, if any row's figures call for one."""
    column = list(map(caution, figures))
    if not any(column):
        return sheet
    rows = [[*row, words] for row, words in zip(sheet.rows, column, strict=True)]
    return Sheet(sheet.title, [*sheet.header, "caution"], rows)


def in_window(summary: dict[str, Any], window: str = "steady") -> dict[str, Figures]:
    return {name: entry[window] for name, entry in summary["estimators"].items()}


def _with_errors(summary: dict[str, Any], window: str) -> dict[str, Figures]:
    return {name: own for name, own in in_window(summary, window).items() if own["position_m"] is not None}


def run_sheet(summary: dict[str, Any], truth_lack: str) -> Sheet:
    """Errors, or innovations where there is a `truth_lack`: the words for why no error can be known."""
    if not truth_lack:
        title = "Errors. Steady is the last two thirds of the run, and a NEES of 1 is honest."
        columns = [
            ("transient m", "transient", "position_m", ".3f"),
            ("steady m", "steady", "position_m", ".3f"),
            ("bound m", "steady", "bound_m", ".3f"),
            ("steady deg", "steady", "heading_deg", ".2f"),
            ("NEES", "steady", "nees", ".2f"),
        ]
    else:
        title = f"Steady innovations, as {truth_lack}. A NIS of 1 is honest."
        columns = [
            ("mean m", "steady", "innovation_mean_m", ".3f"),
            ("RMS m", "steady", "innovation_rms_m", ".3f"),
            ("NIS", "steady", "nis", ".2f"),
        ]
    columns.append(("coverage", "steady", "coverage", ".3f"))
    rows = [
        [name, *(number(entry[window][key], form) for _, window, key, form in columns)]
        for name, entry in summary["estimators"].items()
    ]
    sheet = Sheet(title, ["estimator", *(column[0] for column in columns)], rows)
    return with_cautions(sheet, in_window(summary).values())


def bound_note(blocked: float | None) -> str:
    """What the bound is, where so large a share of the ranges was blocked."""
    return f"{BOUND} {BLOCKED}" if blocked else BOUND


def run_notes(summary: dict[str, Any]) -> list[str]:
    """What a reader of `run_sheet` has to know."""
    steady = in_window(summary).values()
    partial = _named(_with_errors(summary, "transient"), low_coverage)
    notes = {
        CAUTIONS: partial or any(map(caution, steady)),
        f"Low coverage in the transient: {partial}.": partial,
        bound_note(summary["link"].get("blocked")): any(own["bound_m"] is not None for own in steady),
    }
    return [note for note, needed in notes.items() if needed]


def run_headline(summary: dict[str, Any]) -> str:
    """The error of the most accurate of the estimators that cover about as much as any. One run ranks none."""
    known = _with_errors(summary, "steady")
    if not known:
        return ""
    widest = max(own["coverage"] or 0 for own in known.values())
    rivals = [name for name, own in known.items() if (own["coverage"] or 0) >= widest - 0.05]
    name = min(rivals, key=lambda name: known[name]["position_m"] or 0)
    own = known[name]
    error = f"a mean steady error of {own['position_m']:.3f} m"
    found = (
        f"had an estimate for only {100 * (own['coverage'] or 0):.2g}% of the neighbors and ticks "
        f"({low_coverage(own)}), and those had {error}"
        if low_coverage(own)
        else f"placed neighbors with {error}"
    )
    overconfident = f" It was overconfident ({overconfidence(own)})." if overconfidence(own) else ""
    return f"In this run, {name} {found}.{overconfident}"


def link_sentence(link: dict[str, Any]) -> str:
    advice = "Fly closer, or raise channel.tx_power or radio.reach, or lower radio.data_rate."
    if not link["packages"]:
        if link.get("withheld"):
            return "No package was sent: every agent kept silent."
        return f"No package was sent: no two agents were in reach. {advice}"
    if not link["fates"]["delivered"] and (weak := link["fates"].get("out_of_reach")):
        return f"Nobody heard anybody: {weak:,} of {link['packages']:,} packages were too weak. {advice}"
    rate = link["range_rate_hz"]
    ranging = f", {number(rate, '.1f')} ranges a second on each link" if rate else ""
    collisions = link["fates"].get("collided")
    collided = f" ({collisions / link['packages']:.1%} collided)" if collisions else ""
    return (
        f"Link: {link['packages']:,} packages of {link['mean_size_bytes']:.0f} bytes, "
        f"{link['loss']:.1%} loss{collided}, mean age {1000 * (link['mean_age_s'] or 0):.1f} ms{ranging}."
    )


def cost_sentence(link: dict[str, Any]) -> str:
    """Nothing for a run that was stored without its costs."""
    if link.get("power_mw") is None:
        return ""
    counts = {
        "chances to send were passed up": link["withheld"],
        "packages could not be read": link["undecodable"],
    }
    return (
        f"Cost: an agent sends {link['bytes_per_s']:,.0f} bytes a second, "
        f"for {100 * link['air_share']:.3g}% of the time, and its radio draws {link['power_mw']:.3g} mW."
    ) + "".join(f" {count:,} {words}." for words, count in counts.items() if count)


def place_sentence(summary: dict[str, Any]) -> str:
    """What obstacles did, if there were any, and how well the estimators told."""
    sentences = []
    if blocked := summary["link"].get("blocked"):
        sentences.append(f"{blocked:.0%} of the ranges were blocked.")
    beliefs = {name: own for name, entry in summary["estimators"].items() if (own := entry.get("blockage"))}
    if beliefs and (blocked or any(own["right"] < 1 for own in beliefs.values())):
        shares = ", ".join(f"{own['right']:.0%} for {name}" for name, own in beliefs.items())
        sentences.append(f"The share of right beliefs about which links were blocked was {shares}.")
    if near := summary.get("clearance"):
        least = near["least_m"]
        how = f"came within {least:.2f} m of" if least > 0 else f"flew {-least:.2f} m into"
        sentences.append(f"Agent {near['agent']} {how} obstacle {near['obstacle']}, at {near['t']:g} s.")
    return " ".join(sentences)


def mishaps(summary: dict[str, Any], dt: float, duration: float) -> list[str]:
    """That a run ended early, and which agents it lost."""
    lost = [f"Agent {lost['agent']} was lost at {lost['t']:g} s." for lost in summary["lost_agents"]]
    if summary["status"] == "complete":
        return lost
    cause, flown = summary["error"] or "still running, or killed", max(summary["ticks"] - 1, 0) * dt
    return [f"This run is not complete ({cause}). It holds {flown:g} s of {duration:g} s.", *lost]

"""A run's summary in words and rows, for the terminal and for pages alike."""

from typing import Any

from scenarios.schema import Scenario
from swarm.text.crashes import crash_sentence, crashes_of
from swarm.text.display import Sheet
from swarm.text.formation import formation_sentence
from swarm.text.suspects import suspect_sentences
from swarm.text.wording import (
    BOUND,
    CAUTIONS,
    LEAST_COVERAGE,
    Figures,
    caution,
    failing,
    in_window,
    low_coverage,
    number,
    overconfidence,
    with_cautions,
)

LOW_DUTY_CYCLE = (0.05, 0.005)  # of a second and of an hour, for which the EU lets a radio on band 2 send


def alarms(summary: dict[str, Any], scenario: Scenario) -> list[str]:
    """What a reader has to know before the answer, the gravest first."""
    said = [crash_sentence(summary), *_mishaps(summary, scenario.dt, scenario.duration)]
    if summary["ticks"]:
        said += [_silence(summary["link"]), *suspect_sentences(summary)]
    return [*filter(None, said), *(f"Note: {notice}" for notice in summary["notices"])]


def answers(summary: dict[str, Any], scenario: Scenario) -> list[str]:
    headline = " ".join(filter(None, [run_headline(summary), _unreached(summary, scenario)]))
    return [formation_sentence(summary.get("formation")), headline]


def _unreached(summary: dict[str, Any], scenario: Scenario) -> str:
    """Coverage asks only for the neighbors in reach, and so does not show how many are not."""
    covering = [figures for figures in in_window(summary).values() if not low_coverage(figures)]
    placed = max((figures.get("neighbors") or 0 for figures in covering), default=0)
    others = min(len(summary["agents"]) - 1, scenario.neighbors.capacity)
    if not 0 < placed < LEAST_COVERAGE * others:
        return ""
    return f"That is of {placed:.1f} neighbors where a host could track {others}: the rest were out of reach or away."


def radio_sentences(summary: dict[str, Any], scenario: Scenario) -> list[str]:
    link = summary["link"]
    return [link_sentence(link), cost_sentence(link), _duty_sentence(link, scenario)]


def _with_errors(summary: dict[str, Any], window: str) -> dict[str, Figures]:
    return {name: own for name, own in in_window(summary, window).items() if own["position_m"] is not None}


def run_sheet(summary: dict[str, Any], truth_lack: str) -> Sheet:
    """Errors, or innovations where there is a `truth_lack`: the words for why no error can be known."""
    if not truth_lack:
        title = "Errors. Steady is the last two thirds of the run, and a NEES of 1 is honest."
        columns = [
            ("transient m", "transient", "position_m", ".3f"),
            ("steady m", "steady", "position_m", ".3f"),
            ("RMSE m", "steady", "rmse_m", ".3f"),
            ("p95 m", "steady", "p95_m", ".3f"),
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
        [
            name,
            *(number(entry[window].get(key), form) for _, window, key, form in columns),
            number(entry.get("first_fix_s"), ".1f"),
        ]
        for name, entry in summary["estimators"].items()
    ]
    sheet = Sheet(title, ["estimator", *(column[0] for column in columns), "fix s"], rows)
    return with_cautions(sheet, map(caution, in_window(summary).values()))


def run_notes(summary: dict[str, Any]) -> list[str]:
    """What a reader of `run_sheet` has to know."""
    steady = in_window(summary).values()
    partial = failing(_with_errors(summary, "transient"), low_coverage)
    notes = {
        CAUTIONS: partial or any(map(caution, steady)),
        f"Low coverage in the transient: {partial}.": partial,
        BOUND: any(own["bound_m"] is not None for own in steady),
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
    error += f", and 95% of them within {own['p95_m']:.2f} m" if own.get("p95_m") else ""
    found = (
        f"had an estimate for only {100 * (own['coverage'] or 0):.2g}% of the neighbors and ticks "
        f"({low_coverage(own)}), and those had {error}"
        if low_coverage(own)
        else f"placed neighbors with {error}"
    )
    overconfident = f" It was overconfident ({overconfidence(own)})." if overconfidence(own) else ""
    return f"In this run, {name} {found}.{overconfident}"


def _silence(link: dict[str, Any]) -> str:
    """Why no package arrived, if that is the cause of no answer."""
    advice = "Fly closer, or raise channel.tx_power or radio.reach, or lower radio.data_rate."
    if not link["packages"]:
        if link.get("withheld"):
            return "No package was sent: every agent kept silent."
        return f"No package was sent: no two agents were in reach. {advice}"
    if not link["fates"]["delivered"] and (weak := link["fates"].get("out_of_reach")):
        return f"Nobody heard anybody: {weak:,} of {link['packages']:,} packages were too weak. {advice}"
    return ""


def link_sentence(link: dict[str, Any]) -> str:
    if _silence(link):
        return ""
    size = link["mean_size_bytes"]
    rate = link["range_rate_hz"]
    ranging = f", {number(rate, '.1f')} ranges a second on each link" if rate else ""
    collisions = link["fates"].get("collided")
    collided = f" ({collisions / link['packages']:.1%} collided)" if collisions else ""
    return (
        f"Link: {link['packages']:,} packages{f' of {size:.0f} bytes' if size else ''}, "
        f"{link['loss']:.1%} loss{collided}, mean age {1000 * (link['mean_age_s'] or 0):.1f} ms{ranging}."
    )


def cost_sentence(link: dict[str, Any]) -> str:
    """Nothing for a run that was stored without its costs."""
    if link.get("bytes_per_s") is None:
        return ""
    if link["air_share"] is None:
        return (
            f"Cost: an agent sends {link['bytes_per_s']:,.0f} bytes a second, which is more than the air holds "
            "at this data rate. So it has no air time and no power."
        )
    counts = {
        "chances to send were passed up": link["withheld"],
        "packages could not be read": link["undecodable"],
    }
    return (
        f"Cost: an agent sends {link['bytes_per_s']:,.0f} bytes a second, "
        f"for {100 * link['air_share']:.3g}% of the time, and its radio draws {link['power_mw']:.3g} mW."
    ) + "".join(f" {count:,} {words}." for words, count in counts.items() if count)


def _duty_sentence(link: dict[str, Any], scenario: Scenario) -> str:
    of_a_second, of_an_hour = LOW_DUTY_CYCLE
    if scenario.band != 2 or (share := link.get("air_share") or 0) <= of_an_hour:
        return ""
    allowed = (
        f"no more than {of_a_second:.0%}"
        if share > of_a_second
        else f"that for {60 * of_an_hour / share:.0f} minutes an hour"
    )
    return f"On band 2 the EU allows {allowed} without detect-and-avoid. Band 5 has no such limit."


def place_sentence(summary: dict[str, Any]) -> str:
    """What obstacles did, if there were any, and how well the estimators told."""
    sentences = []
    if blocked := summary["link"].get("blocked"):
        sentences.append(f"{blocked:.0%} of the ranges were blocked.")
    beliefs = {name: own for name, entry in summary["estimators"].items() if (own := entry.get("blockage"))}
    if beliefs and (blocked or any(own["right"] < 1 for own in beliefs.values())):
        shares = ", ".join(f"{own['right']:.0%} for {name}" for name, own in beliefs.items())
        sentences.append(f"The share of right beliefs about which links were blocked was {shares}.")
    if (near := summary.get("clearance")) and all(
        crash["into"] != "obstacle" for crash in crashes_of(summary)
    ):
        gap = f"{near['least_m']:.2f} m of obstacle {near['obstacle']}"
        sentences.append(f"Agent {near['agent']} came within {gap}, at {near['t']:g} s.")
    return " ".join(sentences)


def _mishaps(summary: dict[str, Any], dt: float, duration: float) -> list[str]:
    """That a run ended early, and which agents it lost."""
    lost = [f"Agent {lost['agent']} was lost at {lost['t']:g} s." for lost in summary["lost_agents"]]
    if summary["status"] == "complete":
        return lost
    cause, flown = summary["error"] or "still running, or killed", max(summary["ticks"] - 1, 0) * dt
    return [f"This run is not complete ({cause}). It holds {flown:g} s of {duration:g} s.", *lost]

"""A run's page: anything alarming, the answer and its picture, and then the flight, the estimates and the radio."""

from typing import Any

from protocols.radio import SCHEDULED
from scenarios.channel import REACH
from scenarios.schema import Scenario
from swarm.drawing.page import Page
from swarm.drawing.style import palette
from swarm.record.run import RunFolder
from swarm.report import air_figures, estimate_figures, place_figures, radio_figures
from swarm.report.excerpt import Excerpt
from swarm.report.formation_figures import formation_over_time
from swarm.report.link_beliefs import link_beliefs
from swarm.report.link_states import MEANING
from swarm.report.scene import MOST_OBSTACLES, scene
from swarm.text.crashes import crashes_of
from swarm.text.formation import DEFINITIONS
from swarm.text.runs import alarms, answers, place_sentence, radio_sentences, run_notes, run_sheet
from swarm.text.sensors import calibration_sentence, calibration_sheet
from swarm.text.suspects import suspect_sheet
from swarm.text.wording import cautions, in_window

UNWRITTEN = "The run could not write these tables, so only its summary is shown: {}."


def run_page(run: RunFolder) -> Page:
    summary, scenario = run.summary, run.scenario
    page = Page(summary["name"], palette(scenario.estimators))
    page.say([_setting(scenario, summary)], "aside")
    is_undrawn = summary["ticks"] and run.unwritten
    page.alarm([*alarms(summary, scenario), UNWRITTEN.format(", ".join(run.unwritten)) * bool(is_undrawn)])
    if not summary["ticks"]:
        return page
    page.say(answers(summary, scenario), "answer")

    excerpt = None if run.unwritten else Excerpt(run)
    if excerpt and crashes_of(summary):
        _from_above(page, excerpt)
    steady = in_window(summary)
    if any(figures["position_m"] is not None for figures in steady.values()):
        caption = "Mean error over hosts, neighbors and steady ticks. One run does not rank estimators: a study does."
        page.figure("errors", estimate_figures.error_bars(steady, page.colours), caption, cautions(steady))
    page.table(run_sheet(summary, run.truth_lack))
    if excerpt:
        _flight(page, excerpt)
        if excerpt.orders:
            _formation(page, excerpt)
        _estimates(page, excerpt)
    if sheet := suspect_sheet(summary):
        page.heading("The suspects")
        page.table(sheet)
    if sheet := calibration_sheet(summary, run.sensor_errors.to_pylist()):
        page.heading("The sensors")
        page.say([calibration_sentence(summary)])
        page.table(sheet)
    page.heading("The radio")
    page.say(radio_sentences(summary, scenario))
    if excerpt:
        _radio(page, excerpt)
    page.heading("How to read this")
    page.say([*run_notes(summary), f"Digest {summary['digest']}"], "aside")
    return page


def _flight(page: Page, excerpt: Excerpt) -> None:
    page.heading("The flight")
    frame = (
        "Black is the truth."
        if excerpt.has_truth
        else "The host has no true pose, so the view rides with it."
    )
    places = " Rings are the followers' places, and the view follows the swarm." * bool(excerpt.orders)
    boxes = f" Only the {MOST_OBSTACLES} obstacles nearest to the hosts are drawn here."
    colours = "Colours are the host's estimates, with their headings and 3σ outlines."
    page.say([f"{frame} {colours}{places}{boxes * (len(excerpt.boxes) > MOST_OBSTACLES)}"], "aside")
    page.playback(lambda: scene(excerpt, page.colours))
    page.say([place_sentence(excerpt.run.summary)])
    if len(excerpt.boxes) and not crashes_of(excerpt.run.summary):
        _from_above(page, excerpt)
    _links(page, excerpt)


def _estimates(page: Page, excerpt: Excerpt) -> None:
    page.heading("The estimates")
    if excerpt.neighbors(excerpt.host):
        caption = (
            f"From above, in the horizontal frame of host {excerpt.host}, with headings and 3σ ellipses."
        )
        page.figure("top-views", estimate_figures.top_views(excerpt, page.colours), caption)
        neighbor = excerpt.featured_neighbor()
        caption = (
            f"Agent {neighbor} as host {excerpt.host} sees it. Of the neighbors that the host tracks most, "
            "this is the one whose heading it is surest of."
        )
        page.figure("states", estimate_figures.state_traces(excerpt, neighbor, page.colours), caption)
    caption = "Running means over all hosts and neighbors. An honest filter stays near the dotted 1."
    page.figure("over-time", estimate_figures.over_time(excerpt, page.colours), caption)


def _whose_links(excerpt: Excerpt) -> str:
    return "links" if excerpt.is_all_linked else f"links of host {excerpt.host}"


def _from_above(page: Page, excerpt: Excerpt) -> None:
    if excerpt.has_truth:
        links = excerpt.links(excerpt.host)
        what = "The obstacles of every height and all flights" if len(excerpt.boxes) else "All flights"
        caption = f"{what} from above{f', with the {_whose_links(excerpt)} at one instant' * bool(links)}."
        name = "obstacles" if len(excerpt.boxes) else "flights"
        page.figure(name, place_figures.from_above(excerpt, links), caption)


def _links(page: Page, excerpt: Excerpt) -> None:
    links, beliefs, whose = excerpt.links(excerpt.host), link_beliefs(excerpt), _whose_links(excerpt)
    captions = []
    if links:
        captions.append(
            f"The {whose} over time. {MEANING} White: no package was recorded, as beyond the horizon."
        )
    if beliefs:
        captions.append(
            f"{'Under each link is' if links else 'For each link,'} what host {excerpt.host} believed once a second, "
            "shaded from surely clear to surely blocked, and white where it had no belief."
        )
    if captions:
        page.figure("links", place_figures.links_over_time(excerpt, links, beliefs), " ".join(captions))


def _formation(page: Page, excerpt: Excerpt) -> None:
    page.heading("The formation")
    page.say([f"The followers steer by {excerpt.run.scenario.steering_estimator}. {DEFINITIONS}"], "aside")
    caption = "From the true poses. Each point is the worst of the recorded ticks up to the next."
    page.figure("formation", formation_over_time(excerpt), caption)


def _radio(page: Page, excerpt: Excerpt) -> None:
    summary, scenario = excerpt.run.summary, excerpt.run.scenario
    fates = summary["link"]["fates"].items()
    counts = ", ".join(f"{count:,} {fate.replace('_', ' ')}" for fate, count in fates if count)
    page.say([counts and f"Packages: {counts}."])
    if summary.get("air"):
        some = " Shown are the agents with the most collisions." * (
            len(summary["air"]) > air_figures.MOST_AGENTS
        )
        if timeline := air_figures.timeline(excerpt):
            page.figure("air", timeline, f"A stretch of the air, with each frame at its sender.{some}")
        page.figure(
            "collisions", air_figures.shares(excerpt), f"Who had the air, and where frames collided.{some}"
        )
    elif slots := radio_figures.slots(excerpt):
        thinned = f" The run kept one tick in {scenario.record_stride}, and those are joined here." * (
            scenario.record_stride > 1
        )
        page.figure("slots", slots, f"A stretch of the schedule, with each package's fate.{thinned}")
    if ages := radio_figures.ages(excerpt):
        page.figure(
            "ages", ages, "The age of the newest package on each link. White: the link was not in use."
        )


def _setting(scenario: Scenario, summary: dict[str, Any]) -> str:
    radio = scenario.radio
    words = [f"{len(summary['agents'])} agents for {scenario.duration:g} s", f"{radio.protocol} radio"]
    words += [f"{1000 * radio.slot:g} ms slots"] if radio.slot and radio.protocol != "ideal" else []
    words += [f"{radio.access} access"] * (radio.access != SCHEDULED) + ["forwarding"] * radio.forward
    words += [f"{radio.frame_loss:.0%} of frames lost"] * (radio.frame_loss > 0)
    words += ["own clocks"] * (not scenario.clocks.agree)
    words += [f"{radio.loss:.0%} loss", *([f"{scenario.reach:g} m reach"] if scenario.reach else [])]
    words += [f"{scenario.channel.kind} channel"] * (scenario.channel.kind != REACH)
    start = {
        "guess": f"a level {scenario.start.level:g} guess",
        "unknown": "no first guess",
        "logged": "the log's guess",
    }
    return ", ".join([*words, start[scenario.start.kind], f"seed {scenario.seed}."])

"""All checks in their order. Each sees the log as the corrections of those before it leave it."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from scenarios.hints import in_words
from swarm.base.folders import Place
from swarm.checking import (
    attitudes,
    biases,
    courses,
    episodes,
    explanations,
    odometry,
    ranges,
    shape,
    witnesses,
)
from swarm.checking.findings import Finding, merged
from swarm.checking.matching import matches
from swarm.checking.stretches import MATCH
from swarm.logs.corrections import corrected
from swarm.logs.reader import folder_of, read_log
from swarm.world.playback import Log
from swarm.world.source import Label

MOST_FLOWN = 30  # agents, above which the aligned filter is not asked
# Later checks go without the truth that these find wrong, but that is no correction to offer.
SET_ASIDE = ("truth_attitude", "truth_drift", "truth_no_match")


class Measured(NamedTuple):
    """What the truth says of one agent's sensors, finding or not. None where it says nothing."""

    agent: Label
    delay_s: float | None
    clock_rate: float | None
    velocity_scale: float | None
    radio_bias_m: float | None


class Check(NamedTuple):
    """What `swarm check` found."""

    findings: list[Finding]
    measured: list[Measured]
    unjudged: list[str]  # sentences on what it could not tell
    notices: list[str]  # the log's own, and what reading it skipped

    @property
    def lines(self) -> str:
        """All the corrections, to be added at the end of log.toml."""
        return "".join(f"\n{found.lines}" for found in self.findings if found.mend)

    def as_json(self) -> dict[str, Any]:
        findings = [own.as_json() for own in self.findings]
        return self._asdict() | {"findings": findings, "measured": [own._asdict() for own in self.measured]}


class Inquiry:
    """The cheap checks, whose time is a small part of a replay's."""

    def __init__(self, log: Log) -> None:
        self.log, self.findings = log, list[Finding]()
        self.take(shape.held_ranges(self.log))
        self.take(shape.one_way_ranges(self.log))
        self.take(shape.ending_odometry(self.log))
        # A replay takes the corrections so far without asking, as they lose nothing.
        self.safe, self.applied = self.log, len(self.findings)
        self.take(shape.jumping_odometry(self.log))
        self.matches = matches(self.log)
        self._weigh_the_truth()
        self.take(shape.clock_faults(self.log))
        self.take(odometry.wrong_odometry(self.log, self.matches))
        self.take(courses.mirrored_courses(self.log, self.matches))
        self.take(episodes.straying_odometry(self.log, self.matches))
        self.take(attitudes.turned_truth(self.log, self.matches))
        self.take(ranges.stepping_ranges(self.log))
        self.take(ranges.swapped_ranges(self.log))
        self.take(ranges.late_ranges(self.log))
        self.take(patterns := list(biases.range_patterns(self.log)))
        links = ranges.link_errors(ranges.sampled(self.log))
        self.biases = ranges.radio_biases(links)
        # A pattern that has no correction is still in the errors, and would pass for a radio's bias.
        named = {agent for found in patterns if not found.mend for agent in found.agents}
        plain = {agent: bias for agent, bias in self.biases.items() if log.cast.label(agent) not in named}
        self.take(ranges.wrong_radios(self.log, links, plain))

    def take(self, findings: Iterable[Finding]) -> bool:
        """Note some findings and apply their corrections. Returns whether there were any."""
        new = merged(list(findings))
        self.findings += [found._replace(mend=None) if found.kind in SET_ASIDE else found for found in new]
        for found in new:
            self.log = corrected(self.log, found.mend) if found.mend else self.log
        return bool(new)

    def _weigh_the_truth(self) -> None:
        """The truth is a witness too. What only it gets wrong is put right before it speaks against the others."""
        for trial in (
            witnesses.stepping_clocks,
            attitudes.misread_truth,
            episodes.glitching_truth,
            witnesses.swapped_ids,
            witnesses.late_truth,
            witnesses.scaled_truth,
            attitudes.unrelated_attitudes,
            witnesses.unrelated_truth,
        ):
            if self.take(trial(self.log, self.matches)):
                self.matches = matches(self.log)


def screened(log: Log) -> tuple[Log, list[str]]:
    """The log to replay, and a sentence for each finding of the cheap checks."""
    inquiry = Inquiry(log)
    advice = " Results may be far off: swarm check gives the lines that correct it."
    return inquiry.safe, [
        found.sentence + advice * (index >= inquiry.applied and found.mend is not None)
        for index, found in enumerate(inquiry.findings)
    ]


def check(log: Place) -> Check:
    """Find what is wrong with a log folder, or with the bundled "example". Raises `InputError` if it cannot be read."""
    inquiry = Inquiry(read_log(folder_of(log), partial=True))
    cast = inquiry.log.cast
    blind = inquiry.log.odometry.keys() - {agent for agent, match in inquiry.matches.items() if match.has_yaw}
    by_ranges: set[int] = set()
    if blind:
        fits = explanations.Fits(inquiry.log)
        by_ranges = set(fits.judged(blind))
        inquiry.take(explanations.explained(fits, by_ranges))
    uncalibrated = by_ranges - inquiry.biases.keys()
    if uncalibrated and len(cast.ids) <= MOST_FLOWN and all(found.mend for found in inquiry.findings):
        from swarm.checking.calibration import calibrated_radios

        inquiry.take(calibrated_radios(inquiry.log, uncalibrated))
    unjudged = _unjudged(inquiry, blind, by_ranges)
    return Check(inquiry.findings, list(_measured(inquiry)), unjudged, list(cast.notices))


def _measured(inquiry: Inquiry) -> Iterator[Measured]:
    for agent in sorted(inquiry.matches.keys() | inquiry.biases.keys()):
        label = inquiry.log.cast.label(agent)
        match, bias = inquiry.matches.get(agent), inquiry.biases.get(agent)
        if match is None or match.misfit > MATCH:
            yield Measured(label, None, None, None, bias)
        else:
            yield Measured(label, match.delay, match.rate, match.scale, bias)


def _unjudged(inquiry: Inquiry, blind: set[int], by_ranges: set[int]) -> list[str]:
    log = inquiry.log
    still = {agent for agent, match in inquiry.matches.items() if match.has_yaw and not match.yaw_rate}
    matched, ranged = set(inquiry.matches), set(log.ranges[:, 1:3].astype(int).ravel().tolist())
    subjects = [
        (
            by_ranges,
            "Only ranges speak for the odometry of {}. They cannot show axes that are turned about the vertical, "
            "z down in all agents alike, a clock's rate, a delay above a second, or any fault while agents barely "
            "move. Those take a truth with yaw, and more motion.",
        ),
        (
            (blind - by_ranges) & matched,
            "The axes and frame of {} were not judged, for want of a true yaw and of enough ranges.",
        ),
        (
            blind - by_ranges - matched,
            "The odometry of {} was not judged: there is too little motion, truth or ranging.",
        ),
        (still, "The sign of the yaw rate of {} was not judged: there are too few turns."),
        (
            set(log.cast.ids) - log.odometry.keys() - log.cast.fixed,
            "There is no odometry of {}, so the log cannot be replayed.",
        ),
        (
            ranged - inquiry.biases.keys(),
            "No ranges of {} have a truth, so a radio that reads long shows only if the aligned filter can "
            "calibrate it.",
        ),
    ]
    sentences = [
        words.format(in_words("agent", map(log.cast.label, sorted(agents))))
        for agents, words in subjects
        if agents
    ]
    return sentences + ["There are no ranges, so the log cannot be replayed."] * (not len(log.ranges))

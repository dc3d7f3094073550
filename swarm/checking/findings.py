"""What a check says of a log."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from scenarios.hints import in_words
from scenarios.overrides import flatten
from scenarios.text import as_toml
from swarm.logs.corrections import corrected
from swarm.logs.settings import Correction
from swarm.world.playback import Log
from swarm.world.source import Label

Keys = dict[str, Any]  # of a correction
NO_TRUTH = {"gaps": [(-1e9, 1e9)]}


class Finding(NamedTuple):
    kind: str
    agents: list[Label]
    problem: str  # what is wrong, as the end of a sentence about the agents
    evidence: str
    mend: Correction | None  # named as in log.toml

    @property
    def sentence(self) -> str:
        return f"{in_words('Agent', self.agents)}: {self.problem}. {self.evidence}"

    @property
    def lines(self) -> str:
        """To be added at the end of log.toml. Empty where nothing there can correct it."""
        if self.mend is None:
            return ""
        keys = flatten(self.mend.model_dump(mode="json", exclude_defaults=True))
        return "[[mend]]\n" + "".join(f"{key} = {as_toml(value)}\n" for key, value in keys.items())

    def as_json(self) -> dict[str, Any]:
        return self._asdict() | {"mend": self.lines}


def finding(log: Log, kind: str, agents: Iterable[int], problem: str, evidence: str, **keys: Any) -> Finding:
    """`keys` are those of its correction, if it has one."""
    labels = [log.cast.label(agent) for agent in agents]
    return Finding(kind, labels, problem, evidence, Correction(agents=labels, **keys) if keys else None)


def trying(log: Log, agents: Iterable[int], **keys: Any) -> Log:
    """The log under a correction of these agents."""
    return corrected(log, Correction(agents=[log.cast.label(agent) for agent in agents], **keys))


def culprits(links: Collection[tuple[int, ...]]) -> list[int]:
    """The one agent that all of several links share, or else all their ends."""
    shared = set.intersection(*map(set, links))
    return sorted(shared or {agent for link in links for agent in link})


def merged(findings: Sequence[Finding]) -> list[Finding]:
    """Neighboring findings of one kind, problem and correction, as one that names all their agents."""
    groups: list[Finding] = []
    for new in findings:
        if groups and new.mend and not new.mend.swap and _alike(old := groups[-1]) == _alike(new):
            agents = old.agents + new.agents
            is_shared = old.agents[1:] or old.evidence == new.evidence
            evidence = old.evidence if is_shared else f"Of agent {old.agents[0]}: {old.evidence}"
            correction = new.mend.model_copy(update={"agents": agents})
            groups[-1] = old._replace(agents=agents, evidence=evidence, mend=correction)
        else:
            groups.append(new)
    return groups


def _alike(found: Finding) -> tuple[Any, ...]:
    return found.kind, found.problem, found.mend and found.mend.model_dump(exclude={"agents"})


def describe_axes(velocity: Sequence[str], yaw_rate: str) -> tuple[str, str]:
    """The kind and the problem of odometry that these keys of a correction put right."""
    if (*velocity, yaw_rate) == ("vx", "-vy", "-vz", "-yaw_rate"):
        return "z_down", "the odometry has z down and y to the right, as in FRD or NED"
    if tuple(velocity) == ("vx", "vy", "vz"):
        return "yaw_sign", "the yaw rate has the wrong sign"
    sign = ", and the yaw rate has the wrong sign" * yaw_rate.startswith("-")
    return "axes", f"the velocity's axes are wrong: forward, left and up are its {', '.join(velocity)}{sign}"


def describe_clock(delay: float, rate: float = 1.0, whose: str = "odometry") -> str:
    late = f"{abs(delay):.2f} s {'late' if delay > 0 else 'early'}"
    if rate == 1:
        return f"the {whose} is {late}"
    return f"the {whose}'s clock runs {abs(rate - 1):.2%} {'fast' if rate > 1 else 'slow'}, and is {late} at the start"

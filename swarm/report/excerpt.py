"""The part of a run that its page shows: a few hosts and some hundred instants, however large the run is."""

from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from protocols.messages import POSE_FIELDS, Array
from scenarios.channel import REACH
from swarm.analysis.formation import FORMATION_COLUMNS, places_of
from swarm.record.columns import numbers, places
from swarm.record.run import RunFolder
from swarm.report.link_states import Links, link_states
from swarm.text.formation import is_ordered
from swarm.world.poses import absolute, relative, turned
from swarm.world.source import Label

MOST_INSTANTS = 600
MOST_HOSTS = 5
MOST_FOLLOWERS = 50  # that are shown although no shown host has an estimate of them
MOST_LINKED = 8  # agents, all of whose links are shown
UNCERTAINTY = ("yaw_std", "x_std", "y_std", "z_std", "xy_cov", "xz_cov", "yz_cov")


class Excerpt:
    def __init__(self, run: RunFolder) -> None:
        self.run, scenario, hosts = run, run.scenario, run.summary["hosts"]
        self.estimators = [entry.name for entry in scenario.estimators]
        self.hosts: list[Label] = (
            hosts
            if len(hosts) <= MOST_HOSTS
            else [hosts[int(len(hosts) * share)] for share in (0.55, 0.25, 0)]
        )
        stride = scenario.record_stride * ceil(
            max(run.summary["ticks"] - 1, 1) / scenario.record_stride / MOST_INSTANTS
        )
        self.times = np.round(np.arange(0, run.summary["ticks"], stride) * scenario.dt, 9)
        instants = pc.field("t").isin(self.times)
        self._estimates = run.table("estimates", where=instants & pc.field("host").isin(self.hosts))
        self.orders = scenario.orders if is_ordered(run.summary.get("formation")) else None
        steered = [self.orders.leader, *run.summary["agents"][:MOST_FOLLOWERS]] if self.orders else []
        self.boxes: Array = np.array([[own.low, own.high] for own in scenario.obstacles]).reshape(-1, 2, 3)
        self.has_channel = scenario.channel.kind != REACH or bool(scenario.obstacles)
        self.is_all_linked = self.has_channel and len(run.summary["agents"]) <= MOST_LINKED
        linked = run.summary["agents"] if self.is_all_linked else []
        self.agents: list[Label] = sorted(
            {*self.hosts, *steered, *linked, *self._estimates["neighbor"].unique().to_pylist()}
        )
        truth = run.table("truth", where=instants & pc.field("agent").isin(self.agents))
        self._truth = np.full((len(self.agents), len(self.times), 4), np.nan)
        self._truth[places(truth["agent"], self.agents), self.times.searchsorted(truth["t"].to_numpy())] = (
            numbers(truth, *POSE_FIELDS)
        )
        # Only a host with a true pose, yaw and all, can have its estimates shown beside the truth.
        posed = [host for host in self.hosts if np.isfinite(self.truth(host)).all(axis=1).any()]
        self.has_truth, self.hosts = bool(posed), posed or self.hosts
        self.host = max(self.hosts, key=lambda host: bool(self.neighbors(host)))

    def neighbors(self, host: Label) -> list[Label]:
        """Those that a host has estimates of, the most often estimated first."""
        counts = self._estimates.filter(pc.field("host") == host)["neighbor"].value_counts().to_pylist()
        return [entry["values"] for entry in sorted(counts, key=lambda entry: -entry["counts"])]

    def featured_neighbor(self) -> Label:
        """Of those that the featured host has nearly always, the one whose heading it knows best."""
        tracks = {
            neighbor: self.estimates(self.host, neighbor)[..., 4] for neighbor in self.neighbors(self.host)
        }
        most = max(np.isfinite(yaw_std).sum() for yaw_std in tracks.values())
        return min(
            (agent for agent in tracks if np.isfinite(tracks[agent]).sum() >= 0.8 * most),
            key=lambda agent: np.nanmedian(tracks[agent]),
        )

    def truth(self, agent: Label, host: Label | None = None) -> Array:
        """(instants, 4) in the world, or in a host's horizontal frame. NaN where unknown."""
        poses: Array = self._truth[self.agents.index(agent)]
        return poses if host is None else relative(self.truth(host), poses)

    def estimates(self, host: Label, neighbor: Label) -> Array:
        """(estimators, instants, POSE_FIELDS and UNCERTAINTY), NaN where there was none."""
        own = self._estimates.filter((pc.field("host") == host) & (pc.field("neighbor") == neighbor))
        values = np.full((len(self.estimators), len(self.times), len(POSE_FIELDS + UNCERTAINTY)), np.nan)
        values[places(own["estimator"], self.estimators), self.times.searchsorted(own["t"].to_numpy())] = (
            numbers(own, *POSE_FIELDS, *UNCERTAINTY)
        )
        return values

    def beliefs(self, host: Label, neighbor: Label) -> tuple[Array, Array]:
        """Estimated poses (estimators, instants, 4), and their positions' covariances (..., 3, 3).

        They are in the world's frame where there is truth, and else in the host's own.
        """
        own = self.truth(host) if self.has_truth else np.zeros((len(self.times), 4))
        values, yaw = self.estimates(host, neighbor), own[:, :1]
        return absolute(own, values[..., :4]), turned(turned(covariances(values), yaw).swapaxes(-1, -2), yaw)

    def links(self, host: Label) -> Links:
        """The states of all links of a small swarm, and else of a shown host's."""
        return {pair: own for pair, own in self._links.items() if self.is_all_linked or host in pair}

    @cached_property
    def _links(self) -> Links:
        ends = self.agents if self.is_all_linked else self.hosts
        return link_states(self.run, self.agents, ends, self.times) if self.has_channel else {}

    def formation_places(self) -> dict[Label, Array]:
        """Where each follower belongs, (instants, 4) in the world. NaN while it or the leader does not fly."""
        if not self.orders:
            return {}
        ids, leader = [int(agent) for agent in self.agents], self.truth(self.orders.leader)
        flown = relative(leader, self._truth)[..., 1:].swapaxes(0, 1)
        wanted = np.insert(places_of(self.orders, ids, self.times, flown), 0, 0, axis=2)
        return {
            agent: absolute(leader, wanted[:, row]) + 0 * self.truth(agent)
            for row, agent in enumerate(ids)
            if agent != self.orders.leader and agent in self.orders.places(0)
        }

    def formation(self, worst: bool = False) -> dict[str, Array]:
        """FORMATION_COLUMNS at each instant, or at their `worst` from one instant to the next."""
        signs = np.where(np.array(FORMATION_COLUMNS) == "closest_m", -1, 1)
        figures = np.full((len(self.times), len(signs)), np.nan)
        for part in self.run.parts("formation"):
            part = part if worst else part.filter(pc.field("t").isin(self.times))
            np.fmax.at(figures, self._instants(part), signs * numbers(part, *FORMATION_COLUMNS))
        return dict(zip(FORMATION_COLUMNS, (signs * figures).T, strict=True))

    def over_time(self, *metrics: str) -> Array:
        """(metrics, estimators, instants): the mean of each over the ticks from one instant to the next."""
        sums = np.zeros((2, len(self.estimators), len(self.times), len(metrics)))
        for part in self.run.parts("errors"):
            values = numbers(part, *metrics)
            cells = places(part["estimator"], self.estimators), self._instants(part)
            np.add.at(sums[0], cells, np.nan_to_num(values))
            np.add.at(sums[1], cells, np.isfinite(values))
        means: Array = np.moveaxis(sums[0] / np.where(sums[1] > 0, sums[1], np.nan), 2, 0)
        return means

    def _instants(self, table: pa.Table) -> Any:
        """For each row, the last instant that is not after it."""
        return self.times.searchsorted(table["t"].to_numpy(), "right") - 1


def covariances(values: Array) -> Array:
    """The position's (..., 3, 3) from rows of POSE_FIELDS and UNCERTAINTY."""
    (xx, yy, zz), (xy, xz, yz) = (
        np.moveaxis(values[..., 5:8] ** 2, -1, 0),
        np.moveaxis(values[..., 8:], -1, 0),
    )
    return np.stack([xx, xy, xz, xy, yy, yz, xz, yz, zz], axis=-1).reshape(*values.shape[:-1], 3, 3)

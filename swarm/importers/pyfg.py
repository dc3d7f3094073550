"""Importing a factor graph in PyFG text, as CORA's data sets come (Papalia et al., arXiv:2302.11614)."""

import re
from collections import defaultdict
from itertools import repeat
from pathlib import Path
from string import digits
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from agents.settings import NOISE_STEP
from protocols.messages import Array
from protocols.settings import InputError
from scenarios.csv_reader import MAX_BYTES
from scenarios.text import read_text
from scenarios.units import TIMES
from swarm.base.folders import Place
from swarm.importers import mocap
from swarm.importers.evidence import time_unit
from swarm.logs.account import Account
from swarm.logs.writer import Imported, write_import
from swarm.world.poses import turned, wrapped

LAYOUTS = {  # for each kind of line: whether it has a time, its names, and its numbers
    "VERTEX_SE2": (1, 1, 3),
    "VERTEX_SE3:QUAT": (1, 1, 7),
    "VERTEX_XY": (0, 1, 2),
    "VERTEX_XYZ": (0, 1, 3),
    "EDGE_SE2": (1, 2, 9),
    "EDGE_SE3:QUAT": (1, 2, 28),
    "EDGE_RANGE": (1, 2, 2),
}
SLOWEST_POSE = 19.0  # seconds. A longer usual step is in another unit
LEVELLED = "Roll and pitch, which level the odometry, come from the true poses."


class Line(NamedTuple):
    number: int
    t: float
    names: list[str]
    values: list[float]


def import_pyfg(source: Path, out: Place) -> Imported:
    """Vertices are the truth, landmarks are fixed agents, and the edges' covariances give the odometry's noise."""
    lines = _in_seconds(_parse(source, account := Account()), source.name, account)
    planar = not lines["VERTEX_SE3:QUAT"]
    vertices = {line.names[0]: line for line in lines["VERTEX_SE2" if planar else "VERTEX_SE3:QUAT"]}
    landmarks = {line.names[0]: [*line.values, 0.0][:3] for line in lines["VERTEX_XY"] + lines["VERTEX_XYZ"]}
    agents = {name: name.rstrip(digits) for name in vertices} | {name: name for name in landmarks}
    for line in (line for kind in lines if kind.startswith("EDGE") for line in lines[kind]):
        if unknown := [name for name in line.names if name not in agents]:
            raise InputError(
                f"{source}, line {line.number}: {unknown[0]} has no vertex: add one, or delete the edge"
            )
    timed = len({line.t for line in lines["EDGE_RANGE"]}) > 1  # Some files give every edge the time zero.
    ranges = [
        (line.t if timed else max(vertices.get(name, line).t for name in line.names), *ends, line.values[0])
        for line in lines["EDGE_RANGE"]
        if len(set(ends := [agents[name] for name in line.names])) == 2
    ]
    chains = _chains(lines["EDGE_SE2" if planar else "EDGE_SE3:QUAT"], agents)
    edges = len(lines["EDGE_SE2"] + lines["EDGE_SE3:QUAT"]) - sum(map(len, chains.values()))
    account.skip(source.name, edges, "edges that close a loop or repeat another")
    account.skip(source.name, len(lines["EDGE_RANGE"]) - len(ranges), "ranges from an agent to itself")
    if not ranges or not chains:
        lack = "odometry edges" if ranges else "ranges"
        raise InputError(f"{source} has no {lack}: name a PyFG file of range-aided SLAM")

    odometry: list[Any] = []
    truth: list[Any] = []
    densities = []
    for robot, chain in chains.items():
        own = [vertices[chain[0].names[0]], *(vertices[edge.names[1]] for edge in chain)]
        t, inputs, density = _odometry(source, chain, own, planar)
        odometry += zip(t.tolist(), repeat(robot), *inputs.T.tolist())
        truth += _truth(robot, own, planar)
        densities.append(density)
    fixed = sorted(landmarks.keys() & {name for _, a, b, _ in ranges for name in (a, b)})
    truth += [(truth[0][0], name, *landmarks[name], 0.0) for name in fixed]
    given = sum(len(own) for kind, own in lines.items() if kind.startswith("VERTEX"))
    account.skip(
        source.name, given - len(truth), "vertices that no odometry or range reaches, or at another's time"
    )
    noises = np.sqrt(np.median(densities, axis=0) / NOISE_STEP).clip(max=100)
    velocity, yaw_rate = (float(f"{noise:.3g}") for noise in noises)
    settings = {"velocity_noise": velocity, "yaw_rate_noise": yaw_rate, "planar": planar, "fixed": fixed}
    files = {
        "odometry": (["t", "agent", "vx", "vy", "vz", "yaw_rate"], odometry),
        "ranges": (["t", "a", "b", "range"], ranges),
        "truth": (["t", "agent", "x", "y", "z", "yaw"], truth),
    }
    settings |= {} if planar else {"notice": LEVELLED}
    return write_import(out, settings, files, account, dict.fromkeys(files, str(source)))


def _parse(path: Path, account: Account) -> dict[str, list[Line]]:
    lines: dict[str, list[Line]] = defaultdict(list)
    for number, text in enumerate(read_text(path, MAX_BYTES).split("\n"), 1):
        kind, *words = text.split() or ["#"]
        if kind in LAYOUTS:
            timed, names, count = LAYOUTS[kind]
            try:
                t, *values = map(float, [words[0] if timed else "0", *words[timed + names :]])
                if len(values) < count or not np.isfinite(t + sum(values)):
                    raise ValueError
            except (ValueError, IndexError):
                raise InputError(
                    f"{path}, line {number}: {kind} takes {'a time, ' * timed}{names} names and {count} "
                    f"numbers: correct the line"
                ) from None
            if kind.endswith("QUAT") and not np.linalg.norm(values[3:7]) > 0:
                raise InputError(f"{path}, line {number}: the quaternion is zero: for no turn, write 0 0 0 1")
            lines[kind].append(Line(number, t, words[timed : timed + names], values))
        elif kind.startswith(("VERTEX", "EDGE")):
            account.skip(path.name, 1, f"lines of kind {kind[:40]}")
    return lines


def _in_seconds(lines: dict[str, list[Line]], file: str, account: Account) -> dict[str, list[Line]]:
    """The format says seconds, and some files count in smaller units. A vehicle under water may take 6 s a pose."""
    robots = defaultdict(list)
    for line in lines["VERTEX_SE2"] + lines["VERTEX_SE3:QUAT"]:
        robots[line.names[0].rstrip(digits)].append(line.t)
    if not (unit := time_unit([np.array(t) for t in robots.values()], SLOWEST_POSE)):
        return lines
    account.warn(f"{file}: its times look like {unit}, and are read so")
    scaled = {kind: [line._replace(t=line.t * TIMES[unit]) for line in own] for kind, own in lines.items()}
    return defaultdict(list, scaled)


def _index(vertex: str) -> int:
    return int(re.sub(r"^.*\D", "", vertex) or 0)


def _chains(edges: list[Line], agents: dict[str, str]) -> dict[str, list[Line]]:
    """Each robot's odometry: the edges from one of its poses to the next. Loop closures are no odometry."""
    chains: dict[str, dict[int, Line]] = defaultdict(dict)
    for edge in edges:
        start, end = edge.names
        if agents[start] == agents[end] and _index(end) == _index(start) + 1:
            chains[agents[start]][_index(start)] = edge
    return {robot: [own[index] for index in sorted(own)] for robot, own in sorted(chains.items())}


def _odometry(
    path: Path, edges: list[Line], vertices: list[Line], planar: bool
) -> tuple[Array, Array, Array]:
    """Times, the (vx, vy, vz, yaw_rate) whose arcs join the poses, and the variance a second of a move and a turn."""
    t = np.array([vertices[0].t, *(edge.t for edge in edges)])
    values = np.array([edge.values[: 9 if planar else 28] for edge in edges])
    if not (np.diff(t) > 0).all():
        t = np.array([vertex.t for vertex in vertices])
    if not (steps := np.diff(t)).min() > 0:
        raise InputError(
            f"{path}, line {edges[steps.argmin()].number}: the time does not advance: "
            f"give each pose a later time than the last"
        )
    if planar:
        moves, variances = np.column_stack([values[:, :2], 0 * steps]), values[:, [3, 8]]
        turns = wrapped(values[:, 2])
    else:
        angles = Rotation.from_quat([vertex.values[3:7] for vertex in vertices[:-1]]).as_euler("ZYX")
        tilts = Rotation.from_euler("ZYX", angles * [0, 1, 1])
        moves, variances = tilts.apply(values[:, :3]), values[:, [7, 27]]
        turns = (tilts * Rotation.from_quat(values[:, 3:7])).as_euler("ZYX")[:, 0]
    arcs = turned(moves, -turns / 2)
    arcs[:, :2] /= np.sinc(turns / (2 * np.pi))[:, None]
    inputs = np.vstack([np.column_stack([arcs, turns]) / steps[:, None], np.zeros(4)])
    return t, inputs, np.median(abs(variances) / steps[:, None], axis=0)


def _truth(robot: str, vertices: list[Line], planar: bool) -> list[Any]:
    t, first = np.unique([vertex.t for vertex in vertices], return_index=True)
    values = np.array([vertex.values[: 3 if planar else 7] for vertex in vertices])[first]
    yaw = values[:, 2] if planar else Rotation.from_quat(values[:, 3:]).as_euler("ZYX")[:, 0]
    bad = mocap.glitches(t, np.column_stack([np.cos(yaw), np.sin(yaw)]), mocap.TURN_JUMP)
    heading = wrapped(mocap.resampled(t, t, yaw[:, None], bad, angles=True))
    poses = np.column_stack([values[:, :2], 0 * t if planar else values[:, 2], heading])
    return list(zip(t.tolist(), repeat(robot), *poses.T.tolist()))

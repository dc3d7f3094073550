"""The data behind the playback."""

from math import isnan
from typing import Any

import numpy as np

from protocols.messages import Array
from swarm.drawing.style import PLACE, Palette
from swarm.report.camera import centres, grid_step
from swarm.report.excerpt import Excerpt
from swarm.report.link_states import LOOKS
from swarm.text.formation import readout
from swarm.world.source import Label

MOST_FRAMES = 300
MOST_ESTIMATORS = 8
MOST_OBSTACLES = 400


def scene(excerpt: Excerpt, colours: Palette) -> dict[str, Any]:
    """In the world's frame where there is truth, and else in each host's own."""
    frames = slice(None, None, -(-len(excerpt.times) // (MOST_FRAMES + 1)))
    hosts = sorted(excerpt.hosts, key=lambda host: host != excerpt.host)
    return {
        "times": excerpt.times[frames].tolist(),
        "hasTruth": excerpt.has_truth,
        "estimators": [
            {"name": name, "colour": colours[name]} for name in excerpt.estimators[:MOST_ESTIMATORS]
        ],
        "hosts": [_view(excerpt, host, frames) for host in hosts],
        "formation": _formation(excerpt, frames),
        "obstacles": _obstacles(excerpt),
        "states": LOOKS if excerpt.has_channel and excerpt.has_truth else {},
    }


def _obstacles(excerpt: Excerpt) -> list[list[list[float]]]:
    """The corners of those nearest to where the shown hosts fly."""
    if not (len(boxes := excerpt.boxes) and excerpt.has_truth):
        return []
    gaps = np.full(len(boxes), np.inf)
    for host in excerpt.hosts:
        path = excerpt.truth(host)[:, 1:]
        known = path[np.isfinite(path).all(axis=1)]
        for place in known[:: 1 + len(known) // 20]:
            gaps = np.minimum(gaps, np.linalg.norm(place.clip(boxes[:, 0], boxes[:, 1]) - place, axis=1))
    nearest: list[list[list[float]]] = boxes[gaps.argsort(kind="stable")[:MOST_OBSTACLES]].round(3).tolist()
    return nearest


def _formation(excerpt: Excerpt, frames: slice) -> dict[str, Any] | None:
    """The view follows a swarm that is steered, so its box lies about each frame's centre."""
    if not excerpt.orders:
        return None
    figures, places = excerpt.formation(), excerpt.formation_places()
    paths = np.array([excerpt.truth(agent) for agent in excerpt.agents])
    middle = centres(paths, excerpt.times) * [0, 1, 1, 0]
    return {
        "leader": str(excerpt.orders.leader),
        "colour": PLACE,
        "places": {str(agent): _path(path[frames]) for agent, path in places.items()},
        "readouts": list(map(readout, figures["error_m"][frames], figures["closest_m"][frames])),
        "centres": _path(middle[frames]),
        **_box(np.concatenate([*paths, *places.values()] - middle)),
    }


def _view(excerpt: Excerpt, host: Label, frames: slice) -> dict[str, Any]:
    own = excerpt.truth(host)[frames] if excerpt.has_truth else np.zeros((len(excerpt.times[frames]), 4))
    paths, guessed = {host: own}, [own]
    estimates: list[list[Any]] = [[] for _ in own]
    for neighbor in excerpt.neighbors(host):
        poses, covariances = (values[:MOST_ESTIMATORS, frames] for values in excerpt.beliefs(host, neighbor))
        triangles = covariances[(..., *np.triu_indices(3))]
        for estimator, frame in np.argwhere(np.isfinite(poses[..., 1])).tolist():
            estimates[frame].append(
                [
                    estimator,
                    str(neighbor),
                    *_pose(poses[estimator, frame]),
                    *triangles[estimator, frame].round(4).tolist(),
                ]
            )
        paths[neighbor] = excerpt.truth(neighbor)[frames] if excerpt.has_truth else np.full_like(own, np.nan)
        guessed.append(poses[0])
    links = excerpt.links(host) if excerpt.has_truth else {}
    others = (
        excerpt.agents
        if excerpt.orders or (excerpt.is_all_linked and excerpt.has_truth)
        else [end for pair in links for end in pair]
    )
    paths |= {agent: excerpt.truth(agent)[frames] for agent in others}
    rows = {agent: row for row, agent in enumerate(paths)}
    agents = [
        {"name": str(agent), "isHost": agent == host, "path": _path(path)} for agent, path in paths.items()
    ]
    return {
        "name": str(host),
        "agents": agents,
        "estimates": estimates,
        "links": [[rows[a], rows[b], "".join(map(str, states[frames]))] for (a, b), states in links.items()],
        **_box(np.concatenate([*paths.values()] if excerpt.has_truth else guessed)),
    }


def _path(poses: Array) -> list[list[float] | None]:
    return [_pose(pose) if np.isfinite(pose[1:]).all() else None for pose in poses]


def _pose(pose: Array) -> list[float]:
    """x, y, z, and the yaw if it is known."""
    return [value for value in np.roll(pose, -1).round(3).tolist() if not isnan(value)]


def _box(poses: Array) -> dict[str, Any]:
    """Corners on a grid of round squares that holds nearly all positions."""
    known = poses[np.isfinite(poses[:, 1:]).all(axis=1), 1:]
    low, high = np.percentile(known if len(known) else np.zeros((1, 3)), [0.2, 99.8], axis=0) + np.array(
        [[-0.3], [0.3]]
    )
    step = grid_step((high - low).max(), 10)
    return {
        "low": (np.floor(low / step) * step).tolist(),
        "high": (np.ceil(high / step) * step).tolist(),
        "step": step,
    }

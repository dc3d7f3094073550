"""Applying the `truth` keys of a `[[mend]]`."""

from collections.abc import Collection, Sequence

import numpy as np

from protocols.messages import Array
from protocols.settings import InputError
from scenarios.headings import yaw_of
from swarm.logs.attitude import QUATERNION
from swarm.logs.clocks import advancing, retimed
from swarm.logs.settings import TruthCorrection
from swarm.world.playback import Log


def signed_columns(names: Sequence[str]) -> Array:
    """The matrix that picks these of x, y, z and w, which each name ends in, with their signs."""
    signs = [[-1 if name[0] == "-" else 1] for name in names]
    return np.eye(len(names))[["xyzw".index(name[-1]) for name in names]] * signs


def with_corrected_truth(
    log: Log, agents: Collection[int], keys: TruthCorrection, since: float | None
) -> Log:
    truth, attitudes, axes = dict(log.truth), dict(log.attitudes), signed_columns(keys.axes)
    reordered = tuple(keys.quaternion) != QUATERNION
    if reordered and not attitudes.keys() & agents:
        raise InputError("reorders a quaternion, and truth.csv has none: add the columns qx, qy, qz and qw")
    for agent in truth.keys() & agents:
        rows, quaternions = truth.pop(agent), attitudes.pop(agent, None)
        yaw = rows[:, 1]
        if quaternions is not None and (reordered or keys.axes != ["x", "y", "z"]):
            quaternions = quaternions @ signed_columns(keys.quaternion).T
            # A rotation's axis is a pseudovector, which a mirror turns round.
            quaternions[:, :3] = quaternions[:, :3] @ axes.T * np.linalg.det(axes).round()
            yaw = yaw_of(quaternions)
        yaw = {"yaw": yaw, "-yaw": -yaw, "unknown": yaw * np.nan}[keys.yaw] - keys.turn
        t = retimed(rows[:, 0], keys.delay, keys.rate, since)
        kept = advancing(t)
        for start, end in keys.gaps:
            kept &= (t < start) | (t > end)
        if kept.any():
            positions = rows[kept, 2:] @ axes.T / keys.scale - keys.shift
            truth[agent] = np.column_stack([t[kept], np.unwrap(yaw[kept]), positions])
            attitudes |= {} if quaternions is None else {agent: quaternions[kept]}
    return log._replace(truth=dict(sorted(truth.items())), attitudes=attitudes)

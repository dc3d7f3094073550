"""The columns of a CSV file that tell which way an agent faces."""

import numpy as np

from protocols.messages import Array
from scenarios.csv_reader import Columns

QUATERNIONS = [
    tuple(f"{stem}{joint}{axis}" for axis in "xyzw")
    for stem in ("q", "quat", "quaternion", "orientation", "pose.orientation", "rot", "rotation")
    for joint in ("", "_", ".")
]
ATTITUDE = {"yaw": "angle"} | {name: "number" for names in QUATERNIONS for name in names}


def yaw_of(quaternions: Array) -> Array:
    """Of rows of x, y, z and w, which may have any length. NaN where that is zero."""
    x, y, z, w = quaternions.T
    yaw = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return np.where(quaternions.any(axis=1), yaw, np.nan)


def headings(table: Columns) -> dict[tuple[str, ...], Array]:
    """The yaw by each set of columns that gives one, angles first."""
    found: dict[tuple[str, ...], Array] = {
        (name,): table[name] for name in ("yaw", "heading") if name in table.columns
    }
    for names in QUATERNIONS:
        if table.columns.keys() >= set(names):
            found[names] = yaw_of(table.stack(*names))
    return {names: yaw for names, yaw in found.items() if not np.isnan(yaw).all()}

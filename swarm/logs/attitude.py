"""The paper's equations 1 and 2: from the body frame to the horizontal frame."""

import numpy as np

from protocols.messages import Array

GYRO = ("gx", "gy", "gz")
QUATERNION = ("qx", "qy", "qz", "qw")


def levelled(vectors: Array, roll: Array, pitch: Array) -> Array:
    """R_Y(θ) R_X(φ) v for each of the body-frame vectors (rows, 3)."""
    x, y, z = vectors.T
    side, up = np.cos(roll) * y - np.sin(roll) * z, np.sin(roll) * y + np.cos(roll) * z
    return np.column_stack(
        [np.cos(pitch) * x + np.sin(pitch) * up, side, np.cos(pitch) * up - np.sin(pitch) * x]
    )


def heading_rate(gyro: Array, roll: Array, pitch: Array) -> Array:
    """ψ̇ = (sin φ · Ωy + cos φ · Ωz) / cos θ for each of the gyro readings (rows, 3)."""
    return (np.sin(roll) * gyro[:, 1] + np.cos(roll) * gyro[:, 2]) / np.cos(pitch)

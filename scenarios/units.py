"""The units that a user's CSV file may have."""

from math import pi
from typing import Literal

from protocols.settings import Settings, setting

FASTEST = 50.0  # m/s. More is taken for a sign of a wrong unit

TIMES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "inch": 0.0254}
SPEEDS = {"km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
ANGLES = {"rad": 1.0, "deg": pi / 180}
UNITS = {
    "time": TIMES,
    "length": LENGTHS,
    "range": LENGTHS,
    "velocity": {f"{unit}/s": size for unit, size in LENGTHS.items()} | SPEEDS,
    "angle": ANGLES,
    "number": {"1": 1.0},
    "share": {"1": 1.0, "%": 0.01, "percent": 0.01, "pct": 0.01},
    "power": {"dbm": 1.0},
    "yaw_rate": {f"{unit}/s": size for unit, size in ANGLES.items()},
}
"""For each kind of quantity, its units and their sizes. The first is ours."""


class Units(Settings):
    """The units of the CSV files. A stated unit is believed, however odd the values look."""

    time: Literal["s", "ms", "us", "ns"] | None = setting(
        None, "Of `t`, unless that is a date or a time of day"
    )
    length: Literal["m", "cm", "mm", "ft"] | None = setting(None, "Of positions")
    range: Literal["m", "cm", "mm", "ft"] | None = setting(None, "Of ranges. Unset, as `length`")
    velocity: Literal["m/s", "cm/s", "mm/s", "ft/s", "km/h"] | None = setting(
        None, "Unset, `length` a second"
    )
    angle: Literal["rad", "deg"] | None = setting(None, "Of yaw, roll and pitch")
    yaw_rate: Literal["rad/s", "deg/s"] | None = setting(None, "Also of the gyro. Unset, `angle` a second")

    def of(self, kind: str) -> str | None:
        """The unit that is stated for a kind of quantity, or that follows from one that is."""
        own: str | None = getattr(self, kind, None)
        speed, rate = self.length and f"{self.length}/s", self.angle and f"{self.angle}/s"
        return own or {"range": self.length, "velocity": speed, "yaw_rate": rate}.get(kind)

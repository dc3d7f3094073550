"""The one form that odometry, a range and a package each have from a sensor to a file.

The named tuples of `package.py` are made from these only where a user's code asks for them.
"""

from math import isnan, nan
from operator import attrgetter

from protocols.compiling.functions import portable
from protocols.compiling.structs import Row, Struct
from protocols.compiling.tables import Table
from protocols.package import ANNOUNCEMENT, Odometry, Package, Range

SILENT = -1  # in place of an announcement


class Motion(Row):
    """An input or a command, in rad/s and m/s in an agent's horizontal frame."""

    yaw_rate: float
    vx: float
    vy: float
    vz: float


class OdometryRow(Row):
    """An `Odometry`, and the height that was measured with it."""

    agent: int
    t: float
    yaw: float
    x: float
    y: float
    z: float
    yaw_rate: float
    vx: float
    vy: float
    vz: float
    fixed: bool
    height: float = nan  # m over the floor


class RangeRow(Row):
    """A `Range`, and the powers that the radio reported with it."""

    t: float
    a: int
    b: int
    range: float
    ax: float
    ay: float
    az: float
    bx: float
    by: float
    bz: float
    fp_power: float = nan  # dBm of the first path
    rx_power: float = nan  # dBm of the whole


class PackageRows(Struct):
    """A `Package`. It is filled anew for each one that is sent or read."""

    odometry: OdometryRow
    ranges: Table[RangeRow]  # each with its lower id first
    wanted: Table[int]
    forwarded: Table[OdometryRow]
    announcement: int = SILENT  # its four bytes, as a little-endian number
    has_payloads: bool

    _begins_empty = True

    def __init__(self) -> None:
        self.payloads: dict[int, bytes] = {}  # by their estimator's place, if it `has_payloads`

    @portable
    def clear(self) -> None:
        """Leave only the odometry."""
        self.ranges.clear()
        self.wanted.clear()
        self.forwarded.clear()
        self.announcement = SILENT
        self.has_payloads = False


@portable
def other_end(measured: RangeRow, agent: int) -> int:
    return measured.a + measured.b - agent


@portable
def is_end(measured: RangeRow, agent: int) -> bool:
    return measured.a == agent or measured.b == agent


@portable
def put_lower_id_first(measured: RangeRow) -> None:
    if measured.a > measured.b:
        measured.a, measured.b = measured.b, measured.a
        measured.ax, measured.bx = measured.bx, measured.ax
        measured.ay, measured.by = measured.by, measured.ay
        measured.az, measured.bz = measured.bz, measured.az


motion_fields = attrgetter("yaw_rate", "vx", "vy", "vz")
_odometry_fields = attrgetter(*Odometry._fields)
_range_fields = attrgetter(*Range._fields)


def as_odometry(row: OdometryRow) -> Odometry:
    return Odometry._make(_odometry_fields(row))


def as_range(row: RangeRow) -> Range:
    return Range._make(_range_fields(row))


def as_announcement(number: int) -> bytes:
    return b"" if number == SILENT else number.to_bytes(ANNOUNCEMENT, "little")


def as_package(rows: PackageRows) -> Package:
    sender = rows.odometry
    ranges = rows.ranges[:]
    return Package(
        as_odometry(sender),
        tuple(map(as_range, ranges)),
        _height_of(sender),
        tuple(rows.wanted),
        tuple(Package(as_odometry(other), (), _height_of(other)) for other in rows.forwarded),
        as_announcement(rows.announcement),
        tuple((other_end(row, sender.agent), row.fp_power, row.rx_power) for row in ranges if has_power(row)),
    )


def has_power(measured: RangeRow) -> bool:
    return not (isnan(measured.fp_power) and isnan(measured.rx_power))


def announcement_number(announcement: bytes) -> int:
    return int.from_bytes(announcement, "little") if announcement else SILENT


def odometry_row(odometry: Odometry, height: float | None = None) -> OdometryRow:
    return OdometryRow(*odometry, nan if height is None else height)


def fill_package(rows: PackageRows, package: Package) -> PackageRows:
    """Write a package into `rows`, and return those."""
    sender = package.odometry.agent
    powers = {peer: (fp_power, rx_power) for peer, fp_power, rx_power in package.powers}
    rows.odometry = odometry_row(package.odometry, package.height)
    rows.ranges.fill(
        [(t, a, b, *rest, *powers.get(a + b - sender, (nan, nan))) for t, a, b, *rest in package.ranges]
    )
    rows.wanted.fill(package.wanted)
    rows.forwarded.clear()
    rows.forwarded.extend(odometry_row(other.odometry, other.height) for other in package.forwarded)
    rows.announcement = announcement_number(package.announcement)
    return rows


def _height_of(row: OdometryRow) -> float | None:
    return None if isnan(row.height) else row.height

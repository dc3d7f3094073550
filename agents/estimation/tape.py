"""A host's tape: what has reached it, tick by tick, until its estimators have read that."""

from protocols.compiling.functions import compiled, portable
from protocols.compiling.structs import Row, Struct
from protocols.compiling.tables import Table
from protocols.rows import OdometryRow, RangeRow


class Span(Row):
    """Where one tick's rows lie on a tape. Each `end` is the place after the last."""

    own: int  # the host's odometry, which that of the neighbors' packages follows
    odometry_end: int
    first_range: int
    ranges_end: int


class Tape(Struct):
    """All its rows are sound, on the host's clock, and new. Estimators only read it."""

    spans: Table[Span]
    odometry: Table[OdometryRow]
    ranges: Table[RangeRow]

    _begins_empty = True

    @compiled
    def begin_tick(self, own: OdometryRow) -> None:
        span = self.spans.add()
        span.own = len(self.odometry)
        span.first_range = len(self.ranges)
        self.odometry.append(own)

    @compiled
    def end_tick(self) -> None:
        """Close the tick that has all rows which were appended since it began."""
        span = self.spans[-1]
        span.odometry_end = len(self.odometry)
        span.ranges_end = len(self.ranges)

    @portable
    def clear(self) -> None:
        self.spans.clear()
        self.odometry.clear()
        self.ranges.clear()

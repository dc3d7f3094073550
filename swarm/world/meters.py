"""What each radio has sent, and for how long it has been in each of its states."""

from collections.abc import Collection

from protocols.compiling.functions import portable
from protocols.compiling.structs import Row
from scenarios.energy import Chip


class Meter(Row):
    """One radio's totals, in bytes and seconds. Whenever it is neither awake nor idle, it sleeps."""

    wake_time: float
    bytes: int
    sending: float
    awake: float  # sending or listening
    idle: float
    until: float  # when it was last awake


@portable
def attend(meter: Meter, start: float, end: float) -> None:
    """Count a radio as awake between these times. Before that it idles while it wakes, if it has slept."""
    if start > meter.until:
        meter.idle += min(start - meter.until, meter.wake_time)
    if end > meter.until:
        meter.awake = meter.awake + end - max(start, meter.until)
        meter.until = end


def costs(
    meters: Collection[Meter], seconds: float, crowd: int, chip: Chip, voltage: float
) -> dict[str, float | None]:
    """Means for one agent, where `seconds` is the time that all have flown together.

    A `crowd` of so many has to find room on the air. The ideal radio lets it send more than that holds, and such a
    radio has no air share and no power.
    """
    if not seconds:
        return dict.fromkeys(("bytes_per_s", "air_share", "power_mw"))
    sent, sending, awake, idle = (
        sum(getattr(meter, name) for meter in meters) / seconds
        for name in ("bytes", "sending", "awake", "idle")
    )
    if crowd * sending > 1:
        return {"bytes_per_s": sent, "air_share": None, "power_mw": None}
    awake = min(max(awake, sending), 1)  # The last exchange may go on after the last tick.
    idle = min(idle, 1 - awake)
    current = (
        sending * chip.sending
        + (awake - sending) * chip.listening
        + idle * chip.idle
        + (1 - awake - idle) * chip.asleep
    )
    return {"bytes_per_s": sent, "air_share": sending, "power_mw": voltage * current}

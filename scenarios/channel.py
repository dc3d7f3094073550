"""The settings of the channel between two radios."""

from typing import Annotated, Any, Literal, NamedTuple

from protocols import plugins
from protocols.settings import Settings, setting
from scenarios.energy import Band

REACH = "reach"
BUDGET = "budget"
TRACE = "trace"
CHANNELS = (REACH, BUDGET, TRACE)


class Preset(NamedTuple):
    """A kind of place, as the `budget` channel has it. Powers are in dBm and dB."""

    tx_power: float
    exponent: float
    shadowing: float
    first_path: float  # by which a clear first path is weaker than the whole
    first_path_spread: float  # and its standard deviation from place to place
    shortfall: float = 0.0  # by which the chip reports less than arrives. It has no part in loss


# `python -m benchmarks.channel` fits `graz` and `ghent`, all but their transmit powers.
PRESETS = {
    "open": Preset(-14.3, 2.0, 2.0, 0.8, 0.6),
    "graz": Preset(-14.3, 1.63, 3.6, 11.2, 7.5, -2.5),
    "ghent": Preset(-11.3, 1.68, 4.0, 3.0, 5.0, 12.3),
}


class ChannelSettings(Settings):
    """What the space between two agents does to their frames and ranges."""

    kind: Annotated[str, plugins.named(plugins.CHANNEL, CHANNELS)] = setting(
        REACH, "`reach`, which follows `radio.reach`; `budget`; `trace`; or a channel of your own"
    )
    trace: str | None = setting(
        None,
        "A CSV file of `t, sender, receiver` and `delivered`, `loss` or `power`, or a log folder. "
        "Setting it chooses the kind `trace`. Unset, the log that is replayed",
    )
    preset: Literal["open", "graz", "ghent"] = setting(
        "open",
        "`budget`: whose figures stand for those that are unset: open space, rooms, or an industrial hall",
    )
    tx_power: float | None = setting(None, "`budget`: of every radio", "dBm", ge=-100, le=60)
    exponent: float | None = setting(
        None, "`budget`: of the path loss, which is 2 in free space", ge=0.5, le=10
    )
    shadowing: float | None = setting(
        None, "`budget`: the power's standard deviation from place to place", "dB", ge=0, le=20
    )
    shadowing_distance: float = setting(
        2.0,
        "`budget`: how far an end moves before shadowing and excess are unlike what they were",
        "m",
        ge=0.01,
        le=1e5,
    )
    band: Band | None = setting(
        None, "The UWB channel, at 3993.6, 6489.6 or 7987.2 MHz. Unset, the lowest that `energy.chip` has"
    )
    boost: bool = setting(
        False, "`budget`: short frames at 6.8M add 3 or 6 dB to `tx_power`, as a Crazyflie's do"
    )
    wild: float = setting(
        0.01, "`budget`: ranges that are 1 to 3 m off, as often short as long", "share", ge=0, le=1
    )
    capture: float = setting(
        6.0, "By how much a frame's power must lead each other's to survive a collision", "dB", ge=0, le=1000
    )
    options: dict[str, Any] = setting({}, "Handed to a channel of your own as it stands")

    @property
    def figures(self) -> Preset:
        return PRESETS[self.preset]._replace(
            **self.model_dump(include=set(Preset._fields), exclude_none=True)
        )

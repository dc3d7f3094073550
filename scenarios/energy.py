"""The settings from which a radio's power follows, and the chips that there are."""

from typing import Literal, NamedTuple

from protocols.airtime import DataRate
from protocols.settings import Settings, setting

Band = Literal[2, 5, 9]


class Chip(NamedTuple):
    """A chip on one band. Currents are in mA, and the time in seconds."""

    sending: float
    listening: float
    idle: float
    asleep: float
    wake_time: float
    sensitivities: dict[DataRate, float]  # dBm, for each data rate that it has


DW1000 = Chip(78.0, 122.0, 15.0, 0.001, 0.003, {"110k": -102.0, "850k": -101.0, "6.8M": -93.0})
CHIPS: dict[str, dict[Band, Chip]] = {
    "dw1000": {2: DW1000, 5: DW1000},
    "dw3000": {
        5: Chip(40.0, 68.0, 16.0, 0.0008, 0.001, {"850k": -100.0, "6.8M": -93.0}),
        9: Chip(50.0, 82.0, 29.0, 0.0008, 0.001, {"850k": -98.0, "6.8M": -91.0}),
    },
}


class Energy(Settings):
    """What the radio draws in each state."""

    chip: Literal["dw1000", "dw3000"] = setting(
        "dw1000", "It decides the bands, data rates and sensitivities, and the figures that are unset"
    )
    voltage: float = setting(3.3, "Of its supply", "V", gt=0, le=100)
    sending: float | None = setting(None, "While a frame goes out", "mA", ge=0, le=1e4)
    listening: float | None = setting(None, "While its receiver is on", "mA", ge=0, le=1e4)
    idle: float | None = setting(None, "While it wakes, or waits too briefly to sleep", "mA", ge=0, le=1e4)
    asleep: float | None = setting(None, "The rest of the time", "mA", ge=0, le=1e4)
    wake_time: float | None = setting(None, "From asleep to ready", "s", ge=0, le=10)

    def figures(self, band: Band) -> Chip:
        return CHIPS[self.chip][band]._replace(
            **self.model_dump(include=set(Chip._fields), exclude_none=True)
        )

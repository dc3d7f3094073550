"""Ways to spoil the powers (ranges, 2) of a flight, each of which should leave the filter no worse than having none."""

import numpy as np

BAD_POWERS = {
    "missing for half of the ranges": lambda powers: np.where(
        np.sin(1e4 * powers[:, :1]) > 0, powers, np.nan
    ),
    "constant": lambda powers: 0 * powers - 85,
    "saturated": lambda powers: np.minimum(powers + 22, -81),
    "NaN": lambda powers: powers * np.nan,
    "in milliwatts": lambda powers: 10 ** (powers / 10),
    "in steps of 2 dB": lambda powers: powers / 2 - 20,
    "noise alone": lambda powers: 10 * np.sin(1e5 * powers) - 90,
}

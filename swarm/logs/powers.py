"""The powers that may come with a recorded range: the first path's and the whole, in dBm."""

import numpy as np
from numpy.typing import NDArray

from protocols.messages import Array
from swarm.logs.account import Account

POWERS = ("fp_power", "rx_power")
WEAKEST = -150.0  # dBm, far below any receiver's noise


def usable_powers(powers: Array, account: Account, place: str = "") -> Array:
    """NaN in place of each that no radio can have received, with a warning that counts those."""
    sound = (powers > WEAKEST) & (powers < 0)
    if len(absurd := powers[~sound & ~np.isnan(powers)]):
        account.warn(
            f"{place}left out {len(absurd)} powers that are not between {WEAKEST:g} and 0 dBm, such as {absurd[0]:g}"
        )
    return np.where(sound, powers, np.nan)


def mean_powers(powers: Array, measurements: NDArray[np.intp]) -> Array:
    """A row for each measurement, numbered from 0: the mean of the rows that report it, as both ends may."""
    known = np.isfinite(powers)
    sums, counts = np.zeros((2, measurements.max() + 1, powers.shape[1]))
    np.add.at(sums, measurements, np.where(known, powers, 0))
    np.add.at(counts, measurements, known)
    means: Array = sums / np.where(counts > 0, counts, np.nan)
    return means

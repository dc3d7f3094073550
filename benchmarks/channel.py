"""The channel, fitted to half of the recorded links and set beside the rest: python -m benchmarks.channel FOLDER

The folder has these extracts of the recordings that docs/results.md credits, in metres and dBm:
graz/ranges.csv and ghent/ranges.csv, with link, nlos, true, range, rx_power and fp_power;
hanyang/links.csv, with nlos, rx_power, fp_power, sent and received;
util/obstacles.csv, with kind, material, placement, error, snr and rx_minus_fp.
"""

import sys
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.optimize import brentq, least_squares
from scipy.special import expit
from scipy.stats import rankdata

from benchmarks.trials import FRESH, PILOT, print_header, print_row
from protocols.receiver import REFERENCE, frame_loss, reported
from scenarios.channel import PRESETS, Preset
from scenarios.energy import DW1000
from scenarios.noise import Noise
from scenarios.obstacles import MATERIALS, Material, Obstacle
from scenarios.sensors import Sensors
from swarm.world.channels.budget import Budget
from swarm.world.channels.interface import Site, Surroundings
from swarm.world.range_errors import RangeSensors

SITES = {"graz": "wall", "ghent": "shelf"}
SPLITS = 10  # besides the one that the presets come from
LEAST_EXPONENT = 1.63  # IEEE 802.15.4a's for a clear path in an office. Saturated powers cannot tell it
EXPANSE = 1000.0  # m, over which the simulated links are strewn
REACHES = {2: (145, 129, 51), 5: (89, 80, 32)}  # m, from the data sheet, at 110k, 850k and 6.8M
MEASURES = (
    "Blocked error, median",
    "Blocked error, 95th percentile",
    "Clear error, median",
    "Clear error, 95th percentile",
    "AUC of the first path's power, given the range",
    "AUC of received minus first-path power",
)


class Links(NamedTuple):
    """One entry for each range."""

    blocked: np.ndarray
    true: np.ndarray
    error: np.ndarray
    fp_power: np.ndarray
    rx_power: np.ndarray

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Links":
        columns = rows.nlos == 1, rows.true, rows.range - rows.true, rows.fp_power, rows.rx_power
        return cls(*(column.to_numpy() for column in columns))


def halves(rows: pd.DataFrame, split: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The links to fit on, which are the first half of a shuffle, and those to report on."""
    links = np.random.default_rng(split).permutation(np.unique(rows.link))
    is_fitted = rows.link.isin(links[: len(links) // 2])
    return rows[is_fitted], rows[~is_fitted]


def simulate(site: str, rows: pd.DataFrame, radios: tuple[float, float], seed: int, count: int) -> Links:
    """About `count` ranges at the links' true distances, each in a place of its own. The blocked cross one box."""
    links = rows.groupby("link").first()
    blocked, true = (np.tile(own, count // len(links)) for own in (links.nlos == 1, links.true))
    box = Obstacle(low=[-0.05, 0, 0], high=[0.05, EXPANSE, EXPANSE], material=SITES[site])
    channel = Budget(Surroundings(preset=site, obstacles=[box], data_rate="110k"), seed)
    bias, sigma = radios
    noise = Noise(model="gaussian", sigma=sigma)
    sensors = RangeSensors(noise, Sensors(), seed, [1, 2], True, PRESETS[site].shortfall)
    places, readings = np.random.default_rng(seed).uniform(0, EXPANSE, (len(true), 2)).tolist(), []
    for t, (is_blocked, distance, (y, z)) in enumerate(zip(blocked, true.tolist(), places, strict=True)):
        x = -distance / 2 if is_blocked else 1.0
        path = channel.path(t, Site(1, (x, y, z)), Site(2, (x + distance, y, z)))
        reading = sensors.measure(1, 2, t, (2, distance, path))
        readings.append((reading[3] + bias - distance, *reading.powers))
    return Links(blocked, true, *np.array(readings).T)


def auc(score: np.ndarray, blocked: np.ndarray) -> float:
    """The chance that a blocked range scores above a clear one."""
    return (rankdata(score)[blocked].mean() - (blocked.sum() + 1) / 2) / (~blocked).sum()


def measures(links: Links) -> np.ndarray:
    blocked, decades = links.blocked, np.log10((links.true + links.error).clip(0.1))
    line = np.polyfit(decades[~blocked], links.fp_power[~blocked], 1)
    scores = np.polyval(line, decades) - links.fp_power, links.rx_power - links.fp_power
    errors = [np.percentile(links.error[own], [50, 95]) for own in (blocked, ~blocked)]
    return np.concatenate([*errors, [auc(score, blocked) for score in scores]])


def moments(links: Links) -> np.ndarray:
    """What the fit matches, in units where 1 dB, 0.01 of AUC and 2% of a blocked error weigh the same."""
    is_near, own = links.true < np.median(links.true), measures(links)
    powers = [
        np.percentile(power[(links.blocked == blocked) & (is_near == near)], [16, 50, 84])
        for power in (links.fp_power, links.rx_power)
        for blocked in (False, True)
        for near in (False, True)
    ]
    return np.concatenate([*powers, 50 * np.log(own[:2].clip(0.001)), 100 * own[4:]])


def calibration(rows: pd.DataFrame) -> tuple[float, float]:
    """The median and the robust σ of the clear errors, which are the radios' doing and not the channel's."""
    low, middle, high = np.percentile((rows.range - rows.true)[rows.nlos == 0], [25, 50, 75])
    return middle, (high - low) / 1.349


def fit(site: str, rows: pd.DataFrame) -> tuple[Preset, Material]:
    """By simulated moments. The transmit power is held, since reports cannot tell it from the shortfall."""
    wanted, radios = moments(Links.of(rows)), calibration(rows)

    def figures(x: np.ndarray) -> tuple[Preset, Material]:
        loss, more, *excess = x[5:].tolist()  # The first path loses at least what the whole does.
        return Preset(PRESETS[site].tx_power, *x[:5].tolist()), Material(loss, round(loss + more, 9), *excess)

    def misfit(x: np.ndarray) -> np.ndarray:
        preset, material = figures(x)
        with patch.dict(PRESETS, {site: preset}), patch.dict(MATERIALS, {SITES[site]: material}):
            return moments(simulate(site, rows, radios, PILOT[0], 4000)) - wanted

    start = np.array([2, 3, 3, 3, 3, 5, 5, 0.4, 1])
    bounds = [LEAST_EXPONENT, 0, 0, 0, -20, 0, 0, 0, 0], [3, 10, 20, 10, 20, 30, 40, 3, 2]
    found = least_squares(misfit, start, bounds=bounds, x_scale=start, diff_step=0.05, ftol=0.01).x
    return figures(
        np.array([round(own, n) for own, n in zip(found, (2, 1, 1, 1, 1, 1, 1, 2, 2), strict=True)])
    )


def compare(site: str, fitted: pd.DataFrame, held: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    return measures(Links.of(held)), measures(simulate(site, held, calibration(fitted), FRESH[0], 20_000))


def meets(measured: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """Whether an error is within 30% of the measured one, and an AUC within 0.07."""
    return abs(simulated - measured) <= np.r_[0.3 * abs(measured[:4]), 0.07, 0.07]


def indoors(site: str, rows: pd.DataFrame) -> None:
    fitted, held = halves(rows, 0)
    figures = fit(site, fitted)
    is_shipped = figures == (PRESETS[site], MATERIALS[SITES[site]])
    print(f"\n{site}, {'as' if is_shipped else 'NOT as'} shipped:", *figures)
    print("The radios' bias and σ: {:.2f} and {:.2f} m".format(*calibration(fitted)))
    links = rows.groupby("link")
    noise = links[["fp_power", "rx_power"]].std().median()
    print(f"A still link's powers have σ {noise.fp_power:.2f} (first path) and {noise.rx_power:.2f} dB.")
    print(f"{(abs(rows.range - links.range.transform('median')) > 1).mean():.2%} are 1 m from its median.\n")
    groups, pick = [own for _, own in held.groupby("link")], np.random.default_rng(0)
    resampled = [pd.concat([groups[i] for i in pick.choice(len(groups), len(groups))]) for _ in range(200)]
    low, high = np.percentile([measures(Links.of(own)) for own in resampled], [2.5, 97.5], axis=0)
    met, alike = np.zeros((2, len(MEASURES)), int)
    for split in range(1, SPLITS + 1):
        one, other = halves(rows, split)
        preset, material = fit(site, one)
        with patch.dict(PRESETS, {site: preset}), patch.dict(MATERIALS, {SITES[site]: material}):
            measured, simulated = compare(site, one, other)
        met += meets(measured, simulated)
        alike += meets(measured, measures(Links.of(one)))
    measured, simulated = compare(site, fitted, held)
    first = measures(Links.of(fitted))
    print_header(
        site, "Fitted half", "Other half", "Simulated", f"Met, of {SPLITS} splits", "By the fitted half"
    )
    for i, name in enumerate(MEASURES):
        counts = ("", "") if name.startswith("Clear") else (met[i], alike[i])
        other_half = f"{measured[i]:.2f} ({low[i]:.2f} to {high[i]:.2f})"
        print_row(name, f"{first[i]:.2f}", other_half, f"{simulated[i]:.2f}", *counts)


def outdoors(links: pd.DataFrame) -> None:
    links = links[links.sent > 0].dropna(subset=["rx_power"])
    power, loss = links.rx_power.to_numpy(), (1 - links.received / links.sent).to_numpy()

    def cliff(own: np.ndarray) -> np.ndarray:
        return least_squares(lambda x: expit((x[0] - power[own]) / x[1]) - loss[own], [-94, 1]).x

    pick, count = np.random.default_rng(0), len(links)
    middle, scale = cliff(np.arange(count))
    low, high = np.percentile([cliff(pick.choice(count, count))[0] for _ in range(200)], [2.5, 97.5])
    print(
        f"\nHanyang loses half at a reported {middle:.2f} dBm ({low:.2f} to {high:.2f}), scale {scale:.2f} dB."
    )
    for size in (REFERENCE, 2 * REFERENCE, 127):
        even = brentq(
            lambda own, size=size: frame_loss(own, size, DW1000.sensitivities["6.8M"]) - 0.5, -120, -60
        )
        print(f"The model does at {reported(even):.2f} dBm, with {size} bytes at 6.8M.")
    print(f"From -92 to -90 dBm it loses {loss[(power > -92) & (power <= -90)].mean():.1%}.")
    gaps = (links.rx_power - links.fp_power)[(links.nlos == 0) & (links.rx_power < -87)]
    print(f"Below -87 dBm, a clear first path is {gaps.median():.1f} dB weaker, with σ {gaps.std():.1f}.")
    print(f"It reports at most {power.max():.1f} dBm, and {links.fp_power.max():.1f} of the first path.\n")


def materials(rows: pd.DataFrame) -> None:
    """The whole power is the first path's, by its amplitude over the noise, and the reported gap above it."""
    rows = rows[rows.placement != "mp"].assign(first=lambda own: 20 * np.log10(own.snr.clip(1)))
    runs = rows.groupby(["material", "kind", "placement"])[["error", "first", "rx_minus_fp"]].median()
    runs -= runs.loc["none"].droplevel("placement").reindex(runs.index, level="kind")
    print_header("UTIL", "Loss, dB", "First path's", "Excess, m", "Its log σ")
    for name, start in (("metal", "metal"), ("wood", "wooden"), ("plastic", "plastic")):
        own = runs[runs.index.get_level_values("material").str.startswith(start)]
        middle, high = own.error.quantile([0.5, 0.84])
        losses = -(own["first"] + own.rx_minus_fp).median(), -own["first"].median()
        print_row(name, *(f"{loss:.1f}" for loss in losses), f"{middle:.2f}", f"{np.log(high / middle):.1f}")


def lost(channel: Budget, rate: str, distance: float, y: float = 0.0) -> float:
    path = channel.path(0.0, Site(1, (0.0, y, 1.0)), Site(2, (distance, y, 1.0)))
    return frame_loss(path.power_dbm, REFERENCE, DW1000.sensitivities[rate])


def free_space() -> None:
    print()
    print_header("Band", "Rate", "1% lost at, m", "By the data sheet")
    for band, reaches in REACHES.items():
        for rate, expected in zip(("110k", "850k", "6.8M"), reaches, strict=True):
            channel = Budget(Surroundings(band=band, data_rate=rate, shadowing=0), FRESH[0])
            reach = brentq(lambda d, own=channel, rate=rate: lost(own, rate, d) - 0.01, 1, channel.horizon)
            print_row(band, rate, f"{reach:.0f}", expected)


def shelves() -> None:
    print()
    print_header("Shelves, with `ghent` at 6.8M", "Frames read at 10 m", "At 15 m")
    for count in (1, 2, 3):
        boxes = [Obstacle(low=[x, -1, 0], high=[x + 1, 1e4, 2]) for x in (2, 4, 6)[:count]]
        channel = Budget(Surroundings(preset="ghent", obstacles=boxes), FRESH[0])
        losses = [np.mean([lost(channel, "6.8M", d, 5.0 * y) for y in range(2000)]) for d in (10.0, 15.0)]
        print_row(count, *(f"{1 - loss:.0%}" for loss in losses))


def main(folder: Path) -> None:
    for site in SITES:
        indoors(site, pd.read_csv(folder / site / "ranges.csv"))
    outdoors(pd.read_csv(folder / "hanyang" / "links.csv"))
    materials(pd.read_csv(folder / "util" / "obstacles.csv"))
    free_space()
    shelves()


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], "graz", "ranges.csv").is_file():
        sys.exit(__doc__)
    main(Path(sys.argv[1]))

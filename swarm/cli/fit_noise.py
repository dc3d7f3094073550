"""swarm fit-noise"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from swarm.cli.terminal import print_sheet
from swarm.wording import Sheet, number

if TYPE_CHECKING:
    from swarm.logs.noise_fit import NoiseFit
    from swarm.logs.sensor_fit import SensorFit
    from swarm.world.source import Cast

BINS, BAR = 14, 40


def fit_noise(
    source: Annotated[
        Path, Argument(help="A log folder with truth, or a CSV file of measured and true ranges.")
    ],
    measured: Annotated[
        str | None, Option(metavar="COLUMN", help="Of the CSV file's measured ranges.")
    ] = None,
    true: Annotated[str | None, Option(metavar="COLUMN", help="Of the CSV file's true ranges.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write a scenario that draws from the errors themselves.")
    ] = None,
) -> None:
    """Fit the range noise and the sensors' errors to a recording, and print the scenario lines for them."""
    import tomli_w

    from swarm.logs import noise_fit
    from swarm.logs.reader import read_log
    from swarm.record.folders import new_file

    log = read_log(source, partial=True) if source.is_dir() else None
    errors, sensors = (
        noise_fit.log_errors(source, log) if log else (noise_fit.range_errors(source, measured, true), None)
    )
    fit = noise_fit.fit_noise(errors)
    lines = {
        "model": "heavy-tailed",
        **fit.noise.model_dump(include={"sigma", "tail", "mu", "shape", "rate"}),
    }
    # A log cannot tell the actuators' noise from the odometry's, which takes both.
    if sensors and sensors.odometry:
        lines |= {"velocity": 0.0, "yaw_rate": 0.0}
    tables = {"noise": lines} | ({"sensors": sensors.table} if sensors else {})
    if out:
        recorded = lines | {"model": "recorded", "errors": errors.round(4).clip(-1e4, 1e4).tolist()}
        new_file(out).write_text(
            tomli_w.dumps({"extends": "paper-tdma", **tables, "noise": recorded}), "utf-8"
        )
    if log and sensors:
        print_sheet(_agents(sensors, log.cast))
    print_sheet(_histogram(fit))
    print(
        f"The largest gap between the two distributions is {fit.distance:.1%}. "
        f"One Gaussian's is {fit.gaussian_distance:.1%}."
    )
    print(f"\nFor a scenario:\n\n{tomli_w.dumps(tables)}", end="")
    if out:
        print(f"\nTo draw from the recorded errors themselves, run or extend {out}")


def _agents(sensors: "SensorFit", cast: "Cast") -> Sheet:
    rows = []
    for agent in cast.ids:
        fit, cells = sensors.odometry.get(agent), ["-", "-"]
        if fit:
            cells = [
                f"{100 * fit.scale:z.1f} ± {100 * fit.scale_variance**0.5:.1f}",
                f"{fit.gyro_bias:z.4f} ± {fit.gyro_variance**0.5:.4f}",
            ]
        rows.append([str(cast.label(agent)), number(sensors.ranges.biases.get(agent), "z.3f"), *cells])
    title = (
        "What each sensor reads too much. The range errors below lack the wander and the radios' differences."
    )
    return Sheet(title, ["agent", "radio bias m", "velocity %", "gyro bias rad/s"], rows)


def _histogram(fit: "NoiseFit") -> Sheet:
    import numpy as np

    errors = fit.errors
    low, high = np.percentile(errors, [0.25, 99.75])
    edges = np.linspace(low, max(high, low + 0.01), BINS + 1)
    recorded, fitted = np.histogram(errors, edges)[0] / len(errors), np.diff(fit.cumulative(edges))
    rows = []
    for edge, share, expected in zip(edges, recorded, fitted, strict=False):
        length, mark = (round(BAR * value / max(*recorded, *fitted)) for value in (share, expected))
        bar = ("#" * length).ljust(BAR + 1)
        rows.append([f"{edge:.3f}", f"{share:.1%}", f"{expected:.1%}", f"{bar[:mark]}|{bar[mark + 1 :]}"])
    title = f"{len(errors):,} range errors with mean {errors.mean():.3f} m and standard deviation {errors.std():.3f} m."
    return Sheet(title, ["from m", "recorded", "fitted", "# recorded, | fitted"], rows)

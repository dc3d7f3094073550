"""swarm fit-noise"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from swarm.cli.terminal import print_sheet
from swarm.wording import Sheet

if TYPE_CHECKING:
    from swarm.logs.noise_fit import NoiseFit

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
    """Fit the paper's range noise to a recording, and print the scenario lines for it."""
    import tomli_w

    from swarm.logs import noise_fit
    from swarm.record.folders import new_file

    errors = noise_fit.range_errors(source, measured, true)
    fit = noise_fit.fit_noise(errors)
    lines = {
        "model": "heavy-tailed",
        **fit.noise.model_dump(include={"sigma", "tail", "mu", "shape", "rate"}),
    }
    if out:
        recorded = lines | {"model": "recorded", "errors": errors.round(4).clip(-1e4, 1e4).tolist()}
        new_file(out).write_text(tomli_w.dumps({"extends": "paper-tdma", "noise": recorded}), "utf-8")
    print_sheet(_histogram(fit))
    print(
        f"The largest gap between the two distributions is {fit.distance:.1%}. "
        f"One Gaussian's is {fit.gaussian_distance:.1%}."
    )
    print(f"\nFor a scenario:\n\n{tomli_w.dumps({'noise': lines})}", end="")
    if out:
        print(f"\nTo draw from the recorded errors themselves, run or extend {out}")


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

"""Studies that were never flown, whose figures a test makes up."""

import numpy as np

from scenarios.loader import dump_scenario
from scenarios.study import load_study
from swarm.record.samples import Samples


def made_up(folder, study, spread=0.3, **options):
    """Errors about 0.2 m, most of whose `spread` is the flight's own, at full coverage and an honest NEES."""
    design = load_study(study, **options)
    (folder / "study.toml").write_text(design.dump(), "utf-8")
    (folder / "scenario.toml").write_text(dump_scenario(design.points[0].scenario), "utf-8")
    samples, generator = Samples(folder), np.random.default_rng(0)
    flights = 0.2 * generator.lognormal(0, spread, design.settings.trials)
    for name in samples.estimators:
        for window in ("transient", "steady"):
            for metric in ("position_m", "heading_deg"):
                samples.grid(name, f"{window}_{metric}")[:] = flights * generator.lognormal(
                    0, 0.05, samples.losses.shape
                )
            for metric, value in (("coverage", 1), ("nees", 1), ("bound_m", 0.1)):
                samples.grid(name, f"{window}_{metric}")[:] = value
    samples.shared("link_mean_age_s")[:] = np.arange(len(design.points))[:, None]
    return samples

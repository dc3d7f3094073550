"""The paper study's part of a report."""

from itertools import combinations

from swarm.drawing.page import Page
from swarm.drawing.violins import violins
from swarm.paper import figures
from swarm.paper.published import KERNELS, METHODS, ONE_STEP, ONE_STEP_RIVALS
from swarm.record.samples import Samples
from swarm.text.display import Sheet
from swarm.text.wording import cautions


def add_paper(page: Page, samples: Samples, sheets: list[Sheet]) -> list[Sheet]:
    """Returns the sheets that are not the paper's."""
    transient, steady, tests, costs, growth, claims, *others = sheets
    page.heading("The paper's claims")
    page.table(claims)
    page.heading("Errors")
    page.table(steady)
    page.table(transient)

    groups = {
        "smart": ("Smart R", METHODS[:6], _rivals(METHODS[:6])),
        "inattentive": ("Inattentive R", METHODS[6:], _rivals(METHODS[6:])),
        "kernels": ("The three kernels, converged", KERNELS, list(combinations(KERNELS, 2))),
        "one-step": ("The three kernels at one iteration", ["fcrl-ekf", *ONE_STEP], ONE_STEP_RIVALS),
    }
    for key, (title, names, pairs) in groups.items():
        page.heading(title)
        page.figure(f"violins-{key}", violins(samples, names, page.colours), "Errors over the trials.")
        caption = (
            "The paper's bootstrap on steady errors: the gaps that chance gives, and the observed one dashed. "
            "It overstates confidence, so the verdicts rest on the paired test in the table."
        )
        notes = cautions({name: samples.means(name) for name in names})
        page.figure(f"bootstrap-{key}", figures.bootstraps(samples, pairs), caption, notes)
    page.table(tests)

    page.heading("Cost")
    iterations = figures.iterations(samples, page.colours)
    page.figure("iterations", iterations, "Fixed-point iterations of an update.")
    page.table(costs)
    page.table(growth)
    page.heading("Models")
    kernels = figures.kernels(samples.estimators[KERNELS[0]].bandwidth, page.colours)
    page.figure("kernels", kernels, "The kernels, and the weights that they give.")
    page.figure("noise", figures.noises(samples.design.points[0].scenario.noise), "The noise on ranges.")
    return others


def _rivals(methods: list[str]) -> list[tuple[str, str]]:
    """Of the EKF's three schemes and then MLVC's: each scheme against the next, and filter against filter."""
    return [(methods[a], methods[b]) for a, b in ((0, 1), (1, 2), (3, 4), (4, 5), (3, 0), (5, 2))]

"""swarm check"""

import json
from textwrap import fill
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from swarm.cli.terminal import print_sheet, printable
from swarm.wording import Sheet, number

if TYPE_CHECKING:
    from swarm.checking.check import Check


def check(
    log: Annotated[str, Argument(metavar="LOG", help='A log folder, or "example" for the bundled one.')],
    as_json: Annotated[bool, Option("--json", help="Print the same as JSON.")] = False,
) -> None:
    """Find wrong axes, signs, ids and clocks in a log. The status is 1 if there are findings."""
    import swarm

    result = swarm.check(log)
    if as_json:
        print(json.dumps(result.as_json(), indent=2))
    else:
        _print(result)
    if result.findings:
        raise Exit(1)


def _print(result: "Check") -> None:
    if result.measured:
        rows = [
            [
                str(agent),
                number(delay, "z.2f"),
                number(rate and 100 * rate - 100, "z.2f"),
                number(scale and 100 * scale - 100, "z.0f"),
                number(bias, "z.2f"),
            ]
            for agent, delay, rate, scale, bias in result.measured
        ]
        columns = ["agent", "odometry late s", "clock fast %", "velocity high %", "radio long m"]
        print_sheet(Sheet("Each agent against the truth.", columns, rows))
    for sentence in [*(found.sentence for found in result.findings), *result.unjudged]:
        print(fill(printable(sentence), 100, break_on_hyphens=False), end="\n\n")
    count = len(result.findings)
    print(f"{count} finding{'s' * (count > 1)}." if count else "Nothing was found.")
    if result.lines:
        print(f"To mend them, add these lines at the end of log.toml:\n{result.lines}", end="")

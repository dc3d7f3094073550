"""swarm watch"""

import sys
import time
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from swarm.text.display import Sheet, printable, table_lines
from swarm.text.wording import caution, number, with_cautions

if TYPE_CHECKING:
    from swarm.telemetry.subscriber import View

LINKS = 10
BAR = 20


def watch(
    mqtt: Annotated[str, Option(metavar="URL", help="The broker.")] = "mqtt://127.0.0.1:1883",
    run: Annotated[str, Option(metavar="NAME", help="Follow the run whose id starts so.")] = "",
    wait: Annotated[
        float, Option(metavar="SECONDS", min=0, help="How long to wait for a run that has fallen silent.")
    ] = 300,
) -> None:
    """Show the errors and links of a run that was started with --mqtt, live."""
    from rich.live import Live
    from rich.text import Text

    from swarm.telemetry.broker import Broker, run_client
    from swarm.telemetry.subscriber import follow

    async def show(live: Live | None) -> object:
        due, status = 0.0, None
        async for view in follow(Broker.at(mqtt), run, wait):
            status = view["status"].get("status")
            if live:
                live.update(Text(screen(view)))
            elif (time.monotonic() >= due and view.keys() >= {"errors", "link"}) or status != "running":
                print(screen(view), end="\n\n", flush=True)
                due = time.monotonic() + 1
        return status

    if sys.stdout.isatty():
        with Live(refresh_per_second=8) as live:
            status = run_client(show(live))
    else:
        status = run_client(show(None))
    raise Exit(0 if status == "complete" else 1)


def screen(view: "View") -> str:
    """Anyone may publish on a broker, so a message of another shape only spoils its own frame."""
    try:
        return "\n".join(map(printable, _lines(view)))
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        return "A message of an unknown shape came."


def _lines(view: "View") -> list[str]:
    from swarm.text.formation import formation_sentence, readout

    status, errors, link = view["status"], view.get("errors"), view.get("link")
    lines = [
        f"{status['run']}: {status['status']}"
        + (f", t = {errors['t']:.1f} of {status['duration']:g} s" if errors else "")
    ]
    lines += filter(
        None, [status.get("error"), *status["notices"], formation_sentence(status.get("formation"))]
    )
    if formation := view.get("formation"):
        lines += ["", f"{readout(formation['error_m'], formation['closest_m'])}."]
    if errors:
        forms = {"position_m": ".3f", "heading_deg": ".2f", "nees": ".2f", "coverage": ".2f"}
        rows = [
            [name, *(number(own[key], form) for key, form in forms.items())]
            for name, own in errors["estimators"].items()
        ]
        sheet = Sheet("", ["estimator", "error m", "deg", "NEES", "coverage"], rows)
        sheet = with_cautions(sheet, map(caution, errors["estimators"].values()))
        lines += ["", *table_lines(sheet.header, sheet.rows)]
    if link:
        rows = [
            [
                f"{one['sender']} to {one['receiver']}",
                f"{one['loss']:.0%}",
                "#" * round(BAR * min(one["loss"], 1)),
            ]
            for one in link["links"][:LINKS]
        ]
        age = number(link["mean_age_s"] and 1000 * link["mean_age_s"], ".0f")
        lines += [
            "",
            f"Loss {number(link['loss'], '.1%')}, information {age} ms old.",
            *table_lines(["worst links", "loss", ""], rows),
        ]
    return lines

"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Scenario = Annotated[str, Argument(metavar="SCENARIO", help="A bundled name or a TOML file.")]
Seed = Annotated[int | None, Option(metavar="N", help="Fixes every random draw.")]
Engine = Annotated[str, Option(metavar="processes|inline", help="A process for each agent, or all in one.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a scenario key. VALUE is TOML, or else a bare string."),
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="A new or empty folder. By default, one under runs/.")
]
Target = Annotated[
    list[str] | None,
    Option(
        metavar="METRES|COLUMN=LIMIT",
        help="Name a study's cheapest point and worst radio that meet this error, or this limit. It may be repeated.",
    ),
]
Report = Annotated[bool, Option("--report/--no-report", help="Write the page and figures at the end.")]
Mqtt = Annotated[str | None, Option(metavar="URL", help="Publish telemetry, as to mqtt://127.0.0.1:1883.")]
Realtime = Annotated[bool, Option("--realtime/--fast", help="Pace the run to the clock.")]
Keys = Annotated[Path | None, Option(metavar="DIR", help="CURVE keys, as swarm keys makes them.")]
Insecure = Annotated[bool, Option("--insecure", help="Allow an endpoint beyond loopback with no keys.")]

ENDPOINT = "tcp://127.0.0.1:5757"

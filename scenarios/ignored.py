"""Settings that are valid, but for which the chosen protocol, model or filter has no use."""

from collections.abc import Collection, Iterator, Sequence

from agents.control.settings import FORMATION, PLAN, Control, Vehicle
from agents.settings import FILTERS, EstimatorSettings
from protocols.access import STATIONS
from protocols.codecs import CODECS
from protocols.radio import SCHEDULED
from protocols.settings import Settings
from scenarios.channel import BUDGET, CHANNELS, REACH, TRACE
from scenarios.schema import Scenario

# For each value of a choice, the keys of the same table that go unread.
HEAVY_TAILED = ("tail", "mu", "shape", "rate")
KERNEL = ("bandwidth", "tolerance", "max_iterations")
BY_PROTOCOL = {
    "ideal": ("slot", "turnaround", "period", "forward", "frame_loss"),
    "binding": ("period",),
}
BY_SENDER = {
    "always": ("period", "threshold", "options"),
    "periodic": ("threshold", "options"),
    "event": ("options",),
}
BY_MODEL = {
    "heavy-tailed": ("dof", "errors"),
    "gaussian": (*HEAVY_TAILED, "dof", "errors"),
    "student-t": (*HEAVY_TAILED, "errors"),
    "recorded": (*HEAVY_TAILED, "dof", "sigma"),
}
BY_FILTER = {
    "ekf": KERNEL,
    "aligned": (*KERNEL, "r", "r_direct", "r_indirect", "extrapolation", "horizon", "restart"),
}
STEERED = tuple(key for key in Control.model_fields if key != "kind")
BUDGETED = ("preset", "tx_power", "exponent", "shadowing", "shadowing_distance", "boost", "wild")
GENERATED = ("style", "spacing", "pace", "climb", "room", "speed")


def ignored(keys: Collection[str], scenarios: Sequence[Scenario]) -> list[str]:
    """A warning for each of these dotted keys that changes nothing in any of the scenarios."""
    warnings: dict[str, str] = {}
    unused = [dict(unread(scenario, keys)) for scenario in scenarios]
    for scenario, reasons in zip(scenarios, unused, strict=True):
        for key, reason in reasons.items():
            if _is_chosen(scenario, key, keys) and all(key in others for others in unused):
                warnings.setdefault(key, f"{key} has no effect with {reason}: change that, or drop the key")
    if all(own.radio.reach and not own.reach for own in scenarios):  # This is said even if it is inherited.
        kind = f"channel.kind = {scenarios[0].channel.kind!r}"
        warnings["reach"] = (
            f"radio.reach has no effect with {kind}, which overrides it: write radio.reach = 'none'"
        )
    return list(warnings.values())


def unread(scenario: Scenario, keys: Collection[str] = ()) -> Iterator[tuple[str, str]]:
    """Each key that goes unread, with the choice that causes it."""
    radio, noise, flight = scenario.radio, scenario.noise, scenario.flight
    control = scenario.control
    protocol = f"radio.protocol = {radio.protocol!r}"
    station, sending, channel = radio.station, scenario.sending, scenario.channel
    access, kind = f"radio.access = {radio.access!r}", f"channel.kind = {channel.kind!r}"
    holds_fit = noise.model == "recorded" and "noise.errors" in keys  # as swarm fit-noise --out writes it
    rules = [
        ("radio", BY_PROTOCOL.get(radio.protocol, ()), protocol),
        ("radio", station.unread if station else (), access),
        ("radio", ("options",) * (radio.access in (SCHEDULED, *STATIONS)), access),
        ("channel", BUDGETED * (channel.kind in CHANNELS and channel.kind != BUDGET), kind),
        ("channel", ("capture",) * (radio.access == SCHEDULED), access),
        ("channel", ("capture",) * (channel.kind == REACH), kind),
        ("channel", ("trace",) * (channel.kind in CHANNELS and channel.kind != TRACE), kind),
        ("channel", ("options",) * (channel.kind in CHANNELS), kind),
        (
            "sending",
            BY_SENDER.get(sending.kind, ()) * (sending.codec in CODECS),
            f"sending.kind = {sending.kind!r}",
        ),
        ("noise", ("delay",) * (radio.protocol != "ideal"), protocol),
        ("noise", ("dof",) if holds_fit else BY_MODEL[noise.model], f"noise.model = {noise.model!r}"),
        ("radio", ("burst",) * (not radio.loss), "radio.loss = 0"),
        ("radio", ("forward",) * (not radio.relay), "radio.relay = 0"),
        ("control", STEERED * (control.kind == PLAN), f"control.kind = {PLAN!r}"),
        ("vehicle", tuple(Vehicle.model_fields) * (control.kind == PLAN), f"control.kind = {PLAN!r}"),
        ("control", ("options",) * (control.kind == FORMATION), f"control.kind = {FORMATION!r}"),
        ("control", ("shape", "spacing") * (control.offsets is not None), "control.offsets set"),
        ("start", ("level",) * (scenario.start.kind != "guess"), f"start.kind = {scenario.start.kind!r}"),
        ("flight", ("climb",) * (flight.style != "circles"), f"flight.style = {flight.style!r}"),
        ("flight", GENERATED * (flight.count is None), "flight.count unset"),
        ("flight", (*GENERATED, "count", "agents") * bool(scenario.log), "a log to replay"),
    ]
    for index, entry in enumerate(scenario.estimators):
        rules += [(f"estimators.{index}", *rule) for rule in _estimator_rules(entry)]
    return ((f"{table}.{name}", reason) for table, names, reason in rules for name in names)


def _estimator_rules(entry: EstimatorSettings) -> Iterator[tuple[tuple[str, ...], str]]:
    """A plug-in is handed all the settings, and may read any."""
    if entry.filter in FILTERS:
        yield ("horizon",) * (entry.extrapolation == "hold"), "extrapolation = 'hold'"
        yield (*BY_FILTER.get(entry.filter, ()), "options"), f"filter = {entry.filter!r}"


def _is_chosen(scenario: Scenario, key: str, keys: Collection[str]) -> bool:
    """Whether the user gave the key a value other than its default."""
    path, _, name = key.rpartition(".")
    table: Settings
    if path.startswith("estimators."):
        table = entry = scenario.estimators[int(path.removeprefix("estimators."))]
        spellings = ("estimators", path, key, f"estimators.{entry.name}.{name}")
        written = any(own in spellings or own.rpartition(".")[0] in spellings[2:] for own in keys)
        written &= (name, entry.r) != ("r", "given")  # That follows from r_direct.
    else:
        table, written = getattr(scenario, path), key in keys
    return written and getattr(table, name) != type(table).model_fields[name].default

"""The settings that an agent is given: its estimators, its neighborhood and its own hardware."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import field_validator, model_validator

from agents.control.settings import Control, Vehicle
from protocols import plugins
from protocols.airtime import MAX_PAYLOAD
from protocols.codecs import CODECS, STANDARD
from protocols.settings import MAX_ID, Settings, is_unset, setting

Scheme = Literal["fcrl", "hcrl", "ncrl"]
SCHEMES: tuple[str, ...] = get_args(Scheme)
PAPER_FILTERS = ("ekf", "mlvc", "mvc", "mgc")
FILTERS = (*PAPER_FILTERS, "aligned")
ALWAYS = "always"
SENDERS = (ALWAYS, "periodic", "event")

TIMEOUT = 3.0  # seconds of silence after which a neighbor is dropped, where neighbors can come and go
NOISE_STEP = 0.01
"""Actuator noise is stated as the standard deviation of a step this long, in seconds."""

RANGE_VARIANCES = {"smart": (0.08, 0.09), "inattentive": (0.01, 0.01)}


class EstimatorSettings(Settings):
    """One estimator. The text `"fcrl-mlvc"` stands for a table with that scheme and filter."""

    name: str = setting("", "Its name in results. Unset, `<scheme>-<filter>`", max_length=80)
    scheme: Scheme = setting(
        "fcrl", "`fcrl`: a joint state and all ranges. `hcrl`: direct ranges only. `ncrl`: each pair alone"
    )
    filter: str = setting(
        ...,
        "`aligned`; the paper's `ekf`, `mlvc`, `mvc` or `mgc`; or a plug-in's name, or in Python its class",
    )
    r: Literal["smart", "inattentive", "given"] = setting(
        "smart", "The paper's filters: R is 0.08 direct and 0.09 indirect, 0.01 for both, or as given below"
    )
    r_direct: float | None = setting(None, "A given variance of direct ranges", "m²", ge=1e-8, le=1e6)
    r_indirect: float | None = setting(
        None, "A given variance of indirect ranges. Unset, `r_direct`", "m²", ge=1e-8, le=1e6
    )
    bandwidth: float = setting(5.0, "Kernel filters: the bandwidth τ", ge=1e-3, le=1e12)
    tolerance: float = setting(
        1e-3, "Kernel filters: the relative change ε that ends the iteration", gt=0, le=1
    )
    max_iterations: int = setting(50, "Kernel filters: the cap. 1 is the one-step variant", ge=1, le=1000)
    extrapolation: Literal["linear", "hold"] = setting(
        "linear", "The paper's filters: how a neighbor's input goes on between its packages"
    )
    horizon: float = setting(0.2, "The paper's filters: when `linear` turns to holding", "s", ge=0, le=60)
    restart: float | None = setting(
        None,
        "The paper's filters and plug-ins: a neighbor is dropped, for the solver to find again, "
        "when no range to it has come within 1 m of its track for this long. Unset, never",
        "s",
        gt=0,
    )
    options: dict[str, Any] = setting({}, "Handed to a plug-in as it stands")

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, entry: Any) -> Any:
        entry = plugins.offer(entry) if isinstance(entry, type) else entry
        if isinstance(entry, str):
            scheme, dash, kind = entry.partition("-")
            if not dash and plugins.is_offered(entry):
                scheme, kind = "fcrl", entry
            if scheme not in SCHEMES or not kind:
                raise ValueError("is not <scheme>-<filter> with scheme fcrl, hcrl or ncrl: try 'fcrl-mlvc'")
            entry = {"scheme": scheme, "filter": kind}
        if not isinstance(entry, dict):
            return entry
        if isinstance(entry.get("filter"), type):
            entry = entry | {"filter": plugins.offer(entry["filter"])}
        name = (
            entry.get("name") or f"{entry.get('scheme', 'fcrl')}-{str(entry.get('filter')).partition('@')[0]}"
        )
        return {"r": "smart" if is_unset(entry.get("r_direct")) else "given", **entry, "name": name}

    @field_validator("filter")
    @classmethod
    def _is_known(cls, name: str) -> str:
        plugins.check(plugins.FILTER, name, FILTERS)
        return name

    @model_validator(mode="after")
    def _has_one_r(self) -> Self:
        if self.r == "given" and self.r_direct is None:
            raise ValueError("has r = 'given' but no variance: add r_direct, in m²")
        if self.r != "given" and (self.r_direct or self.r_indirect):
            raise ValueError(f"has r = '{self.r}', which ignores variances: write r = 'given' with r_direct")
        return self

    @property
    def shares(self) -> bool:
        """Whether it sends payloads of its own."""
        return self.filter not in FILTERS and hasattr(plugins.find(plugins.FILTER, self.filter), "share")

    @property
    def range_variances(self) -> tuple[float, float]:
        """R for a direct and for an indirect range, in m²."""
        if self.r_direct is None:
            return RANGE_VARIANCES[self.r]
        return self.r_direct, self.r_indirect or self.r_direct


class Neighbors(Settings):
    """Whom a host tracks."""

    capacity: int = setting(8, "Most neighbors that a host tracks, the nearest by choice", ge=1, le=32)
    hysteresis: float = setting(
        0.4,
        "How much nearer than the farthest neighbor another must be to take its place",
        "share",
        ge=0,
        le=1,
    )
    timeout: float | None = setting(
        None,
        "Silence after which a neighbor is dropped. Unset: 3 s if reach is limited or agents leave, else never",
        "s",
        gt=0,
    )


class Sending(Settings):
    """Which of its chances to send an agent takes, and how its packages become bytes."""

    kind: Annotated[str, plugins.named(plugins.SENDER, SENDERS)] = setting(
        ALWAYS, "`always`, `periodic`, `event`, or a sender of your own"
    )
    period: float = setting(
        0.1, "`periodic`: between two packages. `event`: the longest silence", "s", gt=0, le=1e4
    )
    threshold: float = setting(
        0.05, "`event`: how far off a receiver's prediction of the agent may be", "m", ge=0, le=1e4
    )
    codec: Annotated[str, plugins.named(plugins.CODEC, CODECS)] = setting(
        STANDARD, "`standard`, `compact`, or a codec of your own"
    )
    options: dict[str, Any] = setting({}, "Handed to a sender or a codec of your own as it stands")


class Platform(Settings):
    """What an estimator knows of the vehicles that carry it."""

    dt: float = setting(0.01, "The tick", "s", gt=0)
    velocity_noise: float = setting(
        0.25, "White, of actuators and odometry together, for a 10 ms step", "m/s", ge=0
    )
    yaw_rate_noise: float = setting(
        0.4, "White, of actuators and odometry together, for a 10 ms step", "rad/s", ge=0
    )
    planar: bool = setting(False, "All agents move in one horizontal plane")

    @property
    def drift(self) -> tuple[float, float, float]:
        """The variance that dead reckoning gains in a second: yaw, each horizontal axis, and vertical."""
        velocity = self.velocity_noise**2 * NOISE_STEP
        return self.yaw_rate_noise**2 * NOISE_STEP, velocity, 0.0 if self.planar else velocity


class Steering(Settings):
    """What an agent with a controller is told."""

    control: Control = setting(..., "The controller, and the formation")
    vehicle: Vehicle = setting(Vehicle(), "What it steers")
    swarm: list[int] = setting(..., "The id of every agent that is not fixed")


class AgentSettings(Settings):
    """All that an agent knows before its first tick."""

    id: int = setting(..., "Its address on the radio", ge=0, le=MAX_ID)
    host: bool = setting(True, "Whether it estimates")
    fixed: bool = setting(False, "Whether it stands still for certain")
    exact: bool = setting(False, "Whether its packages go unrounded, as on the ideal link")
    relay: int = setting(10, "Most ranges that a package relays", ge=0)
    room: int = setting(MAX_PAYLOAD, "Most that a package may take", "bytes", ge=0)
    forward: bool = setting(
        False, "Whether it asks for, and passes on, the odometry of agents that go unheard"
    )
    sending: Sending = setting(Sending(), "When it sends, and in which codec")
    payloads: bool = setting(False, "Whether packages begin with estimators' payloads")
    platform: Platform = setting(Platform(), "The vehicles")
    neighbors: Neighbors = setting(Neighbors(), "Whom it tracks")
    estimators: list[EstimatorSettings] = setting([], "What it runs, side by side")
    steering: Steering | None = setting(None, "Its controller. Unset, it flies open loop")

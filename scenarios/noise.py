"""The settings of the world's noise. The defaults are the paper's."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from protocols.radio import Interval
from protocols.settings import AgentName, InputError, Settings, setting


class Blockage(Interval):
    """A link with no line of sight for a while. Its ranges are too long by half to one and a half `bias`."""

    link: list[AgentName] = setting(..., "Its two agents", min_length=2, max_length=2)
    bias: float = setting(1.0, "The mean excess", "m", gt=0, le=1000)


class Noise(Settings):
    """Noise on the actuators and on ranges. Estimators are told the first, and never the second."""

    velocity: float = setting(0.25, "Actuator noise: standard deviation of a 10 ms step", "m/s", ge=0, le=100)
    yaw_rate: float = setting(
        0.4, "Actuator noise: standard deviation of a 10 ms step", "rad/s", ge=0, le=100
    )
    model: Literal["heavy-tailed", "gaussian", "student-t", "recorded"] = setting(
        "heavy-tailed", "Of range errors. `heavy-tailed` is the paper's mixture of a Gaussian and a Gamma"
    )
    sigma: float = setting(0.1, "The Gaussian's standard deviation, or Student's scale", "m", ge=0, le=100)
    tail: float = setting(0.2, "`heavy-tailed`: the Gamma has weight tail/(1 + tail)", ge=0, le=1000)
    mu: float = setting(0.1, "`heavy-tailed`: the Gaussian's mean is tail·mu", "m", ge=-1e4, le=1e4)
    shape: float = setting(2.0, "`heavy-tailed`: the Gamma's shape", ge=0.1, le=1000)
    rate: float = setting(3.5, "`heavy-tailed`: the Gamma's rate", "1/m", ge=0.01, le=1e5)
    dof: float = setting(3.0, "`student-t`: degrees of freedom", ge=1, le=1000)
    errors: list[Annotated[float, Field(ge=-1e4, le=1e4)]] = setting(
        [], "`recorded`: the errors to draw from, as `swarm fit-noise --out` writes them", "m"
    )
    delay: float = setting(
        0.15, "Radius of the paper's delay noise on indirect ranges. The ideal link only", "m", ge=0, le=100
    )
    nlos: list[Blockage] = setting([], "Blocked links")

    @model_validator(mode="after")
    def _has_its_recording(self) -> Self:
        if self.model == "recorded" and not self.errors:
            raise InputError(
                "noise.model = 'recorded' has no noise.errors: write them with swarm fit-noise --out"
            )
        return self

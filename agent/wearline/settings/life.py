"""An asset's [life] and [load] tables."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from wearline.datafiles.history.options import HistorySettings
from wearline.prognostics.life.actuarial import MARGIN, RELIABILITY
from wearline.prognostics.life.distributions import Family
from wearline_drivers.settings import Name, Settings, key_error

Hours = Annotated[float, Field(gt=0, le=1e12)]


def _in_full(history: object) -> object:
    return {"path": history} if isinstance(history, str) else history


HistoryEntry = Annotated[
    HistorySettings, BeforeValidator(_in_full, json_schema_input_type=str | HistorySettings)
]


class LifeSettings(Settings):
    """How long such parts last, and when this one was fitted."""

    installed_at_h: float = Field(0.0, ge=0)
    """The hour meter's reading when this part was fitted."""
    initial_age_h: float = Field(0.0, ge=0)
    """The hours that this part had already run when it was fitted."""
    population: Name | None = None
    """A name for this kind of part.

    Assets that give the same one learn from each other's replacements.
    """
    share: bool = False
    """Exchange the population's lives with other gateways, through the broker."""
    failures_h: tuple[Hours, ...] = ()
    """Ages at which such parts failed."""
    survivors_h: tuple[Hours, ...] = ()
    """Ages of such parts that were taken out sound, or are still running."""
    history: HistoryEntry | None = None
    """A table of such lives: its path, or a table of `path` and how to read it."""
    onset_to_failure_h: tuple[Hours, ...] = ()
    """Running hours from the first sign of wear until failure, for earlier parts of this kind."""
    distribution: Family | Literal["best"] = "weibull"
    """The family of life distribution to fit; "best" takes the one with the least AIC."""
    shape: float | None = Field(None, ge=0.1, le=1000)
    """The distribution's shape, if it is known."""
    scale_h: Hours | None = None
    """The distribution's scale, if it is known."""
    reliability: float = Field(RELIABILITY, ge=0.01, le=0.999999)
    """The chance of survival that sets when a part is due.

    HI is 1 when the part has this chance of reaching `margin` times its age.
    """
    margin: float = Field(MARGIN, gt=1, le=10)
    """The multiple of its age that a part must be likely to reach; see `reliability`.

    `wearline policy` finds the one that costs least.
    """
    confidence: float = Field(0.8, gt=0, lt=1)
    """The confidence of the bounds in `actuarial.warp`."""

    @model_validator(mode="after")
    def _is_one_life(self) -> Self:
        if self.share and not self.population:
            raise key_error("population", "missing; share needs it")
        if self.scale_h and not self.shape:
            raise key_error("shape", "missing; scale_h needs a shape beside it")
        if self.scale_h and (self.failures_h or self.survivors_h or self.history):
            raise key_error("scale_h", "give either past lives or scale_h, not both")
        if self.shape and self.distribution == "best":
            raise key_error("distribution", "a known shape belongs to one distribution; name it")
        return self


class LoadSettings(Settings):
    """How load shortens life.

    Life is used at the rate (|torque| / reference_torque) ** exponent.
    """

    reference_torque: float = Field(gt=0)
    """The load under which the history's lives were lived, in the torque signal's unit."""
    exponent: Annotated[float, Field(gt=0, le=30)] | Literal["fit"] = 3.0
    """The power with which life falls as load rises.

    It is 3 for ball and 10/3 for roller bearings; or "fit", from a history with a load column.
    """
    reference_speed_rpm: float | None = Field(None, gt=0)
    """The speed at which the history's lives were lived.

    If given, the rate is also multiplied by speed / reference_speed_rpm.
    """

"""An asset's [life] and [load] tables."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from wearline.datafiles.history.options import HistorySettings
from wearline.prognostics.life.actuarial import MARGIN, RELIABILITY
from wearline.prognostics.life.distributions import Family
from wearline_drivers.settings import Name, Settings, key_error

L10_SURVIVAL = 0.9
CATALOGUE_SHAPE = 1.5  # The Weibull slope that ISO 281's reliability factors rest on.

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
    l10_h: Hours | None = None
    """The catalogue's rating life, which nine parts in ten reach at the reference load and speed.

    The life is then a Weibull, whose `shape` is 1.5 unless given.
    """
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
        if self.l10_h and (self.scale_h or self.failures_h or self.survivors_h or self.history):
            other = "scale_h" if self.scale_h else "past lives"
            raise key_error("l10_h", f"give either {other} or l10_h, not both")
        if self.l10_h and self.distribution != "weibull":
            raise key_error("distribution", "a rating life is a Weibull's; leave this out")
        if self.scale_h and not self.shape:
            raise key_error("shape", "missing; scale_h needs a shape beside it")
        if self.scale_h and (self.failures_h or self.survivors_h or self.history):
            raise key_error("scale_h", "give either past lives or scale_h, not both")
        if self.shape and self.distribution == "best":
            raise key_error("distribution", "a known shape belongs to one distribution; name it")
        return self

    @property
    def stated(self) -> tuple[float, float] | None:
        """The shape and scale of a life that is stated outright, or by its L10."""
        if self.l10_h:
            shape = self.shape or CATALOGUE_SHAPE
            return shape, self.l10_h / (-math.log(L10_SURVIVAL)) ** (1 / shape)
        return (self.shape, self.scale_h) if self.shape and self.scale_h else None


class LoadSettings(Settings):
    """How load shortens life.

    Life is used at the rate (|signal - tare| / reference) ** exponent.
    """

    signal: str | None = None
    """The signal of the load on this part, such as a hook load. By default, the asset's torque."""
    tare: float = 0.0
    """What the signal reads when the part bears no load."""
    reference: float | None = Field(None, gt=0)
    """The load, less the tare, for which the life is given. It is in the signal's unit."""
    reference_torque: float | None = Field(None, gt=0)
    """The same as `reference`, where the load is the asset's torque."""
    exponent: Annotated[float, Field(gt=0, le=30)] | Literal["fit"] = 3.0
    """The power with which life falls as load rises.

    It is 3 for ball and 10/3 for roller bearings; or "fit", from a history with a load column.
    """
    reference_speed_rpm: float | None = Field(None, gt=0)
    """The speed at which the history's lives were lived.

    If given, the rate is also multiplied by speed / reference_speed_rpm.
    """

    @model_validator(mode="after")
    def _has_one_reference(self) -> Self:
        if self.reference_torque and (self.reference or self.signal):
            remedy = "take it out" if self.reference else "call it reference"
            raise key_error(
                "reference_torque", f"is not for use with signal or reference; {remedy}"
            )
        if not self.reference_load:
            raise key_error(
                "reference", "missing; give the load for which the life holds, or reference_torque"
            )
        return self

    @property
    def reference_key(self) -> str:
        """The key by which the reference is given."""
        return "reference_torque" if self.reference_torque else "reference"

    @property
    def reference_load(self) -> float:
        """The reference, by whichever key."""
        return self.reference or self.reference_torque or 0.0

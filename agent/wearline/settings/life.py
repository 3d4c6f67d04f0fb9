"""An asset's [life] table."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from wearline.health.parts import Life
from wearline.prognostics import AgeModel, Weibull, fit_weibull
from wearline.prognostics.weibull import WeibullFit
from wearline_drivers.settings import Name, Settings, key_error

STATED_SCALE_FAILURES = 5  # What a stated scale weighs against lives recorded later.
Hours = Annotated[float, Field(gt=0, le=1e12)]


class LifeSettings(Settings):
    """How long such parts last, and when this one was fitted."""

    installed_at_h: float = Field(0.0, ge=0)
    """The hour meter's reading when this part was fitted."""
    initial_age_h: float = Field(0.0, ge=0)
    """Hours it had run before that."""
    population: Name | None = None
    """Assets that name the same one learn from each other's replacements."""
    failures_h: tuple[Hours, ...] = ()
    """Ages at which such parts failed."""
    survivors_h: tuple[Hours, ...] = ()
    """Ages of such parts that were taken out sound, or are still running."""
    shape: float | None = Field(None, ge=0.1, le=100)
    """The Weibull shape, if it is known."""
    scale_h: Hours | None = None
    """The Weibull scale, if it is known."""
    reliability: float = Field(0.9, gt=0, lt=1)
    """HI is 1 when the part has this chance of reaching `margin` times its age."""
    margin: float = Field(1.2, gt=1, le=10)

    @model_validator(mode="after")
    def _is_one_life(self) -> Self:
        if self.scale_h and not self.shape:
            raise key_error("shape", "missing; scale_h needs a shape beside it")
        if self.scale_h and (self.failures_h or self.survivors_h):
            raise key_error("scale_h", "give either past lives or scale_h, not both")
        return self

    def age_model(self, recorded: tuple[Life, ...] = ()) -> AgeModel | None:
        """With the lives that `replaced` has `recorded`. None if there is too little to go by.

        Raises ValueError if the configured lives cannot be fitted.
        """
        failures_h = [*self.failures_h, *(life.age_h for life in recorded if life.failed)]
        survivors_h = [*self.survivors_h, *(life.age_h for life in recorded if not life.failed)]
        if self.shape and self.scale_h and not recorded:
            return AgeModel(
                WeibullFit(Weibull(self.shape, self.scale_h)), self.reliability, self.margin
            )
        failures_h += [self.scale_h] * STATED_SCALE_FAILURES if self.scale_h else []
        try:
            return AgeModel(
                fit_weibull(failures_h, survivors_h, self.shape), self.reliability, self.margin
            )
        except ValueError:
            if self.failures_h or self.survivors_h:
                raise
            return None

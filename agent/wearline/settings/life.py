"""An asset's [life] table."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from wearline.prognostics import AgeModel, Weibull, fit_weibull
from wearline.prognostics.weibull import WeibullFit
from wearline_drivers.settings import Settings, key_error

Hours = Annotated[float, Field(gt=0, le=1e12)]


class LifeSettings(Settings):
    """How long such parts last, and when this one was fitted."""

    installed_at_h: float = Field(0.0, ge=0)
    """The hour meter's reading when this part was fitted."""
    initial_age_h: float = Field(0.0, ge=0)
    """Hours it had run before that."""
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

    def age_model(self) -> AgeModel | None:
        """None if nothing is said of the life. Raises ValueError if it cannot be fitted."""
        if self.shape and self.scale_h:
            fit = WeibullFit(Weibull(self.shape, self.scale_h))
        elif self.failures_h or self.survivors_h:
            fit = fit_weibull(self.failures_h, self.survivors_h)
        else:
            return None
        return AgeModel(fit, self.reliability, self.margin)

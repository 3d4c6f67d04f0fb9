"""An asset's `running` key: the signal, and the values of it, that say that the machine runs."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from wearline_drivers.settings import Settings, key_error

STANDSTILL_RPM = 0.5  # An analogue speed input is never quite zero.
# Of the threshold. Wider than an analogue input's noise, and too narrow to hold many hours.
HYSTERESIS_SHARE = 0.1


def stop_level(above: float) -> float:
    """The value to which a signal must fall again, once it has passed the threshold `above`."""
    return above - HYSTERESIS_SHARE * abs(above)


class RunningSettings(Settings):
    """A signal that says whether the machine runs. With no other key, zero is a standstill."""

    signal: str
    above: float | None = None
    """The machine runs once the signal passes this, in the signal's own unit."""
    until: float | None = None
    """It then runs until the signal has fallen to this. By default, a tenth below `above`."""
    codes: Annotated[tuple[int, ...], Field(min_length=1)] | None = None
    """The controller's states in which the machine runs."""

    @model_validator(mode="after")
    def _is_one_rule(self) -> Self:
        if self.above is not None and self.codes:
            raise key_error("codes", "give either above or codes, not both")
        if self.until is not None and self.above is None:
            raise key_error("above", "missing; until needs it")
        if self.until is not None and self.above is not None and self.until > self.above:
            raise key_error("until", f"must be at most {self.above:g}, where running starts")
        return self

    @property
    def band(self) -> tuple[float, float] | None:
        """The levels at which running starts and stops, if it is told from a threshold."""
        if self.above is None:
            return None
        return self.above, stop_level(self.above) if self.until is None else self.until

"""A row: one measurement of one asset, and all that the judges are told."""

from collections.abc import Mapping
from dataclasses import dataclass, field

DIGITS = 6


@dataclass(frozen=True, slots=True)
class Row:
    """The values of one moment that are fresh and fit to judge, and how the machine ran."""

    age_h: float | None
    run_h: float
    """The running time since the last row."""
    elapsed_h: float
    """The time that was watched since the last row, running or not."""
    values: Mapping[str, float]
    """By source: a signal, or a figure of a channel such as "daq.drive_end:kurtosis"."""
    operating: Mapping[str, float] = field(default_factory=dict)
    """Those of "speed", "torque", "power" and "ambient" that are known."""
    running: bool | None = True
    """None if the inputs leave it in doubt. Such a row is judged, but nothing is learnt from it."""
    interrupted: bool = False
    """Time has passed unseen since the last row."""
    at_least: frozenset[str] = frozenset()
    """The values that are lower bounds, as when a capture clips."""
    at_most: frozenset[str] = frozenset()
    """The values that are upper bounds, as when a line is lost in the noise."""
    anew: frozenset[str] = frozenset()
    """The sources whose earlier values were of something else."""
    time_s: float = 0.0
    """When it was measured, in whole seconds since 1970."""
    is_telling: bool = False
    """The part was learning or showed wear, so the journal keeps this row longest."""

    def as_stored(self, time_s: float, is_telling: bool) -> "Row":
        """The row as the journal gives it back, so that judging it again comes to the same."""
        return Row(
            None if self.age_h is None else round(self.age_h, DIGITS),
            rounded(self.run_h),
            rounded(self.elapsed_h),
            {name: rounded(value) for name, value in self.values.items()},
            {name: rounded(value) for name, value in self.operating.items()},
            self.running,
            self.interrupted,
            self.at_least,
            self.at_most,
            self.anew,
            float(round(time_s)),
            is_telling,
        )


def rounded(value: float) -> float:
    """A value to as many digits as four bytes keep, which is more than any sensor gives."""
    return float(f"{value:.{DIGITS}g}")

"""A row: one measurement of one asset, and all that the judges are told."""

from collections.abc import Mapping
from dataclasses import dataclass, field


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

"""The table of indicators that are taken from every accelerometer channel.

To add one, add a row. It gets a baseline, an index, alerts, a chart and a column in the trend.
"""

from collections.abc import Callable
from dataclasses import dataclass

from wearline.vibration import Analysis


@dataclass(frozen=True, slots=True)
class ChannelIndicator:
    """One figure of a capture that moves with damage."""

    suffix: str
    """Added to the channel's name, it gives the name that is stored and published."""
    value_of: Callable[[Analysis], float | None]
    """How it is taken from a capture's analysis. None if that capture does not give it."""
    title: str
    """Of its chart."""
    words: str
    """How an alert names it: "<words> at daq.drive_end is 2.3 times normal"."""
    velocity: bool = False
    """It is an RMS velocity in mm/s, to which severity zones apply."""
    trends: bool = True
    """It goes on growing until failure. One that does not can warn, but never alarms."""
    kurtosis: bool = False
    """It is a kurtosis, whose healthy value is known."""


CHANNEL_INDICATORS = (
    ChannelIndicator("", lambda found: found.vibration.accel_rms_g, "Vibration in g", "vibration"),
    ChannelIndicator(
        ":velocity",
        lambda found: found.vibration.velocity_rms_mm_s,
        "Velocity in mm/s",
        "vibration",
        velocity=True,
    ),
    # Fault lines sink into the noise again as the damage spreads.
    ChannelIndicator(
        ":lines",
        lambda found: found.line_level,
        "Fault lines",
        "the level of fault lines",
        trends=False,
    ),
    # Kurtosis falls again when the impacts run together.
    ChannelIndicator(
        ":kurtosis",
        lambda found: found.vibration.kurtosis,
        "Kurtosis",
        "kurtosis",
        trends=False,
        kurtosis=True,
    ),
)


def source_of(indicator: str) -> str:
    """The signal or channel that an indicator is taken from."""
    return indicator.partition(":")[0]


def row_of(indicator: str) -> ChannelIndicator | None:
    """The row of a channel's indicator. None for a name that only a later release knows."""
    suffix = indicator.removeprefix(source_of(indicator))
    return next((row for row in CHANNEL_INDICATORS if row.suffix == suffix), None)

"""The table of indicators that are taken from every accelerometer channel.

To add one, add a row. It gets a baseline, an index, alerts, a chart and a column in the trend.
"""

import functools
from collections.abc import Callable, Collection
from dataclasses import dataclass

from wearline.health.evidence import SpectrumKind
from wearline.vibration import Analysis
from wearline.vibration.results import DriveTrain, Line


@dataclass(frozen=True, slots=True)
class DriveTrainSign:
    """A line that tells of the shaft or its gear. It can warn, but is no damage to the bearing."""

    line_of: Callable[[DriveTrain], Line | None]
    warns_at: float
    """The least ratio to its baseline that is a warning."""
    meaning: str
    """How an alert goes on: "which usually means <meaning>"."""
    of_gear: bool = False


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
    drive_train: DriveTrainSign | None = None
    """It is a line of the drive train."""
    spectrum: SpectrumKind = "acceleration"
    """The spectrum that goes out with its alert. For a named bearing fault it is the envelope."""

    def line_of(self, found: Analysis) -> Line | None:
        """Its line in a capture, if it is one of the drive train's and the capture shows it."""
        if self.drive_train is None or found.drive_train is None:
            return None
        return self.drive_train.line_of(found.drive_train)


def _of_drive_train(suffix: str, title: str, words: str, sign: DriveTrainSign) -> ChannelIndicator:
    def level_of(found: Analysis) -> float | None:
        line = row.line_of(found)
        return line.level if line else None

    spectrum: SpectrumKind = "mesh" if sign.of_gear else "shaft"
    row = ChannelIndicator(
        suffix, level_of, title, words, trends=False, drive_train=sign, spectrum=spectrum
    )
    return row


CHANNEL_INDICATORS = (
    ChannelIndicator("", lambda found: found.vibration.accel_rms_g, "Vibration in g", "vibration"),
    ChannelIndicator(
        ":velocity",
        lambda found: found.vibration.velocity_rms_mm_s,
        "Velocity in mm/s",
        "vibration",
        velocity=True,
        spectrum="velocity",
    ),
    # Fault lines sink into the noise again as the damage spreads.
    ChannelIndicator(
        ":lines",
        lambda found: found.line_level,
        "Fault lines",
        "the level of fault lines",
        trends=False,
        spectrum="envelope",
    ),
    # Kurtosis falls again when the impacts run together.
    ChannelIndicator(
        ":kurtosis",
        lambda found: found.vibration.kurtosis,
        "Kurtosis",
        "kurtosis",
        trends=False,
        kurtosis=True,
        spectrum="envelope",
    ),
    # On a test gearbox, 1.8 times told unbalance from what reassembly does to a sound shaft.
    _of_drive_train(
        ":shaft_1x",
        "Shaft line in mm/s",
        "the shaft line",
        DriveTrainSign(lambda found: found.shaft_1x, 1.8, "unbalance"),
    ),
    _of_drive_train(
        ":shaft_2x",
        "Line at twice the shaft speed in mm/s",
        "the line at twice the shaft speed",
        DriveTrainSign(lambda found: found.shaft_2x, 2.0, "misalignment or a loose mounting"),
    ),
    # The mesh of sound gears doubles with load and assembly, so it has to rise further.
    _of_drive_train(
        ":mesh",
        "Gear mesh in g",
        "the gear mesh",
        DriveTrainSign(
            lambda found: found.mesh, 3.0, "worn, misaligned or overloaded gears", of_gear=True
        ),
    ),
    _of_drive_train(
        ":sidebands",
        "Mesh side-bands in g",
        "the level of the mesh's side-bands",
        DriveTrainSign(
            lambda found: found.sidebands, 2.0, "an eccentric or unevenly worn gear", of_gear=True
        ),
    ),
)
_BY_SUFFIX = {row.suffix: row for row in CHANNEL_INDICATORS}
# The other sources of a channel, which have no chart.
BACKGROUND, FAULT = ":background", ":fault"
VELOCITY_ZONE, ACCELERATION_ZONE = ":velocity_zone", ":acceleration_zone"


@functools.cache
def source_of(indicator: str) -> str:
    """The signal or channel that an indicator is taken from."""
    return indicator.partition(":")[0]


def row_of(indicator: str) -> ChannelIndicator | None:
    """The row of a channel's indicator. None for a name that only a later release knows."""
    return _BY_SUFFIX.get(indicator.removeprefix(source_of(indicator)))


@functools.cache
def is_scaled(source: str) -> bool:
    """Whether a source changes with its sensor's scale. A kurtosis and fault lines do not."""
    row = row_of(source)
    if row is None:
        return source.endswith((BACKGROUND, VELOCITY_ZONE, ACCELERATION_ZONE))
    return row.trends or row.drive_train is not None


def words_for(indicator: str, channels: Collection[str]) -> str:
    """How an alert names an indicator: "plc.particles", or "vibration at daq.drive_end"."""
    source = source_of(indicator)
    row = row_of(indicator) if source in channels else None
    return f"{row.words} at {source}" if row else source


@functools.cache
def drive_train_sign(indicator: str) -> DriveTrainSign | None:
    """What an indicator says of the drive train. None for one that tells of the bearing."""
    row = row_of(indicator)
    return row.drive_train if row else None

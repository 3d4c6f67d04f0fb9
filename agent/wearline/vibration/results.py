"""What one capture of one channel shows. `Vibration` and `Diagnosis` are published and stored."""

from dataclasses import dataclass, field
from typing import Literal

from wearline.vibration.bearing.orders import Fault

SensorFault = Literal["flat", "stuck", "not_a_number", "loose_cable"]


@dataclass(frozen=True, slots=True)
class Vibration:
    """Levels, with the mean removed. With a sensor fault, all are None."""

    accel_rms_g: float | None = None
    velocity_rms_mm_s: float | None = None
    kurtosis: float | None = None
    """3 for Gaussian noise."""
    crest_factor: float | None = None
    velocity_band_hz: tuple[float, float] | None = None
    """10 to 1000 Hz, or from 2 Hz below 600 rpm; narrower if the capture cannot resolve that."""
    bands_g: dict[str, float] = field(default_factory=dict)
    """RMS in each band that the sample rate reaches, named by its edges in Hz."""
    shaft_1x_mm_s: float | None = None
    shaft_2x_mm_s: float | None = None
    clipped: bool = False
    """The levels are lower bounds."""
    sensor_fault: SensorFault | None = None


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """Which part of the bearing is damaged, and why that is thought."""

    fault: Fault | None
    """None when healthy or unsure."""
    evidence: dict[Fault, float] = field(default_factory=dict)
    """How strongly the envelope shows each fault's family of lines."""
    frequency_hz: float | None = None
    """Where the strongest family was found."""
    band_hz: tuple[float, float] | None = None
    """The band in which it shows best."""
    note: str | None = None
    """Why the capture cannot tell, if it cannot."""


@dataclass(frozen=True, slots=True)
class Analysis:
    """`diagnosis` is None without fault orders and a speed, or with a sensor fault."""

    vibration: Vibration
    diagnosis: Diagnosis | None = None
    line_level: float | None = None
    """The strongest fault's lines over the noise beside them: an indicator that needs no regime."""

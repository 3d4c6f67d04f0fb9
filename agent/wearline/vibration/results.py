"""The results of analysing one capture. `Vibration` and `Diagnosis` are published and stored."""

from dataclasses import dataclass, field
from typing import Literal

from wearline.vibration.bearing.orders import Fault
from wearline.vibration.speed import SpeedCourse

SensorFault = Literal["flat", "stuck", "not_a_number", "loose_cable"]


@dataclass(frozen=True, slots=True)
class Vibration:
    """The overall vibration levels of one capture, with the mean removed.

    With a sensor fault, all levels are None.

    Args:
        accel_rms_g: The RMS acceleration.
        velocity_rms_mm_s: The RMS velocity within `velocity_band_hz`.
        kurtosis: How impulsive the acceleration is. It is 3 for Gaussian noise.
        crest_factor: The peak acceleration over its RMS.
        velocity_band_hz: The band of the velocity: 10 to 1000 Hz, or from 2 Hz below 600 rpm. It
            is narrower if the capture cannot resolve that.
        bands_g: The RMS in each band that the sample rate reaches, named by its edges in Hz.
        shaft_1x_mm_s: The RMS velocity at the shaft's frequency.
        shaft_2x_mm_s: The RMS velocity at twice the shaft's frequency.
        clipped: Whether the waveform clipped, so that the levels are lower bounds.
        sensor_fault: What is wrong with the sensor or its cable, if anything.
        speed_rpm: The shaft's mean speed during the capture. None if it was not tracked.
        speed_swing: The range of that speed over its mean. None if it was not tracked.
    """

    accel_rms_g: float | None = None
    velocity_rms_mm_s: float | None = None
    kurtosis: float | None = None
    crest_factor: float | None = None
    velocity_band_hz: tuple[float, float] | None = None
    bands_g: dict[str, float] = field(default_factory=dict)
    shaft_1x_mm_s: float | None = None
    shaft_2x_mm_s: float | None = None
    clipped: bool = False
    sensor_fault: SensorFault | None = None
    speed_rpm: float | None = None
    speed_swing: float | None = None


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """Which part of the bearing is damaged, and why that is thought.

    Args:
        fault: The damaged part. None when healthy or unsure.
        evidence: How strongly the envelope shows each fault's family of lines.
        frequency_hz: The frequency at which the strongest family was found.
        band_hz: The band in which that family shows best.
        note: Why the capture cannot tell, if it cannot.
    """

    fault: Fault | None
    evidence: dict[Fault, float] = field(default_factory=dict)
    frequency_hz: float | None = None
    band_hz: tuple[float, float] | None = None
    note: str | None = None


@dataclass(frozen=True, slots=True)
class Analysis:
    """Everything that `analyze` finds in one capture of one channel.

    Args:
        vibration: The overall levels, or the sensor's fault.
        diagnosis: The bearing's diagnosis. None without fault orders and a speed, or with a
            sensor fault.
        line_level: The strongest fault's lines over the noise beside them. As an indicator, it
            needs no regime.
        course: How the speed went, if it was tracked.
    """

    vibration: Vibration
    diagnosis: Diagnosis | None = None
    line_level: float | None = None
    course: SpeedCourse | None = field(default=None, compare=False)

"""The results of analysing one capture. `Vibration` and `Diagnosis` are published and stored."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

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
        mesh_g: The RMS acceleration at a gear's mesh frequency. None without its count of teeth.
        sidebands_g: The RMS acceleration of the side-bands around that mesh.
        velocity_from_10_hz_mm_s: The RMS velocity from 10 to 1000 Hz, whatever the speed. None if
            the capture is too short for that band.
        velocity_needs_s: How long the capture had to be for the whole band of `velocity_rms_mm_s`.
            None if it was long enough.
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
    mesh_g: float | None = None
    sidebands_g: float | None = None
    velocity_from_10_hz_mm_s: float | None = None
    velocity_needs_s: float | None = None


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
class Line:
    """A line of the drive train in the spectrum, or a group of side-bands.

    Args:
        level: Its RMS: in mm/s for the shaft's lines, and in g for a gear's.
        least: The least level that could be told from the noise beside it.
        stands_out: Whether it is clear of that noise, and large enough to matter.
        frequency_hz: Where it lies, at the mean speed.
        accel_g: Its RMS as an acceleration.
        velocity_mm_s: Its RMS as a velocity.
    """

    level: float
    least: float
    stands_out: bool
    frequency_hz: float
    accel_g: float
    velocity_mm_s: float


@dataclass(frozen=True, slots=True)
class DriveTrain:
    """The lines that the shaft and its gear give. One that the capture cannot show is None.

    Args:
        background_g: The RMS of the noise under the whole spectrum.
        shaft_1x: The line at the shaft's frequency.
        shaft_2x: The line at twice that.
        mesh: The line at the gear's mesh frequency.
        sidebands: The side-bands around the mesh.
        gear_teeth: The count of teeth by which the mesh was found.
    """

    background_g: float
    shaft_1x: Line | None = None
    shaft_2x: Line | None = None
    mesh: Line | None = None
    sidebands: Line | None = None
    gear_teeth: int | None = None


@dataclass(frozen=True, slots=True)
class Analysis:
    """Everything that `analyze` finds in one capture of one channel.

    Args:
        vibration: The overall levels, or the sensor's fault.
        diagnosis: The bearing's diagnosis. None without fault orders and a speed, or with a
            sensor fault.
        line_level: The strongest fault's lines over the noise beside them. As an indicator, it
            needs no regime.
        course_knots: The fields of `course`, as plain values that JSON can hold.
        drive_train: The shaft's and the gear's lines. None without a speed.
    """

    vibration: Vibration
    diagnosis: Diagnosis | None = None
    line_level: float | None = None
    course_knots: tuple[tuple[float, ...], tuple[float, ...], bool] | None = field(
        default=None, repr=False
    )
    drive_train: DriveTrain | None = None

    @property
    def course(self) -> SpeedCourse | None:
        """How the speed went, if it was tracked."""
        if self.course_knots is None:
            return None
        times_s, turns, exact = self.course_knots
        return SpeedCourse(np.array(times_s), np.array(turns), exact)

"""One waveform's analysis, in words and as JSON."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

from wearline.vibration import Analysis, FaultOrders, Vibration
from wearline.vibration.bearing.orders import fault_frequencies_hz
from wearline.vibration.levels import VELOCITY_HZ
from wearline.vibration.zones import STANDARDS, Standard, Zone
from wearline_drivers.waveform_files.recording import Recording

_SENSOR_FAULTS = {
    "flat": "the signal is a flat line",
    "stuck": "the signal is stuck at one value",
    "not_a_number": "some samples are missing or are not numbers",
    "loose_cable": "the signal swings widely and slowly, as with a loose cable",
}
_ZONES = {
    "A": "as a new machine",
    "B": "fit for long running",
    "A/B": "fit for long running",
    "C": "not fit for long running",
    "D": "severe enough to do damage",
}


@dataclass(frozen=True, slots=True)
class WaveformStudy:
    """All that `analyze` was given and found."""

    recording: Recording
    analysis: Analysis
    speed_rpm: float | None
    orders: FaultOrders | None
    standard: Standard | None

    @property
    def fault_hz(self) -> dict[str, float]:
        """Where each fault would show; empty without the bearing and the speed."""
        return fault_frequencies_hz(self.orders, self.speed_rpm)

    @property
    def zone(self) -> Zone | None:
        """The worst zone of those that the standard sets."""
        values = self.analysis.vibration
        limits = STANDARDS[self.standard] if self.standard else None
        if limits is None or (level_mm_s := limits.velocity_level_mm_s(values)) is None:
            return None
        zone = limits.velocity_mm_s.zone(level_mm_s)
        if limits.accel_m_s2 is None:
            return zone
        return max(zone, limits.accel_m_s2.zone(limits.accel_level_m_s2(values)))

    @property
    def zone_note(self) -> str | None:
        """Why the standard gives no zone, if the capture is too short for it."""
        why = self.standard and STANDARDS[self.standard].why_no_zone(self.analysis.vibration)
        return f"No zone of {self.standard} is given, since {why}." if why else None


def outline(study: WaveformStudy) -> dict[str, object]:
    """The analysis, for JSON."""
    diagnosis = study.analysis.diagnosis
    return {
        "vibration": asdict(study.analysis.vibration),
        "diagnosis": asdict(diagnosis) if diagnosis else None,
        "zone": study.zone,
        "channel": study.recording.channel,
        "samples": len(study.recording.samples_g),
        "sample_rate_hz": study.recording.sample_rate_hz,
        "notes": [*study.recording.notes, *filter(None, [study.zone_note])],
    }


def describe(study: WaveformStudy) -> Iterator[str]:
    """The analysis, as lines for a person."""
    yield from study.recording.notes
    yield ""
    if not study.analysis.vibration.sensor_fault:
        yield from _overall_values(study.analysis.vibration)
        if zone := study.zone:
            yield f"Zone {zone} of {study.standard}: {_ZONES[zone]}."
        elif study.zone_note:
            yield study.zone_note
        yield ""
    yield verdict(study)
    if (diagnosis := study.analysis.diagnosis) and diagnosis.evidence:
        yield f"  {'':<16}{'Expected at':>12}{'Evidence':>10}"
        for fault, evidence in diagnosis.evidence.items():
            yield f"  {in_words(fault):<16}{study.fault_hz[fault]:>9.1f} Hz{evidence:>10.1f}"


def verdict(study: WaveformStudy) -> str:
    """The finding, in one line."""
    diagnosis = study.analysis.diagnosis
    if fault := study.analysis.vibration.sensor_fault:
        return f"Sensor fault: {_SENSOR_FAULTS[fault]}. Check the sensor and its cable."
    if diagnosis is None:
        needs = {"--speed-rpm": study.speed_rpm, "--geometry (or --orders)": study.orders}
        missing = " and ".join(flag for flag, given in needs.items() if not given)
        return f"To look for a bearing fault, add {missing}."
    if diagnosis.fault is None:
        return f"No fault is named: {diagnosis.note or 'no one part of the bearing stands out'}."
    words = f"Fault: {in_words(diagnosis.fault)}"
    if diagnosis.frequency_hz:
        words += f", with impacts at {diagnosis.frequency_hz:.1f} Hz"
    if diagnosis.band_hz:
        words += f", clearest from {diagnosis.band_hz[0]:.0f} to {diagnosis.band_hz[1]:.0f} Hz"
    return f"{words}."


def in_words(fault: str) -> str:
    """A fault's name as a person writes it."""
    return fault.replace("_", " ")


def _overall_values(values: Vibration) -> Iterator[str]:
    band_hz = values.velocity_band_hz
    band = f", {band_hz[0]:.4g} to {band_hz[1]:.4g} Hz" if band_hz else ""
    is_wider = band_hz and band_hz[0] < VELOCITY_HZ[0]
    rows = [
        ("Acceleration", values.accel_rms_g, " g RMS"),
        *((f"  {name} Hz", rms_g, " g RMS") for name, rms_g in values.bands_g.items()),
        ("Velocity", values.velocity_rms_mm_s, f" mm/s RMS{band}"),
        ("  from 10 Hz", values.velocity_from_10_hz_mm_s if is_wider else None, " mm/s RMS"),
        ("  at 1× shaft", values.shaft_1x_mm_s, " mm/s RMS"),
        ("  at 2× shaft", values.shaft_2x_mm_s, " mm/s RMS"),
        ("Kurtosis", values.kurtosis, " (3 for plain noise)"),
        ("Crest factor", values.crest_factor, ""),
    ]
    yield from (f"{name:<18}{value:.4g}{unit}" for name, value, unit in rows if value is not None)
    if band_hz is None:
        yield "The capture is too short or too slowly sampled to give a velocity."
    else:
        if values.velocity_needs_s:
            yield (
                f"The capture is short, so the velocity band was raised to start at "
                f"{band_hz[0]:.4g} Hz. Slower vibration is not counted."
            )
        if band_hz[1] < VELOCITY_HZ[1]:
            yield f"The sample rate is low, so velocity above {band_hz[1]:.4g} Hz is not counted."
    if values.clipped:
        yield "The signal clips, so the true values are higher. Record with a wider range."

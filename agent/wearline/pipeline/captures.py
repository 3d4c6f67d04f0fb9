"""From a device's capture to what one asset's monitor is told of it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from wearline.health.evidence import POINTS
from wearline.health.sensing.sensors import STOPPED_G
from wearline.health.spec import CaptureAnalysis
from wearline.health.trend import Envelope
from wearline.messages.published import timestamp
from wearline.pipeline.channel_spectra import ENVELOPE_HARMONICS, ChannelCapture
from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.operating_history import Circumstances, OperatingHistory, typical_speed
from wearline.settings.asset import AssetSettings
from wearline.settings.config import device_of
from wearline.vibration import Analysis, Vibration, analyze, course_from_tachometer
from wearline.vibration.bearing.orders import fault_frequencies_hz
from wearline.vibration.curves import envelope_curve, peaks
from wearline.vibration.tachometer import StoppedError
from wearline_drivers import Capture

ENVELOPE_EVERY_S = 300.0  # It is only for the eye, and costs as much as the analysis.
TACH_DOUBT = 1.3  # A tachometer this far from the other speed is miscounted, or picks up hum.
SUPPLY = "supply_hz"  # Its name among the polled values.


@dataclass(frozen=True, slots=True)
class AnalysedCapture(CaptureAnalysis):
    """What the monitor is told of a capture, with the waveforms that it came from."""

    channels: Mapping[str, ChannelCapture] = field(default_factory=dict)
    """Empty if the capture is set aside, or the machine is known to have stood."""


class Captures:
    """Prepares the analysis of each capture of one asset's channels."""

    def __init__(self, settings: AssetSettings, time_scale: float) -> None:
        self._settings, self._time_scale = settings, time_scale
        varies = settings.running or settings.operating_inputs or settings.supply_signal
        self.operating = OperatingHistory(time_scale) if settings.vibration and varies else None
        self._orders = settings.bearing.fault_orders() if settings.bearing else None
        self._drawn_s: dict[str, float] = {}

    def least_age_s(self, capture: Capture) -> float:
        """How long ago a capture was made, at the least: before it arrived, and before the next."""
        return max(capture.age_s, capture.backlog_s / self._time_scale)

    def analysis(
        self,
        device: str,
        capture: Capture,
        now: Instant,
        draw: bool,
        wants_spectra: Callable[[str, float | None], bool],
    ) -> Callable[[], AnalysedCapture]:
        """The work to be done on a capture, on any thread.

        `draw` asks for the latest envelopes too, and `wants_spectra` for those of an alert.
        """
        settings, rate_hz = self._settings, capture.sample_rate_hz
        names = {
            source: source.partition(".")[2]
            for source in settings.vibration
            if device_of(source) == device
        }
        duration_s = max(map(len, capture.samples_g.values())) / rate_hz / self._time_scale
        polled = (
            self.operating.during(now.monotonic_s - self.least_age_s(capture), duration_s)
            if self.operating
            else Circumstances()
        )
        ratio = settings.bearing.speed_ratio if settings.bearing else 1.0
        since_s = (now.monotonic_s - self._drawn_s.get(device, -math.inf)) * self._time_scale
        draw &= since_s >= ENVELOPE_EVERY_S and polled.running is not False and not polled.set_aside
        if draw:
            self._drawn_s[device] = now.monotonic_s

        def analyse() -> AnalysedCapture:
            known, tach_problem = self._with_tach(polled, capture) if names else (polled, None)
            operating = dict(known.operating)
            supply_hz = operating.pop(SUPPLY, None) or settings.constant_supply_hz
            captured = AnalysedCapture(
                {}, known.running, operating, known.set_aside, tach_problem=tach_problem
            )
            course = known.guide.geared(ratio) if known.guide else None
            speed_rpm = course.mean_rpm if course else ratio * operating.get("speed", 0) or None
            waves = {source: capture.samples_g[name] for source, name in names.items()}
            try:
                analyses = {
                    source: analyze(
                        wave,
                        rate_hz,
                        speed_rpm,
                        self._orders,
                        capture.full_scale_g.get(names[source]),
                        gear_teeth=settings.gear.teeth if settings.gear else None,
                        course=course,
                        steady=known.steady,
                        supply_hz=supply_hz,
                    )
                    for source, wave in waves.items()
                }
            except ValueError as error:
                return replace(
                    captured,
                    analyses=dict.fromkeys(names, Analysis(Vibration())),
                    set_aside=str(error),
                )
            channels = {
                source: ChannelCapture(
                    timestamp(now.wall_s),
                    wave,
                    rate_hz,
                    capture.full_scale_g.get(names[source]),
                    speed_rpm,
                    course,
                    known.steady,
                    self._orders,
                    settings.gear.teeth if settings.gear else None,
                    supply_hz,
                    analyses[source],
                )
                for source, wave in waves.items()
            }
            envelopes = {
                source: envelope
                for source, each in channels.items()
                if draw
                and (each.found.vibration.accel_rms_g or 0) > STOPPED_G
                and (envelope := _envelope(each))
            }
            if known.set_aside or known.running is False:
                channels = {}
            for source, each in channels.items():
                if wants_spectra(source, each.mean_rpm):
                    each.draw()
            return replace(captured, analyses=analyses, envelopes=envelopes, channels=channels)

        return analyse

    def _with_tach(
        self, polled: Circumstances, capture: Capture
    ) -> tuple[Circumstances, str | None]:
        """The circumstances with the best speed that is known, and any fault of the tachometer."""
        settings, tach = self._settings, self._settings.tach
        if settings.speed_rpm:
            operating = {**polled.operating, "speed": settings.speed_rpm}
            polled = replace(polled, operating=operating, steady=True)
        if tach is None or polled.running is False:
            return polled, None
        other_rpm = polled.operating.get("speed")
        try:
            course = course_from_tachometer(
                capture.samples_g[tach.channel.partition(".")[2]],
                capture.sample_rate_hz,
                tach.pulses_per_turn,
            )
        except ValueError as error:
            if polled.set_aside and not polled.timeless:
                return polled, None
            if isinstance(error, StoppedError) and not (polled.guide or settings.speed_rpm):
                return replace(polled, set_aside=str(error)), None
            return polled, f"{tach.channel}: {error}; check the sensor, its gap and its cable"
        # A lone reading may be too old to contradict it.
        if (
            other_rpm
            and (polled.guide or settings.speed_rpm)
            and not 1 / TACH_DOUBT < course.mean_rpm / other_rpm < TACH_DOUBT
        ):
            return polled, (
                f"{tach.channel}: the tachometer gives {course.mean_rpm / other_rpm:.1f} times "
                "the asset's speed; check pulses_per_turn and the sensor"
            )
        speed_rpm = typical_speed(course.speeds_rpm)
        operating = {**polled.operating, "speed": speed_rpm}
        if polled.timeless:
            return Circumstances(True, operating, guide=course), None
        return replace(polled, operating=operating, guide=course, steady=False), None


def _envelope(channel: ChannelCapture) -> Envelope | None:
    speed_rpm, orders = channel.speed_rpm, channel.orders
    curve = envelope_curve(
        channel.samples_g, channel.sample_rate_hz, speed_rpm, orders, channel.found.course
    )
    if curve is None:
        return None
    hertz, amplitudes_g, band_hz = curve
    fault_hz = fault_frequencies_hz(orders, speed_rpm)
    top_hz = min(float(hertz[-1]), ENVELOPE_HARMONICS * fault_hz.get("inner_race", math.inf))
    peaks_g = [float(f"{each:.3g}") for each in peaks(hertz, amplitudes_g, 0.0, top_hz, POINTS)]
    return Envelope(channel.time, top_hz, peaks_g, band_hz, fault_hz)

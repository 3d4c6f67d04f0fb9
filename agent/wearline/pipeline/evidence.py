"""Gives each condition alert its spectrum, and keeps the healthy spectra to set beside it.

Drawing spectra costs more than the analysis, so it is done only for a capture that may raise an
alert, and once for each speed after the baseline is learnt. `wanted` says which those are before
the analysis, so that the work falls on the analysis thread. An alert that was not foreseen still
gets its spectrum: it is then drawn on the spot.
"""

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from wearline.health.channel_indicators import VELOCITY_ZONE, row_of, source_of
from wearline.health.evidence import AlertSpectrum, Curve, SpectrumKind
from wearline.health.journal import Rewired
from wearline.health.levels import SIGN_HI, level_of, worst
from wearline.health.monitor import Monitor
from wearline.health.results import Event, Outcome
from wearline.health.rewiring import SAME, presumed
from wearline.messages.published import codec
from wearline.pipeline.channel_spectra import UNITS, ChannelCapture, Spectra
from wearline.pipeline.trend_recorder import unpack
from wearline.store.records import Batch

LIKE_SPEED = 1.2  # Within this ratio, a spectrum in orders looks much the same.
MOST_SPEEDS = 8  # For each channel. They span a turbine's range, at some 3 kB each.
# For each event that starts the baseline anew, the one that takes it back.
UNDONE_BY = {"replaced": "replacement_undone", "relearnt": "relearn_undone"}
MOST_SET_ASIDE = 6  # After more undoings in a row, healthy spectra are collected anew.


@dataclass(slots=True)
class Evidence:
    """What is kept of one part. A stored format."""

    standing: AlertSpectrum | None = None
    """That of the last alert which had one, until the condition is nominal again."""
    healthy: dict[str, list[Spectra]] = field(default_factory=dict)
    """For each channel, one capture at each speed."""


@dataclass(slots=True)
class SetAside:
    """What the last few events took out, oldest first, under the event that would bring it back."""

    parts: list[tuple[str, Evidence]] = field(default_factory=list)


def evidence_note(asset: str) -> str:
    """The key of the note that holds an asset's evidence."""
    return f"evidence/{asset}/present"


def standing_spectrum(notes: Mapping[str, bytes], asset: str) -> AlertSpectrum | None:
    """The spectrum behind the alert that stands, from the store's notes."""
    return (unpack(Evidence, notes.get(evidence_note(asset))) or Evidence()).standing


class EvidenceRecorder:
    """Keeps one asset's evidence as notes. Only what each capture asks for is held unpacked."""

    def __init__(self, asset: str, monitor: Monitor, notes: Mapping[str, bytes]) -> None:
        self._monitor = monitor
        self._keys: dict[type, str] = {
            Evidence: evidence_note(asset),
            SetAside: f"evidence/{asset}/set-aside",
        }
        self._notes = {model: notes.get(key, b"") for model, key in self._keys.items()}
        self._summarise(self._load())

    def wanted(self) -> Callable[[str, float | None], bool]:
        """Whether the next capture's spectra may be needed, by its channel and its speed."""
        channels, speeds = self._monitor.spec.channels, self._speeds
        suspect = {each for each in channels if self._may_alert(each)}
        sound = {each for each in channels if self._is_sound(each)}
        return lambda channel, speed_rpm: (
            channel in suspect or (channel in sound and _is_new(speed_rpm, speeds.get(channel, [])))
        )

    def take(self, outcome: Outcome, captures: Mapping[str, ChannelCapture], batch: Batch) -> bool:
        """Give the alerts of `outcome` their spectra. True if the one that stands has changed."""
        before = self._standing
        for event in outcome.events:
            self._follow(event, batch)
        is_stale = self._monitor.state.journal.is_stale  # The baseline and the alert may return.
        for entry in self._monitor.entries if is_stale else ():
            if isinstance(entry, Rewired):
                self._rewire(entry, batch)
        for channel, capture in captures.items():
            self._learn(channel, capture, batch)
        standing = self._standing
        for at, alert in enumerate(outcome.alerts):
            if alert.cause == "condition" and alert.level != "nominal":
                spectrum = self._spectrum(captures)
                outcome.alerts[at] = replace(alert, spectrum=spectrum)
                standing = spectrum or standing
        if standing and (
            (self._monitor.state.holds.condition == "nominal" and not is_stale)
            or standing.channel not in self._monitor.spec.channels
        ):
            standing = None
        if standing is not self._standing:
            self._save(replace(self._load(), standing=standing), batch)
        return self._standing != before

    def leading_channel(self) -> str | None:
        """The channel that has the greatest index. None if something else has."""
        leader = self._leader()
        channel = source_of(leader) if leader else None
        return channel if channel in self._monitor.spec.channels else None

    def _leader(self) -> str | None:
        return self._monitor.state.holds.leader(self._monitor.panel.indices())

    def _latest_hi(self, channel: str) -> float:
        """The greatest index that a channel would come to, if its last capture stayed."""
        sources = self._monitor.panel.sources
        his = [
            judge.latest_hi(sources[name])
            for name, judge in self._monitor.state.judges.items()
            if source_of(name) == channel
        ]
        return max(his, default=0.0)

    def _may_alert(self, channel: str) -> bool:
        """Whether its last capture was above the level, or an alarm is about to ease."""
        holds = self._monitor.state.holds
        if holds.condition == "alarm":
            is_easing = any(each.calm_scores for each in holds.sources.values())
            return is_easing and channel == self.leading_channel()
        return worst(holds.condition, level_of(self._latest_hi(channel))) != holds.condition

    def _has_baseline(self, channel: str) -> bool:
        overall = self._monitor.state.judges.get(channel)
        return overall is not None and overall.hi is not None

    def _is_sound(self, channel: str) -> bool:
        """Whether it has its baseline, and shows no sign of wear."""
        state = self._monitor.state
        return (
            state.damage.onset_h is None
            and state.holds.condition == "nominal"
            and self._has_baseline(channel)
            and self._latest_hi(channel) < SIGN_HI
        )

    def _learn(self, channel: str, capture: ChannelCapture, batch: Batch) -> None:
        if self._monitor.state.journal.is_stale:  # Judging again may yet bring its baseline back.
            return
        if channel in self._speeds and not self._has_baseline(channel):  # Its sensor was changed.
            self._take_out(channel, batch)
        elif (
            capture.is_drawn
            and capture.spectra
            and not capture.found.vibration.clipped
            and self._monitor.state.sensors.is_vibrating
            and self._is_sound(channel)
            and _is_new(capture.mean_rpm, self._speeds.get(channel, []))
        ):
            evidence = self._load()
            evidence.healthy.setdefault(channel, []).append(capture.spectra)
            self._save(evidence, batch)

    def _rewire(self, mark: Rewired, batch: Batch) -> None:
        """Keep a channel's spectra under its new name, and the healthy ones in its new scale."""
        kept, was, factor = self._load(), mark.was, (mark.conversion or SAME)[0]
        if mark.amends:
            setup, was = self._monitor.spec.setups[mark.sensor], mark.sensor
            factor /= (presumed(was, was, mark.before, setup).conversion or SAME)[0]
        if kept.standing and kept.standing.channel == was:
            kept.standing = replace(kept.standing, channel=mark.sensor)
        if was in kept.healthy:
            kept.healthy[mark.sensor] = [
                {
                    kind: [replace(each, peak=each.peak * abs(factor)) for each in curves]
                    for kind, curves in spectra.items()
                }
                for spectra in kept.healthy.pop(was)
            ]
        self._save(kept, batch)

    def _follow(self, event: Event, batch: Batch) -> None:
        if event.kind not in (*UNDONE_BY, *UNDONE_BY.values()):
            return
        parts = (unpack(SetAside, self._notes[SetAside]) or SetAside()).parts
        taken_out = self._take_out(event.source, batch)
        if event.kind in UNDONE_BY:
            parts.append((UNDONE_BY[event.kind], taken_out))
        elif places := [at for at, (undo, _) in enumerate(parts) if undo == event.kind]:
            old, kept, parts = parts[places[-1]][1], self._load(), parts[: places[-1]]
            self._save(Evidence(old.standing or kept.standing, kept.healthy | old.healthy), batch)
        self._save(SetAside(parts[-MOST_SET_ASIDE:]), batch)

    def _take_out(self, source: str | None, batch: Batch) -> Evidence:
        """Remove what is kept of one source, or of all, and return it."""
        kept, out = self._load(), Evidence()
        for channel in [each for each in kept.healthy if source in (None, each)]:
            out.healthy[channel] = kept.healthy.pop(channel)
        if kept.standing and source in (None, kept.standing.channel):
            out.standing, kept.standing = kept.standing, None
        self._save(kept, batch)
        return out

    def _spectrum(self, captures: Mapping[str, ChannelCapture]) -> AlertSpectrum | None:
        channel = self.leading_channel()
        if channel is None or channel not in captures:  # As when an alert returns by an undo.
            return self._standing if self._standing and self._standing.channel == channel else None
        capture, (kind, found) = captures[channel], self._shown_by(channel)
        kind = kind if kind in capture.spectra else "acceleration"
        if kind not in capture.spectra:
            return None
        measured, marks_hz = capture.spectra[kind][0], capture.marks_hz(kind)
        known = self._load().healthy.get(channel, [])
        healthy = min(
            (curve for spectra in known for curve in spectra.get(kind, ())),
            key=lambda curve: _unlikeness(curve, measured),
            default=None,
        )
        found = found if found in marks_hz else None
        return AlertSpectrum(channel, kind, UNITS[kind], marks_hz, found, measured, healthy)

    def _shown_by(self, channel: str) -> tuple[SpectrumKind, str | None]:
        """The kind of spectrum that shows what leads, and the line to look for in it."""
        leader = self._leader() or channel
        row = row_of(leader)
        if row and row.drive_train:
            return row.spectrum, "mesh" if row.drive_train.of_gear else row.suffix[1:]
        if fault := self._monitor.state.damage.fault:
            return "envelope", fault
        if row:
            return row.spectrum, None
        return "velocity" if leader.endswith(VELOCITY_ZONE) else "acceleration", None

    def _load(self) -> Evidence:
        return unpack(Evidence, self._notes[Evidence]) or Evidence()

    def _save(self, value: Evidence | SetAside, batch: Batch) -> None:
        model: type = type(value)
        note = b"" if value == model() else zlib.compress(codec(model).dump_json(value))
        if note != self._notes[model]:
            batch.notes[self._keys[model]] = self._notes[model] = note
        if isinstance(value, Evidence):
            self._summarise(value)

    def _summarise(self, evidence: Evidence) -> None:
        self._standing = evidence.standing
        self._speeds = {
            channel: [each[0].speed_rpm for spectra in known for each in [*spectra.values()][:1]]
            for channel, known in evidence.healthy.items()
        }


def _apart(one_rpm: float | None, other_rpm: float | None) -> float:
    """The logarithm of the ratio of two speeds. An unknown one is far from any that is known."""
    if one_rpm and other_rpm:
        return abs(math.log(one_rpm / other_rpm))
    return 0.0 if one_rpm == other_rpm else math.inf


def _is_new(speed_rpm: float | None, known_rpm: list[float | None]) -> bool:
    return len(known_rpm) < MOST_SPEEDS and all(
        _apart(speed_rpm, each) > math.log(LIKE_SPEED) for each in known_rpm
    )


def _unlikeness(curve: Curve, measured: Curve) -> tuple[float, float]:
    """How far apart their speeds are, and then their bands."""
    bands_hz = abs(sum(curve.band_hz or ()) - sum(measured.band_hz or ()))
    return _apart(curve.speed_rpm, measured.speed_rpm), bands_hz

"""What a probe found, for the engineer at the cabinet and as JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from wearline.health.condition.index import STOPPED_G
from wearline.health.words import SENSOR_FAULTS, hours
from wearline.runtime.probe import ChannelLevels, Findings
from wearline.settings.config import device_of
from wearline.settings.loader import LoadedConfig
from wearline.settings.units import HOURS_PER_UNIT

LOUD_G = 10.0  # Few sound machines shake harder: more likely the scale or unit is wrong.
LONGEST_METER_H = 500_000.0  # Fifty-seven years without a stop.


def _signal(source: str, found: Findings) -> dict[str, Any]:
    reading, inspection = found.readings.get(source), found.inspections.get(source)
    value, doubt = reading.value if reading else None, inspection.doubt if inspection else None
    return {
        "value": value,
        "quality": "bad" if value is None else "uncertain" if doubt else "good",
        "problem": reading.problem if reading else found.devices[device_of(source)],
        "doubt": doubt,
        "raw": inspection.raw if inspection else None,
        "alternatives": dict(inspection.alternatives) if inspection else {},
    }


def _sensor(measured: ChannelLevels) -> tuple[str, str | None]:
    """Judge a channel's capture: its quality, and a remark."""
    seen = measured.vibration
    if seen.sensor_fault:
        return "bad", SENSOR_FAULTS[seen.sensor_fault]
    if seen.clipped:
        return "uncertain", "the signal clips; widen the range, or use a less sensitive sensor"
    if (seen.accel_rms_g or 0) > LOUD_G:
        return "uncertain", "that is very high; check the scale, unit and sensitivity"
    if (seen.accel_rms_g or 0) < STOPPED_G:
        return "uncertain", "that counts as stopped; if it runs, check the scale and the mounting"
    return "good", None


def _channel(source: str, found: Findings) -> dict[str, Any]:
    if measured := found.levels.get(source):
        quality, problem = _sensor(measured)
        return {
            "quality": quality,
            "problem": problem,
            "sample_rate_hz": measured.sample_rate_hz,
            "samples": measured.samples,
            **asdict(measured.vibration),
        }
    return {
        "quality": "bad",
        "problem": found.devices[device_of(source)] or "no capture is there yet",
    }


def outline(loaded: LoadedConfig, found: Findings) -> dict[str, Any]:
    """What `--probe` adds to `check --json`."""
    return {
        "ok": found.reached,
        "signals": {source: _signal(source, found) for source in loaded.config.signals()},
        "channels": {source: _channel(source, found) for source in loaded.config.channels()},
        "device_problems": found.devices,
        "broker_problems": found.brokers,
    }


def describe(loaded: LoadedConfig, found: Findings) -> Iterator[str]:
    """What the probe found, as lines for a person.

    The text may hold anything that a device or a file's name does.
    """
    signals, channels = loaded.config.signals(), loaded.config.channels()
    for name, problem in found.devices.items():
        yield f"{name}: FAILED: {problem}" if problem else f"{name}: answers"
        for source, settings in signals.items():
            if device_of(source) == name and not problem:
                yield from _signal_lines(source, settings.unit, _signal(source, found))
        for source in channels:
            if device_of(source) == name and not problem:
                yield from _channel_lines(source, _channel(source, found))
    for broker, problem in found.brokers.items():
        yield f"broker {broker}: " + (
            f"FAILED: {problem}" if problem else f"answers, MQTT {found.protocols[broker]}"
        )
    yield from _ages(loaded, found)


def _signal_lines(source: str, unit: str | None, signal: dict[str, Any]) -> Iterator[str]:
    value = (
        f"NO VALUE: {signal['problem']}"
        if signal["value"] is None
        else f"{signal['value']:.8g} {unit or ''}".rstrip()
    )
    yield f"  {source} = {value}" + (f"   (raw {signal['raw']})" if signal["raw"] else "")
    if signal["doubt"]:
        yield f"    ? {signal['doubt']}"
    if others := signal["alternatives"]:
        yield "    read again, with " + "; ".join(
            f"{how}: {'no value' if each is None else f'{each:.8g}'}"
            for how, each in others.items()
        )


def _channel_lines(source: str, channel: dict[str, Any]) -> Iterator[str]:
    if channel.get("accel_rms_g") is None:
        yield f"  {source}: NO VALUE: {channel['problem']}"
        return
    velocity = (
        f", {channel['velocity_rms_mm_s']:.3g} mm/s"
        if channel["velocity_rms_mm_s"] is not None
        else ""
    )
    size = f"{channel['samples']:,} samples at {channel['sample_rate_hz']:,.0f} Hz"
    yield f"  {source} = {channel['accel_rms_g']:.3g} g RMS{velocity}   ({size})"
    if channel["problem"]:
        yield f"    ? {channel['problem']}"


def _ages(loaded: LoadedConfig, found: Findings) -> Iterator[str]:
    signals = loaded.config.signals()
    for name, asset in loaded.config.assets.items():
        reading = found.readings.get(asset.running_hours or "")
        if reading and reading.value is not None:
            meter_h = reading.value * HOURS_PER_UNIT[signals[asset.running_hours or ""].unit]
            age_h = meter_h - asset.life.installed_at_h + asset.life.initial_age_h
            yield f"{name}: by the meter and this file, its first part is {hours(age_h)} old"
            if meter_h < asset.life.installed_at_h:
                yield "    ? the meter reads less than installed_at_h"
            elif meter_h > LONGEST_METER_H:
                yield "    ? no machine has run that long; check the meter's order, scale and unit"

"""What a probe found, for the engineer at the cabinet and as JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from wearline.health.sensing.sensors import STOPPED_G
from wearline.health.usage.load_spectrum import FAR
from wearline.health.words import SENSOR_FAULTS, hours
from wearline.pipeline.running import RunningSwitch
from wearline.runtime.probe import ChannelLevels, Findings
from wearline.settings.config import Config, device_of
from wearline.settings.loader import LoadedConfig
from wearline.settings.units import in_hours, in_rpm

YEAR_H = 8766.0
LOUD_G = 10.0  # Few sound machines shake harder: more likely the scale or unit is wrong.
LONGEST_METER_H = 250_000.0  # Over 28 years without a stop: longer than a turbine is built for.


def _meters_h(config: Config, found: Findings) -> dict[str, float]:
    """The hours on each meter that an asset uses, by the signal."""
    signals = config.signals()
    return {
        source: in_hours(reading.value, reading.unit, signals[source].unit)
        for asset in config.assets.values()
        if (source := asset.running_hours)
        and (reading := found.readings.get(source))
        and reading.value is not None
    }


def _unlikely_meters(config: Config, found: Findings) -> Iterator[tuple[str, str]]:
    """Each hour meter that shows more than machines run, with the doubt."""
    for source, meter_h in _meters_h(config, found).items():
        if meter_h > LONGEST_METER_H:
            yield (
                source,
                f"{hours(meter_h)} is {meter_h / YEAR_H:,.0f} years without a stop, and hardly a "
                "machine has run that long; check the meter's scale and unit, and how it is coded",
            )


def _ageless(config: Config, found: Findings) -> dict[str, str]:
    """Why the agent would give an asset no age, for each such asset.

    A recording is let off, since it may begin before the part was fitted.
    """
    meters_h = _meters_h(config, found)
    return {
        name: f"the hour meter {source} reads {meters_h[source]:,.8g} h, which is less than "
        f"installed_at_h, {asset.life.installed_at_h:,.8g} h, so the part has no age. Correct "
        f"assets.{name}.life.installed_at_h, or the meter's scale and unit"
        for name, asset in config.assets.items()
        if (source := asset.running_hours) in meters_h
        and meters_h[source] < asset.life.installed_at_h
        and not config.devices[device_of(source)].recorded
    }


def _far_from_references(config: Config, found: Findings) -> Iterator[tuple[str, str]]:
    """Each load and speed that is far from its reference, with the doubt."""
    signals = config.signals()
    values = {name: each.value for name, each in found.readings.items() if each.value is not None}
    for name, asset in config.assets.items():
        if not (load := asset.load):
            continue
        rpm, compared = None, []
        if (source := asset.load_signal) in values:
            size = abs(values[source] - load.tare)
            compared.append((source, size, load.reference_key, load.reference_load))
        if (source := asset.speed) in values:
            rpm = abs(in_rpm(values[source], found.readings[source].unit, signals[source].unit))
            if load.reference_speed_rpm:
                compared.append((source, rpm, "reference_speed_rpm", load.reference_speed_rpm))
        flag = values.get(asset.running.signal) if asset.running else None
        running = RunningSwitch(asset).follow(flag, rpm, answers=True, fresh=True)
        for source, size, key, reference in compared:
            if size > FAR * reference:
                how = f"{size / reference:,.0f} times"
            elif 0 < size < reference / FAR and running is not False:
                how = f"only 1/{reference / size:,.0f} of"
            else:
                continue
            unless = "" if size > reference else "unless the machine idles, "
            yield (
                source,
                f"that is {how} assets.{name}.load.{key}, which is {reference:g}; "
                f"{unless}check that key, and the signal's scale and unit",
            )


def _signals(config: Config, found: Findings) -> dict[str, dict[str, Any]]:
    doubts = dict(_far_from_references(config, found)) | dict(_unlikely_meters(config, found))
    return {source: _signal(source, found, doubts.get(source)) for source in config.signals()}


def _signal(source: str, found: Findings, unlikely: str | None) -> dict[str, Any]:
    reading, inspection = found.readings.get(source), found.inspections.get(source)
    value = reading.value if reading else None
    doubt = (inspection.doubt if inspection else None) or unlikely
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
    ageless = _ageless(loaded.config, found)
    return {
        "ok": found.reached and not found.without_value and not ageless,
        "asset_problems": ageless,
        "signals": _signals(loaded.config, found),
        "channels": {source: _channel(source, found) for source in loaded.config.channels()},
        "device_problems": found.devices,
        "device_remarks": {
            name: [asdict(remark) for remark in remarks] for name, remarks in found.remarks.items()
        },
        **found.brokers.outline(),
        "webhook_problems": found.webhooks,
    }


def describe(loaded: LoadedConfig, found: Findings) -> Iterator[str]:
    """What the probe found, as lines for a person.

    The text may hold anything that a device or a file's name does.
    """
    signals, channels = loaded.config.signals(), loaded.config.channels()
    read = _signals(loaded.config, found)
    for name, problem in found.devices.items():
        yield f"{name}: FAILED: {problem}" if problem else f"{name}: answers"
        for source, settings in signals.items():
            if device_of(source) == name and not problem:
                yield from _signal_lines(source, settings.unit, read[source])
        for source in channels:
            if device_of(source) == name and not problem:
                yield from _channel_lines(source, _channel(source, found))
        for remark in found.remarks.get(name, ()):
            yield f"  ? {remark.text}" if remark.doubt else f"  {remark.text}"
    yield from found.brokers.describe()
    fine = "took the test" if found.sent_test else "connects; add --send-test to post a test"
    for name, problem in found.webhooks.items():
        yield f"{name}: FAILED: {problem}" if problem else f"{name}: {fine}"
    yield from _running(loaded.config, found)
    yield from _ages(loaded.config, found)
    if missing := found.without_value:
        yield f"FAILED: no value for {', '.join(missing)}"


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


def _running(config: Config, found: Findings) -> Iterator[str]:
    """What each asset's `running` rule makes of its signal's present value."""
    for name, asset in config.assets.items():
        rule = asset.running
        if rule and (reading := found.readings.get(rule.signal)) and reading.value is not None:
            runs = RunningSwitch(asset).follow(reading.value, None, answers=True, fresh=True)
            state = "running" if runs else "stopped"
            yield f"{name}: with {rule.signal} at {reading.value:.8g}, it counts as {state}"


def _ages(config: Config, found: Findings) -> Iterator[str]:
    meters_h, ageless = _meters_h(config, found), _ageless(config, found)
    for name, asset in config.assets.items():
        if name in ageless:
            yield f"{name}: FAILED: {ageless[name]}"
        elif (meter_h := meters_h.get(asset.running_hours or "")) is not None:
            age_h = meter_h - asset.life.installed_at_h + asset.life.initial_age_h
            yield f"{name}: by the meter and this file, its first part is {hours(age_h)} old"
            if meter_h < asset.life.installed_at_h:
                yield "    ? the meter reads less than installed_at_h"

"""A configuration as it was understood. Holds no secret."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from typing import Any

from wearline.health.words import due_by_age, too_short_to_learn
from wearline.runtime.edit_preview import Preview
from wearline.settings.asset import AssetSettings
from wearline.settings.capture_length import LENGTHS_S, WANTED_TURNS
from wearline.settings.config import Config
from wearline.settings.loader import LoadedConfig
from wearline_drivers import InputError
from wearline_drivers.settings import DeviceSettings, TimedDaqSettings


def outline(loaded: LoadedConfig, edits: Mapping[str, Preview] | None = None) -> dict[str, Any]:
    """The configuration's summary for `check --json`. It reads each device's files."""
    config = loaded.config
    files = {name: said for name in config.devices if (said := _files(loaded, name))}

    @functools.cache
    def recorded_h(device: str) -> float:
        return config.devices[device].recording_span_s() * config.agent.time_scale / 3600

    return {
        "ok": True,
        "agent": config.agent.id,
        "state_dir": str(config.agent.state_folder),
        "brokers": [str(broker) for broker in config.mqtt.brokers] if config.mqtt else [],
        "webhooks": {name: each.format for name, each in config.notify.items()},
        "devices": {name: device.driver for name, device in config.devices.items()},
        "device_doubts": loaded.like_doubts.devices,
        "files": files,
        "assets": {
            name: {
                "replace_at_h": spec.life.replace_at_h if spec.life else None,
                "failed_before_replacement": spec.life.failed_before_replacement
                if spec.life
                else None,
                "running": _running(config.assets[name]),
                "measures": [
                    *spec.channels,
                    *(each.name for each in spec.indicators),
                    *(each.name for each in spec.temperatures),
                ],
                "fault_orders": asdict(bearing.fault_orders())
                if (bearing := config.assets[name].bearing)
                else None,
                "doubts": [*loaded.doubts_about(name)],
                "advice": _too_short(loaded, name, recorded_h),
                "edit": asdict(edits[name]) if edits and name in edits else None,
            }
            for name, spec in loaded.specs.items()
        },
    }


def _files(loaded: LoadedConfig, name: str) -> list[str]:
    try:
        return loaded.config.devices[name].describe()
    except InputError as error:
        raise InputError(f"{loaded.path}: devices.{name}: {error}") from None


def _too_short(loaded: LoadedConfig, name: str, recorded_h: Callable[[str], float]) -> list[str]:
    """That an asset's recording is too short to learn from, in a file that only serves replay."""
    spec = loaded.specs[name]
    if loaded.config.mqtt or loaded.config.notify:
        return []
    longest_h = max((recorded_h(each.partition(".")[0]) for each in spec.tracked), default=0.0)
    return [*filter(None, [too_short_to_learn(longest_h, spec.learn_for_h)])]


def describe(loaded: LoadedConfig, found: dict[str, Any]) -> Iterator[str]:
    """The configuration's `outline` as lines for a person."""
    unfinished = "" if found["assets"] else " so far, but run and replay need an [assets.NAME] too"
    yield f"{loaded.path} is valid{unfinished}."
    yield f"Agent {found['agent']}, with its state in {found['state_dir']}"
    none = (
        "none"
        if found["webhooks"] or unfinished
        else "none, so this file serves replay but not run"
    )
    yield f"Broker: {', '.join(found['brokers']) or none}"
    yield from _webhooks(loaded.config)
    served = loaded.config.assets_by_daq()
    for name, driver in found["devices"].items():
        like = loaded.config.devices[name].like
        yield f"Device {name}: {driver}{f', like {like}' if like else ''}"
        if doubt := found["device_doubts"].get(name):
            yield f"  Doubt: {doubt}."
        yield from (f"  {sentence}" for sentence in found["files"].get(name, ()))
        yield from _capture_length(loaded.config.devices[name], served.get(name, []))
    used = {source for asset in loaded.config.assets.values() for source in asset.vibration}
    for source in loaded.config.channels().keys() - used:
        yield f"  {source} is used by no asset; add it to one's vibration"
    for name, asset in found["assets"].items():
        settings = loaded.config.assets[name]
        ways = [f"measures {', '.join(asset['measures'])}"] if asset["measures"] else []
        if life := loaded.specs[name].life:
            lives = loaded.life_data[name].lives
            counts = (
                f" ({lives.failures} failures, {lives.survivors} survivors)"
                if lives.ages_h.size
                else ""
            )
            basis = "its L10 life" if settings.life.l10_h else f"the lives configured{counts}"
            ways.append(f"by {basis}, {due_by_age(life)}")
        yield f"Asset {name}: {'; '.join(ways)}"
        if settings.like:
            swaps = [f"{new} for {old}" for old, new in settings.swap_devices.items() if old != new]
            yield f"  It is like {settings.like}{', with ' if swaps else ''}{', '.join(swaps)}"
        if asset["running"]:
            yield f"  It counts as running {asset['running']}"
        if (share := asset["failed_before_replacement"]) is not None:
            yield f"  By that life, {100 * share:.2g} % of such parts fail before HI 1"
        yield from _temperatures(settings)
        yield from (f"  {note}" for note in loaded.life_data[name].notes)
        if orders := asset["fault_orders"]:
            each = (f"{fault.replace('_', ' ')} {order:.4g}" for fault, order in orders.items())
            yield f"  Fault orders, per turn: {', '.join(each)}"
        yield from (f"  Doubt: {doubt}." for doubt in asset["doubts"])
        yield from (f"  Note: {advice}." for advice in asset["advice"])
        if asset["edit"]:
            yield from (f"  Doubt: {doubt}." for doubt in asset["edit"]["doubts"])
            yield from (f"  Edit: {each}." for each in _edit(Preview(**asset["edit"])))


def _edit(edit: Preview) -> Iterator[str]:
    yield from edit.changes
    if edit.unsettled:
        yield f"the next reading of {', '.join(edit.unsettled)} will show whether that holds"
    if edit.is_rejudged:
        was, now = edit.condition, edit.becomes
        ends = f"stays {was}" if now == was else f"will go from {was} to {now}"
        ends = ends if now else f"is {was} until then"
        yield f"its past will be judged again, and its condition {ends}"


def _webhooks(config: Config) -> Iterator[str]:
    for name, each in config.notify.items():
        body = f"your template for {each.format}" if each.template else each.format
        plain = "" if each.address().tls else "; it is not encrypted, so prefer https://"
        yield f"Webhook {name}: {body}{plain}"


def _running(asset: AssetSettings) -> str | None:
    """When the machine counts as running. None if that cannot be told."""
    if rule := asset.running:
        if rule.codes:
            return f"while {rule.signal} is {' or '.join(map(str, rule.codes))}"
        if band := rule.band:
            return f"from when {rule.signal} passes {band[0]:g} until it falls to {band[1]:g}"
        return f"while {rule.signal} is not zero"
    if asset.speed:
        return f"while {asset.speed} is above {asset.standstill_rpm:g} rpm"
    if asset.vibration:
        return "while its accelerometers show vibration"
    return f"while the hour meter {asset.running_hours} counts" if asset.running_hours else None


def _temperatures(asset: AssetSettings) -> Iterator[str]:
    causes = ", ".join(f"{key} ({signal})" for key, signal in asset.heat_inputs.items())
    for each in asset.temperatures:
        limit = "" if each.limit is None else f"; it alarms at once at {each.limit:g} °C"
        yield f"  Temperature {each.signal} is judged by {causes or 'its own past alone'}{limit}"


def _capture_length(device: DeviceSettings, assets: list[AssetSettings]) -> Iterator[str]:
    if not isinstance(device, TimedDaqSettings):
        return
    if not device.states_duration and any(each.speed for each in assets):
        yield (
            f"  Captures are sized from the speed, to about {WANTED_TURNS} turns of the slowest "
            f"bearing: {device.duration:g} to {min(device.longest_s, LENGTHS_S[-1]):g} s"
        )
    else:
        yield f"  Captures are {device.duration:g} s long"

"""What `like` has filled in, but probably not as was meant."""

from collections.abc import Iterator
from dataclasses import dataclass

from wearline.settings.asset import AssetSettings
from wearline.settings.config import Config, device_of
from wearline.settings.like import Resolved
from wearline.settings.like_rules import PART_KEYS


@dataclass(frozen=True, slots=True)
class LikeDoubts:
    """The doubts about assets and devices that are like another, by their names."""

    assets: dict[str, list[str]]
    devices: dict[str, str]


def like_doubts(config: Config, tables: Resolved) -> LikeDoubts:
    """Find the doubts, which needs the file as it was written."""
    return LikeDoubts(_about_assets(config, tables), _about_devices(tables))


def _about_assets(config: Config, tables: Resolved) -> dict[str, list[str]]:
    doubts: dict[str, list[str]] = {}
    first_with: dict[tuple[object, ...], str] = {}
    known = {*config.signals(), *config.channels(), *config.tachometers()}
    for name, asset in config.assets.items():
        if asset.like is None:
            continue
        found = doubts[name] = [
            *_inherited_inputs(name, asset, tables),
            *_unswapped_inputs(name, asset, tables, known),
            *_part_left_behind(asset, config.assets[asset.like]),
        ]
        if any(old != new for old, new in asset.swap_devices.items()):
            twin = first_with.setdefault((asset.like, *_inputs(asset)), name)
            if twin != name:
                found.append(f"it reads the very same signals as {twin}. Check its swap_devices")
    return doubts


def _about_devices(tables: Resolved) -> dict[str, str]:
    doubts: dict[str, str] = {}
    first_with: dict[str, str] = {}
    devices = tables.full.get("devices", {})
    for name in sorted(devices, key=lambda name: "like" in devices[name]):
        unsaid = ("like", "without", "interval", "was")
        told = {k: v for k, v in devices[name].items() if k not in unsaid}
        twin = first_with.setdefault(repr(sorted(told.items())), name)
        if twin != name and "like" in devices[name]:
            doubts[name] = (
                f"nothing sets it apart from {twin}, so both read the same machine. Give it its "
                "own address, such as url, unit_id or path"
            )
    return doubts


def _inputs(asset: AssetSettings) -> list[tuple[str, str]]:
    """Every signal and channel that an asset names, with the key that names it."""
    return [
        *(("running.signal" if key == "running" else key, each) for key, each in asset.signals),
        *(("vibration", each) for each in asset.vibration),
        *([("tach.channel", asset.tach.channel)] if asset.tach else []),
        *((f"degradation.columns.{key}", each) for key, each in asset.degradation.columns.items()),
    ]


def _inherited_inputs(name: str, asset: AssetSettings, tables: Resolved) -> Iterator[str]:
    swapped = set(asset.swap_devices.values())
    by_device: dict[str, dict[str, None]] = {}
    for key, source in _inputs(asset):
        is_inherited = not tables.states("assets", name, key.split(".", 2))
        if is_inherited and device_of(source) not in swapped:
            by_device.setdefault(device_of(source), {})[source] = None
    for device, sources in by_device.items():
        yield (
            f"it reads {', '.join(sources)} only because {asset.like} does. If it has a device of "
            f'its own, add {device} = "that device" to its swap_devices; if it shares this one, '
            f'add {device} = "{device}"'
        )


def _unswapped_inputs(
    name: str, asset: AssetSettings, tables: Resolved, known: set[str]
) -> Iterator[str]:
    """The asset's own inputs on a device that it swaps away, if the new device has them too."""
    swaps = asset.swap_devices
    meant: dict[str, str] = {}
    for key, source in _inputs(asset):
        device, _, signal = source.partition(".")
        if device in swaps and device not in swaps.values():
            twin = f"{swaps[device]}.{signal}"
            if twin in known and tables.states("assets", name, key.split(".", 2)):
                meant[source] = twin
    if meant:
        yield (
            f"it names {', '.join(meant)} itself, and swap_devices changes only what is inherited. "
            f"Unless it shares that with {asset.like}, write {', '.join(meant.values())}"
        )


def _part_left_behind(asset: AssetSettings, original: AssetSettings) -> Iterator[str]:
    for key in PART_KEYS:
        if (hours := getattr(original.life, key)) and key not in asset.life.model_fields_set:
            yield (
                f"life.{key} is {hours:g} for {asset.like}, but belongs to that part alone, so "
                "here it is 0. Give this part's own, even if that is 0"
            )

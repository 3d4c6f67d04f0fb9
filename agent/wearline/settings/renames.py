"""The `was` key: the name that an asset, a device, a signal or a channel had until now."""

from collections.abc import Iterator, Mapping

from wearline.settings.asset import AssetSettings
from wearline_drivers import ChannelSettings, DaqSettings, SignalSettings, SourceSettings
from wearline_drivers.settings import key_error

Devices = Mapping[str, SourceSettings | DaqSettings]
Claim = tuple[str, str, str]
"""The key of a table that has a `was`, its earlier name in full, and its name today."""


def inputs_of(
    device: SourceSettings | DaqSettings,
) -> tuple[str, Mapping[str, SignalSettings | ChannelSettings]]:
    """A device's signals or channels, and which of the two they are."""
    if isinstance(device, SourceSettings):
        return "signals", device.signals
    return "channels", device.channels


def input_names(devices: Devices) -> set[str]:
    """Every device, and every "device.signal" and "device.channel"."""
    return {*devices, *(f"{x}.{own}" for x in devices for own in inputs_of(devices[x])[1])}


def renamed_assets(assets: Mapping[str, AssetSettings]) -> dict[str, str]:
    """Today's name for each earlier name of an asset. Raises a `key_error`."""
    claims = [(f"assets.{name}", each.was, name) for name, each in assets.items() if each.was]
    return _granted(claims, set(assets))


def renamed_inputs(devices: Devices) -> dict[str, str]:
    """The same for devices, signals and channels. A device's new name passes to all of its own."""
    implied = {
        f"{device.was}.{name}": f"{today}.{own}"
        for today, device in devices.items()
        if device.was
        for own, each in inputs_of(device)[1].items()
        for name in (own, each.was)
        if name and "." not in name
    }
    claims = list(_claims(devices))
    return implied | _granted(claims, input_names(devices)) if claims else {}


def _claims(devices: Devices) -> Iterator[Claim]:
    for name, device in devices.items():
        if device.was:
            yield f"devices.{name}", device.was, name
        kind, inputs = inputs_of(device)
        for own, each in inputs.items():
            if each.was:
                was = each.was if "." in each.was else f"{name}.{each.was}"
                yield f"devices.{name}.{kind}.{own}", was, f"{name}.{own}"


def _granted(claims: list[Claim], configured: set[str]) -> dict[str, str]:
    today: dict[str, str] = {}
    for key, was, name in claims:
        if was == name:
            raise key_error(f"{key}.was", "is its own name; give the earlier one, or leave was out")
        if was in configured:
            raise key_error(
                f"{key}.was",
                f"{was} is still configured, and keeps its own past. If {name} takes its place, "
                f"remove {was}. If not, or if {was} is a new one of that name, leave was out",
            )
        if today.setdefault(was, name) != name:
            raise key_error(
                f"{key}.was",
                f"{today[was]} says too that it was {was}; keep was only on the one that is",
            )
    return today

"""How each of an asset's signals and channels is read, in the terms that its journal keeps."""

import json
import zlib
from collections.abc import Mapping

from wearline.health.journal import Setup
from wearline.health.spec import AssetSpec
from wearline.settings.asset import AssetSettings
from wearline.settings.config import Config, device_of
from wearline.settings.units import stated_unit
from wearline_drivers import ChannelSettings, SignalSettings
from wearline_drivers.quantities import Quantity
from wearline_drivers.settings import Settings

# These say what a raw number is worth, or which are good, and not where it comes from.
NOT_OF_ORIGIN = {"scale", "offset", "unit", "sensitivity_mv_per_g", "invalid", "valid", "modulus"}


def setups_of(
    config: Config,
    asset: AssetSettings,
    spec: AssetSpec,
    signals: Mapping[str, SignalSettings],
    channels: Mapping[str, ChannelSettings],
) -> dict[str, Setup]:
    """The setup of each signal and channel that the asset's judges go by."""
    if not spec.measures:
        return {}
    quantities: dict[str | None, Quantity] = {
        **dict.fromkeys([asset.ambient, *spec.limits_c], "temperature"),
        asset.speed: "speed",
    }
    setups = {}
    for name in spec.channels:
        channel, device = channels[name], config.devices[device_of(name)]
        scale = channel.to_g / (getattr(channel, "sensitivity_mv_per_g", None) or 1.0)
        rate_hz = getattr(device, "sample_rate_hz", None)
        setups[name] = Setup(_origin(device.driver, channel), scale, rate_hz=rate_hz)
    for name in sorted(x for x in spec.signals if ":" not in x and x not in setups):
        signal, driver = signals[name], config.devices[device_of(name)].driver
        unit = stated_unit(quantities.get(name), [signal.unit])
        factor, shift = (unit.factor, unit.shift) if unit else (1.0, 0.0)
        setups[name] = Setup(
            _origin(driver, signal), signal.scale * factor, signal.offset * factor + shift
        )
    return setups


def _origin(driver: str, settings: Settings) -> str:
    # Defaults are left out, so that a key added by a later release changes nothing.
    stated = settings.model_dump(mode="json", exclude_defaults=True, exclude=NOT_OF_ORIGIN)
    return f"{zlib.crc32(json.dumps([driver, stated], sort_keys=True).encode()):x}"

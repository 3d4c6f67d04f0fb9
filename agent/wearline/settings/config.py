"""The whole configuration."""

import contextlib
import copy
import itertools
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from wearline.settings.agent import AgentSettings, MetricsSettings
from wearline.settings.asset import AssetSettings
from wearline.settings.capture_length import bearing_rpm, wanted_s
from wearline.settings.mqtt import MqttSettings
from wearline.settings.notify import NotifySettings
from wearline.settings.renames import renamed_assets, renamed_inputs
from wearline.settings.units import HOURS_PER_UNIT
from wearline_drivers import ChannelSettings, DaqSettings, SignalSettings, SourceSettings
from wearline_drivers.errors import nearest
from wearline_drivers.quantities import Quantity
from wearline_drivers.registry import driver_names, find_driver
from wearline_drivers.settings import (
    DeviceSettings,
    Name,
    Settings,
    SignalUse,
    TimedDaqSettings,
    key_error,
)

_QUANTITY_OF_KEY: dict[str, Quantity] = {
    "running_hours": "time",
    "speed": "speed",
    "ambient": "temperature",
    "temperatures": "temperature",
}


def _by_driver(table: Any, info: ValidationInfo) -> SourceSettings | DaqSettings:
    name = str(table.get("driver", "")) if isinstance(table, dict) else ""
    driver = find_driver(name)
    if driver is None:
        raise key_error(
            "driver", f"{'no such driver' if name else 'missing'}; {nearest(name, driver_names())}"
        )
    context = dict(info.context or {})
    if agent := info.data.get("agent"):
        context["state_folder"] = lambda: agent.state_folder  # For a driver with files to keep.
    return driver.model_validate(table, context=context)


Device = Annotated[SourceSettings | DaqSettings, PlainValidator(_by_driver)]


def device_of(source: str) -> str:
    """The device's name in "device.signal"."""
    return source.partition(".")[0]


class Config(Settings):
    """One gateway's configuration: its broker, the devices it reads and the assets it monitors."""

    agent: AgentSettings
    mqtt: MqttSettings | None = None
    notify: dict[Name, NotifySettings] = Field(default_factory=dict)
    metrics: MetricsSettings | None = None
    devices: dict[Name, Device] = Field(default_factory=dict)
    assets: dict[Name, AssetSettings] = Field(min_length=1)

    def signals(self) -> dict[str, SignalSettings]:
        """Every scalar signal, as "device.signal"."""
        return {
            f"{name}.{signal}": settings
            for name, device in self.devices.items()
            if isinstance(device, SourceSettings)
            for signal, settings in device.signals.items()
        }

    def signal(self, source: str) -> SignalSettings:
        """One scalar signal that an asset names, without listing them all."""
        device = self.devices[device_of(source)]
        assert isinstance(device, SourceSettings)
        return device.signals[source.partition(".")[2]]

    def channels(self) -> dict[str, ChannelSettings]:
        """Every accelerometer channel, as "device.channel"."""
        return {
            f"{name}.{channel}": settings
            for name, device in self.devices.items()
            if isinstance(device, DaqSettings)
            for channel, settings in device.channels.items()
            if not settings.pulses_per_turn
        }

    def tachometers(self) -> dict[str, float]:
        """The pulses per turn of every tachometer channel, by its "device.channel"."""
        return {
            f"{name}.{channel}": settings.pulses_per_turn
            for name, device in self.devices.items()
            if isinstance(device, DaqSettings)
            for channel, settings in device.channels.items()
            if settings.pulses_per_turn
        }

    @model_validator(mode="before")
    @classmethod
    def _mark_tachometers(cls, table: Any) -> Any:
        """Tell each driver which of its channels the assets use as tachometers."""
        assets = table.get("assets") if isinstance(table, dict) else None
        if not isinstance(assets, dict) or not isinstance(table.get("devices"), dict):
            return table
        devices = copy.deepcopy(table["devices"])
        for asset in assets.values():
            # Whatever is missing or malformed here is reported by its own model.
            with contextlib.suppress(KeyError, TypeError, AttributeError):
                device, _, channel = asset["tach"]["channel"].partition(".")
                pulses = asset["tach"].get("pulses_per_turn")
                is_valid = isinstance(pulses, int | float) and 0 < pulses < float("inf")
                devices[device]["channels"][channel].setdefault(
                    "pulses_per_turn", pulses if is_valid else 1
                )
        return {**table, "devices": devices}

    def assets_by_daq(self) -> dict[str, list[AssetSettings]]:
        """The assets that have an accelerometer on each device, for the devices that have any."""
        served: dict[str, list[AssetSettings]] = {}
        for asset in self.assets.values():
            for device in set(map(device_of, asset.vibration)):
                served.setdefault(device, []).append(asset)
        return served

    @model_validator(mode="after")
    def _size_captures(self) -> Self:
        """Size captures by the constant speeds. The running agent adds those that are measured."""
        served = self.assets_by_daq()
        for name, device in self.devices.items():
            if isinstance(device, TimedDaqSettings):
                assets = served.get(name, ())
                speeds_rpm = [
                    bearing_rpm(each, each.speed_rpm) for each in assets if each.speed_rpm
                ]
                self.devices[name] = device.sized(wanted_s(speeds_rpm))
        return self

    @model_validator(mode="after")
    def _devices_agree(self) -> Self:
        groups: dict[tuple[type, str], dict[str, DeviceSettings]] = {}
        for name, device in self.devices.items():
            if type(device).conflict_with is not DeviceSettings.conflict_with:
                groups.setdefault((type(device), device.conflict_group), {})[name] = device
        for group in groups.values():
            for (first, one), (second, other) in itertools.combinations(group.items(), 2):
                if conflict := one.conflict_with(other):
                    raise key_error(f"devices.{second}", f"conflicts with {first}: {conflict}")
        return self

    @model_validator(mode="after")
    def _earlier_names_are_free(self) -> Self:
        renamed_assets(self.assets)
        renamed_inputs(self.devices)
        return self

    @model_validator(mode="after")
    def _inputs_exist(self) -> Self:
        signals, channels, tachometers = self.signals(), self.channels(), self.tachometers()
        for name, asset in self.assets.items():
            for key, source in asset.signals:
                if source not in signals:
                    # A swapped signal's nearest name is the other machine's, which is no remedy.
                    device = f"{device_of(source)}." if asset.swap_devices else ""
                    known = [each for each in signals if each.startswith(device)] or [*signals]
                    raise key_error(
                        f"assets.{name}.{key}",
                        f"there is no signal {source!r}; {nearest(source, known)}",
                    )
            if asset.tach and (source := asset.tach.channel) not in tachometers:
                known = [*tachometers, *channels]
                raise key_error(
                    f"assets.{name}.tach.channel",
                    f"there is no channel {source!r}; {nearest(source, known)}",
                )
            for source in asset.vibration:
                if source in tachometers:
                    raise key_error(
                        f"assets.{name}.vibration",
                        f"{source} is a tachometer; list only accelerometers",
                    )
                if source not in channels:
                    raise key_error(
                        f"assets.{name}.vibration",
                        f"there is no channel {source!r}; {nearest(source, channels)}",
                    )
            if asset.running_hours and signals[asset.running_hours].unit not in HOURS_PER_UNIT:
                key = f"devices.{asset.running_hours.replace('.', '.signals.')}.unit"
                raise key_error(key, "an hour meter counts in h, min or s")
        return self

    @model_validator(mode="after")
    def _tell_uses(self) -> Self:
        """Tell each driver what the assets use its signals for."""
        quantities: dict[str | None, Quantity] = {}
        held, measured, either_way = set[str](), set[str](), set[str | None]()
        runs_above: dict[str, float] = {}
        for asset in self.assets.values():
            either_way.update((asset.speed, asset.torque))
            if (rule := asset.running) and rule.above is not None:
                runs_above[rule.signal] = max(rule.above, runs_above.get(rule.signal, rule.above))
            for key, source in asset.signals:
                is_measured = key in ("running_hours", "indicators", "temperatures")
                (measured if is_measured else held).add(source)
                if quantity := _QUANTITY_OF_KEY.get(key):
                    quantities[source] = quantity
                elif key == "indicators" and self.signal(source).unit == "mm/s":
                    quantities[source] = "velocity"
        held -= measured

        def use(source: str) -> SignalUse:
            return SignalUse(
                quantities.get(source), source in held, runs_above.get(source), source in either_way
            )

        for name, device in self.devices.items():
            if isinstance(device, SourceSettings):
                self.devices[name] = device.used_as(
                    {own: use(f"{name}.{own}") for own in device.signals}
                )
        return self


class DraftConfig(Config):
    """A configuration that may lack assets, since a probe is how their signals are found."""

    assets: dict[Name, AssetSettings] = Field(default_factory=dict)

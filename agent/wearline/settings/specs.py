"""From the configuration to what each asset's monitor is told."""

import functools
import json
import zlib

from wearline.health.spec import METER, AssetSpec, IndicatorSpec, MeterSpec
from wearline.settings.asset import AssetSettings
from wearline.settings.config import HOURS_PER_UNIT, Config, device_of
from wearline.settings.experience import Experience, gather
from wearline_drivers import ChannelSettings, InputError, SignalSettings
from wearline_drivers.settings import Settings

READING_LATENCY_S = 1.0
HARMLESS_KEYS = {"invalid", "valid", "modulus"}  # They do not change what a good value means.


def experience_of(config: Config) -> dict[str, Experience]:
    """Reads each history and fits each life. Raises InputError, naming the key."""
    once, found = functools.cache(gather), {}
    for name, asset in config.assets.items():
        alike = asset.life.model_copy(update={"installed_at_h": 0.0, "initial_age_h": 0.0})
        try:
            found[name] = once(alike, asset.load)
            found[name].age_model()
        except (InputError, ValueError) as error:
            raise InputError(f"assets.{name}.life: {error}") from None
    return found


def asset_specs(config: Config, experience: dict[str, Experience]) -> dict[str, AssetSpec]:
    """Raises InputError, naming the key."""
    signals = config.signals()
    channels, specs = config.channels(), {}
    for name, asset in config.assets.items():
        meter = None
        if source := asset.running_hours:
            recorded = config.devices[device_of(source)].recorded
            meter = _meter(signals[source], config.agent.time_scale, recorded)
        specs[name] = _spec(
            asset, experience[name], meter, signals, _sources(asset, signals, channels)
        )
        if asset.zones and not any(each.velocity for each in specs[name].tracked.values()):
            raise InputError(
                f'assets.{name}.zones: they need vibration, or a signal with unit = "mm/s"'
            )
        if not (specs[name].life or specs[name].measures):
            raise InputError(
                f"assets.{name}: nothing to judge it by; give it a life (failures_h, history, or "
                "shape and scale_h), or vibration or indicators to measure"
            )
    return specs


def _meter(signal: SignalSettings, time_scale: float, recorded: bool) -> MeterSpec:
    factor = HOURS_PER_UNIT[signal.unit]
    return MeterSpec(
        signal.step and signal.step * factor,
        signal.wraps_at and signal.wraps_at * factor,
        READING_LATENCY_S * time_scale / 3600,
        recorded,
    )


def _sources(
    asset: AssetSettings, signals: dict[str, SignalSettings], channels: dict[str, ChannelSettings]
) -> dict[str, str]:
    def fingerprint(settings: Settings, *more: object) -> str:
        # Defaults are left out, so that a key added by a later release changes nothing.
        stated = settings.model_dump(mode="json", exclude_defaults=True, exclude=HARMLESS_KEYS)
        return f"{zlib.crc32(json.dumps([stated, *more], sort_keys=True).encode()):x}"

    meter = asset.running_hours
    return {
        METER: fingerprint(signals[meter]) if meter else "",
        **{name: fingerprint(channels[name]) for name in asset.vibration},
        **{
            each.signal: fingerprint(signals[each.signal], each.direction, each.zero)
            for each in asset.indicators
        },
    }


def _spec(
    asset: AssetSettings,
    experience: Experience,
    meter: MeterSpec | None,
    signals: dict[str, SignalSettings],
    sources: dict[str, str],
) -> AssetSpec:
    return AssetSpec(
        life=experience.age_model(),
        load=experience.load,
        confidence=asset.life.confidence,
        meter=meter,
        installed_at_h=asset.life.installed_at_h,
        initial_age_h=asset.life.initial_age_h,
        indicators=tuple(
            IndicatorSpec(
                each.signal,
                each.direction == "rising",
                each.zero,
                each.limit,
                each.failure,
                velocity=signals[each.signal].unit == "mm/s",
            )
            for each in asset.indicators
        ),
        channels=asset.vibration,
        has_running_signal=bool(asset.running or asset.speed),
        model=asset.degradation.model,
        false_alarm_probability=asset.condition.false_alarm_probability,
        condition_decides=asset.condition.decides,
        sources=sources,
        zones=asset.zones.zones() if asset.zones else None,
        regime_by=(bool(asset.speed), bool(asset.torque)),
    )

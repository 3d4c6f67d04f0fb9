"""Turns the configuration into the spec that each asset's monitor is given."""

import contextlib
import functools
import json
import zlib
from collections.abc import Iterator
from dataclasses import replace

from wearline.health.spec import (
    LEARNED,
    METER,
    AssetSpec,
    IndicatorSpec,
    LoadSpec,
    MeterSpec,
    TemperatureSpec,
)
from wearline.settings.asset import AssetSettings, IndicatorSettings
from wearline.settings.config import Config, device_of
from wearline.settings.learned import LearnedModels
from wearline.settings.life import LoadSettings
from wearline.settings.life_data import LifeData, read_life_data
from wearline.settings.renames import renamed_inputs
from wearline.settings.setups import setups_of
from wearline.settings.units import HOURS_PER_UNIT, stated_unit
from wearline_drivers import ChannelSettings, InputError, SignalSettings
from wearline_drivers.settings import Settings

READING_LATENCY_S = 1.0
# These do not change what a good value means. Where the unit does, it is added by itself.
HARMLESS_KEYS = {"invalid", "valid", "modulus", "unit"}


Faults = dict[str, Exception] | None
"""Where given, it takes the fault of each asset that has one, and that asset is left out."""


@contextlib.contextmanager
def _noting(name: str, faults: Faults) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if faults is None:
            raise
        faults[name] = error


def life_data_of(config: Config, faults: Faults = None) -> dict[str, LifeData]:
    """Read each history and fit each life, once for all assets that share it.

    Raises InputError, naming the key.
    """
    once, found = functools.cache(read_life_data), {}
    for name, asset in config.assets.items():
        alike = asset.life.model_copy(update={"installed_at_h": 0.0, "initial_age_h": 0.0})
        load = asset.load and asset.load.model_copy(update={"signal": None, "tare": 0.0})
        with _noting(name, faults):
            try:
                data = once(alike, load)
                data.age_model()
            except (InputError, ValueError) as error:
                raise InputError(f"assets.{name}.life: {error}") from None
            found[name] = data
    return found


def asset_specs(
    config: Config, life_data: dict[str, LifeData], faults: Faults = None
) -> dict[str, AssetSpec]:
    """Build the spec of each asset in `life_data`. Raises InputError, naming the key."""
    signals, was = config.signals(), renamed_inputs(config.devices)
    channels, models, specs = config.channels(), LearnedModels(signals), {}
    for name, life in life_data.items():
        asset = config.assets[name]
        with _noting(name, faults):
            meter = None
            if source := asset.running_hours:
                recorded = config.devices[device_of(source)].recorded
                meter = _meter(signals[source], config.agent.time_scale, recorded)
            spec = _spec(asset, life, meter, signals, _sources(asset, signals, channels))
            spec = _with_model(name, asset, spec, models)
            if asset.zones and not any(each.velocity for each in spec.tracked.values()):
                raise InputError(
                    f"assets.{name}.zones: they need vibration, or an indicator whose signal "
                    'has a unit of velocity, such as unit = "mm/s" or "in/s"'
                )
            if not (spec.life or spec.measures):
                raise InputError(
                    f"assets.{name}: nothing to judge it by; give it a life (failures_h, history, "
                    "shape and scale_h, or l10_h), or vibration, temperatures or indicators "
                    "to measure"
                )
            setups = setups_of(config, asset, spec, signals, channels)
            specs[name] = replace(spec, setups=setups, was=was)
    return specs


def _with_model(
    name: str, asset: AssetSettings, spec: AssetSpec, models: LearnedModels
) -> AssetSpec:
    """The spec with the asset's learnt model added, if it has one.

    A learnt model judges its own columns, so they are not indicators by themselves too.
    """
    settings = asset.degradation
    if settings.learned is None:
        return spec
    try:
        learned = models.spec(
            settings.learned, settings.columns, [source for _, source in asset.signals]
        )
    except InputError as error:
        raise InputError(f"assets.{name}.degradation.learned: {error}") from None
    return replace(
        spec,
        learned=replace(learned, margin=asset.life.margin),
        indicators=tuple(
            each
            for each in spec.indicators
            if each.name not in learned.signals or each.limit is not None
        ),
        sources={**spec.sources, LEARNED: learned.fingerprint},
    )


def _load(load: LoadSettings | None, exponent: float | None) -> LoadSpec | None:
    if load is None or exponent is None:
        return None
    return LoadSpec(load.reference_load, exponent, load.reference_speed_rpm, load.tare, load.signal)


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
    heat_inputs = {name: fingerprint(signals[each]) for name, each in asset.heat_inputs.items()}
    return {
        METER: fingerprint(signals[meter], HOURS_PER_UNIT[signals[meter].unit]) if meter else "",
        **{name: fingerprint(channels[name], channels[name].unit) for name in asset.vibration},
        **{
            each.signal: fingerprint(signals[each.signal], each.direction, each.zero)
            for each in asset.indicators
        },
        **{
            each.signal: fingerprint(signals[each.signal], heat_inputs)
            for each in asset.temperatures
        },
    }


def _indicator(settings: IndicatorSettings, signal: SignalSettings) -> IndicatorSpec:
    velocity = stated_unit("velocity", [signal.unit]) if settings.kind == "level" else None
    return IndicatorSpec(
        settings.signal,
        settings.direction == "rising",
        settings.zero,
        settings.limit,
        settings.failure,
        velocity=velocity is not None,
        trends=settings.kind == "level",
        kurtosis=settings.kind == "kurtosis",
        to_mm_s=velocity.factor if velocity else 1.0,
    )


def _spec(
    asset: AssetSettings,
    life_data: LifeData,
    meter: MeterSpec | None,
    signals: dict[str, SignalSettings],
    sources: dict[str, str],
) -> AssetSpec:
    return AssetSpec(
        life=life_data.age_model(),
        damage_spans=life_data.damage_spans,
        load=_load(asset.load, life_data.load_exponent),
        confidence=asset.life.confidence,
        lead_time_h=None if asset.lead_time is None else asset.lead_time / 3600,
        meter=meter,
        installed_at_h=asset.life.installed_at_h,
        initial_age_h=asset.life.initial_age_h,
        indicators=tuple(_indicator(each, signals[each.signal]) for each in asset.indicators),
        temperatures=tuple(TemperatureSpec(each.signal, each.limit) for each in asset.temperatures),
        heat_inputs=tuple(asset.heat_inputs),
        channels=asset.vibration,
        knows_supply=asset.supply_hz is not None,
        has_running_signal=bool(asset.running or asset.speed),
        model=asset.degradation.model,
        method=asset.degradation.method,
        fusion=asset.degradation.fusion,
        false_alarm_probability=asset.condition.false_alarm_probability,
        stated_learn_for_h=asset.condition.learn_for and asset.condition.learn_for / 3600,
        input_signals={
            **asset.operating_inputs,
            **(asset.heat_inputs if asset.temperatures else {}),
        },
        condition_decides=asset.condition.decides,
        sources=sources,
        zones=asset.zones.zones() if asset.zones else None,
        regime_by=tuple(
            dict.fromkeys([*asset.operating_inputs, *(["speed"] if asset.tach else [])])
        ),
    )

"""An [assets.NAME] table, and the tables under it."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from wearline.health.spec import OPERATING_INPUTS, SOUND_KURTOSIS, Fusion, PathModel
from wearline.prognostics.degradation.shapes import Method
from wearline.settings.bearing import BearingSettings, ZoneSettings
from wearline.settings.life import LifeSettings, LoadSettings
from wearline.settings.running import STANDSTILL_RPM, RunningSettings
from wearline_drivers.settings import ConfigPath, Duration, Name, Settings, key_error


class IndicatorSettings(Settings):
    """A scalar signal that moves with damage."""

    signal: str
    kind: Literal["level", "kurtosis"] = "level"
    """A level goes on moving until failure. Kurtosis is 3 when sound, and falls again late."""
    direction: Literal["rising", "falling"] = "rising"
    zero: float = 0.0
    """The value from which ratios are measured, such as the ambient temperature."""
    limit: float | None = None
    """The value at which HI is 1. By default it is learnt."""
    failure: float | None = None
    """The value at which the part has failed. By default it is uncertain."""

    @model_validator(mode="after")
    def _suits_kurtosis(self) -> Self:
        if self.kind != "kurtosis":
            return self
        if self.direction != "rising":
            raise key_error("direction", "kurtosis rises with damage; leave direction out")
        if self.failure is not None:
            raise key_error(
                "failure", "kurtosis falls again before failure; give a limit to have it alarm"
            )
        if self.zero not in (0, -SOUND_KURTOSIS):
            raise key_error("zero", "leave it out for kurtosis, or give -3 for excess kurtosis")
        sound = self.zero + SOUND_KURTOSIS
        if self.limit is not None and self.limit <= sound:
            raise key_error(
                "limit",
                f"must be above {sound:g}, which a sound bearing gives"
                + ("" if self.zero else "; for excess kurtosis, add zero = -3"),
            )
        return self

    @model_validator(mode="after")
    def _failure_lies_beyond_limit(self) -> Self:
        sign = 1 if self.direction == "rising" else -1
        if (
            self.limit is not None
            and self.failure is not None
            and sign * (self.failure - self.limit) < 0
        ):
            raise key_error("failure", f"must lie beyond the limit, for a {self.direction} signal")
        return self


def _in_full(indicator: object) -> object:
    return {"signal": indicator} if isinstance(indicator, str) else indicator


IndicatorEntry = Annotated[
    IndicatorSettings, BeforeValidator(_in_full, json_schema_input_type=str | IndicatorSettings)
]


class TemperatureSettings(Settings):
    """A temperature in °C, judged against what the machine's work and the weather explain."""

    signal: str
    limit: float | None = None
    """The temperature that alarms at once, whatever has been learnt."""


TemperatureEntry = Annotated[
    TemperatureSettings,
    BeforeValidator(_in_full, json_schema_input_type=str | TemperatureSettings),
]


RunningEntry = Annotated[
    RunningSettings, BeforeValidator(_in_full, json_schema_input_type=str | RunningSettings)
]


class GearSettings(Settings):
    """The gear on this asset's shaft, so that its mesh can be watched."""

    teeth: int = Field(ge=4, le=1000)


class ConditionSettings(Settings):
    """How measurements become the condition index."""

    false_alarm_probability: float = Field(1e-6, ge=1e-15, le=0.01)
    """How rarely a healthy part may pass HI 0.5. A lower one gives its swings more room."""
    learn_for: Duration | None = Field(None, gt=0)
    """The running time in which the part shows all its normal states.

    By default it is 14 days, or a fifth of the part's median life if that is known and less.
    """
    decides: bool = False
    """Once the baseline is learnt, let condition alone give `hi` and `level`."""


class DegradationSettings(Settings):
    """How measured wear is projected into a forecast."""

    model: PathModel = "auto"
    """The shape of the path that damage follows.

    The default weighs every shape by the evidence; the others are the papers' paths.
    """
    method: Method = "priors"
    """How one of the papers' paths is fitted."""
    fusion: Fusion = "competing"
    """How the path's forecast is joined to that from age."""
    learned: ConfigPath | None = None
    """The path of a model file from `wearline learn`."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The signal for each column of that model that has no signal of the same name."""

    @model_validator(mode="after")
    def _is_one_model(self) -> Self:
        if self.model == "auto" and self.method != "priors":
            raise key_error(
                "method", "applies to a linear, exponential or quadratic model; name one"
            )
        if self.columns and not self.learned:
            raise key_error("learned", "missing; columns are those of a learnt model")
        return self


class TachSettings(Settings):
    """A tachometer that is sampled together with the asset's accelerometers."""

    channel: str
    """Its channel, written "device.channel"."""
    pulses_per_turn: float = Field(gt=0)
    """The pulses in one turn of the shaft whose speed is the asset's."""


def _hertz_or_signal(supply: object) -> float | str:
    if isinstance(supply, str):
        return supply
    if isinstance(supply, bool) or not isinstance(supply, int | float) or not 0 < supply < math.inf:
        raise ValueError('give a frequency above 0, such as 50, or a signal, such as "plc.hertz"')
    return float(supply)


Supply = Annotated[float | str, BeforeValidator(_hertz_or_signal)]


class AssetSettings(Settings):
    """One monitored part. Inputs are written "device.signal"."""

    was: Name | None = None
    """Its name until now."""
    like: str | None = None
    """The asset whose settings this one starts from."""
    swap_devices: dict[str, str] = Field(default_factory=dict)
    """For each device whose signals are inherited, the device that this asset reads instead."""
    without: tuple[str, ...] = ()
    """The keys that are not to be inherited, such as "tach" or "life.history"."""
    description: str | None = Field(None, max_length=200)
    """What and where the part is, in words for the planner."""
    lead_time: Duration | None = Field(None, ge=0)
    """How long it takes to get the work done.

    By default it is a week, or a quarter of the age at which the part is due if that is less.
    """
    running_hours: str | None = None
    """The hour meter's signal. Without it, age accrues from the time seen running."""
    running: RunningEntry | None = None
    """A signal that is zero while the machine stands, or a table with `above` or `codes`."""
    standstill_rpm: float = Field(STANDSTILL_RPM, ge=0)
    """The speed up to which the machine stands, where running is told from `speed`."""
    torque: str | None = None
    speed: str | None = None
    """The signal of the shaft's speed, in rpm unless it states another unit."""
    power: str | None = None
    """The signal of the power that the machine gives or takes, in any unit."""
    ambient: str | None = None
    """The signal of the temperature of the air or coolant around the machine, in °C."""
    speed_rpm: float | None = Field(None, gt=0)
    """A constant shaft speed, where none is measured."""
    vibration: tuple[str, ...] = ()
    """The accelerometer channels on this part, each written "device.channel"."""
    tach: TachSettings | None = None
    """The tachometer by which each capture's speed is followed."""
    supply_hz: Supply | None = None
    """The frequency of the motor's supply, or the signal that gives it. Its lines are set aside."""
    indicators: tuple[IndicatorEntry, ...] = ()
    temperatures: tuple[TemperatureEntry, ...] = ()
    life: LifeSettings = Field(default_factory=LifeSettings)
    load: LoadSettings | None = None
    bearing: BearingSettings | None = None
    gear: GearSettings | None = None
    zones: ZoneSettings | None = None
    """Absolute limits on vibration.

    They apply to accelerometers, and to indicators whose signal has the unit mm/s.
    """
    condition: ConditionSettings = Field(default_factory=ConditionSettings)
    degradation: DegradationSettings = Field(default_factory=DegradationSettings)

    @model_validator(mode="after")
    def _has_what_it_uses(self) -> Self:
        if self.speed and self.speed_rpm:
            raise key_error("speed_rpm", "give either speed or speed_rpm, not both")
        if self.load and self.load.reference_speed_rpm and not (self.speed or self.speed_rpm):
            raise key_error("speed", "missing; load.reference_speed_rpm needs it")
        if self.load and not self.load_signal:
            raise key_error("torque", "missing; the load table needs it, or a signal of its own")
        if "standstill_rpm" in self.model_fields_set and not self.speed:
            raise key_error("speed", "missing; standstill_rpm needs it")
        return self

    @model_validator(mode="after")
    def _tach_serves_the_channels(self) -> Self:
        if self.tach is None:
            return self
        if not self.vibration:
            raise key_error("vibration", "missing; a tach serves the accelerometers named there")
        if self.tach.channel in self.vibration:
            raise key_error(
                "vibration", f"{self.tach.channel} is the tachometer; list only accelerometers"
            )
        for source in self.vibration:
            if source.partition(".")[0] != self.tach.channel.partition(".")[0]:
                raise key_error(
                    "tach.channel",
                    f"must be on the same device as {source}, so that both are sampled together",
                )
        return self

    @model_validator(mode="after")
    def _judges_each_temperature_once(self) -> Self:
        signals = [each.signal for each in self.temperatures]
        for signal in signals:
            if signal == self.ambient:
                raise key_error("temperatures", f"{signal} is the ambient; list only the machine's")
            if signals.count(signal) > 1:
                raise key_error("temperatures", f"{signal} is listed twice; take one out")
            if any(each.signal == signal for each in self.indicators):
                raise key_error("indicators", f"{signal} is under temperatures; take it out here")
        return self

    @property
    def heat_inputs(self) -> dict[str, str]:
        """The signal of each measured cause of heat, by its key. Power stands for torque."""
        names = ("power" if self.power else "torque", "speed", "ambient")
        return {name: signal for name in names if (signal := getattr(self, name))}

    @property
    def load_signal(self) -> str | None:
        """The signal of the load that uses up life, if that is counted."""
        return (self.load.signal or self.torque) if self.load else None

    @property
    def supply_signal(self) -> str | None:
        """The signal of the supply's frequency, if that is measured."""
        return self.supply_hz if isinstance(self.supply_hz, str) else None

    @property
    def constant_supply_hz(self) -> float | None:
        """The supply's frequency, if that is given as a number."""
        return None if isinstance(self.supply_hz, str) else self.supply_hz

    @property
    def operating_inputs(self) -> dict[str, str]:
        """The signal of each operating input that is measured, such as speed, by its key."""
        return {name: signal for name in OPERATING_INPUTS if (signal := getattr(self, name))}

    @property
    def signals(self) -> list[tuple[str, str]]:
        """Each scalar input, with the key that names it."""
        named = {
            "running_hours": self.running_hours,
            "running": self.running.signal if self.running else None,
            "supply_hz": self.supply_signal,
            "load.signal": self.load.signal if self.load else None,
        }
        return (
            [(key, signal) for key, signal in named.items() if signal is not None]
            + [*{**self.operating_inputs, **self.heat_inputs}.items()]
            + [("indicators", each.signal) for each in self.indicators]
            + [("temperatures", each.signal) for each in self.temperatures]
        )

"""What the monitor is told once, about its asset, and what it is told each time."""

import zlib
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from functools import cached_property
from typing import Literal

from scipy.special import ndtri

from wearline.health.channel_indicators import BACKGROUND, CHANNEL_INDICATORS
from wearline.health.journal import Setup
from wearline.health.trend import Envelope
from wearline.prognostics import AgeModel
from wearline.prognostics.degradation.shapes import Method
from wearline.prognostics.degradation.wandering import DamageSpan, Wandering
from wearline.prognostics.learned.model import LearnedModel
from wearline.prognostics.life.actuarial import MARGIN
from wearline.vibration import Analysis
from wearline.vibration.zones import Zones

METER = "hour meter"
"""Its key among an asset's `sources`."""
LEARNED = "learnt model"
"""Its key among an asset's `sources`."""
OPERATING_INPUTS = ("speed", "torque", "power")
"""What a healthy level depends on, by the asset's keys that name their signals."""
SOUND_KURTOSIS = 3.0  # That of Gaussian noise.
IDLE_SHARE = 0.2  # Of a normal level. Run-in and a light load stay above this.
USUAL_LEARN_FOR_H = 336.0  # Two weeks of running meet every shift, and several kinds of weather.
USUAL_FALSE_ALARM_PROBABILITY = 1e-6
PathModel = Literal["auto", "linear", "exponential", "quadratic"]
Fusion = Literal["competing", "precision", "none"]


@dataclass(frozen=True, slots=True)
class MeterSpec:
    """How an hour meter counts. Its readings reach the monitor in hours."""

    step_h: float | None = None
    wraps_at_h: float | None = None
    latency_h: float = 0.0
    """How old a reading may be on arrival. It matters only at a large `time_scale`."""
    recorded: bool = False
    """A recording's hours are taken as they stand."""


@dataclass(frozen=True, slots=True)
class LoadSpec:
    """How load and speed use up life."""

    reference_torque: float
    """The reference load, of whatever signal. It is stored and published under this name."""
    exponent: float = 3.0
    reference_speed_rpm: float | None = None
    tare: float = 0.0
    signal: str | None = field(default=None, compare=False)
    """The load's signal, if that is not the asset's torque. Gateways may name it differently."""


@dataclass(frozen=True)
class IndicatorSpec:
    """A value that moves with damage."""

    name: str
    rising: bool = True
    zero: float = 0.0
    limit: float | None = None
    failure: float | None = None
    velocity: bool = False
    """It is an RMS velocity, to which severity zones apply."""
    trends: bool = True
    """It goes on growing until failure. Fault lines and kurtosis do not: they fall again."""
    kurtosis: bool = False
    """It is a kurtosis, which is 3 above `zero` for a sound bearing."""
    warns_at: float | None = None
    """Of a line of the drive train: the least ratio to its baseline that is a warning."""
    to_mm_s: float = 1.0
    """Of a velocity: the size of its unit."""

    def amplitude(self, value: float) -> float:
        """A value measured from its zero, so that it grows with damage."""
        return value - self.zero if self.rising else self.zero - value

    def reading(self, amplitude: float) -> float:
        """The value that has this amplitude."""
        return self.zero + amplitude if self.rising else self.zero - amplitude

    @cached_property
    def of_drive_train(self) -> bool:
        """Whether it tells of the shaft or its gear, and not of damage to the part."""
        return self.warns_at is not None

    @cached_property
    def is_amplitude(self) -> bool:
        """Whether a reading near zero may mean that the machine stands."""
        return self.rising and self.trends and not self.zero

    @cached_property
    def bound(self) -> float | None:
        """The limit that the user has stated, or else the failure level."""
        return self.failure if self.limit is None else self.limit

    @cached_property
    def follows_load(self) -> bool:
        """Whether it is judged at its speed and load.

        A stated limit holds at any speed, and fault lines are measured against their own noise.
        """
        return (self.trends or self.kurtosis or self.of_drive_train) and self.bound is None


@dataclass(frozen=True, slots=True)
class TemperatureSpec:
    """A temperature of the part, in °C."""

    name: str
    limit: float | None = None


@dataclass(frozen=True)
class LearnedSpec:
    """A learnt model, and the signals of one asset that feed it."""

    signals: tuple[str, ...]
    """One for each of the model's regime columns, and then for each of its other columns."""
    fingerprint: str
    model: LearnedModel
    margin: float = MARGIN
    """Maintenance is due at the forecast life over this."""


@dataclass(frozen=True)
class AssetSpec:
    """What the monitor is told once about its part: its life, its inputs and its options."""

    life: AgeModel | None = None
    meter: MeterSpec | None = None
    installed_at_h: float = 0.0
    initial_age_h: float = 0.0
    indicators: tuple[IndicatorSpec, ...] = ()
    channels: tuple[str, ...] = ()
    has_running_signal: bool = False
    """Whether a running flag or a measured speed is configured."""
    model: PathModel = "auto"
    method: Method = "priors"
    fusion: Fusion = "competing"
    wandering: Wandering = field(default_factory=Wandering)
    learned: LearnedSpec | None = None
    false_alarm_probability: float = USUAL_FALSE_ALARM_PROBABILITY
    stated_learn_for_h: float | None = None
    condition_decides: bool = False
    load: LoadSpec | None = None
    confidence: float = 0.8
    zones: Zones | None = None
    regime_by: tuple[str, ...] = ()
    """The operating inputs that are measured."""
    input_signals: Mapping[str, str] = field(default_factory=dict)
    """The signal of each operating input and cause of heat, by its key."""
    sources: Mapping[str, str] = field(default_factory=dict)
    """A fingerprint of each input's settings, by which a released state's edits are noticed."""
    setups: Mapping[str, Setup] = field(default_factory=dict)
    """How each signal and channel is read."""
    was: Mapping[str, str] = field(default_factory=dict)
    """Today's name for each earlier name of a device, a signal or a channel."""
    damage_spans: tuple[DamageSpan, ...] = ()
    """How long damage lasted in earlier parts of this kind: configured, recorded and shared."""
    knows_supply: bool = False
    """Whether the supply's lines are set aside, so that they cannot pass for a bearing's fault."""
    temperatures: tuple[TemperatureSpec, ...] = ()
    heat_inputs: tuple[str, ...] = ()
    """The measured causes of heat: any of "power" or "torque", "speed" and "ambient"."""
    lead_time_h: float | None = None
    """The time that it takes to get the work done, if that is configured."""

    @cached_property
    def measures(self) -> bool:
        """Whether there is anything to tell condition from."""
        return bool(self.indicators or self.channels or self.temperatures or self.learned)

    @cached_property
    def tracked(self) -> dict[str, IndicatorSpec]:
        """Every indicator, by name: the configured signals, and those of each channel."""
        of_channels = [
            IndicatorSpec(
                name + row.suffix,
                velocity=row.velocity,
                trends=row.trends,
                kurtosis=row.kurtosis,
                warns_at=row.drive_train.warns_at if row.drive_train else None,
            )
            for name in self.channels
            for row in CHANNEL_INDICATORS
        ]
        noise = [IndicatorSpec(x + BACKGROUND, trends=False, warns_at=0.0) for x in self.channels]
        return {each.name: each for each in (*self.indicators, *of_channels, *noise)}

    @cached_property
    def signals(self) -> frozenset[str]:
        """Every signal and channel whose values are checked."""
        learned = self.learned.signals if self.learned else ()
        return frozenset([*self.tracked, *self.limits_c, *self.input_signals.values(), *learned])

    @cached_property
    def judged_by(self) -> dict[str, str]:
        """Each setting that the judges go by, in words, by its name. Defaults are left out."""
        found: dict[str, object] = {f"the watch on {x}": "on" for x in self.sensors}
        for each in self.indicators:
            found[f"the limit of {each.name}"] = each.limit
            found[f"the failure of {each.name}"] = each.failure
            found[f"the zero of {each.name}"] = each.zero or None
            found[f"the direction of {each.name}"] = None if each.rising else "falling"
            found[f"the kind of {each.name}"] = "kurtosis" if each.kurtosis else None
            found[f"the mm/s in a unit of {each.name}"] = each.to_mm_s if each.velocity else None
        found |= {f"the limit of {name}": limit_c for name, limit_c in self.limits_c.items()}
        zones = self.zones and self.zones.velocity_mm_s
        found |= {
            "the zones' boundary": zones and f"{zones.b_c:g} and {zones.c_d:g} mm/s",
            "learn_for": self.stated_learn_for_h and f"{self.stated_learn_for_h:g} h",
            "false_alarm_probability": self.false_alarm_probability if self.scatter != 1 else None,
            "supply_hz": "given" if self.knows_supply else None,
            "the learnt model": self.learned and self.learned.fingerprint,
            "what a level depends on": ", ".join(self.regime_by) or None,
            "what heat depends on": ", ".join(self.heat_inputs) if self.temperatures else None,
        }
        if not self.measures:
            return {}
        return {
            k: f"{x:g}" if isinstance(x, float) else str(x)
            for k, x in found.items()
            if x is not None
        }

    @cached_property
    def judged_under(self) -> str:
        """A fingerprint of those settings, and of how each sensor is read."""
        setups = sorted((name, astuple(each)) for name, each in self.setups.items())
        return f"{zlib.crc32(repr((sorted(self.judged_by.items()), setups)).encode()):x}"

    @cached_property
    def sensors(self) -> tuple[str, ...]:
        """The channels, temperatures and indicators."""
        return (*self.channels, *self.limits_c, *(each.name for each in self.indicators))

    @cached_property
    def amplitudes(self) -> frozenset[str]:
        """The signals and channels whose level falls away when the machine idles."""
        return frozenset([*self.channels, *(x.name for x in self.indicators if x.is_amplitude)])

    @cached_property
    def limits_c(self) -> dict[str, float | None]:
        """The limit of each temperature, if it has one."""
        return {each.name: each.limit for each in self.temperatures}

    @cached_property
    def learn_for_h(self) -> float:
        """The running time in which the part shows all its normal states.

        Unless it is stated, it is two weeks, or a fifth of the median life if that is less.
        """
        if self.stated_learn_for_h or self.life is None:
            return self.stated_learn_for_h or USUAL_LEARN_FOR_H
        return min(USUAL_LEARN_FOR_H, self.life.fit.best.life_left_h(0.0, 0.5) / 5)

    @cached_property
    def day_h(self) -> float:
        """The condition's day: that of a machine which learns for two weeks, and else to scale."""
        return self.learn_for_h / 14

    @cached_property
    def window_h(self) -> float:
        """Two hours of that day, over which a level has to be held."""
        return self.day_h / 12

    @cached_property
    def scatter(self) -> float:
        """How many times the usual room a healthy source is given for its swings."""
        return float(ndtri(self.false_alarm_probability) / ndtri(USUAL_FALSE_ALARM_PROBABILITY))


@dataclass(frozen=True, slots=True)
class CaptureAnalysis:
    """The analysis of each channel of one capture, and the machine's state at the time."""

    analyses: Mapping[str, Analysis]
    running: bool | None = None
    operating: Mapping[str, float] = field(default_factory=dict)
    """The mean of each operating input that was known during the capture."""
    set_aside: str | None = None
    """Why it cannot be compared with the baseline."""
    envelopes: Mapping[str, Envelope] = field(default_factory=dict)
    """For people to look at; the monitor does not use them."""
    tach_problem: str | None = None
    """Why the asset's tachometer could not be followed."""


@dataclass(frozen=True, slots=True)
class Dating:
    """What a live logger says of the time of a capture."""

    device: str
    stated_s: float
    """Its date by the logger's clock."""
    backlog_s: float
    """The running time that the captures waiting behind it cover."""
    interval_s: float
    """How often the logger is asked for captures."""
    time_scale: float = 1.0


@dataclass(slots=True)
class Observation:
    """What the monitor is told each time: all that is new since the last. None means not known."""

    elapsed_h: float
    """Machine time since the last observation, running or not."""
    hours: float | None = None
    running: bool | None = None
    operating: Mapping[str, float] = field(default_factory=dict)
    """Each operating input that is known, such as "speed" in rpm and "torque"."""
    indicators: Mapping[str, float] = field(default_factory=dict)
    captured: CaptureAnalysis | None = None
    captures_stale: bool = False
    """No capture has come for a while, so the last one no longer says whether the machine runs."""
    after_gap: bool = False
    """The agent was off for `elapsed_h`, by a wall clock that may be wrong."""
    temperatures: Mapping[str, float] = field(default_factory=dict)
    heat_inputs: Mapping[str, float] = field(default_factory=dict)
    """Each of the spec's causes of heat that is known."""
    interrupted: bool = False
    """Time has passed unseen: the agent was off, or a recording paused."""
    time_s: float = 0.0
    """When it was measured, in seconds since 1970. With `dating`, the latest that this can be."""
    dating: Dating | None = None
    load: float | None = None
    """The value of the load's signal, if that is not the torque."""
    dated: bool = False
    """The hour meter is of a recording whose rows say their times."""

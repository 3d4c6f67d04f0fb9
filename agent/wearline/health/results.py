"""What the monitor says. These are also the bodies of the published messages."""

from dataclasses import dataclass, field
from typing import Literal

from wearline.health.evidence import AlertSpectrum
from wearline.prognostics import Quantiles
from wearline.vibration import Diagnosis, Vibration
from wearline.vibration.bearing.orders import Fault
from wearline.vibration.zones import Zone

Level = Literal["nominal", "warning", "alarm"]
Cause = Literal["age", "condition"]
Stage = Literal["age", "load", "degradation"]
Quality = Literal["good", "uncertain", "bad"]
ForecastBasis = Literal["age", "trend", "site", "generic"]
Action = Literal["none", "watch", "check_sensor", "plan", "now"]


@dataclass(frozen=True, slots=True)
class Warp:
    """The time-warp figures of the best fit. The bounds are on the time until failure."""

    slope: float
    inflection_h: float | None
    mean_life_left_h: float
    low_h: float
    high_h: float
    confidence: float


@dataclass(frozen=True, slots=True)
class ActuarialHealth:
    """Health by age and load alone."""

    hi: float
    level: Level
    equivalent_age_h: float
    rul_h: float
    rul_low_h: float
    rul_high_h: float
    due_h: float
    warp: Warp | None
    load_rate: float | None
    """Life used per running hour, on average; 1 at the reference load."""


@dataclass(frozen=True, slots=True)
class IndicatorHealth:
    """The last reading, the healthy level at its speed and load, and the index that it holds."""

    value: float
    baseline: float
    hi: float
    limit: float | None = None
    """The value at which its index is 1. Null for one that only ever warns."""


@dataclass(frozen=True, slots=True)
class TemperatureHealth:
    """A temperature, beside the one that the machine's work and the weather explain."""

    value_c: float | None
    """Null while the sensor is faulty."""
    expected_c: float | None
    """Null while it is being learnt, at rest, and in conditions that it has not seen."""
    excess_k: float | None
    """How far above expected it has run over the last few days."""
    warns_at_k: float | None
    limit_c: float | None
    hi: float | None


@dataclass(frozen=True, slots=True)
class ConditionHealth:
    """Health by measurement alone."""

    hi: float
    level: Level
    onset_h: float | None
    model: str | None
    rul_h: Quantiles | None
    zone: Zone | None
    indicators: dict[str, IndicatorHealth]
    zone_limits_mm_s: tuple[float | None, float, float] | None = None
    """The velocities at which zones B, C and D begin. Not every standard has the first."""
    zone_unit_mm_s: dict[str, float] | None = None
    """The indicators to which those apply, each with the size of its unit: 25.4 for in/s."""


@dataclass(frozen=True, slots=True)
class Acknowledgement:
    """Someone has seen the asset's present level."""

    time: str
    note: str | None


@dataclass(frozen=True, slots=True)
class Shelving:
    """Notifications are held back from `time` to `until`, unless the level rises."""

    time: str
    until: str
    note: str | None


@dataclass(frozen=True, kw_only=True)
class Health:
    """An asset's present state."""

    age_h: float | None
    running: bool | None
    utilisation: float | None = None
    """The share of the last month or so spent running."""
    hi: float | None
    level: Level | None
    stage: Stage
    rul_h: Quantiles | None
    failure_h: Quantiles | None
    quality: Quality
    problems: tuple[str, ...]
    actuarial: ActuarialHealth | None
    condition: ConditionHealth | None
    vibration: dict[str, Vibration] | None
    diagnosis: Diagnosis | None
    temperatures: dict[str, TemperatureHealth] | None = None
    learning: float | None = None
    """How far the slowest of the normal levels has been learnt, from 0 to 1. Null once all are."""
    action: Action | None = None
    """What to do. Only a gateway of the first release leaves it out."""
    lead_time_h: float | None = None
    """The time that it takes to get the work done."""
    lost_inputs: tuple[str, ...] = ()
    """The devices, signals and sensors that give nothing at present."""
    acknowledged: Acknowledgement | None = None
    shelved: Shelving | None = None
    description: str | None = None
    held: bool = False
    """Whether `level` is above what `hi` alone would give."""
    forecast_basis: ForecastBasis | None = None
    """What the time left rests on: age, a trend, this site's damage, or bearings at large."""


@dataclass(frozen=True, kw_only=True)
class Alert:
    """The level of one cause has changed."""

    age_h: float | None
    cause: Cause
    level: Level
    previous: Level
    hi: float | None
    rul_h: Quantiles | None
    alert_seq: int
    fault: Fault | None
    message: str
    spectrum: AlertSpectrum | None = None
    """What an accelerometer showed. Null if something else raised the alert, or it is over."""
    forecast_basis: ForecastBasis | None = None
    """What `rul_h` rests on."""


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something worth knowing that is not a change of level. What does not apply is left out."""

    kind: str
    message: str
    age_h: float | None = None
    reason: str | None = None
    """Of `replaced`: failure or preventive."""
    worn: bool | None = None
    """Of `replaced`: the part had not broken, but was taken out because wear was seen."""
    life_h: float | None = None
    """Of `replaced`: the old part's age."""
    source: str | None = None
    """Of a lost or recovered input, `relearnt` and `also_risen`: the device, signal or channel."""
    asset_count: int | None = None
    """Of an input's first `input_lost` and its last `input_recovered`: how many assets use it."""
    note: str | None = None
    """Of a command's event: what its sender wrote."""
    until: str | None = None
    """Of `shelved`."""
    rul_h: Quantiles | None = None
    """Of `due_soon`."""
    id: str | None = None
    """Of `reply`: the command's."""
    ok: bool | None = None
    """Of `reply`."""
    ranges: list[tuple[int, int]] | None = None
    """Of `messages_dropped`: the first and last `seq` of each run that will not arrive."""


@dataclass(slots=True)
class Outcome:
    """What one observation caused."""

    alerts: list[Alert] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)


def unknown_health(problem: str) -> Health:
    """The health of an asset of which nothing can be said."""
    return Health(
        age_h=None,
        running=None,
        hi=None,
        level=None,
        stage="age",
        rul_h=None,
        failure_h=None,
        quality="bad",
        problems=(problem,),
        actuarial=None,
        condition=None,
        vibration=None,
        diagnosis=None,
        action="check_sensor",
    )

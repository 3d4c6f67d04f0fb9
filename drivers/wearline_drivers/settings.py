"""Base classes for a driver's settings. A driver is its settings class, which opens the device."""

import functools
import inspect
import sys
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self, runtime_checkable

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictFloat,
    StrictInt,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError

from wearline_drivers.contracts import (
    STANDARD_GRAVITY_M_S2,
    Capture,
    Daq,
    Reading,
    Row,
    SignalSource,
)
from wearline_drivers.durations import parse_duration_s
from wearline_drivers.errors import InputError, nearest
from wearline_drivers.key_descriptions import key_descriptions
from wearline_drivers.quantities import Quantity
from wearline_drivers.scaling import Scaling

SHORTEST_INTERVAL_S = 0.01
# These bound the memory of a capture whose length the agent chooses.
MOST_CHANNEL_SAMPLES = 6_000_000  # Two minutes at 48 kHz. The analysis takes a channel at a time.
MOST_CAPTURE_SAMPLES = 16_000_000  # Of all channels together: 128 MB in double precision.


def key_error(key: str, problem: str) -> PydanticCustomError:
    """Make the error that a table's validator raises, so that the message names one of its keys."""
    context = {"key": key, "problem": problem, "cause": sys.exception()}  # Pydantic drops chains.
    return PydanticCustomError("key", "{problem}", context)


def _seconds(value: object) -> float:
    seconds = parse_duration_s(str(value))
    if seconds and seconds < SHORTEST_INTERVAL_S / 10:
        raise ValueError(f'{value} is too short; the least is "1ms"')
    return seconds


def _interval(seconds: float) -> float:
    if seconds < SHORTEST_INTERVAL_S:
        raise ValueError('too short; the least is "10ms"')
    return seconds


def _not_zero(scale: float) -> float:
    if scale == 0:
        raise ValueError("scale = 0 would make every reading 0; leave it out for 1")
    return scale


def _lower_first(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] >= limits[1]:
        raise ValueError("write the lower limit first, as in valid = [0, 3000]")
    return limits


def _from_config_folder(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def check_name(name: str) -> str:
    """Refuse a name that is not plain.

    Names become topic levels, file names and halves of "device.signal".
    """
    if not (0 < len(name) <= 64 and all(c.isalnum() or c in "-_" for c in name)):
        raise ValueError(f"{name!r} cannot be a name; use 1 to 64 letters, digits, - or _")
    return name


def _input_name(name: str) -> str:
    for part in name.split(".", 1):
        check_name(part)
    return name


Duration = Annotated[float, BeforeValidator(_seconds), WithJsonSchema({"type": "string"})]
"""A length of time, written as "500ms" or "10min". It is held, and given a default, in seconds."""
Interval = Annotated[Duration, AfterValidator(_interval)]
ConfigPath = Annotated[Path, AfterValidator(_from_config_folder)]
Name = Annotated[str, AfterValidator(check_name)]
InputName = Annotated[str, AfterValidator(_input_name)]
"""The name of a signal or a channel, with or without its "device." before it."""
Scale = Annotated[float, AfterValidator(_not_zero)]
Limits = Annotated[tuple[StrictFloat, StrictFloat], AfterValidator(_lower_first)]


@functools.cache
def _keys_of(model: type[BaseModel]) -> tuple[str, ...]:
    return tuple(field.alias or name for name, field in model.model_fields.items())


def _describe_keys(schema: dict[str, Any], model: type[BaseModel]) -> None:
    for name, text in key_descriptions(model).items():
        if field := model.model_fields.get(name):
            schema["properties"].get(field.alias or name, {}).setdefault("description", text)


class Settings(BaseModel):
    """A table of the configuration: frozen, with unknown keys, NaN and infinity refused."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        json_schema_extra=_describe_keys,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, table: object) -> object:
        known = _keys_of(cls)
        for key in table if isinstance(table, dict) else ():
            if key not in known:
                raise key_error(key, f"unknown key; {nearest(key, known)}")
        return table

    def __hash__(self) -> int:
        """A hash of the values. Pydantic's own fails on a key that holds a table or a list."""
        return hash(tuple(_hashable(getattr(self, key)) for key in type(self).model_fields))


def _hashable(value: object) -> object:
    if isinstance(value, Mapping):
        return frozenset((key, _hashable(each)) for key, each in value.items())
    return tuple(map(_hashable, value)) if isinstance(value, list | tuple) else value


class SignalSettings(Settings):
    """The keys that every scalar signal has.

    Args:
        unit: The unit after scaling: h, min or s for an hour meter, and otherwise a label.
        scale: The factor by which the raw value is multiplied.
        offset: The amount added after scaling.
        valid: The lowest and highest believable value, after scale and offset.
        invalid: Raw values, before scaling, by which the device says that it has no reading.
    """

    unit: str | None = None
    """The unit after scaling. An hour meter's is h (the default), min or s; others are labels."""
    scale: Scale = Field(1.0, strict=True)
    """The factor by which the raw value is multiplied."""
    offset: StrictFloat = 0.0
    """The amount added after scaling. It is not an address."""
    valid: Limits | None = None
    """The lowest and highest believable value, after scale and offset."""
    invalid: tuple[StrictInt | StrictFloat, ...] = ()
    """Raw values, before scaling, by which the device says that it has no reading."""
    was: InputName | None = Field(None, exclude=True)  # So it is in no fingerprint.
    """Its name until now, or "device.signal" if it has come from another device."""

    def scaling(self) -> Scaling:
        """Make what turns this signal's raw values into readings."""
        return Scaling(self.scale, self.offset, self.valid, self.invalid)

    @property
    def step(self) -> float | None:
        """The least change that the value can show, after scaling, if it is a counter."""
        return None

    @property
    def wraps_at(self) -> float | None:
        """The value, after scaling, at which a counter starts again from zero."""
        return None


@functools.cache
def _inherited_scaling_keys(kind: type[SignalSettings]) -> set[str]:
    """The keys of scaling, less those that a driver has declared for a purpose of its own."""
    below = kind.__mro__[: kind.__mro__.index(SignalSettings)]
    own = {key for each in below for key in inspect.get_annotations(each)}
    return {"scale", "offset", "valid", "invalid"} - own


@dataclass(frozen=True, slots=True)
class SignalUse:
    """What the assets use a signal for."""

    quantity: Quantity | None = None
    """What it measures, if its unit matters."""
    is_held: bool = False
    """Whether it says how the machine is run, so that its last value stands until the next."""
    runs_above: float | None = None
    """The highest value that it must pass for an asset to count as running."""
    either_way: bool = False
    """Whether it passes that value in reverse too, as a speed or a torque does."""


class ChannelSettings(Settings):
    """The keys that every accelerometer channel has.

    Args:
        scale: The factor by which the stored value is multiplied.
        unit: The unit after scaling, "g" or "m/s2".
        pulses_per_turn: Set if the channel is a tachometer, whose samples may be in any unit.
    """

    scale: float = Field(1.0, gt=0)
    """The factor by which the stored value is multiplied."""
    unit: Literal["g", "m/s2"] = "g"
    """The unit after scaling."""
    pulses_per_turn: float | None = Field(None, gt=0)
    """Set if the channel is a tachometer. An asset's `tach` sets it."""
    was: InputName | None = Field(None, exclude=True)
    """Its name until now, or "device.channel" if it has come from another device."""

    @model_validator(mode="before")
    @classmethod
    def _tachometer_has_any_unit(cls, table: object) -> object:
        if isinstance(table, dict) and table.get("pulses_per_turn"):
            return {key: value for key, value in table.items() if key != "unit"}
        return table

    @property
    def to_g(self) -> float:
        """The factor from stored value to g."""
        return self.scale / (1.0 if self.unit == "g" else STANDARD_GRAVITY_M_S2)


class DeviceSettings(Settings):
    """The keys that every device has."""

    driver: str
    was: Name | None = Field(None, exclude=True)
    """Its name until now."""
    like: str | None = None
    """The device whose settings this one starts from."""
    without: tuple[str, ...] = ()
    """The keys that are not to be inherited, such as "signals.ambient"."""
    interval: Interval = 1.0
    """How often to read."""

    recorded: ClassVar[bool] = False
    """Whether the device is a recording, which `replay` can use."""

    @property
    def conflict_group(self) -> str:
        """A text that devices have in common if they can conflict. No others are compared."""
        return ""

    def conflict_with(self, other: Self) -> str | None:
        """Say why this device and another cannot both be as configured, or return None.

        Args:
            other: Another device of the same driver.
        """
        return None

    def describe(self) -> list[str]:
        """Read the device's files, if it has any, and say in sentences how they were understood.

        Only `check` calls this. A sentence that needs the user's attention starts with "Doubt: ".

        Raises:
            InputError: A file cannot be used as it is configured.
        """
        return []

    def recording_span_s(self) -> float:
        """The time that the device's recording covers, or 0. Only `check` calls this."""
        return 0.0


def span_s(times: Sequence[float | None], interval_s: float) -> float:
    """The time that these rows or captures cover. If they have no times, they are evenly apart."""
    known = [each for each in times if each is not None]
    return max(known) - min(known) if known else max(0, len(times) - 1) * interval_s


class SourceSettings(DeviceSettings):
    """The settings of a device that gives scalar signals.

    Args:
        driver: The driver's name.
        interval: How often to read, such as "1s".
        signals: The settings of each signal, by its name.
    """

    signals: Mapping[Name, SignalSettings]

    applies_scaling: ClassVar[bool] = False
    """Whether the driver uses each signal's `scaling` itself. Otherwise the agent does."""

    def scaled(self, readings: Mapping[str, Reading]) -> Mapping[str, Reading]:
        """The device's readings, with each signal's `invalid`, `scale`, `offset` and `valid`."""
        if self.applies_scaling:
            return readings
        found = dict(readings)
        for name, signal in self.signals.items():
            keys = signal.model_fields_set & _inherited_scaling_keys(type(signal))
            if keys and (raw := readings.get(name)) and raw.value is not None:
                # A scale or an offset makes another unit of the one that the device states.
                unit = None if keys & {"scale", "offset"} else raw.unit
                scaling = Scaling(**{key: getattr(signal, key) for key in keys})
                found[name] = scaling.reading(raw.value, unit)
        return found

    def used_as(self, uses: Mapping[str, SignalUse]) -> Self:
        """These settings, told what each signal is used for. Most drivers need not know."""
        return self

    @abstractmethod
    def open(self) -> SignalSource:
        """Make a source for the live agent, without touching the device yet."""

    def rows(self) -> Iterator[Row]:
        """Yield every row of the recording, oldest first. Only a `recorded` driver has this."""
        raise NotImplementedError


class DaqSettings(DeviceSettings):
    """The settings of a device that gives waveforms.

    Args:
        driver: The driver's name.
        interval: How often to capture, such as "10min".
        channels: The settings of each channel, by its name.
    """

    interval: Interval = 600.0
    """How often to capture."""
    channels: Mapping[Name, ChannelSettings]

    queues: ClassVar[bool] = False
    """Whether captures wait to be fetched, so that after one the next is asked for at once."""

    def recorded_s(self) -> float | None:
        """The length of the newest capture that has been recorded, if one can be read now."""
        return None

    @abstractmethod
    def open(self, bookmark: str | None = None) -> Daq:
        """Make a DAQ for the live agent, without touching the device yet.

        Args:
            bookmark: The `Capture.bookmark` last stored, if any, after which to go on.
        """

    @property
    def busy_s(self) -> float:
        """How long the device takes over one capture, if that is worth allowing for."""
        return 0.0

    def captures(self) -> Iterator[Capture | InputError]:
        """Yield every capture of the recording, oldest first.

        An error stands for an unusable one.
        """
        raise NotImplementedError


class TimedDaqSettings(DaqSettings):
    """The settings of a DAQ that records for as long as it is told."""

    sample_rate_hz: float = Field(gt=0, le=1e6)
    """The sample rate to ask for."""
    duration: Interval = 1.0
    """The length of a capture. By default it is about 30 turns of the slowest bearing, or 1s."""

    @property
    def states_duration(self) -> bool:
        """Whether the configuration gives the length, which is then never changed."""
        return "duration" in self.model_fields_set

    @property
    def longest_s(self) -> float:
        """The longest capture that may be chosen, in whole seconds."""
        samples = min(MOST_CHANNEL_SAMPLES, MOST_CAPTURE_SAMPLES // max(1, len(self.channels)))
        return max(1.0, samples // self.sample_rate_hz)

    def sized(self, wanted_s: float) -> Self:
        """These settings with the length nearest to `wanted_s`, unless one is stated."""
        if self.states_duration:
            return self
        sized = self.model_copy(update={"duration": min(wanted_s, self.longest_s)})
        sized.model_fields_set.discard("duration")
        return sized


@runtime_checkable
class Resizable(Protocol):
    """A DAQ whose captures can change in length while it is open. This is optional."""

    def resize(self, settings: TimedDaqSettings) -> None:
        """Make the next captures by `settings`, which differ from its own only in `duration`."""

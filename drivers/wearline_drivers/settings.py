"""Base classes for a driver's settings. A driver is its settings class: it knows how to open."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError

from wearline_drivers.contracts import STANDARD_GRAVITY_M_S2, Capture, Daq, Row, SignalSource
from wearline_drivers.durations import parse_duration_s
from wearline_drivers.errors import InputError, nearest

SHORTEST_INTERVAL_S = 0.01


def key_error(key: str, problem: str) -> PydanticCustomError:
    """For a table's validator to raise, so that the message names the key within that table."""
    return PydanticCustomError("key", "{problem}", {"key": key, "problem": problem})


def _seconds(value: object) -> float:
    seconds = parse_duration_s(str(value))
    if seconds and seconds < SHORTEST_INTERVAL_S / 10:
        raise ValueError(f'{value} is too short; the least is "1ms"')
    return seconds


def _interval(seconds: float) -> float:
    if seconds < SHORTEST_INTERVAL_S:
        raise ValueError('too short; the least is "10ms"')
    return seconds


def _from_config_folder(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def check_name(name: str) -> str:
    """Names become topic levels, file names and halves of "device.signal", so they are plain."""
    if not (0 < len(name) <= 64 and all(c.isalnum() or c in "-_" for c in name)):
        raise ValueError(f"{name!r} cannot be a name; use 1 to 64 letters, digits, - or _")
    return name


Duration = Annotated[float, BeforeValidator(_seconds), WithJsonSchema({"type": "string"})]
"""Written as "500ms" or "10min"; held in seconds. A default is given in seconds."""
Interval = Annotated[Duration, AfterValidator(_interval)]
ConfigPath = Annotated[Path, AfterValidator(_from_config_folder)]
Name = Annotated[str, AfterValidator(check_name)]


class Settings(BaseModel):
    """A table of the configuration: frozen, with unknown keys, NaN and infinity refused."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, table: object) -> object:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in table if isinstance(table, dict) else ():
            if key not in known:
                raise key_error(key, f"unknown key; {nearest(key, known)}")
        return table


class SignalSettings(Settings):
    """What any scalar signal may say of itself."""

    unit: str | None = None
    """For an hour meter: h (the default), min or s. Otherwise a label, such as mm/s."""

    @property
    def step(self) -> float | None:
        """The least change that the value can show, after scaling, if it is a counter."""
        return None

    @property
    def wraps_at(self) -> float | None:
        """The value, after scaling, at which a counter starts again from zero."""
        return None


class ChannelSettings(Settings):
    """What any accelerometer channel may say of itself."""

    scale: float = Field(1.0, gt=0)
    """Multiplies the stored value."""
    unit: Literal["g", "m/s2"] = "g"
    """The unit after scaling."""

    @property
    def to_g(self) -> float:
        """The factor from stored value to g."""
        return self.scale / (1.0 if self.unit == "g" else STANDARD_GRAVITY_M_S2)


class DeviceSettings(Settings):
    """What every device has."""

    driver: str
    interval: Interval = 1.0
    """How often to read."""

    recorded: ClassVar[bool] = False
    """Whether `replay` can use it."""

    def conflict_with(self, other: Self) -> str | None:
        """Why this device and another of the same driver cannot both be as configured."""
        return None


class SourceSettings(DeviceSettings):
    """A device that gives scalar signals."""

    signals: Mapping[Name, SignalSettings]

    @abstractmethod
    def open(self) -> SignalSource:
        """A source for the live agent. Touches no device yet."""

    def rows(self) -> Iterator[Row]:
        """Every row of the recording, oldest first."""
        raise NotImplementedError


class DaqSettings(DeviceSettings):
    """A device that gives waveforms."""

    interval: Interval = 600.0
    """How often to capture."""
    channels: Mapping[Name, ChannelSettings]

    queues: ClassVar[bool] = False
    """Whether captures wait to be fetched, so that after one the next is asked for at once."""

    @abstractmethod
    def open(self, bookmark: str | None = None) -> Daq:
        """A DAQ for the live agent, going on after `bookmark`. Touches no device yet."""

    def captures(self) -> Iterator[Capture | InputError]:
        """Every capture of the recording, oldest first; an error in place of an unusable one."""
        raise NotImplementedError

"""The stated units that are converted to the agent's own: hours, rpm and °C.

A value with no known unit is taken to be in the agent's already.
"""

import functools
import math
from collections.abc import Mapping
from typing import TypeVar

Entry = TypeVar("Entry")
Units = tuple[str | None, ...]

HOURS_PER_UNIT = {None: 1.0, "h": 1.0, "min": 1 / 60, "s": 1 / 3600}
_HOURS_PER_NAME = {name: hours for name, hours in HOURS_PER_UNIT.items() if name}
RPM_PER_UNIT = {
    **dict.fromkeys(("rpm", "1/min", "min-1", "r/min", "rev/min", "c/min", "u/min", "tr/min"), 1.0),
    **dict.fromkeys(("rps", "1/s", "s-1", "r/s", "rev/s", "c/s", "hz"), 60.0),
    "rad/s": 30 / math.pi,
    "deg/s": 1 / 6,
}
# Each scale's reading at 0 °C, and its degrees in one kelvin.
TEMPERATURE_SCALES = {
    **dict.fromkeys(("c", "°c", "℃", "degc", "celsius"), (0.0, 1.0)),
    **dict.fromkeys(("f", "°f", "℉", "degf", "fahrenheit"), (32.0, 1.8)),
    **dict.fromkeys(("k", "degk", "kelvin"), (273.15, 1.0)),
}


def _plain(unit: str | None) -> str:
    return "".join((unit or "").lower().split()).replace("º", "°")


def _first_known(table: Mapping[str, Entry], units: Units, default: Entry) -> Entry:
    return next((table[name] for unit in units if (name := _plain(unit)) in table), default)


# Every poll is converted, so each spelling is looked up only once.
@functools.lru_cache
def _hours_per(units: Units) -> float:
    return _first_known(_HOURS_PER_NAME, units, 1.0)


@functools.lru_cache
def _rpm_per(units: Units) -> float:
    return _first_known(RPM_PER_UNIT, units, 1.0)


@functools.lru_cache
def _scale_of(units: Units) -> tuple[float, float]:
    return _first_known(TEMPERATURE_SCALES, units, (0.0, 1.0))


def in_hours(count: float, *units: str | None) -> float:
    """An hour meter's count in hours, by the first of `units` that is known."""
    return count * _hours_per(units)


def in_rpm(speed: float, *units: str | None) -> float:
    """A speed in rpm, by the first of `units` that is known."""
    return speed * _rpm_per(units)


def is_temperature(unit: str | None) -> bool:
    """Whether `unit` is one of temperature."""
    return _plain(unit) in TEMPERATURE_SCALES


def in_celsius(temperature: float, *units: str | None) -> float:
    """A temperature in °C, by the first of `units` that is known."""
    freezing, per_kelvin = _scale_of(units)
    return (temperature - freezing) / per_kelvin

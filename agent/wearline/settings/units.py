"""The stated units that are converted to the agent's own: hours, rpm and °C.

A value with no known unit is taken to be in the agent's already.
"""

import math
from collections.abc import Iterable, Mapping
from typing import TypeVar

Entry = TypeVar("Entry")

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


def _first_known(table: Mapping[str, Entry], units: Iterable[str | None]) -> Entry | None:
    return next((table[name] for unit in units if (name := _plain(unit)) in table), None)


def in_hours(count: float, *units: str | None) -> float:
    """An hour meter's count in hours, by the first of `units` that is known."""
    return count * (_first_known(_HOURS_PER_NAME, units) or 1.0)


def rpm_per(*units: str | None) -> float | None:
    """The rpm in the first of `units` that is one of speed, if any is."""
    return _first_known(RPM_PER_UNIT, units)


def in_rpm(speed: float, *units: str | None) -> float:
    """A speed in rpm, by the first of `units` that is known."""
    return speed * (rpm_per(*units) or 1.0)


def is_temperature(unit: str | None) -> bool:
    """Whether `unit` is one of temperature."""
    return _plain(unit) in TEMPERATURE_SCALES


def in_celsius(temperature: float, *units: str | None) -> float:
    """A temperature in °C, by the first of `units` that is known."""
    freezing, per_kelvin = _first_known(TEMPERATURE_SCALES, units) or (0.0, 1.0)
    return (temperature - freezing) / per_kelvin

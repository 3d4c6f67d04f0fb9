"""Figures in the words of a technician."""

from wearline.prognostics import Quantiles
from wearline.vibration.bearing import Fault
from wearline.vibration.results import SensorFault


def hours(value_h: float) -> str:
    """21,400 h; 3.5 h; 12 min."""
    if abs(value_h) >= 10:
        return f"{value_h:,.0f} h"
    return f"{value_h:.1f} h" if abs(value_h) >= 1 or not value_h else f"{value_h * 60:.0f} min"


def time_left(left_h: Quantiles) -> str:
    """The median, and the range if there is one."""
    low, middle, high = (
        hours(float(f"{value:.2g}")) for value in (left_h.p10, left_h.p50, left_h.p90)
    )
    return f"about {middle}" + ("" if low == high else f" ({low} to {high})")


FAULT_PLACES: dict[Fault, str] = {
    "outer_race": "the bearing's outer race",
    "inner_race": "the bearing's inner race",
    "rolling_element": "one of the bearing's balls or rollers",
    "cage": "the bearing's cage",
}
SENSOR_FAULTS: dict[SensorFault, str] = {
    "flat": "the signal is flat; check the sensor's cable and power",
    "stuck": "the signal is stuck at its limit; check the sensor and its cable",
    "not_a_number": "the signal holds values that are not numbers; check the logger",
    "loose_cable": "the signal swings slowly and widely; check for a loose cable",
}

"""Figures in the words of a technician."""

from wearline.health.levels import level_of
from wearline.prognostics import AgeModel, Quantiles, Weibull
from wearline.vibration.bearing.orders import Fault
from wearline.vibration.results import SensorFault


def hours(value_h: float) -> str:
    """A length of time in words: 21,400 h; 3.5 h; 12 min; 40 s."""
    if abs(value_h) >= 10 or not value_h:
        return f"{value_h:,.0f} h"
    if abs(value_h) >= 1:
        return f"{value_h:.1f} h"
    return (
        f"{value_h * 60:.0f} min" if abs(value_h) >= 1 / 60 else f"{max(1, value_h * 3600):.0f} s"
    )


def time_left(left_h: Quantiles) -> str:
    """A forecast in words: the median, and the range if there is one."""
    low, middle, high = (
        hours(float(f"{value:.2g}")) for value in (left_h.p10, left_h.p50, left_h.p90)
    )
    return f"about {middle}" + ("" if low == high else f" ({low} to {high})")


def minute(time: str) -> str:
    """A message's time in words: 2031-05-04 09:30 UTC."""
    return f"{time[:16].replace('T', ' ')} UTC"


def health_index(hi: float) -> str:
    """A health index to two places, never rounded up to a level that it has not reached."""
    shown = round(hi, 2)
    return f"{shown if level_of(shown) == level_of(hi) else shown - 0.01:z.2f}"


def share_learnt(learning: float) -> str:
    """How far the normal levels have been learnt, never rounded up to all."""
    return f"{int(100 * learning)} % learnt"


def too_short_to_learn(recorded_h: float, learn_for_h: float) -> str | None:
    """What to do about a recording in which the limits never narrow, if it is one."""
    if not 0 < recorded_h < learn_for_h / 2:
        return None
    return (
        f"the recording's {hours(recorded_h)} are far short of the {hours(learn_for_h)} in which "
        "normal is learnt, so only a gross rise or a stated limit can warn. For a rig or a short "
        f'trial, give the asset condition.learn_for = "{float(f"{recorded_h / 5:.1g}"):g}h"'
    )


FAULT_PLACES: dict[Fault, str] = {
    "outer_race": "the bearing's outer race",
    "inner_race": "the bearing's inner race",
    "rolling_element": "one of the bearing's balls or rollers",
    "cage": "the bearing's cage",
}
SENSOR_FAULTS: dict[SensorFault, str] = {
    "flat": "the signal is flat, or padded with zeros; check the sensor's cable and power",
    "stuck": "the signal is stuck at its limit; check the sensor and its cable",
    "not_a_number": "the signal holds values that are not numbers; check the logger",
    "loose_cable": "the signal swings slowly and widely; check for a loose cable",
}


USEFUL_SHAPE = 1.5  # Below this Weibull shape, over a quarter of parts fail before they are due.


def due_by_age(life: AgeModel) -> str:
    """When such a part is due, with a caution if age says little of it."""
    scattered = life.fit.best.variation > Weibull(USEFUL_SHAPE, 1.0).variation
    caution = ", but its lives are so scattered that many will fail sooner" if scattered else ""
    return f"due at {hours(life.replace_at_h)}{caution}"

"""Tells a machine that idles from a sensor that has come loose or has faded.

Both show as a level under a fifth of normal. The machine idles if none of its levels is near
normal. A sensor is loose once it has stayed so low for a day in which the machine was known to
work: by another level or, if there is no other, by its speed or load. The running signal alone is
on in idling too, so it takes that half of `learn_for` to say the same.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from wearline.health.sensing.signal import SignalCheck
from wearline.health.spec import IDLE_SHARE, AssetSpec

WORKING_SHARE = 2 / 3  # Of normal. Below it a machine is at part load.


@dataclass(frozen=True, slots=True)
class Activity:
    """What an asset's levels say together."""

    idles: bool
    has_leapt: bool
    """There are several, and all are as far above normal as working is above idling."""
    certainty: float
    """How much an hour counts against a sensor that is low in it, from 0 to 1."""


def activity_of(
    spec: AssetSpec,
    ratios: list[float],
    operating: Mapping[str, float],
    running: bool | None,
) -> Activity:
    """The activity, from how many times normal each level is."""
    idles = bool(ratios) and min(ratios) < IDLE_SHARE and max(ratios) < WORKING_SHARE
    if not idles:
        certainty = 1.0
    elif not (running and spec.has_running_signal):
        certainty = 0.0  # A machine that has stopped looks the same.
    elif len(ratios) == 1 and any(operating.get(key) for key in spec.regime_by):
        certainty = 1.0
    else:
        certainty = spec.day_h / (spec.learn_for_h / 2)
    has_leapt = len(ratios) > 1 and min(ratios) > WORKING_SHARE / IDLE_SHARE
    return Activity(idles, has_leapt, certainty)


def is_low(check: SignalCheck, activity: Activity, run_h: float, day_h: float) -> bool:
    """Whether a level is far too low, after `run_h` more of running. In time, that is a fault."""
    if check.times_normal < IDLE_SHARE:
        check.low_h += run_h * activity.certainty
        if check.low_h > day_h:
            check.fault = "loose"
        return True
    check.low_h = 0.0
    if check.fault == "loose":
        check.fault = None
    return False

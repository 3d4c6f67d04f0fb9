"""Finds a file's column of times, and the sample rate that it shows."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from wearline_drivers.contracts import Samples
from wearline_drivers.errors import InputError
from wearline_drivers.tables.table import name_key

_TIME_NAME = re.compile(
    r"(?:t|(?:date|elapsed|relative)?time(?:stamp)?|zeit|temps|tiempo|seconds)(?:in)?"
    r"(?P<unit>s|secs?|seconds|ms|msec|us|μs|ns)?"
)
_SECONDS_PER = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
# Rounding moves a time by up to one step of the clock; a time further out means lost samples.
_TIME_TOLERANCE_STEPS = 1.5


def find_time(names: Sequence[str], units: Sequence[str] = ()) -> tuple[int | None, float]:
    """The first of `names` that means time, if any, and its unit in seconds."""
    for index, name in enumerate(names):
        if match := _TIME_NAME.fullmatch(name_key(name)):
            unit = match["unit"] or name_key(units[index] if units else "")
            return index, _SECONDS_PER.get(unit, 1.0)
    return None, 1.0


def rate_from_times_hz(times_s: Samples, place: Callable[[int], str]) -> float | None:
    """Work out the sample rate from the samples' times, or None if they cannot tell.

    `place` words where a sample is, for the error should the times be uneven.
    """
    if not (known := np.isfinite(times_s)).all():
        raise InputError(f"{place(int(np.argmin(known)))} holds no time; correct it")
    steps_s = np.diff(times_s)
    if not steps_s.any():
        return None
    # A clock coarser than the samples repeats itself; its ticks are then the even thing.
    ticks = np.flatnonzero(steps_s) + 1
    usual_s = float(np.median(np.abs(steps_s[ticks - 1])))
    drift_s = np.abs(times_s - np.linspace(times_s[0], times_s[-1], len(times_s)))
    if steps_s.min() < 0 or drift_s.max() > _TIME_TOLERANCE_STEPS * usual_s:
        row = int(np.argmax(np.abs(steps_s - usual_s))) + 1
        raise InputError(
            f"{place(row)}: the time jumps, so samples are missing or out of order; record it again"
        )
    if len(ticks) == len(steps_s):
        return len(steps_s) / float(times_s[-1] - times_s[0])
    if len(ticks) < 2:
        return None
    return float((ticks[-1] - ticks[0]) / (times_s[ticks[-1]] - times_s[ticks[0]]))

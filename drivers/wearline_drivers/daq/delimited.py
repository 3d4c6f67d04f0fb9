"""Waveforms that a logger wrote as a table, one row for each sample."""

import re

import numpy as np

from wearline_drivers.contracts import Samples
from wearline_drivers.daq.waveform import Waveform
from wearline_drivers.errors import InputError
from wearline_drivers.tables.table import Table, name_key
from wearline_drivers.tables.times import read_times_s

_TIME_NAME = re.compile(
    r"(?:t|(?:date|elapsed|relative)?time(?:stamp)?|zeit|temps|tiempo|seconds)(?:in)?"
    r"(?P<unit>s|secs?|seconds|ms|us|μs|ns)?"
)
_SECONDS_PER = {"ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
_CLOCK = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
# Rounding moves a time by up to one step of the clock; a time further out means lost samples.
_TIME_TOLERANCE_STEPS = 1.5


def waveform_from_table(table: Table) -> Waveform:
    """Every column but the one whose header says it is the time, which gives the sample rate."""
    matches = [_TIME_NAME.fullmatch(name_key(name)) for name in table.names]
    time = next((i for i, match in enumerate(matches) if match), None)
    columns = [i for i in range(len(table.names)) if i != time]
    if not columns:
        raise InputError(f"{table.path} holds times but no samples")
    rate_hz = None
    if time is not None and (match := matches[time]):
        rate_hz = _rate_hz(table, time, _times_s(table, time, _SECONDS_PER.get(match["unit"], 1.0)))
    return Waveform(
        channels=tuple(table.numbers(i) for i in columns),
        names=tuple(table.names[i] for i in columns),
        sample_rate_hz=rate_hz,
    )


def _times_s(table: Table, column: int, unit_s: float) -> Samples:
    cells = table.columns[column]
    if ":" not in cells[0]:
        return table.numbers(column) * unit_s
    if _CLOCK.fullmatch(cells[0]):
        clocks = [_CLOCK.fullmatch(cell) for cell in cells]
        times = [
            c and int(c[1]) * 3600 + int(c[2]) * 60 + float(c[3].replace(",", ".")) for c in clocks
        ]
    else:
        times = read_times_s(table, column)
    if None in times:
        raise InputError(f"{table.place(times.index(None), column)} holds no time; correct it")
    return np.unwrap(np.array(times, np.float64), period=86400.0)


def _rate_hz(table: Table, column: int, times_s: Samples) -> float | None:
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
            f"{table.place(row, column)}: the time jumps, so samples are missing or out of order; "
            "record it again"
        )
    if len(ticks) == len(steps_s):
        return len(steps_s) / float(times_s[-1] - times_s[0])
    if len(ticks) < 2:
        return None
    return float((ticks[-1] - ticks[0]) / (times_s[ticks[-1]] - times_s[ticks[0]]))

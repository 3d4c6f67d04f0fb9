"""A period of the journal, reduced to what a chart can show.

The period is cut into slots, and each keeps a source's lowest and highest reading, so no peak is
lost. A page that is refreshed reads only the rows that are new.
"""

import math
import statistics
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from wearline.health.channel_indicators import row_of
from wearline.health.epochs import Epoch
from wearline.health.record import wall_s_of
from wearline.health.spec import AssetSpec
from wearline.health.trend import TrendPoint
from wearline.store.journal import StoredJournals
from wearline.store.row_blocks import Columns
from wearline.views.journal import Journal

PERIODS_H = {"day": 24.0, "week": 168.0, "month": 744.0, "year": 8784.0, "life": math.inf}
MOST_SLOTS = 400  # And at least half as many: a chart is some 300 pixels wide.
LEAST_SLOT_H = 1 / 3600
GAP_STEPS = 3.0  # Times the usual time between readings: one that is missed makes no gap.
NEIGHBOURS = 3  # On each side, from which that usual time is taken. Old rows are further apart.
MOST_KEPT = 16  # Periods that have been reduced, of up to 2 MB each.

Run = list[tuple[float, float]]


@dataclass(frozen=True, slots=True)
class Window:
    """A stretch of a chart's axis: in hours since 1970 if `by_calendar`, and else of age."""

    by_calendar: bool
    start_h: float
    end_h: float

    @property
    def slot_h(self) -> float:
        """A slot's width. As a power of two, it stays the same while the window moves and grows."""
        least_h = max(LEAST_SLOT_H, (self.end_h - self.start_h) / MOST_SLOTS)
        return 2.0 ** math.ceil(math.log2(least_h))


@dataclass(frozen=True, slots=True)
class Outline:
    """One source's readings in a window."""

    runs: list[Run]
    """Each goes on until a gap."""
    last: tuple[float, float]


Reducer = Callable[[Window, list[TrendPoint]], tuple[dict[str, Outline], list[TrendPoint]]]
"""`Outlines.of`, for one asset."""


@dataclass(frozen=True, slots=True)
class _Slot:
    """Four readings. The first and last are a place and a value, and the others the reverse."""

    first: tuple[float, float]
    last: tuple[float, float]
    low: tuple[float, float]
    high: tuple[float, float]

    def joined(self, other: "_Slot") -> "_Slot":
        ends = min(self.first, other.first), max(self.last, other.last)
        return _Slot(*ends, min(self.low, other.low), max(self.high, other.high))


@dataclass(slots=True)
class _Era:
    """From the first to the last row that are converted alike."""

    epoch: Epoch
    from_s: float
    to_s: float


@dataclass(slots=True)
class _Reduction:
    journal: Journal
    window: Window
    slots: dict[str, dict[int, _Slot]] = field(default_factory=dict)
    eras: list[_Era] = field(default_factory=list)

    def read_on(self) -> None:
        """Take the rows from the last one on. A row that is taken twice changes nothing."""
        start_s = 3600 * self.window.start_h - 1 if self.window.by_calendar else -math.inf
        since_s = self.eras[-1].to_s if self.eras else start_s
        for epoch, rows in self.journal.columns(since_s):
            self._take(epoch, rows)

    def _take(self, epoch: Epoch, rows: Columns) -> None:
        if not self.eras or self.eras[-1].epoch.sensors != epoch.sensors:
            self.eras.append(_Era(epoch, rows.time_s[0], 0.0))
        self.eras[-1].to_s = rows.time_s[-1]
        places = rows.time_s / 3600 if self.window.by_calendar else rows.age_h
        for name in filter(row_of, rows.values):
            known = np.isfinite(rows.values[name] + places)
            ats, values = places[known], rows.values[name][known]
            numbers, slots = ats // self.window.slot_h, self.slots.setdefault(name, {})
            edges = [*np.flatnonzero(np.diff(numbers, prepend=math.inf)), len(ats)]
            for begin, end in pairwise(edges):
                within, number = values[begin:end], int(numbers[begin])
                picked = [begin, end - 1, begin + within.argmin(), begin + within.argmax()]
                first, last, low, high = ((float(ats[x]), float(values[x])) for x in picked)
                slot = _Slot(first, last, low[::-1], high[::-1])
                slots[number] = slots.get(number, slot).joined(slot)

    def outline(self, name: str, window: Window) -> Outline | None:
        low, high = window.start_h // window.slot_h, window.end_h // window.slot_h
        slots = [each for at, each in sorted(self.slots[name].items()) if low <= at <= high]
        if not slots:
            return None
        steps = [after.first[0] - before.last[0] for before, after in pairwise(slots)]
        parts = [[slots[0]]]
        for at, step in enumerate(steps):
            usual = statistics.median_low(steps[max(0, at - NEIGHBOURS) : at + NEIGHBOURS + 1])
            if step > max(window.slot_h, GAP_STEPS * usual):
                parts.append([])
            parts[-1].append(slots[at + 1])
        runs = [
            sorted(
                {part[0].first, part[-1].last, *(x[::-1] for s in part for x in (s.low, s.high))}
            )
            for part in parts
        ]
        return Outline(runs, slots[-1].last)

    def converted(self, point: TrendPoint) -> TrendPoint:
        """A point of the trend in today's terms. Of one made about an edit, those are not known."""
        time_s = wall_s_of(point.time) or 0.0
        before = next((x.epoch for x in self.eras[::-1] if x.from_s <= time_s), self.first_epoch)
        after = next((x.epoch for x in self.eras if x.to_s >= time_s), Epoch())
        indicators = {
            after.name(name): (value * to[0] + to[1], baseline * to[0] + to[1])
            for name, (value, baseline) in point.indicators.items()
            if (to := after.conversion(name)) and to == before.conversion(name)
        }
        return replace(point, indicators=indicators)

    @property
    def first_epoch(self) -> Epoch:
        return self.eras[0].epoch if self.eras else Epoch()


class Outlines:
    """Reduces the journals in one state folder, for any thread."""

    def __init__(self, folder: Path, specs: dict[str, AssetSpec]) -> None:
        self._folder, self._specs, self._lock = folder, specs, threading.Lock()
        self._kept: dict[object, _Reduction] = {}

    def of(
        self, asset: str, window: Window, points: list[TrendPoint]
    ) -> tuple[dict[str, Outline], list[TrendPoint]]:
        """The present part's sources in a window, and the trend's `points` in the same terms.

        With each new slot it is all read afresh, which takes in rows that came out of order.
        """
        slot_h, marks = window.slot_h, StoredJournals(self._folder).marks(asset)
        slots = slot_h, window.start_h // slot_h, window.end_h // slot_h
        key = asset, len(marks), window.by_calendar, slots
        with self._lock:
            found = self._kept.pop(key, None) or _Reduction(
                Journal(self._folder, asset, self._specs[asset]), window
            )
            found.read_on()
            self._kept = dict([*self._kept.items(), (key, found)][-MOST_KEPT:])
            outlines = {name: x for name in found.slots if (x := found.outline(name, window))}
            return outlines, [found.converted(each) for each in points]

"""The rows of one machine or tag, from one file or several, as readings in time order."""

import heapq
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wearline_drivers.contracts import Reading, Row
from wearline_drivers.errors import InputError
from wearline_drivers.scaling import Scaling
from wearline_drivers.tables.row_order import (
    FEW_ROWS,
    Flags,
    Numbers,
    in_repeated_hour,
    usual_step_s,
)

NULL_VALUE = -999.25  # What well logs (LAS, WITSML) hold where nothing was measured.
HELD_STEPS = 3  # A tag's value stands for this many of its longer steps, and is then missing.
SAME_WITHIN = 0.01  # Two exports of one value may be rounded differently.
_ROWS_AT_ONCE = 256


@dataclass(frozen=True, slots=True)
class Column:
    """One signal's cells in one file. The rest of the file is not kept."""

    path: Path
    name: str
    lines: Sequence[int]
    raw: Numbers
    texts: Mapping[int, str]
    """The cells that hold something other than a number, by their row."""
    scaling: Scaling
    unit: str | None
    """The unit after scaling, where the file states one."""
    converted_from: str | None = None

    def reading(self, row: int) -> Reading:
        """A row's reading, or the place of its cell and why it has none."""
        raw = float(self.raw[row])
        if math.isnan(raw):
            text = self.texts.get(row)
            fault = f"{text!r} is not a number" if text else "the cell is blank"
        elif raw == NULL_VALUE:
            fault = f"{raw:g} marks a missing value"
        elif raw in self.scaling.invalid:
            fault = f"{raw:.10g} is listed as invalid"
        elif (found := self.scaling.scaled(raw, self.unit)).problem is None:
            return found
        else:
            fault = found.problem
        return Reading(None, f"{self.path}, line {self.lines[row]}, column {self.name!r}: {fault}")

    def values(self, rows: NDArray[np.intp] | slice = slice(None)) -> Numbers:
        """The value after scaling of each of `rows`, with NaN for each that has none."""
        raw = self.raw[rows]
        return self.scaling.values(np.where(raw == NULL_VALUE, np.nan, raw))

    def readings(self, rows: NDArray[np.intp]) -> list[Reading]:
        """The reading of each of `rows`, which is quicker than asking for one at a time."""
        values, unit = self.values(rows).tolist(), self.unit
        return [
            self.reading(row) if math.isnan(value) else Reading(value, None, unit)
            for row, value in zip(rows.tolist(), values, strict=True)
        ]


@dataclass(frozen=True, slots=True)
class Part:
    """The rows that one file adds to a series."""

    path: Path
    columns: Mapping[str, Column]
    seconds: Numbers
    """NaN where a row has no time."""
    kept: Flags
    ids: Mapping[str, str]
    """The value of each column that names the machine."""


class Series:
    """The rows that some signals share, oldest first. Where files overlap, the earlier counts."""

    def __init__(self, parts: Sequence[Part]) -> None:
        if len(parts) > 1:
            parts = sorted(parts, key=lambda part: np.nanmin(part.seconds))
        self.parts = parts
        rows = [
            np.flatnonzero(part.kept & ~_seen_before(part, parts[:index]))
            for index, part in enumerate(parts)
        ]
        files = np.repeat(np.arange(len(parts)), [len(own) for own in rows])
        # A file's own order is kept, so each row is sorted by the latest time up to it.
        reached = [np.fmax.accumulate(part.seconds) for part in parts]
        keys = np.concatenate([own[kept] for own, kept in zip(reached, rows, strict=True)])
        order = np.argsort(np.nan_to_num(keys, nan=-np.inf), kind="stable")
        self._files, self._rows = files[order], np.concatenate(rows)[order]
        self.seconds = np.concatenate(
            [part.seconds[own] for part, own in zip(parts, rows, strict=True)]
        )[order]
        self.overlap = sum(int(part.kept.sum()) for part in parts) - len(order)
        """How many rows were left out, since an earlier file has them."""
        returns = np.flatnonzero(np.diff(self._files) < 0)
        if len(returns) > FEW_ROWS * len(parts):
            later, earlier = self._files[returns[0] : returns[0] + 2]
            raise _two_machines(parts[earlier], parts[later], "their rows alternate in time")

    def rows(self) -> Iterator[Row]:
        """Yield each row."""
        starts = {*range(0, len(self._rows), _ROWS_AT_ONCE), len(self._rows)}
        starts.update((np.flatnonzero(np.diff(self._files)) + 1).tolist())
        for start, end in itertools.pairwise(sorted(starts)):
            columns, rows = self.parts[self._files[start]].columns, self._rows[start:end]
            readings = [column.readings(rows) for column in columns.values()]
            for time, *own in zip(self.seconds[start:end].tolist(), *readings, strict=True):
                yield Row(dict(zip(columns, own, strict=True)), None if math.isnan(time) else time)


def _seen_before(part: Part, earlier: Sequence[Part]) -> Flags:
    """Which of a file's rows the earlier files have. Raises `InputError` if they disagree."""
    seen = np.zeros(len(part.seconds), bool)
    for other in earlier:
        for name, own in part.ids.items():
            if other.ids.get(name, own).casefold().split() != own.casefold().split():
                raise _two_machines(other, part, f"one is of {other.ids[name]} and one of {own}")
        if np.nanmax(other.seconds) < np.nanmin(part.seconds):
            continue
        _, mine, theirs = np.intersect1d(part.seconds, other.seconds, return_indices=True)
        differ = np.zeros(len(mine), bool)
        for name, column in part.columns.items():
            pairs = zip(mine.tolist(), theirs.tolist(), strict=True)
            values = [
                (column.reading(a).value, other.columns[name].reading(b).value) for a, b in pairs
            ]
            one, two = np.array(values, np.float64).reshape(-1, 2).T
            differ |= np.abs(one - two) > SAME_WITHIN * np.abs(one)
        differ &= ~in_repeated_hour(np.repeat(part.seconds[mine], 2))[::2]
        # An export's last row may be the mean of only a part of its time.
        if differ.sum() > max(1, len(differ) / FEW_ROWS):
            line = next(iter(part.columns.values())).lines[mine[differ.argmax()]]
            raise _two_machines(
                other, part, f"they differ at the same times, as on line {line} of the second"
            )
        seen |= np.isin(part.seconds, other.seconds)
    return seen


def _two_machines(one: Part, other: Part, why: str) -> InputError:
    return InputError(
        f"{one.path} and {other.path} are not of one machine: {why}. Narrow the pattern in path, "
        "or choose one machine with where"
    )


def joined(series: Sequence[Series], held: Sequence[str]) -> Iterator[Row]:
    """Put the rows of several tags side by side, as a wide table would have them.

    Samples share a row if they are less than half of the quickest tag's step apart. A signal with
    no sample in a row has no value there, unless it is one of the `held` and had one lately.
    """
    within_s = min(usual_step_s(each.seconds) or math.inf for each in series) / 2
    lasts_s, absent = {}, {}
    for each in series:
        steps_s = np.diff(np.unique(each.seconds[~np.isnan(each.seconds)]))
        longer_s = float(np.quantile(steps_s, 0.9)) if steps_s.size else math.inf
        for name in each.parts[0].columns:
            lasts_s[name] = HELD_STEPS * longer_s if name in held else -math.inf
            absent[name] = Reading(None, "its tag has no row at this time")
    latest: dict[str, tuple[float, Reading]] = {}
    fresh: dict[str, Reading] = {}
    start_s = -math.inf
    samples = heapq.merge(*map(_timed, series), key=lambda sample: sample[0])
    for time_s, readings in itertools.chain(samples, [(math.inf, {})]):
        if fresh and (time_s - start_s >= within_s or not fresh.keys().isdisjoint(readings)):
            standing = {n: r for n, (at_s, r) in latest.items() if start_s - at_s <= lasts_s[n]}
            yield Row({**absent, **standing, **fresh}, start_s)
            fresh = {}
        if not fresh:
            start_s = time_s
        fresh |= readings
        latest |= {name: (time_s, reading) for name, reading in readings.items()}


def _timed(series: Series) -> Iterator[tuple[float, Mapping[str, Reading]]]:
    """Each sample at the latest time so far. Samples before the first time have no place."""
    for time_s, row in zip(np.fmax.accumulate(series.seconds), series.rows(), strict=True):
        if not math.isnan(time_s):
            yield float(time_s), row.readings

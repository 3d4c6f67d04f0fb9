"""Reads the files of a `table` device, checks them, and says how they were understood."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from pydantic import Field

from wearline_drivers.contracts import Row
from wearline_drivers.errors import InputError
from wearline_drivers.quantities import DEFAULT_UNITS, Unit, find_unit
from wearline_drivers.scaling import Scaling
from wearline_drivers.settings import Scale, SignalSettings, SignalUse
from wearline_drivers.tables.column_units import ColumnUnit, column_unit
from wearline_drivers.tables.doubts import quality_doubts, unused_time_column, wild_values
from wearline_drivers.tables.options import TableOptions, Where
from wearline_drivers.tables.reader import LIMIT_CELLS, read_table
from wearline_drivers.tables.row_order import check_one_machine, ids_in, rows_in_order, usual_step_s
from wearline_drivers.tables.series import NULL_VALUE, Column, Part, Series, joined
from wearline_drivers.tables.table import Table
from wearline_drivers.tables.times import table_times

DOUBT = "Doubt: "
_LATEST_TIME_S = 1e11  # The year 5138.
_FASTEST_METER = (
    2.0  # Hours counted in an hour. Rounding gives over 1, and a wrong unit 10 or more.
)
_MOST_NOTES = 12  # A year of daily files would otherwise give a note each.


class TableSignal(SignalSettings):
    """One column of the table, or the rows of one tag in it."""

    column: str = Field(coerce_numbers_to_str=True)
    """The column's name. In a table with no header, its number, counting from 1."""
    where: Where = Field(default_factory=dict)
    """Only the rows with these values in these columns are this signal's, as { tag = "rms" }."""
    scale: Scale = Field(1.0, strict=False)
    """The factor by which the stored value is multiplied."""


class TableRecording:
    """The signals in the files that `path` names. Making it raises `InputError` on any fault."""

    def __init__(
        self,
        path: Path,
        options: TableOptions,
        time_columns: Sequence[str],
        signals: Mapping[str, TableSignal],
        uses: Mapping[str, SignalUse],
    ) -> None:
        self._options, self._time_columns = options, time_columns
        self._signals, self._uses = signals, uses
        self._notes: list[str] = []
        self._first_units: dict[str, tuple[Path, ColumnUnit]] = {}
        self._dated = True
        self._files = _files(path)
        groups: dict[frozenset[tuple[str, str]], list[str]] = {} if signals else {frozenset(): []}
        for name, signal in signals.items():
            groups.setdefault(frozenset(signal.where.items()), []).append(name)
        if not time_columns and (len(self._files) > 1 or len(groups) > 1):
            what = "files" if len(self._files) > 1 else "tags"
            raise InputError(f"{path}: set time_column, by which its {what} are put in order")
        self._series = [Series(parts) for parts in self._read(list(groups.values()))]

    def _read(self, groups: Sequence[Sequence[str]]) -> list[list[Part]]:
        """Read each file once, for every group of signals that share their rows."""
        found: list[list[Part]] = [[] for _ in groups]
        unmatched: dict[int, InputError] = {}
        cells = 0
        for file in self._files:
            table = read_table(file, self._options.model_copy(update={"where": {}}))
            self._notes += table.notes
            for index, names in enumerate(groups):
                own = self._signals[names[0]].where if names else {}
                where = {**self._options.where, **own}
                keys = [table.index(name) for name in where]
                try:
                    chosen = table.select(where)
                except InputError as error:  # Another file may have those rows.
                    unmatched.setdefault(index, error)
                    continue
                advising = self._options.model_copy(update={"where": own or where})
                found[index].append(self._part(replace(chosen, options=advising), names, keys))
                cells += len(chosen.lines) * (len(names) + 1)
            if cells > LIMIT_CELLS:
                raise InputError(
                    f"{file}: with this file the signals pass the limit of {LIMIT_CELLS:,} cells; "
                    "narrow the pattern in path"
                )
        for index, refusal in unmatched.items():
            if not found[index]:
                raise refusal
        return found

    def _part(self, table: Table, names: Sequence[str], keys: Sequence[int]) -> Part:
        indices = {name: table.index(self._signals[name].column) for name in names}
        clocks = [table.index(name) for name in self._time_columns]
        used = {*indices.values(), *clocks, *keys}
        values = [table.numbers_or_nan(index) for index in indices.values()]
        seconds, kept = np.full(len(table.lines), np.nan), np.ones(len(table.lines), bool)
        if clocks:
            times = table_times(table, *clocks)
            seconds = np.where(np.abs(times.seconds) < _LATEST_TIME_S, times.seconds, np.nan)
            if np.isnan(seconds).all() or (len(self._files) > 1 and not times.dated):
                raise InputError(
                    f"{table.place(0, clocks[0])}: {table.columns[clocks[0]][0][:40]!r} is not a "
                    "date; write times as 2024-03-31 14:00:00 or as seconds since 1970"
                )
            self._dated = times.dated
            # The span of all the files is told once, in place of each one's.
            self._notes.append(re.sub(r": \d{4}-[^.]* UTC\.", ".", times.note))
        elif name := unused_time_column(table):
            self._notes.append(
                f"{DOUBT}the column {name!r} holds dates, but the rows are taken to be one "
                f'interval apart. Set time_column = "{name}".'
            )
        check_one_machine(table, used, seconds if clocks else None, values)
        if clocks:
            kept, notes = rows_in_order(table, clocks[0], seconds, values)
            self._notes += notes
        self._notes += [f"{DOUBT}{doubt}." for doubt in quality_doubts(table, used)]
        columns = {}
        for (name, index), raw in zip(indices.items(), values, strict=True):
            cells = table.columns[index]
            texts = {r: cells[r][:40] for r in np.flatnonzero(np.isnan(raw)).tolist() if cells[r]}
            scaled = self._scaling(table, index, name)
            columns[name] = Column(table.path, table.names[index], table.lines, raw, texts, *scaled)
        return Part(table.path, columns, seconds, kept, ids_in(table, used))

    def _scaling(
        self, table: Table, index: int, name: str
    ) -> tuple[Scaling, str | None, str | None]:
        """A column's scaling, its unit after that, and the unit that it is converted from.

        It is converted to the signal's `unit`, or else to the unit that the first file has.
        """
        signal = self._signals[name]
        own = column_unit(table, index, name, signal, self._uses.get(name, SignalUse()).quantity)
        if own.doubt:
            self._notes.append(f"{DOUBT}{own.doubt}.")
        if not (own.unit or own.label):
            return signal.scaling(), None, None
        file, first = self._first_units.setdefault(name, (table.path, own))
        if _kind(own) != _kind(first):
            raise InputError(
                f"{table.path} has the column {table.names[index]!r} in {_words(own)}, but {file} "
                f"has it in {_words(first)}; export them alike"
            )
        if not (own.unit and first.unit):
            return signal.scaling(), own.label, None
        given = find_unit(signal.unit)
        target = given if given and given.quantity == own.unit.quantity else first.unit
        scale, offset = own.unit.conversion_to(target)
        scaling = Scaling(
            scale * signal.scale, scale * signal.offset + offset, signal.valid, signal.invalid
        )
        return scaling, target.name, None if target == own.unit else own.unit.name

    def __len__(self) -> int:
        """The rows of the longest series, which tags that are read at other times may add to."""
        return max(len(each.seconds) for each in self._series)

    def rows(self) -> Iterator[Row]:
        """Yield every row, oldest first."""
        if len(self._series) == 1:
            return self._series[0].rows()
        return joined(self._series, [name for name, use in self._uses.items() if use.is_held])

    def doubts(self) -> list[str]:
        """What may have been misread, each as a sentence with its remedy."""
        found = [note.removeprefix(DOUBT) for note in self._notes if note.startswith(DOUBT)]
        found = _first_few(found)
        for series in self._series:
            for name in series.parts[0].columns:
                found += self._doubts_of(name, series.parts)
        return found

    def _doubts_of(self, name: str, parts: Sequence[Part]) -> Iterator[str]:
        signal, columns = self._signals[name], [part.columns[name] for part in parts]
        raw = np.concatenate([column.raw for column in columns])
        raw[np.isin(raw, [NULL_VALUE, *signal.invalid])] = np.nan
        if np.isnan(raw).all():
            yield f"{name} has no value in any row: {columns[0].reading(0).problem}."
        wild = {
            value: count
            for value, count in wild_values(raw).items()
            if columns[0].scaling.scaled(value).value is not None
        }
        if wild:
            listed = ", ".join(f"{value:.10g}" for value in [*signal.invalid, *wild])
            yield (
                f"{name} is exactly {' or '.join(f'{value:.10g}' for value in wild)} in "
                f"{_counted(sum(wild.values()), 'row')}, far from its other values. If that means "
                f"no reading, give signals.{name} invalid = [{listed}]."
            )
        use = self._uses.get(name, SignalUse())
        if use.runs_above is not None:
            values = np.concatenate([column.values() for column in columns])
            values = np.abs(values) if use.either_way else values
            if (peak := np.fmax.reduce(values, initial=np.nan)) <= use.runs_above:
                yield (
                    f"{name} is at most {peak:.6g}, so an asset whose running.above is "
                    f"{use.runs_above:g} never counts as running. Give that key in the signal's "
                    f"own unit, or check the scale of signals.{name}."
                )
        if use.quantity == "time":
            unit = find_unit(columns[0].unit or signal.unit) or DEFAULT_UNITS["time"]
            if (rate := _hours_per_hour(columns[0], parts[0], unit)) > _FASTEST_METER:
                yield (
                    f"the hour meter {name} counts {rate:,.0f} h in each hour of the recording. "
                    f"Check the unit and scale of signals.{name}, and time_column."
                )

    def describe(self, interval_s: float) -> list[str]:
        """Sentences on the files, the rows, each signal, and the doubts."""
        names = [part.path.name for part in max(self._series, key=lambda s: len(s.parts)).parts]
        files = names[0] if len(names) == 1 else f"{len(names)} files, {names[0]} to {names[-1]}"
        count, times = 0, []
        values: dict[str, list[float]] = {name: [] for name in self._signals}
        for row in self.rows():
            count += 1
            times += [] if row.time is None else [row.time]
            for name, reading in row.readings.items():
                if reading.value is not None:
                    values[name].append(reading.value)
        chosen = " and ".join(f"{key} is {own}" for key, own in self._options.where.items())
        said = [
            f"Read {_counted(count, 'row')} of {files}{f' where {chosen}' if chosen else ''}, "
            + self._span(times, interval_s),
            *_first_few([note for note in self._notes if not note.startswith(DOUBT)]),
        ]
        if overlap := max(series.overlap for series in self._series):
            said.append(f"The files overlap in {_counted(overlap, 'row')}, which count once.")
        for series in self._series:
            for name in series.parts[0].columns:
                columns = [part.columns[name] for part in series.parts]
                said.append(self._about(name, columns, values[name], count))
        return said + [DOUBT + doubt for doubt in self.doubts()]

    def _span(self, times: Sequence[float], interval_s: float) -> str:
        if not times:
            return f"taken to be {_length(interval_s)} apart, as there is no time_column."
        span = f"over {_length(max(times) - min(times))}"
        if self._dated:
            span = f"from {_moment(min(times))} to {_moment(max(times))} UTC, {span}"
        step_s = usual_step_s(np.array(times))
        return span + (f", usually {_length(step_s)} apart." if step_s else ".")

    def _about(
        self, name: str, columns: Sequence[Column], values: Sequence[float], rows: int
    ) -> str:
        signal, quantity = self._signals[name], self._uses.get(name, SignalUse()).quantity
        chosen = " and ".join(f"{key} is {own}" for key, own in signal.where.items())
        words = f"{name} is the column {columns[0].name!r}{f' where {chosen}' if chosen else ''}"
        unit = next((each.unit for each in columns if each.unit), signal.unit)
        if values:
            words += f", from {min(values):.6g} to {max(values):.6g}{f' {unit}' if unit else ''}"
        if sources := sorted({each.converted_from for each in columns if each.converted_from}):
            words += f", converted from {' and '.join(sources)}"
        if quantity and (default := DEFAULT_UNITS[quantity]) != find_unit(unit):
            known = find_unit(unit)
            words += f", {'which is converted to' if known else 'taken to be in'} {default.name}"
        missing = rows - len(values)
        return words + (f", with no value in {_counted(missing, 'row')}." if missing else ".")


def _files(path: Path) -> list[Path]:
    """The file at `path`, or those that it matches as a pattern, less hidden and lock files."""
    if path.exists() or not re.search(r"[*?]|\[.+\]", str(path)):
        return [path]
    folder = next(parent for parent in path.parents if parent.exists())
    try:
        found = sorted(folder.glob(str(path.relative_to(folder))))
    except ValueError as error:
        raise InputError(f"{path} is not a pattern ({error})") from None
    files = [file for file in found if file.is_file() and not file.name.startswith((".", "~$"))]
    if not files:
        raise InputError(f"no file matches {path}; check the pattern in path")
    return files


def _kind(stated: ColumnUnit) -> str:
    return stated.unit.quantity if stated.unit else "".join((stated.label or "").lower().split())


def _words(stated: ColumnUnit) -> str | None:
    return stated.unit.name if stated.unit else stated.label


def _hours_per_hour(meter: Column, part: Part, unit: Unit) -> float:
    """How fast a meter usually counts. It is taken over long spans, as it may be coarse."""
    rows = np.unique(np.linspace(0, len(part.seconds) - 1, 12).astype(int)).tolist()
    counted_h = np.diff(np.array([meter.reading(row).value for row in rows], np.float64))
    passed_h = np.diff(part.seconds[rows]) / 3600
    known = (counted_h >= 0) & (passed_h > 0)
    return float(np.median(counted_h[known] / passed_h[known])) * unit.factor if known.any() else 0


def _first_few(notes: Sequence[str]) -> list[str]:
    distinct = list(dict.fromkeys(notes))
    more = len(distinct) - _MOST_NOTES
    return distinct[:_MOST_NOTES] + ([f"There are {more:,} more of these."] if more > 0 else [])


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def _moment(time_s: float) -> str:
    return f"{datetime.fromtimestamp(max(round(time_s), 0), UTC):%Y-%m-%d %H:%M:%S}"


def _length(seconds: float) -> str:
    for unit, each_s, least in (("days", 86400, 10), ("h", 3600, 1), ("min", 60, 1)):
        if round(seconds) >= least * each_s:
            return f"{seconds / each_s:.4g} {unit}"
    return f"{seconds:.3g} s"

"""The `table` driver: a recorded table of scalar signals, one row for each reading."""

import asyncio
import math
from collections.abc import Iterator, Mapping, Sequence

from pydantic import Field

from wearline_drivers.contracts import Reading, Row, SignalSource
from wearline_drivers.errors import DeviceError, InputError
from wearline_drivers.settings import ConfigPath, Name, SignalSettings, SourceSettings
from wearline_drivers.tables.numbers import DecimalMark
from wearline_drivers.tables.reader import read_table
from wearline_drivers.tables.table import Table
from wearline_drivers.tables.times import read_times_s
from wearline_drivers.threads import Worker

# The year 5138. A larger number is in some smaller unit than seconds.
_LATEST_TIME_S = 1e11
# What well logs (LAS, WITSML) hold where nothing was measured.
_NULL_VALUE = -999.25
# Time enough for the largest table on a small gateway.
_READ_DEADLINE_S = 120.0


class TableSignal(SignalSettings):
    """One column of the table."""

    column: str = Field(coerce_numbers_to_str=True)
    """The column's name. In a table with no header, its number, counting from 1."""
    scale: float = 1.0
    """The factor by which the stored value is multiplied."""


class TableSettings(SourceSettings):
    """A CSV, TSV or Excel table, oldest row first."""

    driver: str = "table"
    path: ConfigPath
    """The table's file."""
    signals: Mapping[Name, TableSignal]
    time_column: str | None = None
    """The column of dates and times (UTC unless they say), or of seconds since 1970."""
    decimal: DecimalMark | None = None
    """The decimal mark, where the file leaves it in doubt."""

    recorded = True

    def open(self) -> SignalSource:
        """Make a source that gives the next row at each read."""
        return _TableSource(self)

    def rows(self) -> Iterator[Row]:
        """Return every row, in the file's order. The file is read and checked first."""
        table = read_table(self.path, self.decimal)
        columns = {name: table.index(signal.column) for name, signal in self.signals.items()}
        values = {name: table.numbers_or_nan(column) for name, column in columns.items()}
        times = _times(table, self.time_column)

        # A scale makes another unit of the one that the file states.
        units = {
            name: table.units.get(table.names[column])
            for name, column in columns.items()
            if "scale" not in self.signals[name].model_fields_set
        }

        def reading(name: str, row: int) -> Reading:
            stored = float(values[name][row])
            if stored == _NULL_VALUE:
                place = table.place(row, columns[name])
                return Reading(None, f"{place}: {stored:g} marks a missing value")
            if math.isfinite(value := stored * self.signals[name].scale):
                return Reading(value, unit=units.get(name))
            return Reading(None, table.problem(row, columns[name]))

        return (
            Row({name: reading(name, row) for name in columns}, time)
            for row, time in enumerate(times)
        )


def _times(table: Table, name: str | None) -> Sequence[float | None]:
    if name is None:
        return [None] * len(table.lines)
    column = table.index(name)
    times: list[float | None] = [
        value if 0 <= value < _LATEST_TIME_S else None
        for value in table.numbers_or_nan(column).tolist()
    ]
    if all(time is None for time in times):
        times = read_times_s(table, column)
    known = [time for time in times if time is not None]
    if not known:
        raise InputError(
            f"{table.place(0, column)}: {table.columns[column][0]!r} is not a time; write times as "
            "2024-03-31 14:00:00 or as seconds since 1970"
        )
    if known[-1] < known[0]:
        raise InputError(f"{table.path} ends earlier than it starts; sort it oldest first")
    return times


class _TableSource:
    def __init__(self, settings: TableSettings) -> None:
        self._settings = settings
        self._worker = Worker("table")
        self._rows: Iterator[Row] | None = None

    async def read(self) -> Mapping[str, Reading]:
        try:
            async with asyncio.timeout(_READ_DEADLINE_S):
                rows = self._rows or await self._worker.call(self._load)
        except TimeoutError:
            raise DeviceError(f"reading {self._settings.path} takes too long") from None
        except InputError as error:
            raise DeviceError(str(error)) from None
        if (row := next(rows, None)) is None:
            raise DeviceError(f"the table {self._settings.path} has ended")
        return row.readings

    def _load(self) -> Iterator[Row]:
        self._rows = self._rows or self._settings.rows()
        return self._rows

    async def close(self) -> None:
        self._worker.stop()

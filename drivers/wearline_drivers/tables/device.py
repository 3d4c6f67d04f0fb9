"""The `table` driver: a recorded table of scalar signals, one row for each reading."""

import asyncio
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Self

from pydantic import PrivateAttr, field_validator

from wearline_drivers.contracts import Reading, Row, SignalSource
from wearline_drivers.errors import DeviceError, InputError
from wearline_drivers.settings import ConfigPath, Name, SignalUse, SourceSettings, span_s
from wearline_drivers.tables.options import TableOptions
from wearline_drivers.tables.recording import TableRecording, TableSignal
from wearline_drivers.threads import Worker

__all__ = ["TableSettings", "TableSignal"]

# Time enough for the largest table on a small gateway.
_READ_DEADLINE_S = 120.0


class TableSettings(SourceSettings, TableOptions):
    """A CSV, TSV or Excel table, oldest row first."""

    driver: str = "table"
    path: ConfigPath
    """The table's file, or a pattern such as "export-*.csv" for several."""
    signals: Mapping[Name, TableSignal]
    time_column: str | tuple[str, str] | None = None
    """The column of times (UTC unless they say), or the columns of the date and of the clock."""

    recorded = True
    applies_scaling = True
    _uses: Mapping[str, SignalUse] = PrivateAttr(default_factory=dict)

    @field_validator("time_column", mode="before")
    @classmethod
    def _one_name_or_two(cls, given: object) -> object:
        names = list(given) if isinstance(given, list | tuple) else [given]
        if given is None:
            return None
        if len(names) not in (1, 2) or not all(type(name) in (str, int) for name in names):
            raise ValueError('give one column\'s name, or two as in ["date", "clock"]')
        return str(names[0]) if len(names) == 1 else tuple(map(str, names))

    def used_as(self, uses: Mapping[str, SignalUse]) -> Self:
        """These settings, knowing which units each signal's column may be in."""
        copy = self.model_copy()
        copy._uses = uses
        return copy

    def open(self) -> SignalSource:
        """Make a source that gives the next row at each read."""
        return _TableSource(self)

    def rows(self) -> Iterator[Row]:
        """Return every row, oldest first. The files are read and checked first."""
        recording = self._read()
        doubts = tuple(recording.doubts())
        return (
            row if index else replace(row, doubts=doubts, out_of=len(recording))
            for index, row in enumerate(recording.rows())
        )

    def describe(self) -> list[str]:
        """Read the files, and say what rows, times, columns and units they have."""
        return self._read().describe(self.interval)

    def recording_span_s(self) -> float:
        """The time from the first row to the last."""
        return span_s([row.time for row in self._read().rows()], self.interval)

    def _read(self) -> TableRecording:
        named = self.time_column
        times = () if named is None else (named,) if isinstance(named, str) else named
        return TableRecording(self.path, self, times, self.signals, self._uses)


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

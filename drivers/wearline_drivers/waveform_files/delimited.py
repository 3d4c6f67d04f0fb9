"""Reads waveforms that a logger wrote as a table, one row for each sample."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wearline_drivers.contracts import Samples
from wearline_drivers.errors import InputError
from wearline_drivers.tables.numbers import DecimalMark, is_missing
from wearline_drivers.tables.reader import LIMIT_CELLS, parse_table
from wearline_drivers.tables.table import Table
from wearline_drivers.tables.text import decode
from wearline_drivers.tables.times import read_times_s
from wearline_drivers.waveform_files.sample_rate import find_time, rate_from_times_hz
from wearline_drivers.waveform_files.waveform import WaveformFile

_CLOCK = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_NOT_FINITE = re.compile(r"[+-]?(?:nan(?:\(ind\))?|inf(?:inity)?|1\.#[a-z]+0*)", re.IGNORECASE)
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", " ": "spaces"}
# As many lines as the table reader looks at to settle a file's layout.
_HEAD_LINES = 200


def parse_delimited(content: bytes, path: Path, decimal: DecimalMark | None) -> WaveformFile:
    """Parse a table's columns as channels. One headed as the time gives the sample rate instead."""
    # Whatever the quick way cannot take, the thorough way reads or explains.
    with contextlib.suppress(InputError, ValueError):
        return _read_plain(content, path, decimal)
    table = parse_table(content, path, decimal)
    time, unit_s = find_time(table.names, _units(table))
    count = len(table.names)
    # Only at the right: to drop another would give its index to the next sensor.
    while count > 1 and count - 1 != time and _is_remarks(table.columns[count - 1]):
        count -= 1
    columns = [
        _times_s(table, i, unit_s) if i == time else _samples(table, i) for i in range(count)
    ]
    return _waveform(table, columns, time)


def _read_plain(content: bytes, path: Path, decimal: DecimalMark | None) -> WaveformFile:
    """Read a large, regular table quickly, with numpy.

    The head gives the layout, and numpy's result counts only if it agrees about the rows in the
    head.
    """
    lines = decode(content, path).split("\n")
    head = parse_table("\n".join(lines[:_HEAD_LINES]).encode(), path, decimal)
    if len(lines) <= _HEAD_LINES or len(lines) * len(head.names) > LIMIT_CELLS:
        raise ValueError("too small to gain, or too large")
    expected = [_samples(head, i) for i in range(len(head.names))]
    rows = lines[head.lines[0] - 1 :]
    if decimal == "," or any("," in cell for column in head.columns for cell in column):
        if head.delimiter == "," or "." in (text := "\n".join(rows)):
            raise ValueError("a mark may have two meanings")
        rows = text.replace(",", ".").split("\n")
    delimiter = None if head.delimiter == " " else head.delimiter
    if delimiter and rows[0].endswith(delimiter):
        rows = [row.removesuffix(delimiter) for row in rows]
    values = np.loadtxt(rows, delimiter=delimiter, comments=None, ndmin=2).T
    if not np.array_equal(values[:, : len(head.lines)], expected, equal_nan=True):
        raise ValueError("the two readings differ")
    columns = list(np.ascontiguousarray(values))
    time, unit_s = find_time(head.names, _units(head))
    if time is not None:
        columns[time] *= unit_s
    return _waveform(head, columns, time)


def _waveform(table: Table, columns: Sequence[Samples], time: int | None) -> WaveformFile:
    kept = [i for i in range(len(columns)) if i != time]
    if not kept:
        raise InputError(f"{table.path} holds times but no samples")
    form = f"sheet {table.sheet!r}" if table.sheet else "text"
    if table.delimiter:
        form += f" split at {_SEPARATORS.get(table.delimiter, repr(table.delimiter))}"
    if not table.has_header:
        form += ", with no header"
    rate_hz = None
    if time is not None:
        form += f", with times in {table.names[time]!r}"
        rate_hz = rate_from_times_hz(
            columns[time],
            lambda row: table.place(row, time) if row < len(table.lines) else str(table.path),
        )
    units = _units(table)
    return WaveformFile(
        channels=tuple(columns[i] for i in kept),
        names=tuple(table.names[i] for i in kept),
        form=form,
        sample_rate_hz=rate_hz,
        units=tuple(units[i] for i in kept),
    )


def _units(table: Table) -> list[str]:
    return [table.units.get(name, "") for name in table.names]


def _is_remarks(cells: Sequence[str]) -> bool:
    words = {cell for cell in cells if not (is_missing(cell) or _NOT_FINITE.fullmatch(cell))}
    return bool(words) and all(word[0].isalpha() for word in words)


def _samples(table: Table, column: int) -> Samples:
    """Read a column's samples, with NaN where the logger had no value.

    A column that stops short is a file cut short.
    """
    values, cells = table.numbers_or_nan(column), table.columns[column]
    for row in np.flatnonzero(np.isnan(values)).tolist():
        cut = row == len(cells) - 1 and not cells[row] and cells[row - 1]
        if cut or not (is_missing(cells[row]) or _NOT_FINITE.fullmatch(cells[row])):
            raise InputError(f"{table.problem(row, column)}; correct it or remove the row")
    return values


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
    return np.unwrap(np.array(times, np.float64), period=86400.0)

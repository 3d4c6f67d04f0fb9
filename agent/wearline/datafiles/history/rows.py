"""Turns the rows of a failure history into lives, and notes each choice that was made."""

import re
from dataclasses import astuple
from datetime import UTC, date, datetime, time

import numpy as np
from numpy.typing import NDArray

from wearline.datafiles.history.columns import find_columns
from wearline.datafiles.history.options import HistorySettings, LifeUnit, option
from wearline.datafiles.history.status import WORDS, plain, read_failed
from wearline.prognostics import Lives
from wearline.prognostics.quantiles import Floats
from wearline_drivers import InputError
from wearline_drivers.durations import HOURS_PER_YEAR
from wearline_drivers.tables.numbers import is_missing
from wearline_drivers.tables.table import Table
from wearline_drivers.tables.times import is_day_first, read_times_s

_DAY_H, _DAY_S = 24.0, 86400.0
# Leaves room for the arithmetic of a fit, which works sixty orders of magnitude either side.
_SMALLEST, _LARGEST = 1e-30, 1e30
_LINES_SHOWN = 5
# The name, the hours in one, and the words for it in a header.
_UNITS: dict[LifeUnit, tuple[str, float, str]] = {
    "s": ("seconds", 1 / 3600, r"(?<= )s$|secs?|seconds"),
    "min": ("minutes", 1 / 60, r"(?<= )min$|mins|minutes"),
    "h": ("hours", 1.0, r"h|hrs?|hours?|\w*stunden|heures|horas"),
    "kh": ("thousands of hours", 1000.0, r"kh|khrs?"),
    "d": ("days", _DAY_H, r"d|days?|\w*tage|jours|d[ií]as"),
    "w": ("weeks", 7 * _DAY_H, r"wks?|weeks?|wochen"),
    "mo": ("months", HOURS_PER_YEAR / 12, r"mo|months?|monate|mois|meses"),
    "y": ("years", HOURS_PER_YEAR, r"y|yrs?|years?|jahre|ans|años"),
}
_MULTIPLIER = re.compile(r"000|\b(?:k|thousands?|millions?)\b")

Mask = NDArray[np.bool_]


def read_lives(
    table: Table, settings: HistorySettings, today: date | None, notes: list[str]
) -> Lives:
    """Turn a table into lives, adding each choice made to `notes`. Raises InputError."""
    columns = find_columns(table, settings)
    in_service = np.zeros(len(table.lines), bool)
    if columns.life is None:
        assert columns.installed is not None
        assert columns.removed is not None
        ages_h, in_service = _ages_from_dates_h(
            table, columns.installed, columns.removed, settings, today, notes
        )
        unit_h = 1.0
    else:
        ages = _amounts(table, columns.life, "a life")
        unit_h = _unit_h(table, columns.life, settings, notes)
        ages_h = ages * unit_h

    if columns.status is None:
        failed = ~in_service
        which = "row" if columns.removed is None else "removal"
        notes.append(f"No status column: every {which} is taken as a failure.")
    else:
        failed = read_failed(table, columns.status, settings, in_service, notes)
        _refuse(table, columns.status, failed & in_service, "has no date of removal; add it")

    counts, entry_h, load = np.ones_like(ages_h), np.zeros_like(ages_h), None
    if columns.count is not None:
        counts = _amounts(table, columns.count, "a count")
        _refuse(table, columns.count, counts % 1 != 0, "is not a whole count; correct it")
        notes.append(f"Number of parts in each row from column {table.names[columns.count]!r}.")
    if columns.entry is not None:
        if columns.life is None or _named_units(table, columns.entry):
            unit_h = _unit_h(table, columns.entry, settings, [])
        entry_h = _amounts(table, columns.entry, "an age", blank_is_zero=True) * unit_h
        _refuse(table, columns.entry, entry_h > ages_h, "is past the end of the life; correct it")
        notes.append(f"Age when records began from column {table.names[columns.entry]!r}.")
    if columns.load is not None:
        load = np.abs(table.numbers(columns.load))
        _refuse(table, columns.load, load == 0, "is no load at all; correct it or remove the row")
        notes.append(f"Load from column {table.names[columns.load]!r}.")
    used = astuple(columns)
    if unused := [repr(name) for i, name in enumerate(table.names) if i not in used]:
        notes.append(f"Columns not used: {', '.join(unused[:30])}.")

    kept = (ages_h > 0) & (counts > 0)
    if not kept.any():
        raise InputError(f"{table.path} holds no life above zero")
    if aside := np.flatnonzero(~kept).tolist():
        lines = ", ".join(str(table.lines[row]) for row in aside[:_LINES_SHOWN])
        notes.append(
            f"Set aside {len(aside)} with a life or count of zero, which says nothing of wear: "
            f"line {lines}{' and more' if len(aside) > _LINES_SHOWN else ''}."
        )
    return Lives.from_rows(
        ages_h[kept],
        failed[kept],
        counts[kept],
        entry_h[kept],
        None if load is None else load[kept],
    )


def _refuse(table: Table, column: int, wrong: Mask, problem: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{table.place(row, column)}: {table.columns[column][row][:40]!r} {problem}"
        )


def _amounts(table: Table, column: int, what: str, blank_is_zero: bool = False) -> Floats:
    values: Floats = np.nan_to_num(table.numbers(column, allow_missing=blank_is_zero))
    _refuse(table, column, values < 0, f"is negative, which {what} cannot be; correct it")
    absurd = (values > _LARGEST) | ((values > 0) & (values < _SMALLEST))
    _refuse(table, column, absurd, f"is out of range for {what}; correct it")
    return values


def _heading(table: Table, column: int) -> str:
    name = table.names[column]
    return plain(f"{name} {table.units.get(name, '')}")


def _named_units(table: Table, column: int) -> list[LifeUnit]:
    heading = _heading(table, column)
    return [unit for unit, (*_, words) in _UNITS.items() if re.search(rf"\b(?:{words})\b", heading)]


def _unit_h(table: Table, column: int, settings: HistorySettings, notes: list[str]) -> float:
    name = table.names[column]
    units = [settings.unit] if settings.unit else _named_units(table, column)
    if len(units) > 1 or (not settings.unit and _MULTIPLIER.search(_heading(table, column))):
        raise InputError(f"{table.path}: the unit of {name!r} is in doubt; give {option('unit')}")
    words, unit_h, _ = _UNITS[units[0] if units else "h"]
    if not units:
        notes.append(f"Lives from column {name!r}, taken as hours since no unit of time is stated.")
    elif unit_h >= _DAY_H and units != ["kh"]:
        per_day_h = settings.hours_per_day or _DAY_H
        remedy = (
            "" if settings.hours_per_day else f"; if it runs less, give {option('hours_per_day')}"
        )
        notes.append(f"Lives from column {name!r}, in {words}, at {per_day_h:g} h a day{remedy}.")
        return unit_h * per_day_h / _DAY_H
    else:
        notes.append(f"Lives from column {name!r}, in {words}.")
    if settings.hours_per_day:
        notes.append("The hours per day are not used: these lives are not in calendar time.")
    return unit_h


def _ages_from_dates_h(
    table: Table,
    installed: int,
    removed: int,
    settings: HistorySettings,
    today: date | None,
    notes: list[str],
) -> tuple[Floats, Mask]:
    """Each part's running hours, and whether it is still in service."""
    remedy = "give --day-first or --month-first (history.day_first in a configuration), or "
    day_first = is_day_first(table, [installed, removed], settings.day_first, remedy)
    start_s, end_s = (
        np.array(read_times_s(table, column, bool(day_first)), float)
        for column in (installed, removed)
    )
    cells = table.columns[removed]
    open_ended = {cell for cell in set(cells) if _means_in_service(cell)}
    in_service = np.array([cell in open_ended for cell in cells])
    latest_s = np.nan_to_num(np.concatenate((start_s, end_s)), nan=0.0).max()
    as_of = settings.as_of or today or datetime.fromtimestamp(latest_s, UTC).date()
    end_s[in_service] = np.maximum(_start_s(as_of), start_s[in_service])
    # A gateway's clock may have fallen back to 1970, but no date lies after the file was saved too.
    last = settings.as_of or today or max(date.today(), _saved(table))
    for column, times_s in ((installed, start_s), (removed, end_s)):
        # A spreadsheet's day number, such as 42080, can pass for a date written without marks.
        bare = np.array([cell.isdigit() and len(cell) != 8 for cell in table.columns[column]])
        _refuse(table, column, np.isnan(times_s) | bare, "is not a date; write it as 2024-03-31")
        late = f"is after {last}; correct it, or give {option('as_of')}"
        _refuse(table, column, times_s >= _start_s(last) + _DAY_S, late)
    swapped = "is before the installation, which gives a negative life; are the dates swapped?"
    _refuse(table, removed, end_s < start_s, swapped)
    if not settings.hours_per_day:
        raise InputError(
            f"{table.path}: dates give calendar time, but parts wear by running. How many hours a "
            f"day does the machine run, on average? Give {option('hours_per_day')}; 24 if it "
            "never stops"
        )
    order = {None: "", True: ", day first", False: ", month first"}[day_first]
    notes.append(
        f"Lives from the dates in {table.names[installed]!r} and {table.names[removed]!r}{order}, "
        f"at {settings.hours_per_day:g} h a day."
    )
    if in_service.any():
        why = " (today)" if today else ", the file's last date; history.as_of gives a later one"
        notes.append(
            f"{in_service.sum()} with no removal date: in service as of {as_of}"
            f"{'' if settings.as_of else why}."
        )
    return (end_s - start_s) / _DAY_S * settings.hours_per_day, in_service


def _start_s(day: date) -> float:
    return datetime.combine(day, time(), UTC).timestamp()


def _saved(table: Table) -> date:
    return date.fromtimestamp(table.path.stat().st_mtime)


def _means_in_service(cell: str) -> bool:
    if is_missing(cell):
        return cell.lower() not in ("?", "unknown")
    return WORDS.get(plain(cell)) is False and plain(cell).endswith(("running", "service"))

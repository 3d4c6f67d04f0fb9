"""A column of dates and times, as seconds since 1970. A time with no zone is taken as UTC."""

import re
from datetime import UTC, datetime

from wearline_drivers.errors import InputError
from wearline_drivers.tables.table import Table

_DAY_AND_MONTH = re.compile(r"(\d\d?)([./-])(\d\d?)\2\d\d")
# Two defaults that differ in every part of the date show whether the cell left a part out.
_DEFAULTS = (datetime(2000, 1, 1), datetime(2004, 3, 3))


def read_times_s(table: Table, column: int) -> list[float | None]:
    """The time in each cell, or None where there is none. One order of day and month holds."""
    day_first = _is_day_first(table, column)
    return [_parse(cell, day_first) for cell in table.columns[column]]


def _is_day_first(table: Table, column: int) -> bool:
    cells = table.columns[column]
    found: dict[bool | None, int] = {}
    for row, cell in enumerate(cells):
        if (match := _DAY_AND_MONTH.match(cell)) and int(match[1]) != int(match[3]):
            # Nobody writes the month first with dots.
            if int(match[1]) > 12 or match[2] == ".":
                found.setdefault(True, row)
            else:
                found.setdefault(False if int(match[3]) > 12 else None, row)
    if found and (True in found) == (False in found):
        row = max(found.values())
        raise InputError(
            f"{table.place(row, column)}: cannot tell whether the day or the month comes first in "
            f"{cells[row]!r}; write dates as 2024-03-31"
        )
    return True in found


def _parse(cell: str, day_first: bool) -> float | None:
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        from dateutil import parser

        day_first = day_first and _DAY_AND_MONTH.match(cell) is not None
        try:
            moment, other = (
                parser.parse(cell, default=default, dayfirst=day_first, tzinfos=_zone_offset_s)
                for default in _DEFAULTS
            )
        except (ValueError, OverflowError):
            return None
        if moment != other:
            return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _zone_offset_s(name: str | None, offset_s: int | None) -> int:
    if name and offset_s is None:
        raise ValueError(f"{name} names several time zones")
    return offset_s or 0

"""Works out from a file's first rows what separates its cells and which row names its columns."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from wearline_drivers.errors import InputError
from wearline_drivers.tables.numbers import DecimalMark, is_missing, parse_number

# A comma or a space may be part of a number, so the surer separators are tried first.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_VALUE = re.compile(r"[+\-−]?[.,]?\d[\d\s.,:/'’+\-eETZ]*|\d+[ -]\w{3,9}[ -]\d\d[\d :]*")
_BASE_UNIT = (
    r"(?:[mµu]?s|sec|min|hr?|[mc]?m|ft|k?g|m?V|[kM]?(?:N|W|Pa)|k?Nm|k?lbf?|bar|psi|l|gal|"
    r"rp[ms]|k?Hz|rev|rad|deg)(?:\^?-?[123]|[²³])?"
)
_UNIT = re.compile(
    rf"[\[(].*[\])]|(?:[1cr]/)?{_BASE_UNIT}(?:[./·*]{_BASE_UNIT}){{0,2}}|"
    r"(?:[°º]|deg ?)[CFK]|K|%|unitless|Euc",
    re.IGNORECASE,
)


def find_delimiter(lines: Sequence[str], path: Path, decimal: DecimalMark | None) -> str | None:
    """The separator that splits most of `lines`, or None if they are one column."""
    for delimiter in _DELIMITERS:
        rows = [_split(line, delimiter) for line in lines]
        split = sum(len(row) > 1 for row in rows)
        if 2 * split <= len(rows) and not _only_the_header_is_full(rows, delimiter):
            continue
        if delimiter in ", " and _is_one_column(lines, delimiter, path, decimal):
            return None
        return delimiter
    return None


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    return next(csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter))


def _only_the_header_is_full(rows: Sequence[Sequence[str]], delimiter: str) -> bool:
    """Whether a row of values is split as a row of names is, though most rows are not."""
    widths = {
        (len(row), any(_VALUE.fullmatch(cell.strip()) for cell in row))
        for row in rows
        if len(row) > 1
    }
    return delimiter != " " and any((width, False) in widths for width, valued in widths if valued)


def _is_one_column(
    lines: Sequence[str], delimiter: str, path: Path, decimal: DecimalMark | None
) -> bool:
    """Whether the separator is really inside numbers, as in 41,5 and 41 200."""
    cells = [line.strip() for line in lines]
    first = next((i for i, cell in enumerate(cells) if _VALUE.fullmatch(cell)), None)
    if first is None:
        return False
    values = [cell for cell in cells[first:] if not is_missing(cell)]
    if any(parse_number(v, ".") is None and parse_number(v, ",") is None for v in values):
        return False
    if first:
        return delimiter not in cells[first - 1] or (delimiter == " " and " " in values[0])
    if decimal is None:
        raise InputError(
            f"{path}: {values[0]!r} could be one number or two; add a first line that names the "
            "columns"
        )
    return decimal == delimiter


def find_header(rows: Sequence[Sequence[str]]) -> tuple[int | None, int]:
    """The index of the row of names, if there is one, and that of the first row of data."""
    # The later rows show which columns hold numbers or dates.
    later = [row for row in rows[len(rows) // 2 :] if any(map(_VALUE.fullmatch, row))]
    later = later or [row for row in rows if any(map(_VALUE.fullmatch, row))]
    counts = Counter(i for row in later for i, cell in enumerate(row) if _VALUE.fullmatch(cell))
    valued = [i for i, count in counts.items() if 2 * count > len(later)] or list(counts)
    if not valued:
        widest = max(range(len(rows)), key=lambda i: _filled(rows[i]))
        return widest, widest + 1

    def cells(row: Sequence[str]) -> list[str]:
        return [row[i] for i in valued if i < len(row) and not is_missing(row[i])]

    def holds_data(row: Sequence[str]) -> bool:
        return bool(cells(row)) and all(map(_VALUE.fullmatch, cells(row)))

    first = next((i for i, row in enumerate(rows) if holds_data(row)), len(rows))
    named = [i for i, row in enumerate(rows) if cells(row) and not any(map(_VALUE.fullmatch, row))]
    width = max(map(_filled, later))
    # Rows such as "Site, 7" above the header look like data, but none is as wide as the header.
    above = [
        i for i in named if i < first or (_filled(rows[i]) >= width > max(map(_filled, rows[:i])))
    ]
    above = [i for i in above if not _is_units(rows, i)] or above[:1]
    if not above:
        return _header_with_numbers(rows, first, width)
    # A mistyped first value, such as 12o0, does not make its row the header.
    above = [i for i in above if not all(cell[0].isdigit() for cell in cells(rows[i]))] or above
    # Of equals, the first is the header, except that pairs such as "Site, Moor" come before it.
    header = max(above, key=lambda i: (_filled(rows[i]), -i if _filled(rows[i]) > 2 else i))
    if 2 * _filled(rows[header]) <= width and len(rows[header]) < width:
        return _header_with_numbers(rows, first, width)
    has_units = header + 1 < len(rows) and _is_units(rows, header + 1)
    return header, header + 1 + has_units


def _header_with_numbers(
    rows: Sequence[Sequence[str]], first: int, width: int
) -> tuple[int | None, int]:
    """Find a header that holds numbers, where no row is of plain names.

    It is a full row such as "time, 1, 2" just above the data, and there may be none.
    """
    above = rows[first - 1]
    if 0 < first < len(rows) and _filled(above) >= width and not _VALUE.fullmatch(above[0]):
        return first - 1, first
    return None, next((i for i in range(first) if _filled(rows[i]) >= width), first)


def _is_units(rows: Sequence[Sequence[str]], index: int) -> bool:
    """Whether a row is of units. Under a row as full, half of them may be unknown ones."""
    stated = [cell for cell in rows[index] if not is_missing(cell)]
    unknown = [cell for cell in stated if not _UNIT.fullmatch(cell)]
    if not unknown:
        return bool(stated)
    return (
        index > 0
        and _filled(rows[index - 1]) >= _filled(rows[index])
        and len(stated) - len(unknown) >= max(2, len(unknown))
        and not any(cell[0].isdigit() or _VALUE.fullmatch(cell) for cell in unknown)
    )


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))

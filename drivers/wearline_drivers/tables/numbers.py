"""Parses numbers as people write them: 41200.5, 41,200.5, 41.200,5 and 41 200,5."""

import math
import re
from collections.abc import Iterable
from typing import Literal

DecimalMark = Literal[".", ","]

_MISSING = frozenset({"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "unknown"})
_GROUP_MARKS = " '’\u00a0\u2009\u202f"


class StoredNumber(str):
    """A cell that a spreadsheet held as a number, so that its point is beyond doubt."""

    __slots__ = ()


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group}{_GROUP_MARKS}])\d{{3}}(?:(?P=group)\d{{3}})*"
    return re.compile(
        rf"[+\-−]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("−", "-", "," + _GROUP_MARKS),
    ",": str.maketrans("−,", "-.", "." + _GROUP_MARKS),
}


def is_missing(cell: str) -> bool:
    """Whether the cell is blank, or says that there is no value."""
    return cell.lower() in _MISSING


def parse_number(cell: str, decimal: DecimalMark) -> float | None:
    """The finite number in `cell`, if it holds one and nothing else."""
    if isinstance(cell, StoredNumber):
        value = float(cell)
    elif match := _PATTERNS[decimal].fullmatch(cell):
        plain = not match["group"] and decimal == "." and cell.isascii()
        value = float(cell if plain else cell.translate(_TO_PLAIN[decimal]))
    else:
        return None
    return value if math.isfinite(value) else None


def find_marks(cells: Iterable[str]) -> dict[DecimalMark | None, int]:
    """The first cell that proves each decimal mark, and under None the first that fits both."""
    found: dict[DecimalMark | None, int] = {}
    for index, cell in enumerate(cells):
        if isinstance(cell, StoredNumber) or not (
            "," in cell or ("." in cell and "." not in found)
        ):
            continue
        point, comma = _PATTERNS["."].fullmatch(cell), _PATTERNS[","].fullmatch(cell)
        if point or comma:
            found.setdefault(None if point and comma else "." if point else ",", index)
    return found

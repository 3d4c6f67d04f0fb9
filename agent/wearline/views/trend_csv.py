"""A trend as CSV."""

import csv
from typing import TextIO

from wearline.health.trend import Trend
from wearline.runtime.logs import printable

FIGURES = ("age_h", "hi", "age_hi", "condition_hi", "rul_h", "failure_h")


def _as_text(cell: str) -> str:
    """Quote a cell that a spreadsheet would otherwise take for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_csv(asset: str, trend: Trend, out: TextIO) -> None:
    """Write a trend as CSV, one row a point.

    Each indicator has a column for its value and one for its baseline.
    """
    names = list(dict.fromkeys(name for point in trend.points for name in point.indicators))
    rows = csv.writer(out, lineterminator="\n")
    rows.writerow(
        [
            "asset",
            "time",
            *FIGURES,
            *(_as_text(printable(name)) + end for name in names for end in ("", " baseline")),
        ]
    )
    for point in trend.points:
        measured = (figure for name in names for figure in point.indicators.get(name, (None, None)))
        rows.writerow(
            [
                _as_text(printable(asset)),
                _as_text(printable(point.time)),
                *(getattr(point, name) for name in FIGURES),
                *measured,
            ]
        )

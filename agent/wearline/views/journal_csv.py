"""A journal as CSV."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from wearline.health.rows import DIGITS, Row
from wearline.health.spec import OPERATING_INPUTS
from wearline.messages.published import timestamp
from wearline.views.journal import Journal
from wearline.views.spreadsheet import csv_text

ROWS_AT_ONCE = 2000
EARLIER = " earlier"
"""Ends the name of a source's column from when it measured something else than today."""


def journal_csv(journal: Journal, since_s: float) -> Iterator[str]:
    """The header, and then the rows, some at a time. The journal is read once for each."""
    measured, sources = set[str](), set[str]()
    for row in _lines(journal, since_s):
        measured.update(row.operating)
        sources.update(row.values)
    operating = [each for each in (*OPERATING_INPUTS, "ambient") if each in measured]
    names, rows = sorted(sources), _lines(journal, since_s)
    yield csv_text([["time", "age_h", *operating, *names]])
    while text := csv_text(
        [
            timestamp(row.time_s),
            row.age_h and round(row.age_h, DIGITS),
            *map(row.operating.get, operating),
            *map(row.values.get, names),
        ]
        for row in islice(rows, ROWS_AT_ONCE)
    ):
        yield text


def _lines(journal: Journal, since_s: float) -> Iterator[Row]:
    """The rows in today's terms. Those of several devices in one second make one line."""
    line = None
    for epoch, stored in journal.rows(since_s):
        row = epoch.row(journal.spec, stored)
        if len(row.values) < len(stored.values):
            others = [name for name in stored.values if epoch.conversion(name) is None]
            earlier = {epoch.name(name) + EARLIER: stored.values[name] for name in others}
            row = replace(row, values={**row.values, **earlier})
        if line and line.time_s == row.time_s and _agree(line, row):
            values, operating = {**line.values, **row.values}, {**line.operating, **row.operating}
            row = replace(row, values=values, operating=operating)
        elif line:
            yield line
        line = row
    if line:
        yield line


def _agree(one: Row, other: Row) -> bool:
    return all(one.values.get(name, value) == value for name, value in other.values.items())

"""A journal as CSV."""

from collections.abc import Iterator
from itertools import islice

from wearline.health.epochs import Epoch
from wearline.health.rows import DIGITS, Row
from wearline.health.spec import OPERATING_INPUTS
from wearline.messages.published import timestamp
from wearline.views.journal import ROWS_AT_ONCE, Journal
from wearline.views.spreadsheet import csv_text

EARLIER = " earlier"
"""Ends the name of a source's column from when it measured something else than today."""


def journal_csv(journal: Journal, since_s: float) -> Iterator[str]:
    """The header, and then the rows, some at a time. The journal is read once for each."""
    measured, sources = set[str](), set[str]()
    for epoch, row in journal.rows(since_s):
        measured.update(row.operating)
        sources.update(_today(journal, epoch, row)[1])
    operating = [each for each in (*OPERATING_INPUTS, "ambient") if each in measured]
    names = sorted(sources)
    yield csv_text([["time", "age_h", *operating, *names]])
    rows = (_today(journal, *each) for each in journal.rows(since_s))
    while text := csv_text(
        [
            timestamp(row.time_s),
            row.age_h and round(row.age_h, DIGITS),
            *map(row.operating.get, operating),
            *map(values.get, names),
        ]
        for row, values in islice(rows, ROWS_AT_ONCE)
    ):
        yield text


def _today(journal: Journal, epoch: Epoch, row: Row) -> tuple[Row, dict[str, float]]:
    """The row in today's terms; and its values, with those that nothing can convert."""
    today = epoch.row(journal.spec, row)
    values = dict(today.values)
    if len(values) < len(row.values):
        others = [name for name in row.values if epoch.conversion(name) is None]
        values |= {epoch.name(name) + EARLIER: row.values[name] for name in others}
    return today, values

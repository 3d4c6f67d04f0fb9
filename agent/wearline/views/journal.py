"""An asset's journal as people read it: under today's names, with corrected conversions."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TypeVar, cast

from wearline.health.epochs import Epoch, read_marks
from wearline.health.journal import Mark, Replaced
from wearline.health.rows import Row
from wearline.health.spec import AssetSpec
from wearline.health.state import MonitorState
from wearline.store.files import read_assets
from wearline.store.journal import StoredJournals
from wearline.store.reading import opened
from wearline.store.row_blocks import Columns, pack, unpack_columns

T = TypeVar("T")


class Journal:
    """One asset's journal, as far as its marks went when this was made. Raises DeviceError."""

    def __init__(self, folder: Path, asset: str, spec: AssetSpec) -> None:
        self._stored, self._asset = StoredJournals(folder), asset
        marks = self._stored.marks(asset)
        with opened(folder) as db:
            record = read_assets(db).get(asset)
        if marks and record:  # The configuration may have been edited since either of us read it.
            with contextlib.suppress(ValueError):  # The agent sets such a state aside.
                spec = replace(spec, setups=MonitorState.parse(record.state).journal.setups)
        self.spec = spec
        standing, self._epochs = read_marks(spec, marks)
        self._fitted_at = max(
            (at + 1 for at, each in standing.items() if isinstance(each, Replaced)), default=0
        )

    def rows(self, since_s: float = -math.inf) -> Iterator[tuple[Epoch, Row]]:
        """The rows of all parts as they were stored, each with the epoch that converts it."""
        for epoch, rows in self._by_epoch(self._stored.entries(self._asset, 0, since_s), 0):
            yield from ((epoch, row) for row in rows)

    def columns(self, since_s: float) -> Iterator[tuple[Epoch, Columns]]:
        """The present part's rows, some at a time, in today's terms."""
        stored = self._stored.columns(self._asset, self._fitted_at, since_s)
        for epoch, group in self._by_epoch(stored, self._fitted_at):
            for time_s, age_h, values in _as_columns(group):
                late = time_s >= since_s
                today = {
                    epoch.name(name): each[late] * to[0] + to[1]
                    for name, each in values.items()
                    if (to := epoch.conversion(name))
                }
                yield epoch, Columns(time_s[late], age_h[late] + epoch.older_h, today)

    def _by_epoch(
        self, entries: Iterator[Mark | T], at: int
    ) -> Iterator[tuple[Epoch, Iterator[T]]]:
        for is_mark, group in groupby(entries, lambda each: not isinstance(each, Row | Columns)):
            if not is_mark:
                yield self._epochs[at], cast(Iterator[T], group)
            elif (at := at + len(list(group))) >= len(self._epochs):
                return


def _as_columns(stored: Iterator[Row | Columns]) -> Iterator[Columns]:
    tail = []
    for each in stored:
        if isinstance(each, Row):
            tail.append(each)
        else:
            yield each
    if tail:
        yield unpack_columns(pack(tail))

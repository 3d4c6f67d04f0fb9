"""An asset's journal as people read it: under today's names, with corrected conversions."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wearline.health.epochs import Epoch, read_marks
from wearline.health.journal import Replaced
from wearline.health.rows import Row
from wearline.health.spec import AssetSpec
from wearline.health.state import MonitorState
from wearline.store.files import read_assets
from wearline.store.journal import StoredJournals
from wearline.store.reading import opened

ROWS_AT_ONCE = 2000


@dataclass(frozen=True, slots=True)
class Stretch:
    """Some rows of one epoch, as columns in today's terms. What is not known is NaN."""

    epoch: Epoch
    time_s: NDArray[np.float64]
    age_h: NDArray[np.float64]
    values: dict[str, NDArray[np.float64]]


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

    def rows(self, since_s: float = -math.inf, after_marks: int = 0) -> Iterator[tuple[Epoch, Row]]:
        """The rows of all parts as they were stored, each with the epoch that converts it."""
        for entry in self._stored.entries(self._asset, after_marks, since_s):
            if isinstance(entry, Row):
                yield self._epochs[after_marks], entry
            elif (after_marks := after_marks + 1) == len(self._epochs):
                return

    def stretches(self, since_s: float) -> Iterator[Stretch]:
        """The present part's rows."""
        for epoch, group in groupby(self.rows(since_s, self._fitted_at), itemgetter(0)):
            while rows := [row for _, row in islice(group, ROWS_AT_ONCE)]:
                values = {
                    epoch.name(name): np.array([x.values.get(name, math.nan) for x in rows]) * to[0]
                    + to[1]
                    for name in dict.fromkeys(name for row in rows for name in row.values)
                    if (to := epoch.conversion(name))
                }
                ages_h = np.array([row.age_h for row in rows], np.float64) + epoch.older_h
                yield Stretch(epoch, np.array([row.time_s for row in rows]), ages_h, values)

"""One judging again of an asset's journal, from the mark that ends it to the new state."""

import uuid
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile
from typing import Protocol

from wearline.health.journal import Entry, Mark, Rejudged
from wearline.health.rejudging import judge_again
from wearline.health.rows import Row
from wearline.health.state import MonitorState
from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.pipeline import Pipeline


class Journals(Protocol):
    """The journals as they have been committed."""

    def marks(self, asset: str) -> Sequence[Mark]:
        """All of an asset's marks, in order."""

    def entries(self, asset: str, after_marks: int = 0) -> Iterable[Entry]:
        """Its rows and marks in order, from just after so many of its marks."""


class Rejudge:
    """Made on the pipeline's thread. Once its batch is committed, `work` may be done on any."""

    def __init__(self, pipeline: Pipeline, name: str, now: Instant) -> None:
        self._pipeline, self._name, self._token = pipeline, name, uuid.uuid4().hex[:12]
        self._monitor = monitor = pipeline.assets[name].monitor
        self._spec = monitor.spec
        monitor.note(Rejudged(token=self._token))
        monitor.since = []
        pipeline.publish([name], now)

    def work(
        self, journals: Journals, goes_on: Callable[[], bool] = lambda: True
    ) -> MonitorState | None:
        """Judge the journal. None if it is not all committed, or if it no longer `goes_on`."""

        def entries_after(marks: int) -> Iterable[Entry]:
            return takewhile(lambda _: goes_on(), journals.entries(self._name, marks))

        judged = judge_again(self._spec, journals.marks(self._name), entries_after, self._token)
        return judged if goes_on() else None

    def finish(self, judged: MonitorState | None, now: Instant) -> bool:
        """Go on from the result. False if it has been overtaken, and has to be done again."""
        since, self._monitor.since = self._monitor.since or [], None
        rows = [each for each in since if isinstance(each, Row)]
        if judged is None or len(rows) < len(since):
            return False
        self._monitor.take_over(judged, rows)
        self._pipeline.publish([self._name], now)
        return True


def stale(pipeline: Pipeline) -> list[str]:
    """The assets whose journals have to be judged again."""
    return [name for name, each in pipeline.assets.items() if each.monitor.state.journal.is_stale]

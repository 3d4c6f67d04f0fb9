"""Judges a part's journal again, under the present settings. Pure, so any thread may do it.

The marks are read first, since later ones change what earlier entries mean (epochs.py). Then the
rows are judged in order, as they were live.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from wearline.health.alert_rules import Hold
from wearline.health.channel_indicators import source_of
from wearline.health.epochs import Epoch, read_marks
from wearline.health.journal import (
    AgeShifted,
    Entry,
    Mark,
    Rejudged,
    Relearnt,
    Replaced,
    Started,
    Stood,
)
from wearline.health.judges.held import MOST_SLOTS
from wearline.health.judging import Judging
from wearline.health.levels import WARNING_HI
from wearline.health.rewiring import SAME, rewire
from wearline.health.rows import Row
from wearline.health.spec import LEARNED, AssetSpec
from wearline.health.state import MonitorState

EntriesAfter = Callable[[int], Iterable[Entry]]
"""Gives a journal's entries after so many of its marks."""


def judge_again(
    spec: AssetSpec, marks: Sequence[Mark], entries_after: EntriesAfter, token: str
) -> MonitorState | None:
    """The state that the present part's journal gives, up to the `Rejudged` mark with `token`.

    Only its judges, steps, damage and `changes` mean anything.
    None if the journal lacks that mark.
    """
    if (end := Rejudged(token=token)) not in marks:
        return None
    marks = marks[: marks.index(end)]
    standing, epochs = read_marks(spec, marks)
    fitted = max((x for x, each in standing.items() if isinstance(each, Replaced)), default=-1)
    started = max([fitted, *(x for x, each in standing.items() if isinstance(each, Started))])

    def judged(lessons: dict[str, Lesson]) -> "_Bench":
        at = fitted if lessons else started  # Only a lesson needs the rows before a noted state.
        bench = _Bench(spec, lessons)
        bench.take_mark(standing.get(at), epochs[at + 1], at)
        for entry in entries_after(at + 1):
            if isinstance(entry, Row):
                bench.take_row(epochs[at + 1].row(spec, entry))
            elif (at := at + 1) == len(marks):
                break
            else:
                bench.take_mark(standing.get(at), epochs[at + 1], at)
        return bench

    lessons = _lessons({x: each for x, each in standing.items() if x > fitted}, epochs)
    bench = judged(lessons)
    # With too few rows in its period, a sensor would learn whatever came later, wear and all.
    empty = [name for name in lessons if name != LEARNED and bench.taught_rows[name] < MOST_SLOTS]
    if empty:
        bench = judged({name: each for name, each in lessons.items() if name not in empty})
    state = bench.finish()
    latest = max((x for x, each in enumerate(marks) if isinstance(each, Rejudged)), default=-1)
    for name in empty:
        if lessons[name].at > latest and name in spec.sensors:
            state.journal.changes[name] = (
                f"{name} has too few readings in that period, and is not relearnt"
            )
    return state


@dataclass(frozen=True, slots=True)
class Lesson:
    """The period in which a sensor was normal, and the place of the mark that says so."""

    from_s: float
    to_s: float
    at: int


def _lessons(standing: dict[int, Mark], epochs: list[Epoch]) -> dict[str, Lesson]:
    """The last such period of each sensor. It overrules all that was marked of it before."""
    return {
        epochs[at].name(sensor): Lesson(*mark.period_s, at)
        for at, mark in standing.items()
        if isinstance(mark, Relearnt) and mark.period_s
        for sensor in mark.sensors
    }


class _Bench:
    """A state of its own, on which the entries are judged."""

    def __init__(self, spec: AssetSpec, lessons: dict[str, Lesson]) -> None:
        self._spec, self._lessons = spec, lessons
        self._judging = Judging(spec, MonitorState())
        self._unlearnt = dict(lessons)
        self.taught_rows = Counter[str]()

    def take_row(self, row: Row) -> None:
        if self._unlearnt:
            waiting = {x for x, each in self._unlearnt.items() if row.time_s < each.from_s}
            self._unlearnt = {
                x: each for x, each in self._unlearnt.items() if row.time_s <= each.to_s
            }
            self._judging.panel.teach(self._unlearnt)
            values = {x: each for x, each in row.values.items() if source_of(x) not in waiting}
            row = replace(row, values=values)
            self.taught_rows.update(self._unlearnt.keys() & values.keys())
        self._judging.take(row)

    def take_mark(self, mark: Mark | None, after: Epoch, at: int) -> None:
        overruled = {name for name, each in self._lessons.items() if at <= each.at}
        state = self._judging.state
        if isinstance(mark, Started | Relearnt) and mark.state:
            before, state = state, MonitorState.parse(mark.state.encode())
            for was, (today, to) in after.sensors.items():
                rewire(self._spec, state, was, today, to)
            self._judging = Judging(self._spec, state)
            self._judging.relearn(overruled)
            state.judges |= {x: y for x, y in before.judges.items() if source_of(x) in overruled}
            self._judging.panel.teach(self._unlearnt)
        elif isinstance(mark, Relearnt) and not mark.period_s:
            self._judging.relearn(set(map(after.name, mark.sensors)) - overruled)
        elif isinstance(mark, AgeShifted):
            state.damage.shift(mark.by_h)
        elif isinstance(mark, Stood):
            if mark.under is not None:  # What ended before this edit is not left standing by it.
                left = set(map(after.name, mark.left))
                state.holds.left = {x: step for x, step in state.holds.left.items() if x in left}
            for was, step in mark.steps.items():
                if source_of(name := after.name(was)) not in overruled:
                    goes_on = after.sensors.get(source_of(was), ("", SAME))[1] is not None
                    self._let_stand(name, step, goes_on)

    def finish(self) -> MonitorState:
        self._judging.panel.teach(())
        return self._judging.state

    def _let_stand(self, name: str, step: float, goes_on: bool) -> None:
        holds = self._judging.state.holds
        if goes_on and name in self._judging.panel.sources:
            hold = holds.sources.setdefault(name, Hold())
            hold.step = max(hold.step, step)
        elif step >= WARNING_HI:
            holds.left[name] = max(step, holds.left.get(name, 0.0))

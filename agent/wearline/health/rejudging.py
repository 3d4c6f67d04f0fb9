"""Judges a part's journal again, under the present settings. Pure, so any thread may do it.

The marks are read first, since later ones change what earlier entries mean: an undo takes back a
mark, a corrected conversion reaches into the past, and settings that have come back to what they
were take back the edits between. Then the rows are judged in order, as they were live.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from wearline.health.alert_rules import Hold
from wearline.health.channel_indicators import is_scaled, source_of
from wearline.health.journal import (
    AgeShifted,
    Entry,
    Mark,
    Rejudged,
    Relearnt,
    Replaced,
    Rewired,
    Started,
    Stood,
    Undone,
)
from wearline.health.judging import Judging
from wearline.health.levels import WARNING_HI
from wearline.health.rewiring import SAME, Conversion, renamed, rewire, then
from wearline.health.rows import Row, rounded
from wearline.health.spec import AssetSpec
from wearline.health.state import MonitorState

EntriesAfter = Callable[[int], Iterable[Entry]]
"""Gives a journal's entries after so many of its marks."""


@dataclass(frozen=True, slots=True)
class Epoch:
    """How to read the entries between two marks."""

    sensors: dict[str, tuple[str, Conversion | None]] = field(default_factory=dict)
    """For a sensor's name of that time, today's and its conversion, if either differs."""
    older_h: float = 0.0
    """What the part was older than its rows say, under a replacement that was taken back."""

    def name(self, source: str) -> str:
        """A source's name today."""
        was = source_of(source)
        return renamed(source, was, self.sensors[was][0]) if was in self.sensors else source

    def row(self, spec: AssetSpec, row: Row) -> Row:
        """A row as it would have been read today."""
        if not (self.sensors or self.older_h):
            return row
        values, operating = {}, dict(row.operating)
        for name, value in row.values.items():
            if (to := self.sensors.get(source_of(name), ("", SAME))[1]) is not None:
                is_same = to == SAME or not is_scaled(name)
                values[self.name(name)] = value if is_same else rounded(value * to[0] + to[1])
        today = dict(self.sensors.values())
        for key in operating.keys() & spec.input_signals.keys():
            factor, shift = today.get(spec.input_signals[key]) or SAME
            operating[key] = rounded(operating[key] * factor + shift)
        return replace(
            row,
            age_h=None if row.age_h is None else row.age_h + self.older_h,
            values=values,
            operating=operating,
            at_least=frozenset(map(self.name, row.at_least)),
            at_most=frozenset(map(self.name, row.at_most)),
            anew=frozenset(map(self.name, row.anew)),
        )


def judge_again(
    spec: AssetSpec, marks: Sequence[Mark], entries_after: EntriesAfter, token: str
) -> MonitorState | None:
    """The state that the present part's journal gives, up to the `Rejudged` mark with `token`.

    Only its judges, steps and damage mean anything. None if the journal lacks that mark.
    """
    if (end := Rejudged(token=token)) not in marks:
        return None
    marks = marks[: marks.index(end)]
    standing = _standing(spec, marks)
    begins = [at for at, each in standing.items() if isinstance(each, Started | Replaced)]
    at, epochs = max(begins, default=-1), _epochs(spec, marks, standing)
    lessons = _lessons({x: each for x, each in standing.items() if x > at}, epochs)
    bench = _Bench(spec, lessons)
    bench.take_mark(standing.get(at), epochs[at + 1], at)
    for entry in entries_after(at + 1):
        if isinstance(entry, Row):
            bench.take_row(epochs[at + 1].row(spec, entry))
        elif (at := at + 1) == len(marks):
            break
        else:
            bench.take_mark(standing.get(at), epochs[at + 1], at)
    return bench.finish()


def _standing(spec: AssetSpec, marks: Sequence[Mark]) -> dict[int, Mark]:
    """The marks that have not been taken back, by their place."""
    standing: dict[int, Mark] = {}
    for at, mark in enumerate(marks):
        if isinstance(mark, Undone):
            earlier = [x for x, each in standing.items() if each.kind == mark.of]
        elif isinstance(mark, Rewired) and mark.amends:
            wired = {x: each for x, each in standing.items() if isinstance(each, Rewired)}
            earlier = [x for x, each in wired.items() if each.sensor == mark.sensor]
        else:
            earlier = []
        if earlier and isinstance(mark, Rewired):
            standing[earlier[-1]] = mark
        elif earlier:
            del standing[earlier[-1]]
        else:
            standing[at] = mark
    stood = {at: each for at, each in standing.items() if isinstance(each, Stood)}
    begun = max((at for at, each in standing.items() if isinstance(each, Replaced)), default=-1)
    back = [at for at, each in stood.items() if at > begun and each.under == spec.judged_under]
    return {at: x for at, x in standing.items() if not (back and at > back[0] and at in stood)}


def _epochs(spec: AssetSpec, marks: Sequence[Mark], standing: dict[int, Mark]) -> list[Epoch]:
    """The epoch before each mark, and that after the last."""
    epochs = [Epoch()]
    for at in reversed(range(len(marks))):
        sensors, mark = epochs[-1].sensors, standing.get(at)
        if isinstance(mark, Rewired):
            today, onward = sensors.get(mark.sensor, (mark.sensor, SAME))
            to = mark.conversion and onward and then(mark.conversion, onward)
            sensors = sensors | {
                mark.was: (today, SAME if mark.before == spec.setups.get(today) else to)
            }
        epochs.append(Epoch({name: each for name, each in sensors.items() if each != (name, SAME)}))
    epochs.reverse()
    ended_h: list[float] = []
    for at, each in enumerate(marks):
        if isinstance(each, Replaced):
            ended_h = [] if at in standing else [*ended_h, each.ended_h]
        elif isinstance(each, Undone) and each.of == "replaced":
            ended_h = ended_h[:-1]
        epochs[at + 1] = replace(epochs[at + 1], older_h=sum(ended_h))
    return epochs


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

    def take_row(self, row: Row) -> None:
        if self._unlearnt:
            waiting = {x for x, each in self._unlearnt.items() if row.time_s < each.from_s}
            self._unlearnt = {
                x: each for x, each in self._unlearnt.items() if row.time_s <= each.to_s
            }
            self._judging.panel.teach(self._unlearnt)
            values = {x: each for x, each in row.values.items() if source_of(x) not in waiting}
            row = replace(row, values=values)
        self._judging.take(row)

    def take_mark(self, mark: Mark | None, after: Epoch, at: int) -> None:
        overruled = {name for name, each in self._lessons.items() if at <= each.at}
        state = self._judging.state
        if isinstance(mark, Started | Relearnt) and mark.state:
            state = MonitorState.parse(mark.state.encode())
            for was, (today, to) in after.sensors.items():
                rewire(self._spec, state, was, today, to)
            self._judging = Judging(self._spec, state)
            self._judging.relearn(overruled)
        elif isinstance(mark, Relearnt):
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

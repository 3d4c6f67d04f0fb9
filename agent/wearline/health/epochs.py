"""What a journal's marks mean for the entries before them.

An undo takes back a mark, a corrected conversion reaches into the past, and settings that have
come back to what they were take back the edits between.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from wearline.health.channel_indicators import is_scaled, source_of
from wearline.health.journal import Mark, Replaced, Rewired, Stood, Undone
from wearline.health.rewiring import SAME, Conversion, renamed, then
from wearline.health.rows import Row, rounded
from wearline.health.spec import AssetSpec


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

    def conversion(self, source: str) -> Conversion | None:
        """What makes a source's values like today's. None if it measured something else."""
        to = self.sensors.get(source_of(source), ("", SAME))[1]
        return to and (to if is_scaled(source) else SAME)

    def row(self, spec: AssetSpec, row: Row) -> Row:
        """A row as it would have been read today."""
        if not (self.sensors or self.older_h):
            return row
        values, operating = {}, dict(row.operating)
        for name, value in row.values.items():
            if to := self.conversion(name):
                values[self.name(name)] = value if to == SAME else rounded(value * to[0] + to[1])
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


def read_marks(spec: AssetSpec, marks: Sequence[Mark]) -> tuple[dict[int, Mark], list[Epoch]]:
    """The marks that still stand, by their place; and the epoch after each number of marks."""
    standing = _standing(spec, marks)
    return standing, _epochs(spec, marks, standing)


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
            # A state that was noted since, in place of lost rows, holds what is now taken back.
            later = [
                x for x, each in standing.items() if x > earlier[-1] and each.kind == "started"
            ]
            for gone in (earlier[-1], *later):
                del standing[gone]
        else:
            standing[at] = mark
    # Settings that come back take back the edits between, and what stood under those.
    stood: list[int] = []
    unders = {at: each.under for at, each in standing.items() if isinstance(each, Stood)}
    begun = max((at for at, each in standing.items() if isinstance(each, Replaced)), default=-1)
    for at, under in [*unders.items(), (len(marks), spec.judged_under)]:
        if back := [x for x in stood if under is not None and x > begun and unders[x] == under]:
            stood = [x for x in stood if x <= back[-1]]
        stood.append(at)
    return {at: each for at, each in standing.items() if at not in unders or at in stood}


def _epochs(spec: AssetSpec, marks: Sequence[Mark], standing: dict[int, Mark]) -> list[Epoch]:
    """The epoch before each mark, and that after the last."""
    epochs, rejoined = [Epoch()], dict[str, Conversion | None]()
    for at in reversed(range(len(marks))):
        sensors, mark = epochs[-1].sensors, standing.get(at)
        if isinstance(mark, Rewired):
            today, onward = sensors.get(mark.sensor, (mark.sensor, SAME))
            to = mark.conversion and onward and then(mark.conversion, onward)
            if mark.rejoins:
                rejoined[today] = onward
            elif mark.conversion is None:
                to = rejoined.pop(today, None)
            is_back = mark.before == spec.setups.get(today)
            if mark.released:
                is_back = mark.released == spec.sources.get(today)
            sensors = sensors | {mark.was: (today, SAME if is_back else to)}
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

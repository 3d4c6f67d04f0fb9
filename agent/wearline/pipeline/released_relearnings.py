"""Relearnings that a release without a journal kept for undoing, as the first marks of one."""

from dataclasses import dataclass, field

from wearline.health.channel_indicators import source_of
from wearline.health.journal import Entry, Relearnt, Started
from wearline.health.state import MonitorState
from wearline.messages.published import codec


@dataclass(frozen=True, slots=True)
class Relearning:
    """One `relearn`: what it dropped, and the asset's state before it."""

    sources: list[str]
    before: str


@dataclass(frozen=True, slots=True)
class Relearnings:
    """The part's last few, oldest first. A released format."""

    version: int = 1
    done: list[Relearning] = field(default_factory=list)


def relearn_note(asset: str) -> str:
    """The key of the note that holds an asset's `Relearnings`."""
    return f"relearn/{asset}"


def released_relearnings(state: MonitorState, note: bytes) -> list[Entry]:
    """The marks with which the journal of `state` begins. Empty if it has begun already."""
    done = codec(Relearnings).validate_json(note).done if state.journal.under is None else []
    marks, later = list[Entry](), state.dump()
    for each in reversed(done):
        marks.insert(0, Relearnt(sensors=tuple(each.sources), state=later.decode()))
        later = _undone(MonitorState.parse(later), each).dump()
    state.journal.relearnt += [tuple(each.sources) for each in done]
    return [Started(state=later.decode()), *marks] if marks else []


def _undone(state: MonitorState, relearning: Relearning) -> MonitorState:
    """`state`, with what was known of the relearnt sensors. One edited since is left as it is."""
    before = MonitorState.parse(relearning.before.encode())
    sensors = {x for x in relearning.sources if before.sources.get(x) == state.sources.get(x)}
    for part, old in (
        (state.judges, before.judges),
        (state.holds.sources, before.holds.sources),
        (state.damage.histories, before.damage.histories),
    ):
        for name in [name for name in part if source_of(name) in sensors]:
            del part[name]
        part.update({name: each for name, each in old.items() if source_of(name) in sensors})  # type: ignore[misc]
    if sensors and before.damage.onset_h is not None:
        state.damage.onset_h, state.damage.fault = before.damage.onset_h, before.damage.fault
    return state

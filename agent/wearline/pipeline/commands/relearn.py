"""The `relearn` command: the present level is the new normal, or that is taken back."""

from dataclasses import dataclass, field

from wearline.health.relearning import learnt_sources
from wearline.health.results import Event
from wearline.health.spec import LEARNED
from wearline.health.state import MonitorState
from wearline.messages.commands import Relearn
from wearline.messages.published import codec
from wearline.pipeline.commands.answers import refuse_if_overtaken
from wearline.pipeline.commands.context import CommandContext
from wearline_drivers.errors import nearest

UNDOABLE = 4  # More than one, so that a command given twice does not lose the true normal.


@dataclass(frozen=True, slots=True)
class Relearning:
    """One `relearn`: what it dropped, and the asset's state before it."""

    sources: list[str]
    before: str


@dataclass(frozen=True, slots=True)
class Relearnings:
    """The present part's last few, oldest first. A stored format."""

    version: int = 1
    done: list[Relearning] = field(default_factory=list)


def relearn_note(asset: str) -> str:
    """The key of the note that keeps an asset's `Relearnings`."""
    return f"relearn/{asset}"


def execute(command: Relearn, context: CommandContext) -> Event:
    """Relearn, or undo that. Raises ValueError if there is nothing to relearn or to undo."""
    key = relearn_note(command.asset)
    done = codec(Relearnings).validate_json(context.notes.get(key) or b"{}").done
    event = (_undo if command.undo else _relearn)(command, context, done)
    context.batch.notes[key] = codec(Relearnings).dump_json(Relearnings(done=done[-UNDOABLE:]))
    return event


def _relearn(command: Relearn, context: CommandContext, done: list[Relearning]) -> Event:
    refuse_if_overtaken(context)
    monitor, source = context.asset.monitor, command.source
    sources = learnt_sources(monitor.spec)
    if not sources:
        raise ValueError("it is judged by age alone, so it has no normal level to relearn")
    if source and source not in sources:
        raise ValueError(f"it has no sensor {source}; {nearest(source, sources)}")
    sources = [source] if source else sources
    done.append(Relearning(sources, monitor.state.dump().decode()))
    showed_wear = monitor.state.damage.onset_h is not None
    monitor.relearn(sources)
    message = f"the present level of {_listed(sources)} is learnt as normal. The age is kept."
    if showed_wear:
        message += " If the wear that it showed was real, this hides it: undo the relearn."
    if monitor.state.holds.age.level != "nominal":
        message += f" Its {monitor.state.holds.age.level} by age stands."
    return Event(
        kind="relearnt",
        age_h=monitor.state.usage.age_h,
        source=source,
        note=command.note,
        message=message,
    )


def _undo(command: Relearn, context: CommandContext, done: list[Relearning]) -> Event:
    if not done:
        raise ValueError("there is no relearn of this part to undo")
    monitor, last = context.asset.monitor, done.pop()
    if command.source and [command.source] != last.sources:
        raise ValueError(f"the last relearn was of {_listed(last.sources)}; leave the source out")
    monitor.undo_relearning(MonitorState.parse(last.before.encode()), last.sources)
    message = f"the normal level of {_listed(last.sources)} is as it was before the last relearn."
    return Event(
        kind="relearn_undone",
        age_h=monitor.state.usage.age_h,
        source=last.sources[0] if len(last.sources) == 1 else None,
        note=command.note,
        message=message,
    )


def _listed(sources: list[str]) -> str:
    return ", ".join("the learnt model's signals" if each == LEARNED else each for each in sources)

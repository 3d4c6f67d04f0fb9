"""The `relearn` command: the present level or a past period is normal, or that is taken back."""

from collections.abc import Sequence

from wearline.health.channel_indicators import source_of
from wearline.health.results import Event
from wearline.health.spec import LEARNED, METER
from wearline.health.words import minute
from wearline.messages.commands import Relearn
from wearline.messages.published import timestamp
from wearline.pipeline.commands.answers import refuse_if_overtaken
from wearline.pipeline.commands.context import CommandContext
from wearline_drivers.errors import nearest


def execute(command: Relearn, context: CommandContext) -> Event:
    """Relearn, or undo that. Raises ValueError if there is nothing to relearn or to undo."""
    return (_undo if command.undo else _relearn)(command, context)


def _relearn(command: Relearn, context: CommandContext) -> Event:
    refuse_if_overtaken(context)
    monitor, source, state = context.asset.monitor, command.source, context.asset.monitor.state
    sensors = [name for name in monitor.spec.sources if name != METER]
    sensors = list(dict.fromkeys([*sensors, *map(source_of, state.holds.left)]))
    if not sensors:
        raise ValueError("it is judged by age alone, so it has no normal level to relearn")
    if source and source not in sensors:
        raise ValueError(f"it has no sensor {source}; {nearest(source, sensors)}")
    sensors, period_s = [source] if source else sensors, _period_s(command, context)
    if period_s:
        dates = " to ".join(minute(timestamp(each)) for each in period_s)
        message = (
            f"the level of {_listed(sensors)} from {dates} is normal; all since is judged again."
        )
    else:
        message = f"the present level of {_listed(sensors)} is learnt as normal. The age is kept."
        if state.damage.onset_h is not None:
            message += " If the wear that it showed was real, this hides it: undo the relearn."
    if state.holds.age.level != "nominal":
        message += f" Its {state.holds.age.level} by age stands."
    monitor.relearn(sensors, period_s)
    return Event(
        kind="relearnt", age_h=state.usage.age_h, source=source, note=command.note, message=message
    )


def _period_s(command: Relearn, context: CommandContext) -> tuple[float, float] | None:
    """The part of the command's period that the present part's journal covers."""
    if not (command.from_time and command.to_time):
        return None
    first_s, now_s = context.asset.monitor.state.journal.first_s, context.now.wall_s
    if first_s is None:
        raise ValueError("this part's journal has no rows yet; leave the period out")
    from_s, to_s = (
        max(first_s, command.from_time.timestamp()),
        min(now_s, command.to_time.timestamp()),
    )
    if to_s <= from_s:
        raise ValueError(
            f"this part's journal runs from {minute(timestamp(first_s))} until now; give a period "
            "within that"
        )
    return from_s, to_s


def _undo(command: Relearn, context: CommandContext) -> Event:
    monitor = context.asset.monitor
    if not monitor.state.journal.relearnt:
        raise ValueError("there is no relearn of this part to undo")
    last = monitor.state.journal.relearnt[-1]
    if command.source and (command.source,) != last:
        raise ValueError(f"the last relearn was of {_listed(last)}; leave the source out")
    monitor.undo_relearning()
    return Event(
        kind="relearn_undone",
        age_h=monitor.state.usage.age_h,
        source=last[0] if len(last) == 1 else None,
        note=command.note,
        message=f"the normal level of {_listed(last)} is as it was before the last relearn.",
    )


def _listed(sources: Sequence[str]) -> str:
    return ", ".join("the learnt model's signals" if each == LEARNED else each for each in sources)

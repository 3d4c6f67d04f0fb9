"""The `undo` command: takes back an asset's last replacement."""

from wearline.health.journal import Undone
from wearline.health.parts import put_back
from wearline.health.results import Event
from wearline.health.state import MonitorState
from wearline.health.words import hours
from wearline.messages.commands import Undo
from wearline.pipeline.commands.context import CommandContext
from wearline.pipeline.commands.replaced import undo_note


def execute(command: Undo, context: CommandContext) -> Event:
    """Bring back the old part's state, with the hours run since. Raises ValueError if it cannot."""
    monitor, replacements = context.asset.monitor, context.ledger.replacements
    before = context.notes.get(undo_note(command.asset))
    if not before:
        raise ValueError("there is nothing to undo; only the last replacement can be undone")
    last = replacements.pop(
        max(at for at, each in enumerate(replacements) if each.asset == command.asset)
    )
    state = put_back(monitor.state, MonitorState.parse(before), last.ended_h)
    has_journal = state.journal.under is not None
    if has_journal:
        monitor.note(Undone(of="replaced"))
    monitor.adopt(monitor.spec, state)
    if has_journal and monitor.spec.measures:  # The rows since then were the old part's too.
        monitor.rejudge_for(())
    context.batch.notes[undo_note(command.asset)] = b""
    age_h = state.usage.age_h or 0.0
    message = f"the last replacement is taken back. The part has run {hours(age_h)}."
    return Event(
        kind="replacement_undone",
        age_h=age_h,
        note=command.note,
        message=message,
    )

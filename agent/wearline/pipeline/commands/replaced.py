"""The `replaced` command: closes the old part's life and starts the new part's."""

from wearline.health.parts import Life, damage_span, fit_new_part
from wearline.health.results import Event
from wearline.health.words import hours
from wearline.messages.commands import Replaced
from wearline.pipeline.commands.context import CommandContext, Replacement

SHORTEST_LIFE = 1e-3  # Of the due age. Shorter is a command given twice, and would wreck the fit.


def undo_note(asset: str) -> str:
    """The key of the note that keeps the old part's state, for `undo`."""
    return f"undo/{asset}"


def execute(command: Replaced, context: CommandContext) -> Event:
    """Record the replacement. Raises ValueError if it cannot have happened when it is said to."""
    asset, replacements = context.asset, context.ledger.replacements
    monitor, hours_ago = asset.monitor, command.hours_ago or 0.0
    if command.at_meter_h is not None:
        if (reading_h := monitor.state.usage.meter.reading_h) is None:
            raise ValueError("no hour meter has been read; say how many running hours ago")
        hours_ago = reading_h - command.at_meter_h
    state, ended_h, used_h = fit_new_part(monitor.state, hours_ago)
    lived_h = [each.life.age_h for each in replacements if each.asset == asset.name]
    usual_h = monitor.spec.life.replace_at_h if monitor.spec.life else max(lived_h, default=0.0)
    counts = used_h > SHORTEST_LIFE * usual_h
    life = Life(used_h, command.reason == "failure")
    span = damage_span(monitor.state, ended_h, life.failed)
    population = asset.settings.life.population
    replacements.append(
        Replacement(asset.name, population, context.now.wall_s, ended_h, life, counts, span)
    )
    context.batch.notes[undo_note(asset.name)] = monitor.state.dump()
    monitor.adopt(monitor.spec, state)
    fate = "failed at" if command.reason == "failure" else "was taken out sound at"
    return Event(
        kind="replaced",
        age_h=state.usage.age_h,
        reason=command.reason,
        life_h=ended_h,
        message=f"a new part is fitted. The old one {fate} {hours(ended_h)}"
        + (f", {hours(span.hours)} after its first sign of wear" if span else "")
        + ("." if counts else ", too short a life to count."),
    )

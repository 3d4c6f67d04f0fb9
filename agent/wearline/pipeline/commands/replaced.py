"""The `replaced` command: closes the old part's life and starts the new part's."""

import copy
from collections.abc import Sequence
from dataclasses import replace

from wearline.health import journal
from wearline.health.parts import Life, damage_span, fit_new_part
from wearline.health.results import Event
from wearline.health.spec import AssetSpec
from wearline.health.words import hours
from wearline.messages.commands import Replaced
from wearline.pipeline.commands.context import CommandContext, Replacement

SHORTEST_LIFE = 1e-3  # Of the due age. Shorter is a command given twice, and would wreck the fit.
FATES = {"failure": "failed", "worn": "was taken out worn", "preventive": "was taken out sound"}


def undo_note(asset: str) -> str:
    """The key of the note that keeps the old part's state, for `undo`."""
    return f"undo/{asset}"


def execute(command: Replaced, context: CommandContext) -> Event:
    """Record the replacement. Raises ValueError if it cannot have happened when it is said to."""
    asset, replacements = context.asset, context.ledger.replacements
    monitor, spec = asset.monitor, asset.monitor.spec
    given_s = context.now.wall_s - context.late_s
    if any(
        each.asset == asset.name and given_s < each.time <= context.now.wall_s
        for each in replacements
    ):
        raise ValueError("a replacement was recorded after this one was sent; see its record")
    state, ended_h, load = fit_new_part(monitor.state, _hours_ago(command, context))
    if spec.meter and monitor.state.usage.seed_h is not None and ended_h < spec.initial_age_h:
        run_h = max(0.0, monitor.state.usage.counted_h - spec.initial_age_h)
        raise ValueError(f"the old part was fitted only {hours(run_h)} ago; give a later time")
    used_h = max(0.0, ended_h + load.extra_h) if spec.load else ended_h
    counts = _counts(used_h, spec, [each for each in replacements if each.asset == asset.name])
    # A worn part's life was over, but how long its damage would have lasted is not known.
    life = Life(used_h, command.reason != "preventive")
    span = damage_span(monitor.state, ended_h, command.reason == "failure")
    replacements.append(
        Replacement(
            asset.name,
            asset.settings.life.population,
            context.now.wall_s,
            ended_h,
            life,
            counts,
            span,
            load if spec.load else None,
            context.late_s,
        )
    )
    context.batch.notes[undo_note(asset.name)] = monitor.state.dump()
    monitor.note(journal.Replaced(ended_h=ended_h))
    monitor.adopt(monitor.spec, state)
    fate = FATES[command.reason or "failure"]
    message = (
        f"a new part is fitted. The old one {fate} at {hours(ended_h)}"
        + (f", {hours(span.hours)} after its first sign of wear" if span else "")
        + ("." if counts else ", too short a life to count.")
    )
    return Event(
        kind="replaced",
        age_h=state.usage.age_h,
        reason="failure" if life.failed else "preventive",
        worn=command.reason == "worn" or None,
        life_h=ended_h,
        note=command.note,
        message=message,
    )


def restated(
    replacement: Replacement, spec: AssetSpec, earlier: Sequence[Replacement]
) -> Replacement:
    """The replacement with its life in hours at the asset's present reference load."""
    if not (spec.load and replacement.load) or replacement.load.spec == spec.load:
        return replacement
    load = copy.deepcopy(replacement.load)
    load.rebase(spec.load)
    life = replace(replacement.life, age_h=max(0.0, replacement.ended_h + load.extra_h))
    own = [each for each in earlier if each.asset == replacement.asset]
    return replace(replacement, life=life, load=load, counts=_counts(life.age_h, spec, own))


def _counts(used_h: float, spec: AssetSpec, earlier: Sequence[Replacement]) -> bool:
    lived_h = (each.life.age_h for each in earlier)
    usual_h = spec.life.replace_at_h if spec.life else max(lived_h, default=0.0)
    return used_h > SHORTEST_LIFE * usual_h


def _run_while_late_h(context: CommandContext) -> float:
    """The hours counted since the command was given, at the machine's usual use."""
    asset, usage = context.asset, context.asset.monitor.state.usage
    counted_h = max(0.0, context.late_s * asset.hours_per_s - asset.unobserved_h(context.now))
    return counted_h * (1.0 if usage.utilisation is None else usage.utilisation)


def _hours_ago(command: Replaced, context: CommandContext) -> float:
    """Running hours since the change. Below zero if the meter has yet to be read that far."""
    if command.at_meter_h is None:
        return (command.hours_ago or 0.0) + _run_while_late_h(context)
    asset = context.asset
    spec, meter = asset.monitor.spec.meter, asset.monitor.state.usage.meter
    if spec is None or meter.reading_h is None:
        raise ValueError("no hour meter has been read; say how many running hours ago")
    hours_ago = meter.reading_h - command.at_meter_h
    if -hours_ago > meter.greatest_rise_h(spec, asset.unobserved_h(context.now)):
        raise ValueError(
            f"the hour meter last read {hours(meter.reading_h)}, and cannot have reached "
            f"{hours(command.at_meter_h)} since; check the figure, or say how many running "
            "hours ago"
        )
    return hours_ago

"""What a changed configuration does to a stored state, and the marks that it leaves."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from wearline.health.journal import AgeShifted, Mark, Rewired, Setup, Started, Stood, Unsettled
from wearline.health.judges.judge import Source
from wearline.health.results import Event
from wearline.health.rewiring import SAME, in_words, is_alike, presumed, rewire, settled, then
from wearline.health.spec import LEARNED, METER, AssetSpec
from wearline.health.state import MonitorState
from wearline.health.usage.age import Usage, seed_of
from wearline.health.usage.meter import Meter
from wearline.health.words import hours

MOST_ENDED = 8


def adapt(spec: AssetSpec, state: MonitorState) -> Iterator[Event | Mark]:
    """Bring `state` into line with `spec`. With nothing changed, it does nothing."""
    journal, usage = state.journal, state.usage
    changed = {name: was for name, was in state.sources.items() if spec.sources.get(name) != was}
    renamed = renamed_sensors(spec, state)
    sources, state.sources = state.sources, dict(spec.sources)
    if journal.under is None:
        if state.judges:
            for name in (state.judges.keys() & spec.tracked.keys()) - changed.keys():
                state.judges[name].suits(
                    Source(name, spec)
                )  # So that a later edit can be followed.
            yield Started(state=state.dump().decode())
        journal.setups = {name: x for name, x in spec.setups.items() if name not in changed}
        for name, was in renamed.items():
            if sources[was] == spec.sources.get(name):
                journal.setups[was] = spec.setups[name]
        journal.settings = dict(spec.judged_by)
        journal.under = "" if changed.keys() - {METER} else spec.judged_under
    _rename_inputs(spec, state)
    if journal.under != spec.judged_under or renamed:
        yield from _edit(spec, state, changed, renamed)
    if METER in changed:
        _change_meter(spec, usage)
    state.load.rebase(spec.load)
    if not spec.channels:
        state.sensors.is_vibrating = None
    if usage.age_h is not None and usage.seed_h is not None and usage.seed_h != seed_of(spec):
        was_h, shift_h, usage.seed_h = usage.age_h, seed_of(spec) - usage.seed_h, seed_of(spec)
        usage.shift(shift_h)
        state.damage.shift(usage.age_h - was_h)
        yield AgeShifted(by_h=usage.age_h - was_h)
        message = (
            f"installed_at_h or initial_age_h was edited, so the age goes from {hours(was_h)} "
            f"to {hours(usage.age_h)}"
        )
        yield Event(kind="age_shifted", age_h=usage.age_h, message=message)


def renamed_sensors(spec: AssetSpec, state: MonitorState) -> dict[str, str]:
    """For each signal or channel that `state` knows by an earlier name, that name."""
    known = (*state.journal.setups, *state.sources)
    return {spec.was[was]: was for was in known if spec.was.get(was) in spec.setups}


def settle(
    spec: AssetSpec, state: MonitorState, read: Mapping[str, float]
) -> Iterator[Event | Mark]:
    """Take the first readings after an edit, and give the marks that they amend."""
    journal = state.journal
    for name in journal.unsettled.keys() & read.keys():
        edit, setup = journal.unsettled.pop(name), spec.setups[name]
        mark = settled(edit, setup, read[name], name in spec.amplitudes)
        if mark.conversion is None:
            journal.parted.setdefault(name, edit.last)
        elif name in journal.parted and is_alike(journal.parted[name], read[name]):
            mark = replace(mark, rejoins=True)  # As when a mistyped scale is put right.
            del journal.parted[name]
        if mark.conversion != edit.mark.conversion or mark.rejoins:
            factor, shift = edit.mark.conversion or SAME
            to = mark.conversion and then((1 / factor, -shift / factor), mark.conversion)
            rewire(spec, state, name, name, to)
            journal.is_stale = True
            yield from _told(state, mark, setup)


def _rename_inputs(spec: AssetSpec, state: MonitorState) -> None:
    """Give today's names to what is remembered of the inputs, apart from what is judged."""
    for names in (state.lost_inputs, state.sensors.told):
        names[:] = dict.fromkeys(spec.was.get(name, name) for name in names)
    if (load := state.load.spec) and (signal := spec.was.get(load.signal or "")):
        state.load.spec = replace(load, signal=signal)


def _edit(
    spec: AssetSpec, state: MonitorState, changed: Mapping[str, str], renamed: Mapping[str, str]
) -> Iterator[Event | Mark]:
    """Note an edit, and make the state fit to go on with until its past is judged again."""
    journal, holds = state.journal, state.holds
    has_past = bool(state.judges or holds.left or journal.first_s is not None)
    if has_past:
        yield Stood(steps=holds.steps(), left=tuple(holds.left), under=journal.under)
        yield from _rewire(spec, state, changed, renamed)
        settings = {
            " ".join(spec.was.get(word, word) if "." in word else word for word in name.split()): x
            for name, x in journal.settings.items()
        }
        if spec.learned and renamed.keys() & spec.learned.signals:  # Their names are part of it.
            settings[f"the {LEARNED}"] = spec.learned.fingerprint
        for name in dict.fromkeys([*settings, *spec.judged_by]):
            was, now = settings.get(name), spec.judged_by.get(name)
            if was != now:
                journal.changes[name] = f"{name} is now {now}" if now else f"{name} is gone"
    if LEARNED in changed:
        state.judges.pop(LEARNED, None)
    known = {*state.sensors.signals, *state.sensors.channels, *journal.unsettled}
    for name in known - spec.signals:
        if name in journal.setups and (last := _last_value(state, name)) is not None:
            journal.unwatched[name] = last
        state.sensors.forget(name)
    journal.unsettled = {x: each for x, each in journal.unsettled.items() if x in spec.setups}
    for was in renamed.values():
        journal.setups.pop(was, None)
    journal.setups |= spec.setups
    journal.under, journal.settings = spec.judged_under, dict(spec.judged_by)
    journal.is_stale |= has_past


def _rewire(
    spec: AssetSpec, state: MonitorState, changed: Mapping[str, str], renamed: Mapping[str, str]
) -> Iterator[Event | Mark]:
    journal = state.journal
    for name, setup in spec.setups.items():
        was = renamed.get(name, name)
        before = journal.setups.get(was)
        if was == name and (before == setup or not (before or name in changed)):
            continue
        last = _last_value(state, was)
        journal.unsettled.pop(was, None)
        journal.unwatched.pop(was, None)
        mark = presumed(name, was, before, setup)
        mark = mark if before else replace(mark, released=changed.get(was))
        rewire(spec, state, was, name, mark.conversion)
        if last is not None and mark.conversion and before != setup:
            journal.unsettled[name] = Unsettled(mark, last)
        yield from _told(state, mark, setup)


def _last_value(state: MonitorState, sensor: str) -> float | None:
    """A sensor's last value, in the terms in which its past now stands."""
    if edit := state.journal.unsettled.get(sensor):  # No reading has come since the last edit.
        factor, shift = edit.mark.conversion or SAME
        return edit.last * factor + shift
    check = state.sensors.signals.get(sensor)
    return check.last if check and check.last is not None else state.journal.unwatched.get(sensor)


def _told(state: MonitorState, mark: Rewired, setup: Setup) -> Iterator[Event | Mark]:
    """A sensor's mark, with its words, and with an event if its baseline starts anew."""
    journal, name = state.journal, mark.sensor
    journal.changes[name] = in_words(mark, setup)
    yield mark
    if mark.conversion is None:
        ended = journal.ended.pop(mark.was, [])
        journal.ended[name] = [*ended, mark.before][-MOST_ENDED:]
        if setup in ended:
            journal.changes[name] = f"{name} is read as it once was, and has that baseline back"
        else:
            message = f"the settings of {name} have changed, so its normal level is learnt anew"
            yield Event(kind="sensor_changed", age_h=state.usage.age_h, message=message)


def _change_meter(spec: AssetSpec, usage: Usage) -> None:
    """Read the age afresh, since most often a wrong scale or address has been put right.

    Once the part or the meter has been replaced, no reading gives the age, and it carries on. So
    does a replay's: a live meter goes on from the recorded one as after any time off, and where
    none was recorded, it gives the age only with `installed_at_h`.
    """
    was_replayed, usage.replayed = usage.replayed, False
    was_recorded = usage.meter.reading_h is not None
    if was_replayed and spec.meter and (was_recorded or not spec.installed_at_h):
        usage.rebased |= not was_recorded
        return
    usage.meter = Meter()
    if usage.seed_h is not None:
        usage.seed_h, usage.reread = seed_of(spec), bool(spec.meter) and not usage.rebased

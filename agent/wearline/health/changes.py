"""What a changed configuration does to a stored state: all that still holds is kept."""

from wearline.health.relearning import forget
from wearline.health.results import Event
from wearline.health.spec import METER, AssetSpec
from wearline.health.state import MonitorState
from wearline.health.usage.age import Usage, seed_of
from wearline.health.usage.meter import Meter
from wearline.health.words import hours


def adapt(spec: AssetSpec, state: MonitorState) -> list[Event]:
    """Bring `state` into line with `spec`. With nothing changed, it does nothing."""
    events = []
    changed = [name for name, was in state.sources.items() if spec.sources.get(name) != was]
    state.sources = dict(spec.sources)
    for name in changed:
        if name == METER:
            _change_meter(spec, state.usage)
            continue
        forget(state, name)
        if name in spec.sources:
            message = f"the settings of {name} have changed, so its normal level is learnt anew"
            events.append(Event(kind="sensor_changed", age_h=state.usage.age_h, message=message))
    for name in [*state.sensors.signals, *state.sensors.channels]:
        if name not in spec.signals:
            state.sensors.forget(name)
    state.load.rebase(spec.load)
    if not spec.channels:
        state.sensors.is_vibrating = None
    usage = state.usage
    if usage.age_h is not None and usage.seed_h is not None and usage.seed_h != seed_of(spec):
        was_h, shift_h, usage.seed_h = usage.age_h, seed_of(spec) - usage.seed_h, seed_of(spec)
        usage.shift(shift_h)
        state.damage.shift(usage.age_h - was_h)
        message = (
            f"installed_at_h or initial_age_h was edited, so the age goes from {hours(was_h)} "
            f"to {hours(usage.age_h)}"
        )
        events.append(Event(kind="age_shifted", age_h=usage.age_h, message=message))
    return events


def _change_meter(spec: AssetSpec, usage: Usage) -> None:
    """Read the age afresh, since most often a wrong scale or address has been put right.

    Once the part or the meter has been replaced, no reading gives the age, and it carries on.
    """
    usage.meter = Meter()
    if usage.seed_h is not None:
        usage.seed_h, usage.reread = seed_of(spec), bool(spec.meter) and not usage.rebased

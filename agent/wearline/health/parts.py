"""A new part is fitted, or that is taken back."""

from dataclasses import dataclass, replace

from wearline.health.journal import JournalState
from wearline.health.state import MonitorState
from wearline.health.usage.equivalent_age import Load
from wearline.health.words import hours
from wearline.prognostics.degradation.wandering import DamageSpan

SHORTEST_SPAN_H = 1 / 3600  # Less is the onset's own reading, and says nothing of how damage lasts.


@dataclass(frozen=True, slots=True)
class Life:
    """How long a part ran, in equivalent hours where load is counted."""

    age_h: float
    failed: bool


def fit_new_part(state: MonitorState, hours_ago: float) -> tuple[MonitorState, float, Load]:
    """The new part's state, the age at which the old one came out, and the load that it had borne.

    `hours_ago` is below zero if the change came after the meter was last read.
    Raises ValueError if that cannot be.
    """
    usage = replace(state.usage, meter=replace(state.usage.meter), seed_h=None)
    if usage.age_h is None or usage.reread:
        raise ValueError("it has no age yet; run the agent until it has read the hour meter")
    if hours_ago > usage.age_h:
        raise ValueError(f"the old part has run only {hours(usage.age_h)}; give a later time")
    ended_h = max(0.0, usage.counted_h - hours_ago)
    borne, load = state.load.split(usage.counted_h - ended_h)
    usage.shift(-ended_h)
    journal = state.journal
    new = MonitorState(
        usage=usage,
        load=load,
        alert_seq=state.alert_seq,
        running=state.running,
        sources=state.sources,
        journal=JournalState(journal.under, None, journal.setups, journal.settings),
        lost_inputs=state.lost_inputs,
    )
    return new, ended_h, borne


def damage_span(state: MonitorState, ended_h: float, failed: bool) -> DamageSpan | None:
    """How long the damage had lasted in a part that came out at the age `ended_h`.

    None if no onset stands, or if it is dated after `ended_h` and so was seen in the next part.
    """
    onset_h = state.damage.onset_h
    if onset_h is None or ended_h - onset_h < SHORTEST_SPAN_H:
        return None
    return DamageSpan(ended_h - onset_h, failed)


def put_back(state: MonitorState, before: MonitorState, ended_h: float) -> MonitorState:
    """The old part's state again, with the hours run since."""
    state.usage.shift(ended_h)
    state.load.join(before.load.split(before.usage.counted_h - ended_h)[0])
    return replace(
        before,
        usage=replace(state.usage, seed_h=before.usage.seed_h),
        load=state.load,
        alert_seq=state.alert_seq,
        lost_inputs=state.lost_inputs,
    )

"""An alert, in words that a person can act on."""

from wearline.health.channel_indicators import source_of
from wearline.health.judges.kurtosis import KurtosisJudge
from wearline.health.judges.level import LevelJudge
from wearline.health.judges.line import LineJudge
from wearline.health.judges.panel import Panel
from wearline.health.judges.zone import ZoneJudge
from wearline.health.levels import ORDER, WARNING_HI
from wearline.health.report import age_forecast_of
from wearline.health.results import Alert, Cause, Event, Health, Level
from wearline.health.spec import AssetSpec
from wearline.health.state import MonitorState
from wearline.health.words import FAULT_PLACES, hours, time_left


def alert_for(
    spec: AssetSpec,
    state: MonitorState,
    panel: Panel,
    health: Health,
    cause: Cause,
    previous: Level,
    released: str | None = None,
) -> Alert:
    """The alert for a `cause` whose level has just changed from `previous`.

    `released` says why the level fell, if that was not by what was measured.
    """
    hi = left_h = None
    if cause == "age":
        level = state.holds.age.level
        finding = f"the part has run {hours(health.age_h)}" if health.age_h else "the part is new"
        if health.actuarial and (age_forecast := age_forecast_of(spec, state)):
            hi, left_h = health.actuarial.hi, age_forecast.due_h()
            if spec.load and level != "nominal":
                finding += (
                    f", worth {hours(health.actuarial.equivalent_age_h)} at its reference load"
                )
    else:
        level = state.holds.condition
        finding = (level == "nominal" and released) or _finding(state, panel)
        if health.condition:
            hi, left_h = health.condition.hi, health.condition.rul_h
    if level == "nominal":
        message = f"The {cause} alert is over: {finding}."
    elif level == "alarm":
        message = f"{'Replace' if cause == 'age' else 'Inspect or replace'} now: {finding}."
    elif ORDER.index(level) < ORDER.index(previous):
        message = f"Eased, but still plan maintenance: {finding}."
    elif health.level == "alarm":
        message = f"The alarm still stands. In addition, {finding}."
    else:
        message = f"Plan maintenance: {finding}."
        message += f" Due in {time_left(left_h)} of running." if left_h else ""
    return Alert(
        age_h=health.age_h,
        cause=cause,
        level=level,
        previous=previous,
        hi=hi,
        rul_h=left_h,
        alert_seq=state.alert_seq,
        fault=state.damage.fault if cause == "condition" else None,
        message=message,
        forecast_basis=("age" if cause == "age" else health.forecast_basis) if left_h else None,
    )


def also_risen(state: MonitorState, panel: Panel, sensor: str, name: str) -> Event:
    """The event for a second sensor, whose source `name` has risen under a standing alert."""
    message = f"The {state.holds.condition} stands. In addition, {panel.finding(name)}."
    return Event(kind="also_risen", age_h=state.usage.age_h, source=sensor, message=message)


def _finding(state: MonitorState, panel: Panel) -> str:
    """What leads or has just fallen, with the fault that is named or the lines that have risen."""
    fallen = [name for name, each in state.holds.sources.items() if each.fallen_h == 0]
    is_over = fallen and state.holds.condition == "nominal"
    if (name := fallen[0] if is_over else state.holds.leader(panel.indices())) is None:
        return "the part is new"
    if name not in state.judges or state.holds.left.get(name, 0.0) > state.holds.step(name):
        return f"{source_of(name)} raised it before an edit"
    found, judge, fault = panel.finding(name), state.judges.get(name), state.damage.fault
    if fault and isinstance(judge, KurtosisJudge):
        return f"{found}. The vibration points to {FAULT_PLACES[fault]}"
    if fault and isinstance(judge, LevelJudge | ZoneJudge):
        return f"{found}, from {FAULT_PLACES[fault]}"
    for source, _ in panel.each(LineJudge):
        if source.name != name and state.holds.step(source.name) >= WARNING_HI:
            found += f". Also, {panel.finding(source.name)}"
    return found

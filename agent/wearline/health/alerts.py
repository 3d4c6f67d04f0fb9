"""An alert, in words that a person can act on."""

from statistics import median

from wearline.health.levels import ORDER
from wearline.health.report import ageing_of
from wearline.health.results import Alert, Cause, Health, Level
from wearline.health.spec import AssetSpec
from wearline.health.state import MonitorState
from wearline.health.words import hours, time_left


def alert_for(
    spec: AssetSpec, state: MonitorState, health: Health, cause: Cause, previous: Level
) -> Alert:
    """The level of `cause` has just changed from `previous`."""
    hi = left_h = None
    if cause == "age":
        level, finding = state.age_latch.level, f"the part has run {hours(health.age_h or 0.0)}"
        if health.actuarial and (ageing := ageing_of(spec, state)):
            hi, left_h = health.actuarial.hi, ageing.due_h()
            if spec.load:
                finding += (
                    f", worth {hours(health.actuarial.equivalent_age_h)} at its reference load"
                )
    else:
        level, finding = state.condition_latch.level, _finding(spec, state)
        if health.condition:
            hi, left_h = health.condition.hi, health.condition.rul_h
    if level == "nominal":
        message = f"The {cause} alert is over: {finding}."
    elif level == "alarm":
        message = f"{'Replace' if cause == 'age' else 'Inspect or replace'} now: {finding}."
    elif ORDER.index(level) < ORDER.index(previous):
        message = f"Eased, but still plan maintenance: {finding}."
    elif health.level == "alarm":
        message = f"Besides the standing alarm: {finding}."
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
        message=message,
    )


def _finding(spec: AssetSpec, state: MonitorState) -> str:
    name = state.condition.leader
    indicator = state.condition.indicators[name] if name else None
    if not (indicator and indicator.scale):
        return "the part is new"
    what = f"vibration at {name}" if name in spec.channels else name
    return f"{what} is {indicator.scale.ratio(median(indicator.latest)):.1f} times normal"

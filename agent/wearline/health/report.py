"""Puts an asset's state into one health report."""

from collections.abc import Sequence

from wearline.health.forecast import outlook
from wearline.health.levels import ALARM_HI, worst
from wearline.health.results import ActuarialHealth, ConditionHealth, Health, Quality
from wearline.health.spec import AssetSpec
from wearline.health.state import MonitorState
from wearline.prognostics import Quantiles
from wearline.prognostics.quantiles import NOW


def report(spec: AssetSpec, state: MonitorState, silent: Sequence[str], blind: bool) -> Health:
    """See `Monitor.health`."""
    age_h, onset = state.usage.age_h, state.condition.onset
    actuarial = condition = rul_h = failure_h = None
    if spec.life and age_h is not None:
        by_age = spec.life.actuarial(age_h)
        actuarial = ActuarialHealth(
            by_age.hi,
            state.age_latch.level,
            age_h,
            by_age.rul_h,
            by_age.rul_low_h,
            by_age.rul_high_h,
            by_age.due_h,
        )
        rul_h = failure_h = spec.life.failure_h(age_h)
    ahead = outlook(spec, state.condition, onset, age_h or 0.0) if onset else None
    if ahead:
        rul_h, failure_h = ahead.to_limit_h, ahead.to_failure_h
    if (hi := state.condition.hi) is not None:
        rul_h = NOW if hi >= ALARM_HI else rul_h
        condition = ConditionHealth(
            hi=hi,
            level=state.condition_latch.level,
            onset_h=onset.age_h if onset else None,
            model=ahead.model if ahead else None,
            rul_h=rul_h if ahead else None,
        )
    deciding = [
        each
        for each in (condition, None if condition and spec.condition_decides else actuarial)
        if each
    ]
    if actuarial in deciding and actuarial and rul_h:
        rul_h = rul_h.at_most(Quantiles(*[actuarial.due_h] * 3))
    problems = (*silent, *filter(None, [state.usage.problem(spec)]))
    quality: Quality = "bad" if blind or age_h is None else "uncertain" if problems else "good"
    return Health(
        age_h=age_h,
        running=None if blind else state.running,
        hi=max((each.hi for each in deciding), default=None),
        level=worst(*(each.level for each in deciding)) if deciding else None,
        stage="degradation" if ahead else "age",
        rul_h=rul_h,
        failure_h=failure_h,
        quality=quality,
        problems=problems,
        actuarial=actuarial,
        condition=condition,
        vibration=dict(state.vibration) or None,
    )

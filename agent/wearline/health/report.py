"""Puts an asset's state into one health report."""

from collections.abc import Iterator, Sequence

from wearline.health.ageing import Ageing
from wearline.health.forecast import outlook
from wearline.health.levels import ALARM_HI, worst
from wearline.health.load import WILD_SHARE
from wearline.health.results import ConditionHealth, Health, Quality, Stage
from wearline.health.spec import AssetSpec
from wearline.health.state import MonitorState
from wearline.prognostics.quantiles import NOW


def ageing_of(spec: AssetSpec, state: MonitorState) -> Ageing | None:
    """None without a life or an age."""
    age_h = state.equivalent_age_h(spec)
    if spec.life is None or age_h is None:
        return None
    return Ageing(spec.life, age_h, state.load.duty if spec.load else None)


def report(spec: AssetSpec, state: MonitorState, silent: Sequence[str], blind: bool) -> Health:
    """See `Monitor.health`."""
    age_h, onset, ageing = state.usage.age_h, state.condition.onset, ageing_of(spec, state)
    actuarial = ageing.figures(state.age_latch.level, spec.confidence) if ageing else None
    condition = rul_h = failure_h = None
    stage: Stage = "load" if spec.load and ageing else "age"
    ahead = outlook(spec, state.condition, onset, age_h or 0.0, ageing) if onset else None
    if ahead:
        stage, rul_h, failure_h = "degradation", ahead.to_limit_h, ahead.to_failure_h
    elif ageing:
        rul_h = failure_h = ageing.failure_h()
    if (hi := state.condition.hi) is not None:
        rul_h = NOW if hi >= ALARM_HI else rul_h
        condition = ConditionHealth(
            hi=hi,
            level=state.condition_latch.level,
            onset_h=onset.age_h if onset else None,
            model=ahead.model if ahead else None,
            rul_h=rul_h if ahead else None,
        )
    by_age = not (condition and spec.condition_decides)
    deciding = [each for each in (condition, actuarial if by_age else None) if each]
    if by_age and ageing and rul_h:
        rul_h = rul_h.at_most(ageing.due_h())
    problems = (*silent, *_problems(spec, state))
    quality: Quality = "bad" if blind or age_h is None else "uncertain" if problems else "good"
    return Health(
        age_h=age_h,
        running=None if blind else state.running,
        hi=max((each.hi for each in deciding), default=None),
        level=worst(*(each.level for each in deciding)) if deciding else None,
        stage=stage,
        rul_h=rul_h,
        failure_h=failure_h,
        quality=quality,
        problems=problems,
        actuarial=actuarial,
        condition=condition,
        vibration=dict(state.vibration) or None,
    )


def _problems(spec: AssetSpec, state: MonitorState) -> Iterator[str]:
    if problem := state.usage.problem(spec):
        yield problem
    if spec.load and state.load.wild:
        yield f"torque or speed is over {WILD_SHARE:g} times its reference; check its scale"

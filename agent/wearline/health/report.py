"""Puts an asset's state into one health report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from wearline.health.action import default_lead_time_h
from wearline.health.channel_indicators import FAULT, source_of
from wearline.health.forecast.age import AgeForecast
from wearline.health.forecast.joined import RulForecast, rul_forecast
from wearline.health.judges.fault import FaultJudge
from wearline.health.judges.judge import Judge
from wearline.health.judges.panel import Panel
from wearline.health.judges.temperature.judge import TemperatureJudge
from wearline.health.judges.zone import ZoneJudge
from wearline.health.levels import ALARM_HI, CALM_HI, WARNING_HI, level_of, worst
from wearline.health.results import ConditionHealth, ForecastBasis, Health, Quality, Stage
from wearline.health.spec import AssetSpec
from wearline.health.state import MonitorState
from wearline.prognostics import Quantiles
from wearline.prognostics.quantiles import NOW
from wearline.vibration import Diagnosis

LEFT_STANDING = (
    "its alert stands from before an edit, and no reading can end it; take the edit back, or "
    "inspect the part and then give relearn or replaced"
)
UNCHANGED = "these lines have stood unchanged since the baseline, so they are not taken for wear"


def age_forecast_of(spec: AssetSpec, state: MonitorState) -> AgeForecast | None:
    """The forecast from age and load alone. None without a life or an age."""
    age_h = state.equivalent_age_h(spec)
    if spec.life is None or age_h is None:
        return None
    return AgeForecast(spec.life, age_h, state.load.duty if spec.load else None)


def report(
    spec: AssetSpec,
    state: MonitorState,
    panel: Panel,
    silent: Sequence[str],
    all_inputs_lost: bool,
    lost: tuple[str, ...],
) -> Health:
    """The asset's health. `lost` names the inputs that are missing, and `silent` says why."""
    age_h, age_forecast = state.usage.age_h, age_forecast_of(spec, state)
    actuarial = (
        age_forecast.figures(state.holds.age.level, spec.confidence) if age_forecast else None
    )
    stage: Stage = "load" if spec.load and age_forecast else "age"
    level, faults = state.holds.condition, state.sensors.told
    ahead = rul_forecast(spec, state.damage, state.holds, panel, age_h, age_forecast, faults)
    # A first sign bears on the time until failure, but only a warning sets a deadline.
    measured_h = None
    if ahead and (level != "nominal" or ahead.model == "learned"):
        measured_h = NOW if level == "alarm" else ahead.to_limit_h
    by_age_h = age_forecast.failure_h() if age_forecast and not measured_h else None
    rul_h, failure_h = measured_h or by_age_h, ahead.to_failure_h if ahead else by_age_h
    if level == "alarm":  # Age alone says nothing true of a part that has been condemned.
        rul_h, failure_h = NOW, failure_h if ahead else None
    condition = _condition(spec, state, panel, ahead, measured_h)
    by_age = not (condition and spec.condition_decides)
    deciding = [each for each in (condition, actuarial if by_age else None) if each]
    if by_age and age_forecast and rul_h:
        rul_h = rul_h.at_most(age_forecast.due_h())
    problems, sensors = (*silent, *_problems(spec, state, panel)), spec.sensors
    is_blind = all_inputs_lost or (bool(sensors) and all(each in faults for each in sensors))
    quality: Quality = "bad" if is_blind or age_h is None else "uncertain" if problems else "good"
    hi = max((each.hi for each in deciding), default=None)
    worst_level = worst(*(each.level for each in deciding)) if deciding else None
    temperatures = {
        source.name: judge.health(source, source.name not in faults)
        for source, judge in panel.each(TemperatureJudge)
        if judge.last_c is not None or source.name in faults
    }
    return Health(
        age_h=age_h,
        running=None if all_inputs_lost else state.running,
        utilisation=state.usage.utilisation,
        hi=hi,
        level=worst_level,
        stage="degradation" if ahead or state.damage.histories or state.damage.fault else stage,
        rul_h=rul_h,
        failure_h=failure_h,
        quality=quality,
        problems=problems,
        actuarial=actuarial,
        condition=condition,
        vibration={name: each.vibration for name, each in state.sensors.channels.items()} or None,
        diagnosis=_diagnosis(state),
        temperatures=temperatures or None,
        learning=panel.learning(),
        lead_time_h=default_lead_time_h(spec.life)
        if spec.lead_time_h is None
        else spec.lead_time_h,
        lost_inputs=lost,
        held=hi is not None and worst_level != level_of(hi),
        forecast_basis=_basis(spec, ahead) if ahead else "age" if failure_h else None,
    )


def _basis(spec: AssetSpec, ahead: RulForecast) -> ForecastBasis:
    if ahead.model != "wandering":
        return "trend"
    return "site" if spec.damage_spans else "generic"


def _condition(
    spec: AssetSpec,
    state: MonitorState,
    panel: Panel,
    ahead: RulForecast | None,
    rul_h: Quantiles | None,
) -> ConditionHealth | None:
    if not (indices := panel.indices()) and state.holds.condition == "nominal":
        return None
    zones, backing = spec.zones.velocity_mm_s if spec.zones else None, panel.backing()
    units = {name: each.to_mm_s for name, each in spec.tracked.items() if each.velocity}
    graded = [(each.hi or 0.0, each.zone(source)) for source, each in panel.each(ZoneJudge)]
    return ConditionHealth(
        hi=_index(spec, panel, indices) if indices else 0.0,
        level=state.holds.condition,
        onset_h=state.damage.onset_h,
        model=ahead.model if ahead else None,
        rul_h=rul_h,
        zone=max(((hi, zone) for hi, zone in graded if zone), default=(0, None))[1],
        indicators={
            name: figures
            for name, hi in indices.items()
            if (figures := state.judges[name].figures(panel.sources[name], hi, backing.get(name)))
        },
        zone_limits_mm_s=(zones.a_b, zones.b_c, zones.c_d) if zones else None,
        zone_unit_mm_s=units if zones else None,
    )


def _index(spec: AssetSpec, panel: Panel, indices: Mapping[str, float]) -> float:
    """The greatest index, which goes on rising with the damage.

    Kurtosis and fault lines show that there is damage, and then level off. So what they have
    covered of the way from warning to alarm is taken to the power of what the level has yet to go.
    """
    wear = panel.wear_sources & spec.tracked.keys() & indices.keys()
    level_hi, sign_hi = (
        max((indices[name] for name in wear if spec.tracked[name].trends is trends), default=0.0)
        for trends in (True, False)
    )
    if sign_hi <= WARNING_HI or max(level_hi, sign_hi) >= ALARM_HI:
        return max(indices.values())
    covered: float = ((sign_hi - WARNING_HI) / CALM_HI) ** (ALARM_HI - level_hi)
    return max(WARNING_HI + CALM_HI * covered, *indices.values())


def _diagnosis(state: MonitorState) -> Diagnosis | None:
    """The diagnosis of the channel that shows most, over its last few captures."""
    ranked = []
    for name, channel in state.sensors.channels.items():
        found, judge = channel.diagnosis, state.judges.get(name + FAULT)
        new = isinstance(judge, FaultJudge) and judge.new_fault is not None
        if found and isinstance(judge, FaultJudge):
            fault = judge.new_fault or state.damage.fault
            old = None if fault else judge.old_fault
            evidence, note = judge.evidence or found.evidence, UNCHANGED if old else found.note
            found = replace(found, fault=fault or old, evidence=evidence, note=note)
        if found:
            rank = new, found.fault is not None, max(found.evidence.values(), default=0)
            ranked.append((rank, found))
    return max(ranked, key=lambda each: each[0])[1] if ranked else None


def _problems(spec: AssetSpec, state: MonitorState, panel: Panel) -> Iterator[str]:
    if problem := state.usage.problem(spec):
        yield problem
    yield from state.sensors.problems(spec)
    for sensor in dict.fromkeys(map(source_of, state.holds.left)):
        yield f"{sensor}: {LEFT_STANDING}"
    for source, judge in panel.each(Judge):  # type: ignore[type-abstract]
        if source.name not in state.sensors.told and (problem := judge.problem(source)):
            yield f"{source.name}: {problem}"
    if spec.load:
        yield from state.load.doubts(spec.load)

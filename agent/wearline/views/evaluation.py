"""The scores of `wearline evaluate`, as text and as JSON."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

from wearline.studies.damaged_phase import DAMAGED_LEVEL, HEALTHY_LIVES, OLD, DamageScore
from wearline.studies.evaluation import AGE, Evaluation
from wearline.studies.metrics import ALPHA, Score

_HEADS = (
    *("MAPE", "RMSE h", "coverage", "too late", "loss", "end loss"),
    *("on target", "horizon", "warned", "lead"),
)
_KEY = f"""\
MAPE, RMSE  error of the median time to failure
coverage    the truth lay between p10 and p90; 80% is right
too late    the failure came before p10; 10% is right, and more is dangerous
loss        pinball loss over that of age alone; under 1 is a gain
end loss    the same in the last tenth of life
on target   the median was within {ALPHA:.0%} of the time left (alpha-lambda accuracy)
horizon     life left from when the median stayed within {ALPHA:.0%} of a life of the truth
lead        life left at the first warning: by age in the first row, by condition below"""
_DAMAGE_HEADS = ("coverage", "too late", "log loss", "width", "factor")
_DAMAGE_KEY = f"""\
young, old  from new; and after {HEALTHY_LIVES[OLD]} healthy lives, with a history longer to match
log loss    pinball loss of the logarithm of the time left; lower is better
width       p90 over p10
factor      how many times the median was off, either way"""


def featured(evaluation: Evaluation) -> str:
    """The method that is shown run by run: the first after age alone."""
    return next((name for name in evaluation.traces if name != AGE), AGE)


def outline(evaluation: Evaluation, notes: Sequence[str]) -> dict[str, object]:
    """The scores and notes, for JSON."""
    methods = {
        name: {
            **asdict(evaluation.overall(name)),
            "damaged": _damage_outline(evaluation.overall_damaged(name)),
            "runs": [
                {
                    "unit": trace.unit,
                    "life_h": trace.life_h,
                    **asdict(score),
                    "damaged": _damage_outline(evaluation.damaged[name].get(trace.unit, {})),
                }
                for trace, score in zip(traces, evaluation.scores(name), strict=True)
            ],
        }
        for name, traces in evaluation.traces.items()
    }
    phase = {"indicator": evaluation.damage_indicator, "runs": len(evaluation.damaged[AGE])}
    return {"methods": methods, "damaged_phase": phase, "notes": list(notes)}


def _damage_outline(scores: Mapping[str, DamageScore]) -> dict[str, object] | None:
    if not scores:
        return None
    return {age: asdict(scores[age]) if age in scores else None for age in HEALTHY_LIVES}


def describe(evaluation: Evaluation, notes: Sequence[str]) -> Iterator[str]:
    """The scores and notes, as lines for a terminal."""
    shown, units = featured(evaluation), [trace.unit for trace in evaluation.traces[AGE]]
    yield f"{len(units)} runs, each forecast with the others' lives as its history."
    yield from notes
    yield ""
    yield from _table("method", [(name, evaluation.overall(name)) for name in evaluation.traces])
    yield ""
    by_run = zip(units, evaluation.scores(shown), strict=True)
    yield from _table(f"{shown}, by run", list(by_run))
    yield ""
    yield from _KEY.split("\n")
    yield ""
    yield from _damaged_phase(evaluation)


def _damaged_phase(evaluation: Evaluation) -> Iterator[str]:
    indicator, shown = evaluation.damage_indicator, featured(evaluation)
    if indicator is None:
        yield "The damaged phase is not scored: it needs an indicator that rises."
        return
    level = f"{indicator} at {DAMAGED_LEVEL:g} times normal or more"
    if not (count := len(evaluation.damaged[AGE])):
        yield f"The damaged phase is not scored: no run has enough readings with {level}."
        return
    yield f"The damaged phase, with {level}: {count} of {len(evaluation.traces[AGE])} runs."
    yield ""
    by_method = {name: evaluation.overall_damaged(name) for name in evaluation.traces}
    yield from _damage_table("method", by_method)
    yield ""
    yield from _damage_table(f"{shown}, by run", evaluation.damaged[shown])
    yield ""
    yield from _DAMAGE_KEY.split("\n")


def _damage_table(title: str, scores: Mapping[str, Mapping[str, DamageScore]]) -> Iterator[str]:
    rows = [
        (name, age, *_damage_cells(score))
        for name, by_age in scores.items()
        for age, score in by_age.items()
    ]
    return _aligned([(title, "part", *_DAMAGE_HEADS), *rows])


def _damage_cells(score: DamageScore) -> tuple[str, ...]:
    return (
        *(f"{share:.0%}" for share in (score.coverage, score.too_late)),
        f"{score.log_loss:.2f}",
        *(f"{ratio:,.1f}" for ratio in (score.width, score.factor)),
    )


def _table(title: str, scores: list[tuple[str, Score]]) -> Iterator[str]:
    return _aligned([(title, *_HEADS), *((name, *_cells(score)) for name, score in scores)])


def _aligned(rows: Sequence[tuple[str, ...]]) -> Iterator[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        yield "  ".join([name.ljust(first), *map(str.rjust, cells, widths)])


def _cells(score: Score) -> tuple[str, ...]:
    return (
        f"{score.mape_percent:,.0f}%",
        f"{score.rmse_h:,.0f}" if score.rmse_h >= 100 else f"{score.rmse_h:.3g}",
        *(f"{share:.0%}" for share in (score.coverage, score.too_late)),
        *(f"{ratio:.2f}" for ratio in (score.loss, score.end_loss)),
        *(f"{s:.0%}" for s in (score.alpha_lambda, score.horizon, score.warned, score.lead)),
    )

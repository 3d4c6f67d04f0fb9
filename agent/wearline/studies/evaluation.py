"""Replays runs through the monitor, each with the other runs' lives as its history."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial

import numpy as np

from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, IndicatorSpec, LearnedSpec, MeterSpec, Observation
from wearline.prognostics import AgeModel, Lives, NoFitError, fit_life
from wearline.prognostics.quantiles import Floats
from wearline.studies.damaged_phase import (
    HEALTHY_LIVES,
    OLD,
    YOUNG,
    DamageScore,
    Rows,
    aged,
    damaged_rows,
    overall_damage,
    score_damage,
)
from wearline.studies.learn import learn_model
from wearline.studies.metrics import Score, Trace, overall, score
from wearline.studies.runs import Run
from wearline_drivers import InputError

FEWEST_READINGS = 14  # One reading stands for at most a fourteenth of `learn_for`.
# Shares of life. Before the first, nothing has been learnt; at 1, a relative error has no meaning.
INSTANTS = np.linspace(0.1, 0.995, 180)
LEAST_FAILURES = 3  # One to forecast, and two to fit a life to.
MOST_FOLDS = 10  # Learning is slow, and nine tenths of the runs teach nearly what all do.
AGE, LEARNED = "age", "learned"

_unlearnt = partial(replace, learned=None)
METHODS: dict[str, Callable[[AssetSpec], AssetSpec]] = {
    AGE: partial(_unlearnt, indicators=()),
    "auto": partial(_unlearnt, model="auto"),
    "linear": partial(_unlearnt, model="linear"),
    "exponential": partial(_unlearnt, model="exponential"),
    "quadratic": partial(_unlearnt, model="quadratic"),
    "least_squares": partial(_unlearnt, model="quadratic", method="least_squares"),
    "life_point": partial(_unlearnt, model="quadratic", method="life_point"),
    "precision": partial(_unlearnt, model="auto", fusion="precision"),
}
"""How each method changes a run's spec. `LEARNED` needs specs from `with_learned`."""

Case = tuple[Run, AssetSpec]


@dataclass(frozen=True, slots=True)
class Evaluation:
    """The forecasts of every method for every run: by method, then in the order of the runs."""

    traces: dict[str, list[Trace]]
    damaged: dict[str, dict[str, dict[str, DamageScore]]]
    """The scores of the damaged phase: by method, then by unit, and then young and old.

    A unit that showed no damage is absent, and so is the learned method's old part.
    """
    damage_indicator: str | None
    """The column by which readings were judged to be damaged. None if no indicator rises."""

    def scores(self, method: str) -> list[Score]:
        """One method's score on each run."""
        return list(map(score, self.traces[method], self.traces[AGE]))

    def overall(self, method: str) -> Score:
        """One method's score over all the runs."""
        return overall(self.scores(method))

    def overall_damaged(self, method: str) -> dict[str, DamageScore]:
        """One method's score, young and old, over all the runs that showed damage."""
        runs = self.damaged[method].values()
        by_age = {age: [run[age] for run in runs if age in run] for age in HEALTHY_LIVES}
        return {age: overall_damage(scores) for age, scores in by_age.items() if scores}


@dataclass(frozen=True, slots=True)
class _Replay:
    """What a monitor said of one run."""

    forecasts_h: Floats
    """For each row of the run, p10, p50 and p90 of the time to failure; NaN if not asked for."""
    warned_h: float | None
    problems: tuple[str, ...]


def evaluate(cases: Iterable[Case], methods: Iterable[str] = METHODS) -> Evaluation:
    """Forecast failed runs by age alone and by each of `methods`.

    A spec's `life` is its run's history.
    """
    traces: dict[str, list[Trace]] = {name: [] for name in (AGE, *methods)}
    damaged: dict[str, dict[str, dict[str, DamageScore]]] = {name: {} for name in traces}
    indicator = None
    for run, spec in cases:
        indicator = next((each for each in spec.indicators if each.rising), None)
        rows = _damaged_rows(run, indicator)
        for name, found in traces.items():
            own = _learnt(spec) if name == LEARNED else METHODS[name](spec)
            replay = _replay(run, own, np.union1d(_instants(run)[1], rows))
            found.append(_trace(run, replay))
            if rows.size:
                damaged[name][run.unit] = _score_damaged(run, own, rows, replay)
    return Evaluation(traces, damaged, indicator.name if indicator else None)


def _damaged_rows(run: Run, indicator: IndicatorSpec | None) -> Rows:
    if indicator is None:
        return np.empty(0, np.intp)
    return damaged_rows(run.times_h, run.columns[indicator.name] - indicator.zero, run.life_h)


def _score_damaged(run: Run, spec: AssetSpec, rows: Rows, young: _Replay) -> dict[str, DamageScore]:
    replays = {YOUNG: young}
    if not spec.learned:  # A learnt model is of whole lives from new, and fits no other length.
        replays[OLD] = _replay(run, aged(spec, run.life_h, HEALTHY_LIVES[OLD]), rows)
    truth_h = run.life_h - run.times_h[rows]
    return {age: score_damage(each.forecasts_h[rows], truth_h) for age, each in replays.items()}


def _learnt(spec: AssetSpec) -> AssetSpec:
    """The spec for the learned method.

    As in a configuration: beside a model, a column counts by itself only if it has a limit.
    """
    if spec.learned is None:
        raise ValueError("the learned method needs a spec with a learnt model")
    return replace(spec, indicators=tuple(e for e in spec.indicators if e.limit is not None))


def can_be_scored(run: Run) -> bool:
    """Whether a run failed, and was read before the last instant."""
    return run.failed and bool(run.times_h[0] < INSTANTS[-1] * run.life_h)


def leave_one_out(runs: Sequence[Run], spec: AssetSpec) -> list[Case]:
    """Each run that can be scored, with a life fitted to all the others. Raises InputError."""
    if (failures := sum(run.failed for run in runs)) < LEAST_FAILURES:
        raise InputError(
            f"at least {LEAST_FAILURES} runs that ended in failure are needed, as each is "
            f"forecast from the others; found {failures}"
        )
    cases = []
    for run in filter(can_be_scored, runs):
        others = [each for each in runs if each is not run and each.life_h > 0]
        try:
            fit = fit_life(Lives.from_rows([e.life_h for e in others], [e.failed for e in others]))
        except NoFitError:
            problem = (
                f"no life can be fitted to the runs other than {run.unit!r}: they need failures "
                "at different ages. End each run at its failure, or mark it as sound with "
                "--unfailed or --status-column"
            )
            raise InputError("\n".join([problem, *_too_short(runs, spec)])) from None
        cases.append((run, replace(spec, life=AgeModel(fit))))
    if not cases:
        raise InputError("no failed run has readings from before its end; give whole runs")
    return cases


def with_learned(
    cases: Sequence[Case], runs: Sequence[Run], regime_columns: Sequence[str] = ()
) -> Iterator[Case]:
    """Each case, with a model of its indicators learnt without its run. Raises InputError."""
    models: dict[int, LearnedSpec] = {}
    for at, (run, spec) in enumerate(cases):
        if (fold := at % MOST_FOLDS) not in models:
            held = {each.unit for each, _ in cases[fold::MOST_FOLDS]}
            try:
                model = learn_model(
                    [each for each in runs if each.unit not in held],
                    regime_columns=regime_columns,
                    columns=[each.name for each in spec.indicators],
                )
            except InputError as error:
                raise InputError(f"with {run.unit!r} left out: {error}") from None
            models[fold] = LearnedSpec((*model.regime_columns, *model.columns), "", model)
        yield run, replace(spec, learned=models[fold])


def follow(run: Run, spec: AssetSpec) -> Trace:
    """Replay one run through a monitor, and record its forecasts.

    The monitor's indicators bear the names of the run's columns.
    """
    return _trace(run, _replay(run, spec, _instants(run)[1]))


def _instants(run: Run) -> tuple[Floats, Rows]:
    """The scored shares of life that follow the first reading, and the latest row at each."""
    rows = np.searchsorted(run.times_h, INSTANTS * run.life_h, side="right") - 1
    return INSTANTS[rows >= 0], rows[rows >= 0]


def _trace(run: Run, replay: _Replay) -> Trace:
    shares, rows = _instants(run)
    ages_h, left_h = run.times_h[rows], replay.forecasts_h[rows]
    return Trace(run.unit, run.life_h, shares, ages_h, left_h, replay.warned_h, replay.problems)


def _replay(run: Run, spec: AssetSpec, rows: Rows) -> _Replay:
    if spec.life is None or not can_be_scored(run):
        raise ValueError("a spec with a life is needed, and a failed run with earlier readings")
    indicators = tuple(replace(each, name=_signal(each.name)) for each in spec.indicators)
    monitor = Monitor(replace(spec, meter=MeterSpec(recorded=True), indicators=indicators))
    wanted, left_h = set(rows.tolist()), np.full((run.times_h.size, 3), math.nan)
    cause = "condition" if spec.measures else "age"
    warned_h: float | None = None
    problems: tuple[str, ...] = ()
    for row, seen in enumerate(_observations(run, spec)):
        alerts = monitor.observe(seen).alerts
        if warned_h is None and any(alert.cause == cause for alert in alerts):
            warned_h = seen.hours
        if row in wanted and (health := monitor.health()).failure_h:
            left_h[row], problems = astuple(health.failure_h), health.problems
    return _Replay(left_h, warned_h, problems)


def _signal(column: str) -> str:
    """A column's name as a signal. To the monitor, a colon would mark a channel's feature."""
    return column.replace(":", "：")


def _observations(run: Run, spec: AssetSpec) -> Iterator[Observation]:
    columns = {_signal(each.name): run.columns[each.name].tolist() for each in spec.indicators}
    if spec.learned:
        columns |= {name: run.columns[name].tolist() for name in spec.learned.signals}
    steps_h = np.diff(run.times_h, prepend=run.times_h[0]).tolist()
    for row, (age_h, step_h) in enumerate(zip(run.times_h.tolist(), steps_h, strict=True)):
        values = {name: each[row] for name, each in columns.items() if not math.isnan(each[row])}
        yield Observation(step_h, hours=age_h, indicators=values)


def caveats(runs: Sequence[Run], spec: AssetSpec, evaluation: Evaluation) -> Iterator[str]:
    """What a reader of the scores has to know."""
    scored = list(filter(can_be_scored, runs))
    if others := [run.unit for run in runs if not can_be_scored(run)]:
        yield f"Only in the history, as unfailed or read only at the end: {_some(others)}."
    yield from _too_short(scored, spec)
    troubled: dict[str, dict[str, None]] = {}
    for trace in (each for traces in evaluation.traces.values() for each in traces):
        for problem in trace.problems:
            troubled.setdefault(problem, {})[trace.unit] = None
    for problem, units in troubled.items():
        yield f"In {_some(list(units))}: {problem}."


def _too_short(runs: Sequence[Run], spec: AssetSpec) -> Iterator[str]:
    short = [
        run.unit
        for run in runs
        if all(np.isfinite(run.columns[e.name]).sum() <= FEWEST_READINGS for e in spec.indicators)
    ]
    if short and spec.indicators:
        yield (
            f"{len(short)} of {len(runs)} runs are too short to learn a baseline, which takes "
            f"over {FEWEST_READINGS} readings, so their forecasts rest on age: {_some(short)}. "
            "A learnt model (--learned) needs no baseline."
        )


def _some(units: list[str], most: int = 5) -> str:
    return ", ".join(units[:most]) + (f" and {len(units) - most} more" if units[most:] else "")

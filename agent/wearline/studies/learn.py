"""Learns a degradation model from runs to failure, and forecasts with it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearline.prognostics import Lives, Quantiles, fit_life
from wearline.prognostics.learned.general_path import GeneralPath
from wearline.prognostics.learned.model import LearnedModel, UnitHistory
from wearline.prognostics.learned.sensors import LEAST_SHARE
from wearline.prognostics.quantiles import Floats
from wearline.studies.learn_choice import learn_paths
from wearline.studies.learn_paths import Unit
from wearline.studies.learn_sensors import learn_fusion, learn_regimes
from wearline.studies.runs import Run
from wearline_drivers import InputError
from wearline_drivers.errors import nearest
from wearline_drivers.tables.table import name_key

LEAST_UNITS = 3
LEAST_ROWS = 3
MOST_COLUMNS = 200  # The model's size grows with the square.
LARGEST = 1e50  # Its square, summed over any table, is still a float.
END_SHARE = 0.05  # Of a unit's rows, at each end: those that stand for new and for failed.
LIKE_LIVES_SHAPE = 50.0  # For lives so alike that no Weibull can be fitted.


def learn_model(
    runs: Sequence[Run],
    unit_column: str = "",
    time_column: str = "",
    regime_columns: Sequence[str] = (),
    columns: Sequence[str] = (),
    failure_level: float | None = None,
    notes: list[str] | None = None,
) -> LearnedModel:
    """Learn a degradation model from runs.

    Without `columns`, all others are used. What is passed over is added to `notes`.

    With `failure_level`, a unit fails when its only column reaches that. Raises InputError.
    """
    notes = [] if notes is None else notes
    regime_columns = _spelt(regime_columns, runs[0])
    columns = _usable(runs, _spelt(columns, runs[0]), regime_columns, notes)
    if failure_level is not None and (len(columns) > 1 or regime_columns):
        raise InputError(
            "--failure-level is the value of one column: name it with --columns, "
            "and leave out --regime-columns"
        )
    settings = [_rows(run, regime_columns) for run in runs]
    values = [_rows(run, columns) for run in runs]
    if not np.isfinite(np.vstack(settings)).all(1).any():
        raise InputError("no row has a value in every one of the regime columns")
    regimes = learn_regimes(np.vstack(settings), np.vstack(values))
    if not regimes.gains.any():
        raise InputError("the regime columns explain every other column, so none shows wear")
    standardised = list(map(regimes.standardised, settings, values))
    try:
        fusion = learn_fusion([run.times_h for run in runs], standardised)
    except ValueError as error:
        raise InputError(f"too little to learn from: {error}") from None
    threshold = None
    if failure_level is not None:
        stated = regimes.standardised(np.zeros((1, 0)), np.array([[failure_level]]))
        if not np.isfinite(fusion.believed(stated)).all():
            raise InputError(f"--failure-level: no unit comes near {failure_level:g}")
        threshold = float(fusion.fused(stated)[0][0, 0])
    steps_h = np.concatenate([np.diff(run.times_h) for run in runs])
    units = _units(runs, [fusion.fused(each) for each in standardised], threshold, notes)
    paths = learn_paths(units, threshold)
    return LearnedModel(
        unit_column,
        time_column,
        regime_columns,
        columns,
        float(np.quantile(steps_h, 0.05, method="lower")),
        regimes,
        fusion,
        paths,
        _general(units, threshold),
    )


def forecast(model: LearnedModel, run: Run, method: str = "auto") -> Quantiles:
    """The life left at a run's last row. `method` is auto or one of the general path's."""
    standardised = model.standardised(
        _rows(run, _spelt((*model.regime_columns, *model.columns), run))
    )
    if method != "auto":
        indicators, weights = model.fusion.fused(standardised)
        used = weights > 0
        return model.general.left_h(method, run.times_h[used], indicators[used], run.life_h)
    history = UnitHistory()
    for age_h, row in zip(run.times_h.tolist(), standardised, strict=True):
        history.add(model, age_h, row)
    if (sums := history.sums(model)) is None:
        raise InputError(
            f"unit {run.unit!r} has no row that the model can use: its values are missing, or "
            "far from all that the training runs read. Check the columns' units"
        )
    return Quantiles(*(model.paths.life_h(sums, run.life_h)[0] - run.life_h).tolist())


def _spelt(names: Sequence[str], run: Run) -> tuple[str, ...]:
    """The column names as the run has them, whatever their case and spacing."""
    known = {name_key(name): name for name in run.columns}
    for name in names:
        if name not in run.columns and name_key(name) not in known:
            raise InputError(
                f"there is no column of readings {name!r}; {nearest(name, list(run.columns))}"
            )
    return tuple(dict.fromkeys(n if n in run.columns else known[name_key(n)] for n in names))


def _rows(run: Run, names: Sequence[str]) -> Floats:
    rows = np.array([run.columns[name] for name in names]).reshape(-1, run.times_h.size).T
    return np.where(np.abs(rows) < LARGEST, rows, np.nan)


def _usable(
    runs: Sequence[Run], asked: Sequence[str], regime_columns: Sequence[str], notes: list[str]
) -> tuple[str, ...]:
    kept = []
    for name in asked or runs[0].columns:
        if name in regime_columns:
            continue
        own = [_rows(run, [name]) for run in runs]
        read = [each[np.isfinite(each)] for each in own]
        if sum(map(len, read)) < LEAST_SHARE * sum(map(len, own)):
            notes.append(f"Column {name!r} was passed over: most of it is blank.")
        elif not any(each.size and np.ptp(each) for each in read):
            notes.append(f"Column {name!r} was passed over: it never changes within a unit.")
        elif _is_clock(runs, own):
            notes.append(f"Column {name!r} was passed over: it only counts time.")
        else:
            kept.append(name)
    if not kept:
        raise InputError("\n".join(["no column of readings is left to learn from", *notes]))
    if len(kept) > MOST_COLUMNS:
        raise InputError(f"there are {len(kept)} columns; choose {MOST_COLUMNS} with --columns")
    return tuple(kept)


def _is_clock(runs: Sequence[Run], own: Sequence[Floats]) -> bool:
    """Whether a column only counts time.

    A row number does, and so does the life left, which would give the answer away.
    """
    paces = np.concatenate(
        [np.diff(each[:, 0]) / np.diff(run.times_h) for run, each in zip(runs, own, strict=True)]
    )
    return bool(np.allclose(paces, paces[0], rtol=1e-6, atol=0))


def _units(
    runs: Sequence[Run],
    fused: Sequence[tuple[Floats, Floats]],
    threshold: float | None,
    notes: list[str],
) -> list[Unit]:
    units = []
    for run, (indicators, weights) in zip(runs, fused, strict=True):
        used = weights > 0
        if used.sum() < LEAST_ROWS:
            notes.append(f"Unit {run.unit!r} was passed over: it has under {LEAST_ROWS} rows.")
            continue
        unit = Unit(run.times_h[used], indicators[used], weights[used], run.life_h, run.failed)
        units.append(unit if threshold is None else _until(unit, threshold))
    if threshold is not None and units:
        first, last = np.median([unit.indicators[[0, -1], 0] for unit in units], axis=0)
        if (last - first) * (threshold - first) <= 0:
            raise InputError("--failure-level: the units move away from that value as they age")
        notes.append(f"{sum(u.failed for u in units)} of {len(units)} units reach the threshold.")
    if (count := sum(unit.failed or threshold is not None for unit in units)) < LEAST_UNITS:
        raise InputError(
            f"learning needs {LEAST_UNITS} units that failed, each with {LEAST_ROWS} rows or "
            f"more, and there are {count}; if failure is a known value, give --failure-level"
        )
    return units


def _until(unit: Unit, threshold: float) -> Unit:
    """Cut a unit off where it first crosses the threshold. If it never does, it has not failed."""
    short = threshold - unit.indicators[:, 0]
    crossed = np.flatnonzero(short * np.sign(short[0]) <= 1e-9 * abs(short[0]))
    if not crossed.size:
        return replace(unit, failed=False)
    if not (at := int(crossed[0])):
        raise InputError("--failure-level: a unit is at that value when new")
    before_h, after_h = unit.ages_h[at - 1 : at + 1]
    end_h = float(before_h + (after_h - before_h) * short[at - 1] / (short[at - 1] - short[at]))
    rows = slice(at + 1)
    return Unit(unit.ages_h[rows], unit.indicators[rows], unit.weights[rows], end_h, True)


def _general(units: Sequence[Unit], threshold: float | None) -> GeneralPath:
    ended = [unit for unit in units if unit.failed or threshold is not None]
    ends = [max(1, round(END_SHARE * unit.ages_h.size)) for unit in ended]
    new = np.vstack([unit.indicators[:rows] for unit, rows in zip(ended, ends, strict=True)])
    worn = np.vstack([unit.indicators[-rows:] for unit, rows in zip(ended, ends, strict=True)])
    worn = worn if threshold is None else np.full_like(worn, threshold)
    design = np.column_stack([np.ones(2 * len(new)), np.vstack([new, worn])])
    weights = np.linalg.lstsq(design, np.repeat([0.0, 1.0], len(new)))[0]
    ages_h, failed = np.array([u.end_h for u in units]), [u.failed for u in units]
    try:
        life = fit_life(Lives.from_rows(ages_h, failed)).best
    except ValueError:
        life = fit_life(Lives.from_rows(ages_h, failed), shape=LIKE_LIVES_SHAPE).best
    fits, lasts, residuals = [], [], []
    for unit in ended:
        powers = np.vander(unit.ages_h / life.scale_h, 3, increasing=True)
        signal = weights[0] + unit.indicators @ weights[1:]
        fits.append(np.linalg.lstsq(powers, signal)[0])
        lasts.append(powers[-1] @ fits[-1])
        residuals.append(signal - powers @ fits[-1])
    return GeneralPath(
        weights,
        np.mean(fits, axis=0),
        np.cov(np.transpose(fits)) + 1e-9 * np.eye(3),
        max(1e-6, float(np.concatenate(residuals).std())),
        float(np.mean(lasts)) if threshold is None else 1.0,
        life.shape,
        life.scale_h,
    )

"""Reads runs to failure: one table with a column of units, or one file for each unit."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wearline.datafiles.history.options import HistorySettings
from wearline.datafiles.history.status import read_failed
from wearline.prognostics.quantiles import Floats
from wearline_drivers import InputError
from wearline_drivers.errors import nearest
from wearline_drivers.tables.numbers import is_missing
from wearline_drivers.tables.reader import read_table
from wearline_drivers.tables.table import Table, name_key

TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".gz", ".xlsx", ".xls", ".ods")
TIME_NAMES = ("hours", "runninghours", "ageh", "timeh", "age", "time", "cycle", "cycles")


@dataclass(frozen=True, slots=True)
class Run:
    """One unit's readings, oldest first. If it failed, it did so at the last of them."""

    unit: str
    times_h: Floats
    columns: dict[str, Floats]
    """The readings by column, with NaN for a gap. Runs read together have the same names."""
    failed: bool = True

    @property
    def life_h(self) -> float:
        """Its age at the last reading."""
        return float(self.times_h[-1])


def read_runs(
    paths: Sequence[Path],
    unit_column: str | None = None,
    time_column: str | None = None,
    status_column: str | None = None,
    unfailed: Collection[str] = (),
    notes: list[str] | None = None,
) -> list[Run]:
    """The runs in files and folders. What was passed over is added to `notes`.

    Without `unit_column`, each file is a unit. A unit has failed unless it is among `unfailed`,
    or none of its rows has a status that means failed. Raises InputError.
    """
    notes = [] if notes is None else notes
    runs: dict[str, Run] = {}
    homes: dict[str, Path] = {}
    spellings: dict[str, str] = {}
    for path in _files(paths):
        for run in _runs_in(read_table(path), unit_column, time_column, status_column, notes):
            if run.unit in runs:
                raise InputError(
                    f"{path}: unit {run.unit!r} is in {homes[run.unit]} too; give each run a "
                    "name of its own"
                )
            runs[run.unit], homes[run.unit] = _respelt(run, spellings), path
    sound = set(map(_unit_name, unfailed))
    if unknown := sorted(sound - set(runs)):
        raise InputError(f"there is no unit {unknown[0]!r}; {nearest(unknown[0], list(runs))}")
    notes[:] = dict.fromkeys(notes)
    names = dict.fromkeys(name for run in runs.values() for name in run.columns)
    return [
        replace(
            run,
            columns={n: run.columns.get(n, np.full(run.times_h.size, np.nan)) for n in names},
            failed=run.failed and run.unit not in sound,
        )
        for run in runs.values()
    ]


def _respelt(run: Run, spellings: dict[str, str]) -> Run:
    """The run with names as the first file has them, so that RMS and rms are one column."""
    if len(set(map(name_key, run.columns))) < len(run.columns):
        return run
    columns = {spellings.setdefault(name_key(n), n): v for n, v in run.columns.items()}
    return replace(run, columns=columns)


def _files(paths: Sequence[Path]) -> Iterator[Path]:
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        try:
            inside = sorted(path.iterdir())
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        tables = [e for e in inside if e.suffix.lower() in TABLE_ENDINGS and e.name[0] not in ".~"]
        if not tables:
            raise InputError(f"{path} holds no table ({', '.join(TABLE_ENDINGS)})")
        yield from tables


def _unit_name(cell: str) -> str:
    return re.sub(r"^(\d+)\.0+$", r"\1", cell)


def _runs_in(
    table: Table, unit: str | None, time: str | None, status: str | None, notes: list[str]
) -> Iterator[Run]:
    time_at = _time_column(table) if time is None else table.index(time)
    unit_at, status_at = (None if name is None else table.index(name) for name in (unit, status))
    roles = [at for at in (time_at, unit_at, status_at) if at is not None]
    if len(set(roles)) < len(roles):
        raise InputError(f"{table.path}: unit, time and status must be different columns")
    times_h = table.numbers(time_at)
    if times_h.min() < 0:
        raise InputError(f"{table.place(int(times_h.argmin()), time_at)}: an age is never negative")
    columns = dict(_numeric(table, roles, notes))
    failed = None if status_at is None else _failed(table, status_at)
    for name, listed in _rows_by_unit(table, unit_at).items():
        rows = np.array(listed)[np.argsort(times_h[listed], kind="stable")]
        if (same := np.flatnonzero(np.diff(times_h[rows]) == 0)).size:
            first, second = rows[same[0] : same[0] + 2].tolist()
            raise InputError(
                f"{table.place(second, time_at)}: the same time as on line {table.lines[first]}; "
                "remove one of the rows"
                + (", or give --unit-column if they are of different units" if not unit else "")
            )
        own = {column: values[rows] for column, values in columns.items()}
        yield Run(name, times_h[rows], own, failed is None or bool(failed[rows].any()))


def _time_column(table: Table) -> int:
    keys = [name_key(name) for name in table.names]
    for known in TIME_NAMES:
        if known in keys:
            return table.index(table.names[keys.index(known)])
    raise InputError(
        f"{table.path}: say which column holds the running hours with --time-column; "
        f"it has {', '.join(table.names[:30])}"
    )


def _numeric(table: Table, roles: list[int], notes: list[str]) -> Iterator[tuple[str, Floats]]:
    for at, name in enumerate(table.names):
        if at in roles:
            continue
        values, cells = table.numbers_or_nan(at), table.columns[at]
        gaps = np.flatnonzero(np.isnan(values)).tolist()
        words = [row for row in gaps if not is_missing(cells[row])]
        if len(words) >= len(cells) - len(gaps):
            notes.append(f"Column {name!r} was passed over: it is not a column of numbers.")
        elif words:
            raise InputError(f"{table.problem(words[0], at)}; correct it or leave it blank")
        else:
            yield table.names[table.index(name)], values  # Refuses a name that is used twice.


def _failed(table: Table, at: int) -> NDArray[np.bool_]:
    may_be_blank = np.ones(len(table.lines), np.bool_)
    try:
        return read_failed(table, at, HistorySettings(path=table.path), may_be_blank, [])
    except InputError as error:  # Words of one's own can be listed only for a failure history.
        raise InputError(str(error).rpartition(", or list the word")[0] or str(error)) from None


def _rows_by_unit(table: Table, at: int | None) -> dict[str, list[int]]:
    if at is None:
        return {Path(table.path.name.removesuffix(".gz")).stem: list(range(len(table.lines)))}
    rows: dict[str, list[int]] = {}
    for row, cell in enumerate(table.columns[at]):
        if not cell:
            raise InputError(f"{table.place(row, at)}: the cell is blank; name the unit")
        rows.setdefault(_unit_name(cell), []).append(row)
    return rows

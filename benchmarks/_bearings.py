"""Public run-to-failure bearings through the monitor, with its state at the scored instants."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from wearline.health.monitor import Monitor
from wearline.health.report import age_forecast_of
from wearline.health.results import Health
from wearline.health.spec import AssetSpec, CaptureAnalysis, IndicatorSpec, MeterSpec, Observation
from wearline.health.state import MonitorState
from wearline.prognostics import AgeModel, Lives, fit_life
from wearline.studies.damaged_phase import (
    HEALTHY_LIVES,
    OLD,
    YOUNG,
    DamageScore,
    aged,
    damaged_rows,
    score_damage,
)
from wearline.studies.evaluation import INSTANTS
from wearline.studies.metrics import Score, Trace, score
from wearline.vibration import FaultOrders, analyze
from wearline_drivers.waveform_files.driver import FilesSettings

VARYING = "varying speed"
DUE_READINGS = 100  # At most, spread evenly over those that had a warning before the first alarm.


@dataclass(frozen=True)
class Moments:
    """One monitor's state at some readings, and the true time left at each."""

    spec: AssetSpec
    states: list[MonitorState]
    truth_h: np.ndarray

    @cached_property
    def by_age_h(self) -> np.ndarray:
        return np.array([astuple(age_forecast_of(self.spec, x).failure_h()) for x in self.states])

    def left_h(self, **settings: object) -> np.ndarray:
        """`failure_h` under settings that change the forecast but not the state."""
        spec, left_h = replace(self.spec, **settings), self.by_age_h.copy()
        for at, state in enumerate(self.states):
            if state.damage.histories:
                left_h[at] = astuple(_health(spec, state).failure_h)
        return left_h

    def score(self, **settings: object) -> DamageScore:
        return score_damage(self.left_h(**settings), self.truth_h)

    def score_due(self, **settings: object) -> DamageScore:
        spec = replace(self.spec, **settings)
        due_h = [astuple(_health(spec, state).condition.rul_h) for state in self.states]
        return score_damage(np.array(due_h), self.truth_h)


def _health(spec: AssetSpec, state: MonitorState) -> Health:
    return Monitor(spec, state).health()


@dataclass(frozen=True)
class Bearing:
    name: str
    rig: str
    life_h: float
    warned_h: float | None
    life: Moments
    due: Moments | None
    """Until its first alarm. None if it had fewer than three readings with a warning."""
    damaged: dict[str, Moments]
    """As a young and as an old part. Empty at varying speed, where the plain RMS says little."""

    def score(self, left_h: np.ndarray) -> Score:
        """The score of these forecasts, one for each instant of its life."""
        ages_h = self.life_h - self.life.truth_h
        trace = Trace(self.name, self.life_h, INSTANTS, ages_h, left_h, self.warned_h)
        return score(trace, replace(trace, left_h=self.life.by_age_h))


def _readings(row: dict[str, str], folder: Path) -> Iterator[tuple[Observation, float]]:
    """Each observation, with the plain RMS by which the damaged phase is defined."""
    if not row["interval_s"]:
        last_h = 0.0
        for line in _rows(folder / row["path"]):
            hours, rms = float(line["hours"]), float(line["rms"])
            speed = {"speed": float(line["rpm"])} if row["speed_rpm"] else {}
            yield Observation(hours - last_h, hours, bool(speed) or None, speed, {"rms": rms}), rms
            last_h = hours
        return
    elements, *sizes = map(float, row["geometry"].split())
    orders = FaultOrders.from_geometry(round(elements), *sizes)
    files = FilesSettings(
        driver="files",
        path=folder / row["path"],
        channels={"x": {"index": 0, "scale": float(row["scale"])}},
    )
    for number, capture in enumerate(files.captures()):
        analysis = analyze(
            capture.samples_g["x"], capture.sample_rate_hz, float(row["speed_rpm"]), orders
        )
        seen = Observation(
            float(row["interval_s"]) / 3600 * bool(number),
            captured=CaptureAnalysis({"x": analysis}),
        )
        yield seen, float(capture.samples_g["x"].std(dtype=float))


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def _spec(row: dict[str, str]) -> AssetSpec:
    life = AgeModel(fit_life(Lives.of([float(each) for each in row["history_h"].split()])))
    if row["interval_s"]:
        return AssetSpec(life, channels=("x",))
    spec = AssetSpec(life, MeterSpec(recorded=True), indicators=(IndicatorSpec("rms"),))
    if not row["speed_rpm"]:
        return spec
    inputs = {"speed": "rpm"}
    return replace(spec, has_running_signal=True, regime_by=("speed",), input_signals=inputs)


def _replay(spec: AssetSpec, observations: Sequence[Observation]) -> tuple[list[bytes], np.ndarray]:
    """The state and the condition's level after each observation."""
    monitor, saved, levels = Monitor(spec), [], []
    for seen in observations:
        monitor.observe(seen)
        saved.append(monitor.state.dump())
        levels.append(monitor.state.holds.condition)
    return saved, np.array(levels)


def _bearing(row: dict[str, str], folder: Path, rig: str) -> Bearing:
    spec, life_h = _spec(row), float(row["life_h"])
    observations, rms = zip(*_readings(row, folder), strict=True)
    times_h = np.cumsum([each.elapsed_h for each in observations])
    saved, levels = _replay(spec, observations)

    def moments(spec: AssetSpec, saved: list[bytes], rows: np.ndarray, end_h: float) -> Moments:
        return Moments(spec, [MonitorState.parse(saved[at]) for at in rows], end_h - times_h[rows])

    instants = np.searchsorted(times_h, INSTANTS * life_h, side="right") - 1
    due_h = next(iter(times_h[levels == "alarm"]), life_h)
    warned = np.flatnonzero((levels == "warning") & (times_h < due_h))
    warned = warned[:: 1 + warned.size // DUE_READINGS]
    damaged, rows = {}, damaged_rows(times_h, np.array(rms), life_h)
    if rows.size and rig != VARYING:
        old = aged(spec, life_h, HEALTHY_LIVES[OLD])
        damaged[YOUNG] = moments(spec, saved, rows, life_h)
        damaged[OLD] = moments(old, _replay(old, observations)[0], rows, life_h)
    return Bearing(
        row["unit"],
        rig,
        life_h,
        next(iter(times_h[levels != "nominal"]), None),
        moments(spec, saved, instants, life_h),
        moments(spec, saved, warned, due_h) if warned.size >= 3 else None,
        damaged,
    )


def bearings(data: Path) -> Iterator[Bearing]:
    """Each bearing of the four rigs, with the lives of the others on its rig as its history."""
    for row in _rows(data / "bearings.csv"):
        yield _bearing(row, data, row["unit"].partition("-")[0].upper())
    for row in _rows(data / "varying_speed/manifest.csv"):
        yield _bearing(row, data / "varying_speed", VARYING)

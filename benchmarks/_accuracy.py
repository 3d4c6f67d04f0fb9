"""Writes docs/accuracy.md and its picture from the data sets in WEARLINE_DATA: `make accuracy`."""

import itertools
import os
import sys
from pathlib import Path
from statistics import fmean

import _turbines
import _turbofans
import numpy as np
from _bearings import VARYING, Bearing, bearings

from wearline.prognostics.degradation.wandering import Wandering
from wearline.studies.damaged_phase import HEALTHY_LIVES, DamageScore, overall_damage, score_damage
from wearline.studies.evaluation import INSTANTS
from wearline.studies.metrics import overall
from wearline.views.figures import new_figure, save

DOCS = Path(__file__).parents[1] / "docs"
# These two have the figures that are measured elsewhere.
MACHINES = Path(__file__).with_name("_accuracy_machines.md")
CHECKS = Path(__file__).with_name("_accuracy_checks.md")
CANDIDATES = [Wandering(*each) for each in itertools.product((0.7, 1.0, 1.5), (1.2, 1.47, 1.7))]
METHODS = {
    "linear": {"model": "linear"},
    "exponential": {"model": "exponential"},
    "quadratic": {"model": "quadratic"},
    "exponential, least squares": {"model": "exponential", "method": "least_squares"},
    "exponential, life as a point": {"model": "exponential", "method": "life_point"},
    "exponential, precision weighting": {"model": "exponential", "fusion": "precision"},
}
HEAD = "Warned | Lead | Coverage | Too late | Loss | End loss | Due coverage |\n" + "|---" * 8 + "|"

PAGE = """\
# Accuracy

This page says how well Wearline's alerts, forecasts and diagnoses have done, and how each figure
was measured. The records of a pulp mill, of wind turbines and of a top drive are from the field,
and the rest are from test rigs or made up. Wearline itself has not run on a working machine.

`make accuracy` writes this page, with `WEARLINE_DATA` naming the folder of public data sets. It
measures the sections on temperatures, bearings and turbofans afresh. The other figures are copied
in; where a test is named, run it with `pytest -s` and the same variable.

{machines}
## Temperatures of wind turbines

{turbines}

## Bearings run to failure

These bearings were run until they failed, on four test rigs. Three ran at a steady speed: FEMTO
(Nectoux et al. 2012), XJTU-SY (Wang, Lei, Li and Li 2020) and IMS (Lee, Qiu, Yu, Lin and Rexnord
2007). The fourth, at Paderborn University, kept changing its speed and load (Aimiyekagbon 2024).
Each bearing was replayed with default settings, and with the lives of the others on its rig as its
failure history. `failure_h` was compared with the truth at 180 instants from 10 % to 99.5 % of
life, by [these measures](evaluating.md#the-measures):

- *Lead* is the median share of life that was left at the first warning.
- *Coverage* is how often the truth lay in the forecast's range, from p10 to p90. It should be 0.8.
- *Too late* is how often the bearing failed before that range began. It should be 0.1.
- *Loss* is the forecast's error compared with that of a forecast by age alone, so below 1 is a
  gain. *End loss* is the same for the last tenth of life.
- *Due coverage* is how often the range of `condition.rul_h` held the time until the first alarm.

| Bearings | {head}
{default}

At steady speed, [the other models](methods.md#the-papers-models) gave:

| Model | {head}
{methods}

![Forecast and truth for each bearing](images/accuracy.png)

Until a bearing shows damage, it is forecast by age. So if it gives little warning and fails much
younger than the others, the forecast is too late for most of its life. If it steps up and then
outlives the others, the forecast is too early.

### With a whole rig left out

As a fairer test, the multiple of the clock and the spread of the
[`wandering` rule](methods.md#auto) were chosen on three rigs, and scored on the fourth. Of
{candidates} pairs, the one chosen had the least error in the logarithm of the time left.

| Rig left out, and the pair chosen | {head}
{left_out}

The defaults, {rule.clocks} and {rule.log_spread}, are earlier and wider than these choices on
purpose, so that fewer damaged bearings fail before the range begins. They were set with all four
rigs in view, as were the form of the rule and its other constants. So on a new kind of machine,
expect no better than these rows.

### The damaged phase, young and old

People act on a forecast when a part is visibly damaged, so
[that time](evaluating.md#the-damaged-phase) is also scored by itself, at steady speed. A rig wears
a bearing out in hours, whereas in the field the same damage follows years of health. So each is
replayed *young*, as recorded, and *old*, as if it had first run for 100 times its life.

*Log loss* scores errors as ratios, and lower is better. *Width* is p90 divided by p10. *Factor* is
how far off the median typically was: at 2, it was twice or half the truth.

| Forecast | Part | Coverage | Too late | Log loss | Width | Factor |
|---|---|---|---|---|---|---|
{damaged}

The old part does worse where its vibration has risen too little for a warning. Such a rise may be
harmless, so the range then reaches out to the forecast by age.

## Turbofans

[`wearline learn`](learning.md) was tried on two fleets of NASA's simulated jet engines, C-MAPSS
(Saxena, Goebel, Simon and Eklund 2008). The engines of FD001 run in one operating condition, and
those of FD002 in six. A model was learnt from each fleet's training engines, and each test engine
was forecast at its last row. `python benchmarks/_turbofans.py DATA` prints this table alone.

*RMSE* is the root mean square error of the median forecast, in flight cycles. As is the custom with
these data, it counts any time left above 125 cycles as 125. *MAPE* is the mean error as a
percentage of the time left. Below the default are [the four methods](learning.md#forecasts) of
[Nam et al.](methods.md#sources), and the last column has the MAPE that their paper reports.

{turbofans}

{checks}"""


def row(name: str, cases: list[tuple[Bearing, dict]]) -> str:
    """The scores of some bearings, each under its own settings."""
    found = overall([each.score(each.life.left_h(**settings)) for each, settings in cases])
    due = fmean(each.due.score_due(**settings).coverage for each, settings in cases if each.due)
    warned = sum(each.warned_h is not None for each, _ in cases)
    figures = (found.lead, found.coverage, found.too_late, found.loss, found.end_loss, due)
    return f"| {name} | {warned} of {len(cases)} | " + " ".join(f"{x:.2f} |" for x in figures)


def damage_row(name: str, age: str, found: DamageScore) -> str:
    return (
        f"| {name} | {age} | {found.coverage:.2f} | {found.too_late:.2f} | {found.log_loss:.2f} "
        f"| {found.width:,.1f} | {found.factor:,.1f} |"
    )


def damaged_phase(fleet: list[Bearing]) -> list[str]:
    rows = []
    for age in HEALTHY_LIVES:
        phases = [each.damaged[age] for each in fleet if each.damaged]
        by_age = [score_damage(each.by_age_h, each.truth_h) for each in phases]
        rows.append(damage_row("default", age, overall_damage([each.score() for each in phases])))
        rows.append(damage_row("age alone", age, overall_damage(by_age)))
    return rows


def left_out(fleet: list[Bearing]) -> list[str]:
    losses = np.array([[x.life.score(wandering=r).log_loss for r in CANDIDATES] for x in fleet])
    rows, held = [], []
    for rig in dict.fromkeys(each.rig for each in fleet):
        rule = CANDIDATES[losses[[each.rig != rig for each in fleet]].mean(0).argmin()]
        cases = [(each, {"wandering": rule}) for each in fleet if each.rig == rig]
        rows.append(row(f"{rig}: {rule.clocks}, {rule.log_spread}", cases))
        held += cases
    return [*rows, row("**All, each when left out**", held)]


def draw(fleet: list[Bearing]) -> None:
    with new_figure(12, 12) as figure:
        for number, bearing in enumerate(fleet, 1):
            axes, left = figure.add_subplot(6, 4, number), bearing.life.left_h() / bearing.life_h
            axes.fill_between(INSTANTS, left[:, 0], left[:, 2], alpha=0.25, label="p10 to p90")
            axes.plot(INSTANTS, left[:, 1], label="p50")
            axes.plot(INSTANTS, 1 - INSTANTS, "k--", label="truth")
            axes.set(title=bearing.name, yscale="log", ylim=(0.002, 8))
            axes.set_yticks(np.logspace(-2, 0, 3), ["0.01", "0.1", "1"])
        figure.legend(*axes.get_legend_handles_labels(), loc=(0.65, 0.07))
        figure.supxlabel("Share of life run")
        figure.supylabel("Time left, in lives")
        save(figure, DOCS / "images/accuracy.png")


def main() -> None:
    data = Path(
        os.environ.get("WEARLINE_DATA") or sys.exit("set WEARLINE_DATA to the data sets' folder")
    )
    fleet = list(bearings(data))
    steady = [(each, {}) for each in fleet if each.rig != VARYING]
    varying = [(each, {}) for each in fleet if each.rig == VARYING]
    draw(fleet)
    page = PAGE.format(
        machines=MACHINES.read_text(),
        head=HEAD,
        default=row("At steady speed", steady) + "\n" + row("At varying speed", varying),
        methods="\n".join(
            row(name, [(x, how) for x, _ in steady]) for name, how in METHODS.items()
        ),
        candidates=len(CANDIDATES),
        left_out="\n".join(left_out(fleet)),
        rule=Wandering(),
        damaged="\n".join(damaged_phase(fleet)),
        turbines=_turbines.section(data),
        turbofans=_turbofans.table(data).strip(),
        checks=CHECKS.read_text(),
    )
    (DOCS / "accuracy.md").write_text(page)


if __name__ == "__main__":
    main()

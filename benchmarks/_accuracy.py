"""Writes docs/accuracy.md and its picture from the data sets in WEARLINE_DATA: `make accuracy`."""

import itertools
import os
import sys
from dataclasses import astuple
from pathlib import Path

import _turbines
import _turbofans
import numpy as np
from _bearings import SHARES, Bearing, bearings

from wearline.prognostics.degradation.wandering import Wandering
from wearline.studies.damaged_phase import HEALTHY_LIVES, DamageScore, overall_damage
from wearline.studies.metrics import Score, overall, score
from wearline.views.figures import new_figure, save

DOCS = Path(__file__).parents[1] / "docs"
CANDIDATES = [
    Wandering(*each)
    for each in itertools.product((2.3, 3.3, 4.7), (1.0, 1.5, 2.0), (1.0, 1.2, 1.4))
]
METHODS = {
    "**auto** (the default)": {},
    "linear": {"model": "linear"},
    "exponential": {"model": "exponential"},
    "quadratic": {"model": "quadratic"},
    "exponential, least squares": {"model": "exponential", "method": "least_squares"},
    "exponential, life as a point": {"model": "exponential", "method": "life_point"},
    "exponential, precision weighting": {"model": "exponential", "fusion": "precision"},
}
HEAD = "Coverage | Too late | Loss | End loss | Lead |\n|---|---|---|---|---|---|"
DAMAGE_HEAD = "Part | Coverage | Too late | Log loss | Width | Factor |\n" + "|---" * 7 + "|"

DAMAGED_PHASE = """\
### The damaged phase, young and old

{count} of the bearings have a [damaged phase](evaluating.md#the-damaged-phase), in which the RMS is
at least 1.5 times normal. A rig wears a bearing out in hours, whereas in the field the same damage
follows years of health. So each is replayed from new (young), and as a part that had already run
100 times its life, with a history 101 times as long (old). `failure_h` is scored at 100 damaged
readings. A lower log loss is better. Width is p90 over p10, and factor is how many times p50 is
off.

| Method | {head}
{methods}

| Bearing, by auto | {head}
{each}"""

PAGE = """\
# Accuracy

`make accuracy` writes this page, with `WEARLINE_DATA` naming the folder of public data sets. The
turbines' records are from the field, and the rest is from test rigs or simulated. Wearline itself
has not run on a working machine.

## Temperatures of wind turbines

{turbines}

## Bearings run to failure

{count} bearings: PRONOSTIA (Nectoux et al. 2012, FEMTO-ST), XJTU-SY (Wang, Lei, Li and Li 2020) and
IMS (Lee, Qiu, Yu, Lin and Rexnord 2007). Each goes through the monitor on default settings, with
the lives of the others on its rig as its history. `failure_h` is scored at 180 instants from 10 %
to 99.5 % of life, by the measures of [Evaluating](evaluating.md): coverage should be 0.8 and too
late 0.1, and a loss below 1 beats age alone.

| Method | {head}
{methods}

| Bearing, by auto | {head}
{each}

![Forecast and truth for each bearing](images/accuracy.png)

A bearing that gives little warning is forecast by age until then, and is no better than age alone
(loss near 1). Where it also dies much younger than the others, the forecast is too late for most of
its life. One that degrades slowly and outlives the others is condemned too early.

{damaged_phase}

### With a whole rig left out

The three constants of the [wandering model](methods.md#auto) (clocks, steepness and spread) are
chosen from {candidates} candidates on two rigs, and the damaged phase is scored on the third. The
choice is by least log loss, young and old together, with coverage of at least 0.8.

| Left out: constants chosen | {damage_head}
{left_out}

The defaults, {defaults}, are the means of these choices. Expect these rows, and not those above, on
a new kind of machine. The form of the clock and the constants of the baseline and of kurtosis
were settled with all these bearings in view, so even these figures flatter it.

## Turbofans

{turbofans}
"""


def row(name: str, found: Score) -> str:
    figures = (found.coverage, found.too_late, found.loss, found.end_loss, found.lead)
    return f"| {name} | " + " | ".join(f"{each:.2f}" for each in figures) + " |"


def damage_row(name: str, age: str, found: DamageScore) -> str:
    return (
        f"| {name} | {age} | {found.coverage:.2f} | {found.too_late:.2f} | {found.log_loss:.2f} "
        f"| {found.width:,.1f} | {found.factor:,.1f} |"
    )


def damaged_phase(fleet: list[Bearing]) -> str:
    worn = [each for each in fleet if each.damaged]
    phases = {age: [each.damaged[age] for each in worn] for age in HEALTHY_LIVES}
    methods = [
        damage_row(name, age, overall_damage([each.score(**settings) for each in phases[age]]))
        for name, settings in METHODS.items()
        for age in phases
    ]
    by_age = [
        damage_row("age alone", age, overall_damage([each.score_by_age() for each in phases[age]]))
        for age in phases
    ]
    by_bearing = [
        damage_row(each.name, age, phase.score())
        for each in worn
        for age, phase in each.damaged.items()
    ]
    return DAMAGED_PHASE.format(
        count=len(worn),
        head=DAMAGE_HEAD,
        methods="\n".join([*methods, *by_age]),
        each="\n".join(by_bearing),
    )


def left_out(fleet: list[Bearing]) -> list[str]:
    phases = [(each.rig, age, phase) for each in fleet for age, phase in each.damaged.items()]
    scores = {
        rule: [(rig, age, phase.score(wandering=rule)) for rig, age, phase in phases]
        for rule in CANDIDATES
    }
    rows, held = [], {age: [] for age in HEALTHY_LIVES}
    for out in dict.fromkeys(bearing.rig for bearing in fleet):
        seen = {
            rule: overall_damage([found for rig, _, found in scores[rule] if rig != out])
            for rule in CANDIDATES
        }
        chosen = min(
            seen, key=lambda each: (max(0, 0.8 - seen[each].coverage), seen[each].log_loss)
        )
        for part, all_held in held.items():
            own = [found for rig, age, found in scores[chosen] if (rig, age) == (out, part)]
            rows.append(damage_row(f"{out}: {astuple(chosen)[:3]}", part, overall_damage(own)))
            all_held += own
    name = "**All, each when left out**"
    return rows + [damage_row(name, age, overall_damage(each)) for age, each in held.items()]


def draw(fleet: list[Bearing]) -> None:
    with new_figure(12, 9) as figure:
        for number, bearing in enumerate(fleet, 1):
            axes, left = figure.add_subplot(4, 4, number), bearing.trace().left_h / bearing.life_h
            axes.fill_between(SHARES, left[:, 0], left[:, 2], alpha=0.25, label="p10 to p90")
            axes.plot(SHARES, left[:, 1], label="p50")
            axes.plot(SHARES, 1 - SHARES, "k--", label="truth")
            axes.set(title=bearing.name, yscale="log", ylim=(0.002, 8))
            axes.set_yticks(np.logspace(-2, 0, 3), ["0.01", "0.1", "1"])
        figure.legend(*axes.get_legend_handles_labels(), loc=(0.65, 0.1))
        figure.supxlabel("Share of life run")
        figure.supylabel("Time left, in lives")
        save(figure, DOCS / "images/accuracy.png")


def main() -> None:
    data = Path(
        os.environ.get("WEARLINE_DATA") or sys.exit("set WEARLINE_DATA to the data sets' folder")
    )
    fleet = list(bearings(data))
    methods = [
        row(name, overall([each.score(**settings) for each in fleet]))
        for name, settings in METHODS.items()
    ]
    by_age = row("age alone", overall([score(each.by_age, each.by_age) for each in fleet]))
    draw(fleet)
    page = PAGE.format(
        count=len(fleet),
        head=HEAD,
        damage_head=DAMAGE_HEAD,
        methods="\n".join([*methods, by_age.rsplit("|", 2)[0] + "| |"]),
        each="\n".join(row(each.name, each.score()) for each in fleet),
        damaged_phase=damaged_phase(fleet),
        candidates=len(CANDIDATES),
        left_out="\n".join(left_out(fleet)),
        defaults=astuple(Wandering())[:3],
        turbines=_turbines.section(data),
        turbofans=_turbofans.table(data).strip(),
    )
    (DOCS / "accuracy.md").write_text(page)


if __name__ == "__main__":
    main()

"""Forecast against truth, and the distribution as it narrows, for each run."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from wearline.studies.evaluation import AGE, Evaluation
from wearline.studies.metrics import Trace
from wearline.views.evaluation import featured
from wearline.views.figures import LINE, MUTED, WARNING, new_figure, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_RUNS = 8  # Of more, an even spread from best to worst is drawn.
SNAPSHOTS = 12
TOP_IN_LIVES = 2.0


def plot_evaluation(evaluation: Evaluation, path: Path) -> None:
    """Draw the featured method's forecasts to a file, a row for each run. Raises InputError."""
    method = featured(evaluation)
    traces, scores = evaluation.traces[method], evaluation.scores(method)
    ranked = np.argsort([each.loss for each in scores])
    drawn = ranked[np.linspace(0, ranked.size - 1, min(MOST_RUNS, ranked.size)).round().astype(int)]
    with new_figure(11, 1 + 2.3 * drawn.size) as figure:
        rows = figure.subplots(drawn.size, 2, squeeze=False)
        for (left, right), at in zip(rows, drawn.tolist(), strict=True):
            trace, by_age = traces[at], evaluation.traces[AGE][at]
            _against_truth(left, trace, by_age)
            _narrowing(right, trace)
            title = f"{trace.unit[:40]}: loss {scores[at].loss:.2f}"
            left.set_title(f"{title}, coverage {scores[at].coverage:.0%}", loc="left", fontsize=10)
        for axes in rows[-1]:
            axes.set_xlabel("Age (h)")
        labelled = {
            label: handle
            for axes in rows[:, 0]
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        figure.legend(labelled.values(), labelled, loc="outside lower center", ncols=5)
        figure.suptitle(f"Forecasts by {method}: {drawn.size} of {len(traces)} runs, best to worst")
        save(figure, path)


def _against_truth(axes: "Axes", trace: Trace, by_age: Trace) -> None:
    low_h, middle_h, high_h = trace.left_h.T
    axes.fill_between(trace.ages_h, low_h, high_h, color=LINE, alpha=0.2, lw=0, label="p10 to p90")
    axes.plot(trace.ages_h, middle_h, color=LINE, label="Median")
    axes.plot(by_age.ages_h, by_age.left_h[:, 1], color=MUTED, ls=":", label="Median by age alone")
    axes.plot([0, trace.life_h], [trace.life_h, 0], color="black", lw=1, label="Truth")
    if trace.warned_h is not None:
        axes.axvline(trace.warned_h, color=WARNING, ls="--", label="First warning")
    top_h = max(TOP_IN_LIVES * trace.life_h, 1.1 * middle_h[0])
    axes.set(xlim=(0, 1.02 * trace.life_h), ylim=(0, top_h), ylabel="Time to failure (h)")


def _narrowing(axes: "Axes", trace: Trace) -> None:
    at = np.linspace(0, trace.ages_h.size - 1, SNAPSHOTS).round().astype(int)
    ages_h = trace.ages_h[at]
    low_h, middle_h, high_h = trace.left_h[at].T + ages_h
    axes.vlines(ages_h, low_h, high_h, color=LINE, alpha=0.35, lw=7)
    axes.plot(ages_h, middle_h, "o", color=LINE, ms=4)
    axes.axhline(trace.life_h, color="black", lw=1)
    top_h = 1.05 * max(min(high_h.max(), 3 * middle_h[0]), trace.life_h)
    axes.set(xlim=(0, 1.02 * trace.life_h), ylim=(0, top_h), ylabel="Age at failure (h)")

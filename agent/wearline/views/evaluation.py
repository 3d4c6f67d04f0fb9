"""The scores of `wearline evaluate`, as text and as JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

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


def featured(evaluation: Evaluation) -> str:
    """The method that is shown run by run: the first after age alone."""
    return next((name for name in evaluation.traces if name != AGE), AGE)


def outline(evaluation: Evaluation, notes: Sequence[str]) -> dict[str, object]:
    """The scores and notes, for JSON."""
    methods = {
        name: {
            **asdict(evaluation.overall(name)),
            "runs": [
                {"unit": trace.unit, "life_h": trace.life_h, **asdict(score)}
                for trace, score in zip(traces, evaluation.scores(name), strict=True)
            ],
        }
        for name, traces in evaluation.traces.items()
    }
    return {"methods": methods, "notes": list(notes)}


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


def _table(title: str, scores: list[tuple[str, Score]]) -> Iterator[str]:
    rows = [(title, *_HEADS), *((name, *_cells(score)) for name, score in scores)]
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

"""Accuracy of `learn` and `predict` on NASA's simulated turbofans (C-MAPSS).

Run: python benchmarks/_turbofans.py DATA, where DATA/cmapss holds the published files, gzipped.
"""

import sys
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from wearline.studies.learn import forecast, learn_model
from wearline.studies.runs import read_runs

CAP = 125  # Cycles: the custom in published work on these data.
NAMES = {
    "auto": "default",
    "type1": "Type I (age alone)",
    "gpm1": "GPM 1 (least squares)",
    "gpm2": "GPM 2 (parameter priors)",
    "gpm3": "GPM 3 (life as a point)",
}
PUBLISHED_MAPE = {"type1": 105.4, "gpm1": 68.7, "gpm2": 60.9, "gpm3": 59.5}  # Nam et al., FD002.


@dataclass(frozen=True)
class Score:
    """Over a fleet's test units."""

    rmse: float
    mape: float
    coverage: float


def scores(data: Path, fleet: str, methods: Sequence[str] = ("auto",)) -> dict[str, Score]:
    """Learns from the training units, and forecasts each test unit at its last row."""
    train, test = (
        read_runs([data / "cmapss" / f"{part}_{fleet}.txt.gz"], "1", "2")
        for part in ("train", "test")
    )
    model = learn_model(train, regime_columns=("3", "4", "5"))
    truth, found = np.loadtxt(data / "cmapss" / f"RUL_{fleet}.txt.gz"), {}
    for method in methods:
        low, median, high = np.array([astuple(forecast(model, run, method)) for run in test]).T
        found[method] = Score(
            float(np.sqrt(np.mean((np.minimum(median, CAP) - np.minimum(truth, CAP)) ** 2))),
            float(100 * np.mean(np.abs(median - truth) / truth)),
            float(np.mean((low <= truth) & (truth <= high))),
        )
    return found


def table(data: Path) -> str:
    """As Markdown."""
    lines = [
        f"| Data set | Method | RMSE, capped at {CAP} | MAPE, % | 80 % coverage "
        "| Nam et al., MAPE |",
        "|---|---|---|---|---|---|",
    ]
    for fleet, methods in (("FD001", ["auto"]), ("FD002", list(NAMES))):
        for method, score in scores(data, fleet, methods).items():
            lines.append(
                f"| {fleet} | {NAMES[method]} | {score.rmse:.2f} | {score.mape:.1f} "
                f"| {score.coverage:.2f} | {PUBLISHED_MAPE.get(method, '')} |"
            )
    return "\n".join(lines)


if __name__ == "__main__":
    print(table(Path(sys.argv[1])))

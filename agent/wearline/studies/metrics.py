"""How good a run's forecasts were. The measures are defined in docs/evaluating.md."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from wearline.prognostics.quantiles import Floats, pinball

ALPHA = 0.2  # The tolerance customary since Saxena et al. (2010).
END_SHARE = 0.1  # Of life: where the decision to stop the machine is taken.
LEAST_LOSS = 1e-12  # Of life. Keeps a ratio of losses finite.


@dataclass(frozen=True, slots=True)
class Trace:
    """One method's forecasts for one run that failed at `life_h`."""

    unit: str
    life_h: float
    shares: Floats
    """The scored instants, as shares of life."""
    ages_h: Floats
    """The age at the latest reading, at each instant."""
    left_h: Floats
    """A row for each instant: p10, p50 and p90 of the time to failure."""
    warned_h: float | None = None
    problems: tuple[str, ...] = ()
    """What the monitor found wrong with its inputs, at the last instant."""

    @property
    def truth_h(self) -> Floats:
        """The time that was in fact left."""
        return self.life_h - self.ages_h


@dataclass(frozen=True, slots=True)
class Score:
    """How good the forecasts of one run, or of many, were.

    What has no unit is a share, or a ratio to age alone.
    """

    mape_percent: float
    rmse_h: float
    coverage: float
    too_late: float
    pinball_h: float
    loss: float
    end_loss: float
    alpha_lambda: float
    horizon: float
    lead: float
    warned: float


def pinball_h(trace: Trace) -> Floats:
    """The pinball loss at each instant, as the mean over the three quantiles."""
    error_h = trace.truth_h[:, None] - trace.left_h
    losses_h: Floats = pinball(error_h).mean(1)
    return losses_h


def score(trace: Trace, by_age: Trace) -> Score:
    """Score one run's forecasts. `by_age` is the forecast from age alone, at the same instants."""
    truth_h, (low_h, middle_h, high_h) = trace.truth_h, trace.left_h.T
    error_h, end = np.abs(middle_h - truth_h), trace.shares > 1 - END_SHARE
    own_h, age_h = (pinball_h(each) + LEAST_LOSS * trace.life_h for each in (trace, by_age))
    stays_near = np.logical_and.accumulate((error_h <= ALPHA * trace.life_h)[::-1])[::-1]
    return Score(
        mape_percent=float(100 * (error_h / truth_h).mean()),
        rmse_h=float(np.sqrt((error_h**2).mean())),
        coverage=float(((low_h <= truth_h) & (truth_h <= high_h)).mean()),
        too_late=float((truth_h < low_h).mean()),
        pinball_h=float(pinball_h(trace).mean()),
        loss=float(own_h.mean() / age_h.mean()),
        end_loss=float(own_h[end].mean() / age_h[end].mean()),
        alpha_lambda=float((error_h <= ALPHA * truth_h).mean()),
        horizon=float(truth_h[stays_near].max(initial=0.0) / trace.life_h),
        lead=0.0 if trace.warned_h is None else 1 - trace.warned_h / trace.life_h,
        warned=float(trace.warned_h is not None and trace.warned_h < trace.life_h),
    )


def overall(scores: Sequence[Score]) -> Score:
    """Combine the scores of several runs. Each run counts once, however long it was."""
    return replace(
        Score(*np.mean([astuple(each) for each in scores], axis=0).tolist()),
        rmse_h=float(np.sqrt(np.mean([each.rmse_h**2 for each in scores]))),
        loss=float(np.exp(np.mean(np.log([each.loss for each in scores])))),
        end_loss=float(np.exp(np.mean(np.log([each.end_loss for each in scores])))),
        lead=float(np.median([each.lead for each in scores])),
    )

"""Nam, Sharp, Hines and Upadhyaya's forecasts: by age, and by a quadratic path."""

from dataclasses import dataclass

import numpy as np

from wearline.prognostics.degradation.paths import Normal, PathBelief, PathSums
from wearline.prognostics.life.distributions import Weibull
from wearline.prognostics.quantiles import QUANTILE_HAZARDS, Floats, Quantiles, quantiles_of

METHODS = ("type1", "gpm1", "gpm2", "gpm3")
HORIZON_HAZARD = 7.0  # A path that never fails is cut off where one unit in 1000 would be left.
AHEAD = np.linspace(0, 1, 1001)


@dataclass(frozen=True, eq=False)
class GeneralPath:
    """A quadratic path of one indicator, near 0 when new and 1 at failure, and a Weibull life."""

    weights: Floats
    """How that indicator is made: a constant, and a weight for each fused indicator."""
    mean: Floats
    """The mean of the quadratic's coefficients, with time in units of `scale_h`."""
    covariance: Floats
    noise: float
    """A reading's standard deviation."""
    threshold: float
    shape: float
    scale_h: float

    def left_h(self, method: str, ages_h: Floats, indicators: Floats, age_h: float) -> Quantiles:
        """The life left at `age_h`, from the readings at `ages_h`.

        type1 goes by age alone, gpm1 by least squares, gpm2 adds the learnt prior, and gpm3 adds
        instead the life by age as one more point. With too few readings, age alone answers.
        """
        life = Weibull(self.shape, self.scale_h)
        by_age = Quantiles(*life.time_to_hazard_h(age_h, QUANTILE_HAZARDS).tolist())
        sums, signal = PathSums(), self.weights[0] + indicators @ self.weights[1:]
        for time, value in zip((ages_h / self.scale_h).tolist(), signal.tolist(), strict=True):
            sums = sums.after(time, value)
        if method == "type1" or not (fitted := sums.least_squares(2)):
            return by_age
        path = fitted[0]
        if method == "gpm2":
            path = sums.posterior(PathBelief(self.mean, self.covariance), self.noise)
        elif method == "gpm3":
            end = (age_h + by_age.p50) / self.scale_h
            path = path.through(end, Normal(self.threshold, self.noise**2))
        ahead_h = AHEAD * float(life.time_to_hazard_h(age_h, HORIZON_HAZARD))
        alive = path.survival(self.threshold, age_h / self.scale_h, ahead_h / self.scale_h)
        return quantiles_of(ahead_h, alive)

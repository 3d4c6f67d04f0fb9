"""Life distributions, load and degradation paths. No I/O."""

from wearline.prognostics.actuarial import Actuarial, AgeModel
from wearline.prognostics.distributions import Gamma, NormalLife, Weibull
from wearline.prognostics.fitting import (
    LifeFit,
    NoFitError,
    compare_fits,
    fit_life,
    fit_load_exponent,
)
from wearline.prognostics.lives import Lives
from wearline.prognostics.paths import Normal, PathBelief, PathSums, bernstein
from wearline.prognostics.quantiles import Quantiles
from wearline.prognostics.warp import TimeWarp

__all__ = [
    "Actuarial",
    "AgeModel",
    "Gamma",
    "LifeFit",
    "Lives",
    "NoFitError",
    "Normal",
    "NormalLife",
    "PathBelief",
    "PathSums",
    "Quantiles",
    "TimeWarp",
    "Weibull",
    "bernstein",
    "compare_fits",
    "fit_life",
    "fit_load_exponent",
]

"""Life distributions, load and degradation paths. No I/O."""

from wearline.prognostics.degradation.paths import Normal, PathBelief, PathSums, bernstein
from wearline.prognostics.life.actuarial import Actuarial, AgeModel
from wearline.prognostics.life.distributions import Gamma, NormalLife, Weibull
from wearline.prognostics.life.fitting import (
    LifeFit,
    NoFitError,
    compare_fits,
    fit_life,
    fit_load_exponent,
)
from wearline.prognostics.life.lives import Lives
from wearline.prognostics.life.warp import TimeWarp
from wearline.prognostics.quantiles import Quantiles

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

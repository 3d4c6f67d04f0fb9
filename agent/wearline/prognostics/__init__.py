"""Life distributions and degradation paths. No I/O."""

from wearline.prognostics.actuarial import Actuarial, AgeModel
from wearline.prognostics.paths import Normal, RatePosterior, bernstein
from wearline.prognostics.quantiles import Quantiles
from wearline.prognostics.weibull import Weibull, fit_weibull

__all__ = [
    "Actuarial",
    "AgeModel",
    "Normal",
    "Quantiles",
    "RatePosterior",
    "Weibull",
    "bernstein",
    "fit_weibull",
]

"""A life fit as JSON, and in plain words."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

from wearline.health.levels import WARNING_HI
from wearline.health.words import health_index
from wearline.prognostics import AgeModel, LifeFit, Lives

FEW_FAILURES = 10  # With fewer, one more failure can move the answer a long way.
CLEAR_AIC = 2.0  # The customary least difference that favours one model.


@dataclass(frozen=True, slots=True)
class LoadEffect:
    """How load was allowed for in a fit.

    Life falls with load to the power `exponent`; the fit is for the `reference` load.
    """

    exponent: float
    standard_error: float | None
    """The exponent's standard error; None if it was stated."""
    reference: float


@dataclass(frozen=True, slots=True)
class LifeStudy:
    """All that `wearline fit` has found."""

    lives: Lives
    notes: tuple[str, ...]
    model: AgeModel
    families: list[LifeFit]
    confidence: float
    load: LoadEffect | None
    age_h: float | None
    measure: str | None = None
    """The measure of use that every age is in, such as miles, if it is not hours."""

    def span(self, value_h: float) -> str:
        """An age as text, in the lives' own unit."""
        return hours(value_h).removesuffix("h") + (self.measure or "h")

    @property
    def wears_out(self) -> bool | None:
        """Whether old parts fail more often than new ones; None if the bounds allow both."""
        fit = self.model.fit
        if fit.best.family == "normal":
            # A normal life ages whatever the data say, so the Weibull is asked.
            fit = next((each for each in self.families if each.best.family == "weibull"), fit)
        if fit.best.shape <= 1:
            return False
        return fit.bounds(self.confidence)[0][0] > 1 or None


def outline(study: LifeStudy) -> dict[str, object]:
    """The fit and its advice, for JSON."""
    model, fit, age_h = study.model, study.model.fit, study.age_h or 0.0
    shapes, scales_h = fit.bounds(study.confidence)
    warp = model.warp and {
        "slope": model.warp.slope,
        "inflection_h": model.warp.inflection_h,
        "mean_life_left_h": fit.best.mean_life_left_h(age_h),
        "life_left_bounds_h": model.warp.bounds_h(age_h, study.confidence),
    }
    return {
        "failures": study.lives.failures,
        "survivors": study.lives.survivors,
        "distribution": fit.best.family,
        "shape": fit.best.shape,
        "scale_h": fit.best.scale_h,
        "unit": study.measure or "h",
        "confidence": study.confidence,
        "shape_bounds": shapes,
        "scale_bounds_h": (scales_h[0], None) if fit.is_lower_bound else scales_h,
        "shape_known": fit.shape_known,
        "scale_is_lower_bound": fit.is_lower_bound,
        "mean_life_h": fit.best.mean_life_left_h(),
        "wears_out": study.wears_out,
        "reliability": model.reliability,
        "margin": model.margin,
        "plan_at_h": model.age_at_h(WARNING_HI),
        "replace_at_h": model.replace_at_h,
        "failed_before_replacement": model.failed_before_replacement,
        "age_h": age_h,
        "actuarial": asdict(model.actuarial(age_h)),
        "failure_h": asdict(model.failure_h(age_h)),
        "warp": warp,
        "families": [
            {
                "distribution": f.best.family,
                "aic": f.aic,
                "shape": f.best.shape,
                "scale_h": f.best.scale_h,
            }
            for f in study.families
        ],
        "load": study.load and asdict(study.load),
        "notes": study.notes,
    }


def hours(value_h: float) -> str:
    """A number of hours as text, to four digits or to the hour."""
    return f"{value_h:,.0f} h" if 1000 <= value_h < 1e10 else f"{value_h:.4g} h"


def describe(study: LifeStudy) -> Iterator[str]:
    """The fit and its advice, as lines for a person."""
    for heading, lines in (
        ("How the file was read", iter(study.notes)),
        ("The fit", _fit(study)),
        ("What to do", _advice(study)),
        (
            "A new part" if not study.age_h else f"A part aged {study.span(study.age_h)}",
            _part(study),
        ),
    ):
        yield heading
        yield from (f"  {line}" for line in lines)


def _fit(study: LifeStudy) -> Iterator[str]:
    fit, sure = study.model.fit, f"{study.confidence * 100:g} %"
    best, (shapes, scales_h) = fit.best, fit.bounds(study.confidence)
    yield f"Failures: {study.lives.failures:,}. Survivors: {study.lives.survivors:,}."
    if load := study.load:
        error = load.standard_error
        how = (
            "as given" if error is None else f"standard error {error:.2g}, not in the bounds below"
        )
        yield f"Life falls with load to the power {load.exponent:.4g} ({how})."
        yield f"All that follows is for a load of {load.reference:.6g}."
    limits = "as given" if fit.shape_known else f"{sure} bounds {shapes[0]:.4g} to {shapes[1]:.4g}"
    yield f"{best.family.capitalize()} shape {best.shape:.4g} ({limits})."
    if fit.is_lower_bound:
        yield f"Nothing has failed: the scale is at least {study.span(best.scale_h)} ({sure} sure)."
    else:
        limits = " to ".join(map(study.span, scales_h))
        yield f"Scale {study.span(best.scale_h)} ({sure} bounds {limits})."
        yield f"Mean life {study.span(best.mean_life_left_h())}."
    if len(study.families) > 1:
        ranks = ", ".join(f"{each.best.family} {each.aic:.1f}" for each in study.families)
        close = study.families[1].aic - study.families[0].aic < CLEAR_AIC
        yield f"AIC, best first: {ranks}.{' These lives cannot tell the first two apart.' * close}"
        yield "The Weibull is used unless another is asked for: it is the usual model of wear."


def _advice(study: LifeStudy) -> Iterator[str]:
    model = study.model
    if study.wears_out is False:
        yield "Replacing by age will not help: with a shape of 1 or less, a new part is no safer"
        yield "than an old one. Look for faults of fitting or supply, and watch condition instead."
        yield f"If configured all the same, HI would reach 1 at {study.span(model.replace_at_h)}."
        return
    yield f"Plan the work at {study.span(model.age_at_h(WARNING_HI))} (HI {WARNING_HI})."
    yield f"Replace at {study.span(model.replace_at_h)} (HI 1)."
    share = model.failed_before_replacement
    yield f"If the fit is right, {share * 100:.3g} % of parts fail before that."
    if study.wears_out is None:
        yield "The shape could be as low as 1, and then replacing by age would not help."
    if model.fit.is_lower_bound:
        yield "These ages are cautious, and will rise as the parts run on."
    elif study.lives.failures < FEW_FAILURES:
        yield "This rests on few failures, so the true risk may be higher. Fit again after each."


def _part(study: LifeStudy) -> Iterator[str]:
    model, age_h = study.model, study.age_h or 0.0
    if age_h:
        now = model.actuarial(age_h)
        due = f"HI 1 comes in {study.span(now.due_h)}" if now.due_h else "it is past HI 1"
        yield f"HI is {health_index(now.hi)}; {due}."
    left = model.failure_h(age_h)
    yield (
        f"Chance of failing: 10 % within {study.span(left.p10)}, "
        f"50 % within {study.span(left.p50)}, 90 % within {study.span(left.p90)}."
    )
    if (warp := model.warp) and warp.inflection_h:
        bounds = " to ".join(map(study.span, warp.bounds_h(age_h, study.confidence)))
        yield (
            f"If the fit is exact: {study.span(model.fit.best.mean_life_left_h(age_h))} left "
            f"on average ({study.confidence * 100:g} % bounds {bounds})."
        )
        yield f"Time warp: slope {warp.slope:.4f}, inflection at {study.span(warp.inflection_h)}."
        yield "(The nearer the slope is to 1, the more alike the lives; ageing is fastest then.)"

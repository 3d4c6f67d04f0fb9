"""The `wearline fit` command."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wearline.cli.options import AsJson, duration_s, print_json, reading_option
from wearline_drivers import InputError

if TYPE_CHECKING:
    from wearline.prognostics import Lives
    from wearline.views.life_report import LoadEffect


def fit(
    context: typer.Context,
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or Excel table.")],
    confidence: Annotated[float, typer.Option(help="The confidence of all bounds.")] = 0.9,
    distribution: Annotated[str, typer.Option(help="weibull, gamma, normal or best.")] = "weibull",
    shape: Annotated[float | None, typer.Option(help="The shape, if it is known.")] = None,
    reliability: Annotated[float, typer.Option(help="See --margin.")] = 0.9,
    margin: Annotated[
        float,
        typer.Option(
            help="HI is 1 when a part reaches this times its age with the chance --reliability."
        ),
    ] = 1.2,
    age: Annotated[str | None, typer.Option(help="The present part's age, such as 8000h.")] = None,
    exponent: Annotated[float | None, typer.Option(help="The load exponent, if known.")] = None,
    reference_load: Annotated[
        float | None, typer.Option(help="The load to give lives for; by default the median.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw to this PNG, SVG or PDF file.")] = None,
    as_json: AsJson = False,
    sheet: Annotated[str | None, reading_option("The workbook's sheet.")] = None,
    life_column: Annotated[str | None, reading_option("Age at failure, at removal or now.")] = None,
    status_column: Annotated[
        str | None, reading_option("Whether it failed; none if all did.")
    ] = None,
    count_column: Annotated[str | None, reading_option("Parts in each row, or none.")] = None,
    entry_column: Annotated[str | None, reading_option("Age when records began, or none.")] = None,
    load_column: Annotated[str | None, reading_option("The load, to fit its exponent.")] = None,
    installed_column: Annotated[str | None, reading_option("Date of fitting.")] = None,
    removed_column: Annotated[str | None, reading_option("Date of removal.")] = None,
    failed_words: Annotated[
        list[str] | None, reading_option("A status that means failed; repeatable.", "--failed-word")
    ] = None,
    survived_words: Annotated[
        list[str] | None,
        reading_option("A status that means sound; repeatable.", "--survived-word"),
    ] = None,
    unit: Annotated[
        str | None, reading_option("The lives' unit: s, min, h, kh, d, w, mo or y.")
    ] = None,
    hours_per_day: Annotated[
        float | None, reading_option("Hours run a day; needed with dates.")
    ] = None,
    day_first: Annotated[
        bool | None, reading_option("How to read 03/04/2020.", "--day-first/--month-first")
    ] = None,
    as_of: Annotated[
        str | None,
        reading_option("Parts in service ran until this day, as 2024-03-31; by default today."),
    ] = None,
    decimal: Annotated[str | None, reading_option("The decimal mark: . or ,")] = None,
) -> None:
    """Fit a life distribution to a failure history, and say when to replace."""
    from pydantic import ValidationError

    from wearline.datafiles.history.options import HistorySettings
    from wearline.datafiles.history.reader import read_history
    from wearline.prognostics import AgeModel, NoFitError, compare_fits, fit_life
    from wearline.runtime.logs import printable
    from wearline.settings.life import LifeSettings
    from wearline.views.life_report import LifeStudy, describe, outline

    # The options bear the names of the configuration's keys, and are checked by the same rules.
    given = {key: value for key, value in context.params.items() if value is not None}
    try:
        reading, life = (
            HistorySettings.model_validate(
                {k: given[k] for k in HistorySettings.model_fields if k in given}
            ),
            LifeSettings.model_validate(
                {k: given[k] for k in LifeSettings.model_fields if k in given}
            ),
        )
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0] if first["loc"] else first["ctx"]["key"])
        wanted = " or ".join(e["msg"] for e in error.errors() if e["loc"][:1] == first["loc"][:1])
        raise InputError(f"--{key.replace('_', '-')}: {wanted}") from None
    age_h = (
        None if age is None else 0.0 if age in ("0", "0h") else duration_s("--age", age, "h") / 3600
    )

    history = read_history(reading, date.today())
    try:
        lives, load = _at_one_load(
            history.lives, exponent, reference_load, shape if distribution == "weibull" else None
        )
        families = [] if shape else compare_fits(lives)
        if life.distribution == "best":
            chosen = families[0]
        else:
            chosen = next(
                (f for f in families if f.best.family == life.distribution), None
            ) or fit_life(lives, life.distribution, shape, confidence)
    except NoFitError as error:
        remedy = ", as in --shape 2" if "Give the shape" in str(error) else ""
        raise InputError("\n".join([f"{path}: {error}{remedy}", *history.notes])) from None
    model = AgeModel(chosen, reliability, margin)
    study = LifeStudy(lives, history.notes, model, families, confidence, load, age_h)
    if plot:
        from wearline.views.life_plot import plot_life

        plot_life(study, printable(path.name), plot)
    if as_json:
        print_json(outline(study))
    else:
        print(*map(printable, describe(study)), sep="\n")


def _at_one_load(
    lives: "Lives", exponent: float | None, reference: float | None, shape: float | None
) -> tuple["Lives", "LoadEffect | None"]:
    import numpy as np

    from wearline.prognostics import fit_load_exponent
    from wearline.views.life_report import LoadEffect

    for flag, value in (("--exponent", exponent), ("--reference-load", reference)):
        if value is not None and (lives.load is None or not 0 < value < np.inf):
            raise InputError(f"{flag} must be above zero, and needs --load-column")
    if lives.load is None:
        return lives, None
    reference, error = reference or float(np.median(lives.load)), None
    if exponent is None:
        fitted = fit_load_exponent(lives, shape)
        exponent, error = fitted.exponent, fitted.standard_error
    # Thirty orders of magnitude in life: no such figure means anything, and more would overflow.
    if np.abs(exponent * (np.log10(lives.load) - np.log10(reference))).max() > 30:
        raise InputError("the loads are too far from --reference-load for this exponent")
    return lives.at_load(reference, exponent), LoadEffect(exponent, error, reference)

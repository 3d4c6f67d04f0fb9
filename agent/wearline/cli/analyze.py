"""The `wearline analyze` command."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wearline.cli.options import AsJson, print_json, reading_option
from wearline_drivers import InputError

if TYPE_CHECKING:
    from wearline.vibration import FaultOrders
    from wearline_drivers.tables.numbers import DecimalMark

# Far beyond any rate, speed or calibration; past these, arithmetic would overflow.
_LEAST, _MOST = 1e-12, 1e12


def analyze(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="WAV, NPY, MAT, TDMS or delimited text.")
    ],
    speed_rpm: Annotated[float | None, typer.Option(help="The shaft's speed.")] = None,
    geometry: Annotated[
        str | None,
        typer.Option(
            metavar="N,d,D,ANGLE",
            help="Elements, their diameter, pitch diameter, contact angle in degrees.",
        ),
    ] = None,
    orders: Annotated[
        str | None,
        typer.Option(
            metavar="OUTER,INNER,ELEMENT,CAGE",
            help="Impacts per turn, in place of --geometry: BPFO, BPFI, twice BSF, FTF.",
        ),
    ] = None,
    zones: Annotated[
        str | None, typer.Option(metavar="STANDARD", help="Such as iso20816-3-group2-rigid.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw to this PNG, SVG or PDF file.")] = None,
    as_json: AsJson = False,
    sample_rate: Annotated[
        float | None, reading_option("Sample rate, in place of the file's.", metavar="HZ")
    ] = None,
    channel: Annotated[
        str | None, reading_option("The channel's index, from 0, or its name.")
    ] = None,
    scale: Annotated[float | None, reading_option("Multiplies the stored value.")] = None,
    unit: Annotated[str | None, reading_option("After scaling: g or m/s2.")] = None,
    decimal: Annotated[str | None, reading_option("The decimal mark: . or ,")] = None,
) -> None:
    """Measure one vibration waveform, and name the bearing fault in it."""
    from wearline import vibration
    from wearline.runtime.logs import printable
    from wearline.vibration.zones import STANDARDS
    from wearline.views.waveform_report import WaveformStudy, describe, outline
    from wearline_drivers.waveform_files.recording import read_recording

    numbers = {"--speed-rpm": speed_rpm, "--sample-rate": sample_rate, "--scale": scale}
    for flag, value in numbers.items():
        if value is not None and not _LEAST <= value <= _MOST:
            raise InputError(f"{flag} must be above zero and of a likely size, not {value:g}")
    standard = next((name for name in STANDARDS if name == (zones or "").lower()), None)
    if zones is not None and standard is None:
        raise InputError(f"--zones: there is no {zones!r}; choose from {', '.join(STANDARDS)}")
    for flag, word, words in (("--unit", unit, ("g", "m/s2")), ("--decimal", decimal, (".", ","))):
        if word not in (None, *words):
            raise InputError(f"{flag}: {word!r} is not known; give {words[0]!r} or {words[1]!r}")
    fault_orders = _fault_orders(geometry, orders)

    mark: DecimalMark | None = None if decimal is None else "," if decimal == "," else "."
    recording = read_recording(path, channel, sample_rate, scale, unit, mark)
    try:
        analysis = vibration.analyze(
            recording.samples_g,
            recording.sample_rate_hz,
            speed_rpm,
            fault_orders,
            recording.full_scale_g,
        )
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    study = WaveformStudy(recording, analysis, speed_rpm, fault_orders, standard)
    if plot:
        from wearline.views.waveform_plot import plot_waveform

        plot_waveform(study, printable(f"{path.name}, channel {recording.channel}"), plot)
    if as_json:
        print_json(outline(study))
    else:
        print(*map(printable, describe(study)), sep="\n")


def _fault_orders(geometry: str | None, orders: str | None) -> "FaultOrders | None":
    from wearline.vibration import FaultOrders

    if geometry is not None and orders is not None:
        raise InputError("give --geometry or --orders, not both")
    try:
        if geometry is not None:
            elements, *sizes = _four_numbers(geometry, "16,0.331,2.815,15.17")
            if not elements.is_integer():
                raise ValueError("the number of elements comes first, and is whole")
            return FaultOrders.from_geometry(int(elements), *sizes)
        if orders is not None:
            outer, inner, element, cage = _four_numbers(orders, "7.09,8.91,8.39,0.443")
            if not (0 < cage < 1 < outer <= inner and element > 1):
                raise ValueError("give outer race, inner race, element and cage, in that order")
            return FaultOrders(outer, inner, element, cage)
    except ValueError as error:
        raise InputError(f"{'--orders' if geometry is None else '--geometry'}: {error}") from None
    return None


def _four_numbers(text: str, example: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != 4 or not all(map(math.isfinite, numbers)):
        raise ValueError(f"give four numbers with commas between, such as {example}")
    return numbers

"""The set-up that all plots share. matplotlib is optional, and is loaded only here."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from wearline_drivers import InputError
from wearline_drivers.errors import import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Told apart with any common kind of colour blindness.
LINE, WARNING, ALARM, MUTED = "#0072b2", "#e69f00", "#d55e00", "#555555"
_FORMATS = (".png", ".svg", ".pdf")
_STYLE = {
    "text.parse_math": False,  # A name may hold dollar signs.
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "savefig.dpi": 130,
}


@contextlib.contextmanager
def new_figure(width_in: float, height_in: float) -> Iterator["Figure"]:
    """A figure that needs no display. Draw and save it inside the block.

    Text is never read as mathematics, so a logarithmic axis needs a plain tick formatter.
    """
    matplotlib = import_extra("matplotlib", "ui")
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # It is drawn as a box.
        yield import_extra("matplotlib.figure", "ui").Figure(
            figsize=(width_in, height_in), layout="constrained"
        )


def save(figure: "Figure", path: Path) -> None:
    """Write a figure in the format that the file's name ends with. Raises InputError."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end with one of {', '.join(_FORMATS)}")
    try:
        figure.savefig(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None

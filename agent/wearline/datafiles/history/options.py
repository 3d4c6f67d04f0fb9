"""How a failure history is to be read."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from wearline_drivers.settings import ConfigPath, Settings

LifeUnit = Literal["s", "min", "h", "kh", "d", "w", "mo", "y"]
Text = Annotated[str, Field(coerce_numbers_to_str=True, min_length=1)]


class HistorySettings(Settings):
    """A failure history's file, and how to read it.

    What you leave out is found from the table. If it has no header, name the columns by number.
    """

    path: ConfigPath
    """A CSV, TSV or Excel table, one row for each part."""
    sheet: Text | None = None
    """The workbook's sheet; by default the first that holds anything."""
    life_column: Text | None = None
    """The column with the age at failure, at removal, or now."""
    status_column: Text | None = None
    """The column that says whether the part failed; "none" if all did."""
    count_column: Text | None = None
    """The column with the number of parts in each row; "none" for one each."""
    entry_column: Text | None = None
    """The column with the age at which records began; "none" if from new."""
    load_column: Text | None = None
    """The column with the load under which the life was lived. Used only if named."""
    installed_column: Text | None = None
    """The column with the date of fitting, in place of a life."""
    removed_column: Text | None = None
    """The column with the date of removal, which is empty for a part in service."""
    failed_words: tuple[Text, ...] = ()
    """Your own status words that mean a failure."""
    survived_words: tuple[Text, ...] = ()
    """Your own status words that mean the part did not fail."""
    unit: LifeUnit | None = None
    """The unit of the lives; by default from the column's name, or else hours."""
    hours_per_day: float | None = Field(None, gt=0, le=24)
    """Hours run in a calendar day, on average. Needed with dates."""
    day_first: bool | None = None
    """Whether 03/04/2020 is in April, where the file leaves it in doubt."""
    as_of: date | None = None
    """The day up to which parts with no removal date have run; by default the file's last."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file leaves it in doubt."""


def option(key: str) -> str:
    """A setting as a message names it, for users of `fit` and of the configuration alike."""
    return f"--{key.replace('_', '-')} (history.{key} in a configuration)"

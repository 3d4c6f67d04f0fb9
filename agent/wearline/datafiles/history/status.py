"""Reads from a status column which parts failed.

A word that could mean either, such as "replaced", is not known here.
"""

import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

from wearline.datafiles.history.options import HistorySettings
from wearline_drivers import InputError
from wearline_drivers.tables.table import Table

_FAILED = "f,fail,failed,failure,broke,broken,breakdown,corrective,ausfall,ausgefallen,defekt"
_SURVIVED = (
    "s,c,survived,survivor,suspended,suspension,censored,right censored,running,still running,"
    "in service,still in service,operating,working,ok,not failed,no failure,preventive,"
    "preventative,planned,scheduled,pm,in betrieb"
)
WORDS = dict.fromkeys(_FAILED.split(","), True) | dict.fromkeys(_SURVIVED.split(","), False)
FLAGS = dict.fromkeys(("1", "yes", "y", "true", "ja", "wahr"), True) | dict.fromkeys(
    ("0", "no", "n", "false", "nein", "falsch"), False
)
_YES_IS_SOUND = re.compile(
    r"\b(?:cens\w*|suspen\w*|surviv\w*|running|working|operating|service|alive|active|ok|not"
    r"|preventa?t?ive|planned|scheduled)\b"
)
# A name such as "Failed (1) or censored (0)" has both senses, and so settles nothing.
_YES_IS_FAILED = re.compile(r"(?<!not )\bfail")


def plain(text: str) -> str:
    """Reduce text to lower-case words with one space between them; 1.0 becomes 1."""
    if number := re.fullmatch(r"(-?\d+)(?:[.,]0*)?", text):
        return number[1]
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)
    return (
        " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", spaced).casefold())) or text
    )


def read_failed(
    table: Table,
    column: int,
    settings: HistorySettings,
    in_service: NDArray[np.bool_],
    notes: list[str],
) -> NDArray[np.bool_]:
    """Read whether each row is a failure. Only a part known to be in service may have no status."""
    name, cells = table.names[column], table.columns[column]
    meanings = dict(WORDS)
    inverted = _YES_IS_SOUND.search(plain(name)) is not None
    if not (inverted and _YES_IS_FAILED.search(plain(name))):
        meanings |= {word: yes != inverted for word, yes in FLAGS.items()}
    own_failed, own_survived = (
        set(map(plain, words)) for words in (settings.failed_words, settings.survived_words)
    )
    if both := own_failed & own_survived:
        raise InputError(f"the status {min(both)!r} is given as both failed and survived")
    meanings |= dict.fromkeys(own_failed, True) | dict.fromkeys(own_survived, False)
    found = {cell: meanings.get(plain(cell)) for cell in dict.fromkeys(cells)}
    for row, cell in enumerate(cells):
        if found[cell] is None and (cell or not in_service[row]):
            raise InputError(
                f"{table.place(row, column)}: cannot tell whether "
                f"{repr(cell[:40]) if cell else 'a blank'} is a failure; write F or S, or list the "
                "word with --failed-word or --survived-word (history.failed_words and "
                "history.survived_words in a configuration)"
            )
    readings = [
        f"{', '.join(words)} as {label}"
        for label, meaning in (("failed", True), ("survived", False))
        if (words := [repr(cell) for cell in found if found[cell] is meaning])
    ]
    notes.append(f"Status from column {name!r}: {'; '.join(readings) or 'all blank'}.")
    return np.array([found[cell] is True for cell in cells])

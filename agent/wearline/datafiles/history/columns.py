"""Finds what each column of a failure history holds. Between two candidates it asks."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from wearline.datafiles.history.options import HistorySettings, option
from wearline.datafiles.history.status import FLAGS, WORDS, plain
from wearline_drivers import InputError
from wearline_drivers.tables.numbers import is_missing, parse_number
from wearline_drivers.tables.table import Table

# Each is searched for, as whole words, in the column's name made plain.
_LIFE = (
    r"hours?|hrs?|k?h|life|lives|lifetimes?|age|time|runtime|duration|ttf|days|weeks|months|years"
    r"|yrs|minutes|seconds|\w*cycles|miles|km|\w*stunden|laufzeit|lebensdauer|heures|horas"
)
_NOT_LIFE = (
    r"per|daily|down\w*|repair|labou?r|lead|design|rated|expected|target|warranty|remaining"
    r"|id|no|nr|number|serial|sn|tag|part|unit|year|date|cost|price|index"
)
_STATUS = (
    r"status|state|event|outcome|censor\w*|cens|suspen\w*|failed|survived|f s|s f"
    r"|^(?:failure|fail|running|in service|still running)$"
)
_MAYBE_STATUS = r"reason|result|condition|zustand|grund"
_COUNT = r"counts?|qty|quantity|freq|frequency|(?:number|no) (?:of|in) \w+|anzahl"
_ENTRY = r"entry|truncat\w*|(?:start|initial) age|age at start"
_INSTALLED = r"install\w*|fitted|commission\w*|start\w*|in service|from|in|einbau\w*"
_REMOVED = r"remov\w*|replace\w*|fail\w*|end\w*|stop\w*|to|out|ausbau\w*"
_DATE = re.compile(r"\d+([./-])\d+\1\d+.*|.*\d.*[^\W\d]{3}.*\d.*|[^\W\d]{3}.*\d{4}|(19|20)\d{6}")
_CELLS_SAMPLED = 1000


@dataclass(frozen=True, slots=True)
class Columns:
    """Which column of the table holds what, by index.

    There is either a life or a date of installation.
    """

    life: int | None
    installed: int | None
    removed: int | None
    status: int | None
    count: int | None
    entry: int | None
    load: int | None


class _Finder:
    def __init__(self, table: Table, settings: HistorySettings) -> None:
        self.table = table
        self.stated: dict[str, int | None] = {}
        for key, name in settings:
            if key.endswith("_column") and name:
                column = None if name == "none" else table.index(name)
                if column is not None and column in self.stated.values():
                    raise InputError(f"{table.path}: column {name!r} is named for two purposes")
                self.stated[key.removesuffix("_column")] = column
        self.free = [i for i in range(len(table.names)) if i not in self.stated.values()]

    def find(self, role: str, *tests: Callable[[int], bool]) -> int | None:
        """The stated column, or the only free one that passes the first test that any passes."""
        if role in self.stated:
            return self.stated[role]
        for test in tests:
            found = [i for i in self.free if test(i)]
            if len(found) > 1:
                names = " or ".join(repr(self.table.names[i]) for i in found[:10])
                raise InputError(
                    f"{self.table.path}: the {role} column could be {names}; "
                    f"choose with {option(f'{role}_column')}"
                )
            if found:
                self.free.remove(found[0])
                return found[0]
        return None

    def named(self, column: int, pattern: str) -> bool:
        return re.search(rf"\b(?:{pattern})\b", plain(self.table.names[column])) is not None

    def cells(self, column: int) -> list[str]:
        cells = self.table.columns[column]
        return [cell for cell in cells[:: len(cells) // _CELLS_SAMPLED + 1] if not is_missing(cell)]

    def numeric(self, column: int) -> bool:
        cells = self.cells(column)
        numbers = sum(any(parse_number(c, m) is not None for m in (".", ",")) for c in cells)
        return 2 * numbers >= len(cells) > 0

    def dated(self, column: int) -> bool:
        return any(map(_DATE.fullmatch, self.cells(column)))

    def words(self, column: int) -> set[str]:
        return set(map(plain, set(self.cells(column))))

    def flags(self, column: int) -> bool:
        words = self.words(column)
        return bool(words) and words <= FLAGS.keys()

    def worded(self, column: int) -> bool:
        """Whether it holds status words. A lone F or S among other letters is a label."""
        words = self.words(column)
        known = words & WORDS.keys()
        return any(len(word) > 1 for word in known) or 2 * len(known) > len(words)


def find_columns(table: Table, settings: HistorySettings) -> Columns:
    """Find what each column holds, from the settings, the names and the cells.

    Raises InputError if the lives cannot be found, or if two columns could be one thing.
    """
    finder = _Finder(table, settings)
    find, named, numeric, dated = finder.find, finder.named, finder.numeric, finder.dated
    status = find(
        "status",
        lambda i: named(i, _STATUS) and (finder.worded(i) or finder.flags(i)),
        finder.worded,
        lambda i: named(i, f"{_STATUS}|{_MAYBE_STATUS}") and not (dated(i) or named(i, _LIFE)),
    )
    entry = find(
        "entry",
        lambda i: named(i, _ENTRY) and numeric(i) and named(i, f"^entry$|truncat\\w*|{_LIFE}"),
    )
    count = find(
        "count",
        lambda i: named(i, _COUNT) and numeric(i) and not named(i, _LIFE),
        # These names also serve for numbering the rows, but then no number comes twice.
        lambda i: (
            named(i, "^(?:n|number|units)$")
            and numeric(i)
            and len(finder.words(i)) < len(finder.cells(i))
        ),
    )

    def could_be_life(i: int) -> bool:
        return numeric(i) and not named(i, _NOT_LIFE)

    life = installed = removed = None
    if "life" in finder.stated or not {"installed", "removed"} & finder.stated.keys():
        life = find(
            "life",
            lambda i: could_be_life(i) and named(i, _LIFE),
            lambda i: numeric(i) and named(i, "hours|life|age") and named(i, "part|unit"),
        )
    if life is None:
        installed = find("installed", lambda i: named(i, _INSTALLED) and dated(i))
        removed = find(
            "removed",
            lambda i: named(i, _REMOVED) and dated(i),
            lambda i: named(i, _REMOVED) and not finder.cells(i),
        )
        if installed is None and removed is None:
            life = find(
                "life",
                lambda i: (
                    could_be_life(i)
                    and not (finder.flags(i) or named(i, f"{_INSTALLED}|{_REMOVED}"))
                ),
            )
    if life is None and (installed is None or removed is None):
        raise InputError(
            f"{table.path}: found neither a column of lives as plain numbers nor two of dates "
            f"among {', '.join(map(repr, table.names[:30]))}; name one with "
            f"{option('life_column')}, or give --installed-column and --removed-column"
        )
    if life is not None and "life" not in finder.stated:
        for i in finder.free:
            if could_be_life(i) and named(i, r"install\w*|fitted|start\w*"):
                raise InputError(
                    f"{table.path}: {table.names[i]!r} and {table.names[life]!r} may be readings "
                    f"of a meter; name a column that holds the life with {option('life_column')}"
                )
    if status is None and "status" not in finder.stated:
        for i in finder.free:
            if finder.flags(i):
                raise InputError(
                    f"{table.path}: column {table.names[i]!r} may say which parts failed; "
                    f"give its name, or none, to {option('status_column')}"
                )
    return Columns(life, installed, removed, status, count, entry, find("load"))

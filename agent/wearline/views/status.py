"""The table of `wearline status`.

Columns are padded here: a table library takes seconds over a fleet.
"""

from collections.abc import Iterator
from typing import Any

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from wearline.health.words import share_learnt, time_left
from wearline.messages.published import HealthMessage, codec
from wearline.runtime.logs import printable
from wearline.views.board import Board, Entry, ago

STYLES = {
    "ALARM": "bold white on red",
    "WARNING": "bold black on yellow",
    "NO DATA": "bold magenta",
    "LEARNING": "cyan",
    "OK": "green",
}
HEADS = ("State", "Asset", "HI", "Running time left", "Likely by", "Cause", "Data")
WIDEST_CELL = 48


def _data(entry: Entry) -> str:
    age = ago(entry.data_age_s)
    if not (entry.stale and entry.health):
        return age
    if entry.gateway.online is False:
        return f"{age}, stale (offline)"
    return f"{age}, stale (no readings)" if entry.health.quality == "bad" else f"{age}, stale"


def _cause(entry: Entry) -> str:
    learning = entry.health.learning if entry.health else None
    if learning is None or not 0 <= learning < 1:
        return entry.cause
    return "; ".join(filter(None, (entry.cause, share_learnt(learning))))


def _cells(entry: Entry, fleet: bool) -> tuple[str, ...]:
    health, left_h = entry.health, entry.health.rul_h if entry.health else None
    return (
        entry.state,
        f"{entry.gateway.agent}/{entry.asset}" if fleet else entry.asset,
        f"{health.hi:.2f}" if health and health.hi is not None else "-",
        "-"
        if left_h is None
        else time_left(left_h).removeprefix("about ")
        if left_h.p90
        else "none",
        "now" if left_h and not left_h.p90 else str(entry.due_date or "-"),
        _cause(entry),
        _data(entry),
    )


def lines(board: Board, fleet: bool) -> Iterator[Text]:
    """A summary, the table, and then what is wrong with the data."""
    yield Text(
        ", ".join(f"{count} {state}" for state, count in board.counts.items())
        or "No assets were found"
    )
    for problem in board.notices:
        yield Text(printable(problem), "magenta")
    rows = [
        [printable(cell[: 2 * WIDEST_CELL]) for cell in _cells(each, fleet)]
        for each in board.entries
    ]
    widths = [
        min(WIDEST_CELL, max(map(cell_len, column))) for column in zip(HEADS, *rows, strict=True)
    ]
    yield Text("\n" + "  ".join(map(set_cell_size, HEADS, widths)).rstrip(), "bold")
    for entry, row in zip(board.entries, rows, strict=True):
        line = Text("  ".join(map(set_cell_size, row, widths)).rstrip())
        line.stylize(STYLES[entry.state], 0, len(entry.state))
        yield line
        for problem in entry.problems[:3]:
            yield Text(" " * (widths[0] + 2) + printable(f"check: {problem[:200]}"), "dim")


def outline(board: Board) -> dict[str, Any]:
    """The board for `--json`: each asset's last health message, and what the table adds to it."""
    return {
        "gateways": [
            {"agent": each.agent, "online": each.online, "problems": each.problems}
            for each in board.gateways
        ],
        "assets": [
            {
                **(
                    codec(HealthMessage).dump_python(
                        each.health, mode="json", exclude={"stream", "seq"}
                    )
                    if each.health
                    else {"hi": None, "level": None}
                ),
                "agent": each.gateway.agent,
                "asset": each.asset,
                "state": each.state,
                "stale": each.stale,
                "data_age_s": each.data_age_s,
                "due_date": each.due_date and each.due_date.isoformat(),
                "cause": each.cause,
            }
            for each in board.entries
        ],
        "problems": board.problems,
    }

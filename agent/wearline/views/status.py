"""The table of `wearline status`.

Columns are padded here: a table library takes seconds over a fleet.
"""

from collections.abc import Iterator
from typing import Any

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from wearline.health.words import health_index, time_left
from wearline.messages.published import HealthMessage, codec
from wearline.runtime.logs import printable
from wearline.views import phrases
from wearline.views.board import Board, Entry, ago

STYLES = {
    "ALARM": "bold white on red",
    "WARNING": "bold black on yellow",
    "DUE SOON": "bold yellow",
    "NO DATA": "bold magenta",
    "WATCH": "bold blue",
    "LEARNING": "cyan",
    "OK": "green",
}
HEADS = ("State", "Asset", "Action", "Plan by", "HI", "Running time left", "Cause", "Data")
WIDEST_CELL = 48
LONGEST_REMARK = 400
FEWEST_COLUMNS = 3  # Which part, in what state, and what to do.
JSON_STATES = {"DUE SOON": "WARNING", "WATCH": "OK"}  # Scripts know the five states released.


def _data(entry: Entry) -> str:
    age = ago(entry.data_age_s)
    if not (entry.stale and entry.health):
        return f"{age}, input lost" if entry.lost_inputs else age
    if entry.gateway.online is False:
        return f"{age}, stale (offline)"
    return f"{age}, stale (no readings)" if entry.health.quality == "bad" else f"{age}, stale"


def _remarks(entry: Entry) -> list[str]:
    """The lines under an asset's row."""
    checks = (f"check: {problem}" for problem in entry.problems[:3])
    said = *phrases.caveats(entry), *phrases.answers(entry), *checks
    return [*filter(None, [entry.description]), *said]


def _cells(entry: Entry, fleet: bool) -> tuple[str, ...]:
    health, left_h = entry.health, entry.health.rul_h if entry.health else None
    return (
        entry.state,
        f"{entry.gateway.agent}/{entry.asset}" if fleet else entry.asset,
        phrases.action(entry),
        "now" if entry.state == "ALARM" else str(entry.plan_by or "-"),
        health_index(health.hi) if health and health.hi is not None else "-",
        "-"
        if left_h is None
        else time_left(left_h).removeprefix("about ")
        if left_h.p90
        else "none",
        phrases.basis(entry),
        _data(entry),
    )


def _packed(parts: list[str], width: int) -> list[str]:
    """The parts in order, as many to a line as fit."""
    packed = parts[:1]
    for part in parts[1:]:
        if cell_len(longer := f"{packed[-1]}   {part}") <= width:
            packed[-1] = longer
        else:
            packed.append(part)
    return packed


def lines(board: Board, fleet: bool, width: int | None = None) -> Iterator[Text]:
    """A summary, the gateways' problems, and the table. Columns beyond `width` go under the row."""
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
    while width and len(widths) > FEWEST_COLUMNS and sum(widths) + 2 * (len(widths) - 1) > width:
        widths.pop()
    yield Text("\n" + "  ".join(map(set_cell_size, HEADS, widths)).rstrip(), "bold")
    for entry, row in zip(board.entries, rows, strict=True):
        line = Text("  ".join(map(set_cell_size, row, widths)).rstrip())
        line.stylize(STYLES[entry.state], 0, len(entry.state))
        yield line
        moved = [
            (head if head.isupper() else head.lower()) + f": {cell}"
            for head, cell in list(zip(HEADS, row, strict=True))[len(widths) :]
            if cell not in ("", "-")
        ]
        for remark in (*_packed(moved, (width or 0) - widths[0] - 2), *_remarks(entry)):
            yield Text(" " * (widths[0] + 2) + printable(remark[:LONGEST_REMARK]), "dim")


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
                "state": JSON_STATES.get(each.state, each.state),
                "action": each.action,
                "stale": each.stale,
                "data_age_s": each.data_age_s,
                "plan_by": each.plan_by and each.plan_by.isoformat(),
                "due_date": each.due_date and each.due_date.isoformat(),
                "order_by": each.order_by and each.order_by.isoformat(),
                "cause": each.cause,
            }
            for each in board.entries
        ],
        "problems": board.problems,
    }

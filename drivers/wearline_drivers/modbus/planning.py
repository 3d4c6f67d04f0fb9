"""Which requests fetch a device's signals."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Table = Literal["holding", "input"]

MOST_REGISTERS = 125  # The protocol's limit for one read.
REFERENCE_DIGIT: dict[Table, int] = {"input": 3, "holding": 4}


@dataclass(frozen=True, slots=True, order=True)
class Span:
    """Consecutive registers, from a zero-based offset."""

    table: Table
    offset: int
    count: int

    @property
    def end(self) -> int:
        """The first offset past the span."""
        return self.offset + self.count

    def __str__(self) -> str:
        """Both ways of writing the address, since manuals differ."""
        digits = 4 if self.offset < 9999 else 5
        reference = f"{REFERENCE_DIGIT[self.table]}{self.offset + 1:0{digits}}"
        return f"{self.table} = {self.offset} (ref = {reference})"


@dataclass(frozen=True, slots=True)
class Request:
    """One read, and where in it each signal lies."""

    span: Span
    signals: tuple[tuple[str, Span], ...]

    def halves(self) -> list["Request"]:
        """Smaller requests for the same signals, to find the address that a device refuses."""
        middle = len(self.signals) // 2
        return plan(self.signals[:middle]) + plan(self.signals[middle:])


def plan(signals: Iterable[tuple[str, Span]]) -> list[Request]:
    """Merge values that touch or overlap. A gap may not exist, and a split value may tear."""
    requests: list[Request] = []
    for name, span in sorted(signals, key=lambda signal: signal[1]):
        if requests and (merged := _merge(requests[-1].span, span)):
            requests[-1] = Request(merged, (*requests[-1].signals, (name, span)))
        else:
            requests.append(Request(span, ((name, span),)))
    return requests


def _merge(first: Span, second: Span) -> Span | None:
    count = max(first.end, second.end) - first.offset
    if first.table != second.table or second.offset > first.end or count > MOST_REGISTERS:
        return None
    return Span(first.table, first.offset, count)

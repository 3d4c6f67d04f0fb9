"""Makes a journal's rows fewer, while their hours still add up to the same."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TypeVar

from wearline.health.journal import Entry
from wearline.health.rows import Row, rounded

E = TypeVar("E", Row, Entry)


def halved(entries: Sequence[E], telling_too: bool) -> list[E]:
    """Every second row of each kind. A kept row takes over the hours of the one before it.

    Rows are of a kind if they have the same sources and the machine ran alike. No mark is dropped,
    and no hours cross one.
    """
    kept: dict[int, E] = dict(enumerate(entries))
    unpaired: dict[Hashable, tuple[int, Row]] = {}
    for at, entry in enumerate(entries):
        if not isinstance(entry, Row):
            unpaired.clear()
        elif telling_too or not entry.is_telling:
            kind = (frozenset(entry.values), entry.running, entry.is_telling)
            if kind in unpaired:
                earlier_at, earlier = unpaired.pop(kind)
                del kept[earlier_at]
                kept[at] = _joined(earlier, entry)
            else:
                unpaired[kind] = (at, entry)
    return list(kept.values())


def _joined(dropped: Row, kept: Row) -> Row:
    return replace(
        kept,
        run_h=rounded(dropped.run_h + kept.run_h),
        elapsed_h=rounded(dropped.elapsed_h + kept.elapsed_h),
        interrupted=dropped.interrupted or kept.interrupted,
        anew=dropped.anew | kept.anew,
    )

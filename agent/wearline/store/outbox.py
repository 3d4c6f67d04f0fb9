"""The outbox table: what is in it, and what gives way when it is too large.

Every method that writes runs inside the caller's transaction. The totals change with it, so a
caller works on a `copy` and keeps that only if the transaction commits.
"""

import json
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass, replace

from wearline.store.records import Describe, Draft, Queued, Ranges

MOST_RANGES = 250  # With twelve-digit numbers, an event stays under 10 kB.


def joined(ranges: Iterable[tuple[int, int]]) -> Ranges:
    """The same numbers, in order and in the fewest ranges."""
    result: Ranges = []
    for first, last in sorted(ranges):
        if result and first <= result[-1][1] + 1:
            result[-1] = (result[-1][0], max(last, result[-1][1]))
        else:
            result.append((first, last))
    return result


@dataclass(slots=True)
class Outbox:
    """The table, with running totals so that no commit has to scan it."""

    db: sqlite3.Connection
    stream: str
    seq: int
    depth: int
    size_bytes: int
    newest: dict[str, int]
    """The `seq` of the latest health on each topic."""

    @classmethod
    def read(cls, db: sqlite3.Connection, stream: str, seq: int) -> "Outbox":
        """Count what is there."""
        outbox = cls(db, stream, seq, 0, 0, {})
        for at, kind, topic, size in db.execute(
            "SELECT seq, kind, topic, length(payload) FROM outbox ORDER BY seq"
        ):
            outbox.depth += 1
            outbox.size_bytes += size
            outbox.seq = max(outbox.seq, at)
            if kind == "health":
                outbox.newest[topic] = at
        return outbox

    def copy(self) -> "Outbox":
        """For one transaction."""
        return replace(self, newest=dict(self.newest))

    def append(self, draft: Draft, dropped: Ranges | None = None) -> None:
        """Give a message the next `seq`."""
        self.seq += 1
        payload = draft.stamped(self.stream, self.seq)
        self.put(Queued(self.seq, draft.kind, draft.topic, payload), dropped)
        if draft.kind == "health":
            self.newest[draft.topic] = self.seq

    def put(self, row: Queued, dropped: Ranges | None = None) -> None:
        """Add a message that has its `seq`, unless it is there."""
        values = [*row, json.dumps(dropped) if dropped else None]
        if self.db.execute("INSERT OR IGNORE INTO outbox VALUES (?, ?, ?, ?, ?)", values).rowcount:
            self.depth += 1
            self.size_bytes += len(row.payload)

    def remove(self, seqs: Iterable[int]) -> None:
        """Those that are already gone are passed over."""
        where = "FROM outbox WHERE seq BETWEEN ? AND ?"
        for span in joined((seq, seq) for seq in seqs):
            query = f"SELECT count(*), total(length(payload)) {where}"
            count, size = self.db.execute(query, span).fetchone()
            self.db.execute(f"DELETE {where}", span)
            self.depth -= count
            self.size_bytes -= int(size)

    def oldest_health(self, wanted_bytes: int) -> tuple[list[int], int]:
        """Enough old health to free that much, if there is enough, and what it would free."""
        seqs, found_bytes = [], 0
        rows = self.db.execute(
            "SELECT seq, topic, length(payload) FROM outbox WHERE kind = 'health' ORDER BY seq"
        )
        for seq, topic, size in rows:
            if found_bytes >= wanted_bytes:
                break
            if self.newest.get(topic) != seq:
                seqs.append(seq)
                found_bytes += size
        rows.close()
        return seqs, found_bytes

    def drop(self, seqs: list[int], why: str, describe: Describe) -> None:
        """Replace messages with events that list them, taking in earlier such events."""
        earlier = self.db.execute(
            "SELECT seq, dropped FROM outbox WHERE kind != 'health' AND dropped IS NOT NULL"
        ).fetchall()
        gone = list(seqs)
        ranges: Ranges = []
        for seq, listed in earlier:
            try:
                ranges += [(int(first), int(last)) for first, last in json.loads(listed)]
            except (ValueError, TypeError):
                continue  # That event stays, and speaks for itself.
            gone.append(seq)
        self.remove(gone)
        ranges = joined(ranges + [(seq, seq) for seq in gone])
        for at in range(0, len(ranges), MOST_RANGES):
            part = ranges[at : at + MOST_RANGES]
            count = sum(last - first + 1 for first, last in part)
            message = f"{count} old health messages and notices of them were dropped because {why}"
            draft = describe("messages_dropped", f"{message}. No alert was dropped", part)
            self.append(draft, part if len(part) < MOST_RANGES else None)

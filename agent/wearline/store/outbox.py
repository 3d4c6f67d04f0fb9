"""The outbox: messages that wait for an output, and what gives way when there are too many.

How it works:

1. A message gets the next `seq` and is stored once, in the same transaction as the state that
   caused it. Its row names the outputs that want it, as in `[mqtt][notify.crew]`.
2. Each output reads the rows that name it, at its own pace. When it has delivered one, in any
   order, its name is struck out. The row goes with the last name, so no output waits for another.
3. An output that is added is named in new rows only. One that is removed is struck out everywhere.
4. Over the size cap, the oldest health is dropped. Alerts, events and each asset's newest health
   stay. Each output that had not yet had those messages gets a notice that lists their `seq`. A new
   notice takes in the undelivered earlier ones, so notices do not pile up.
5. The broker is named in every row, since its subscribers are promised every `seq`: each is either
   delivered or listed in a `messages_dropped` notice. So it also gets the other outputs' notices,
   which have another kind. Only a gateway with webhooks and no broker keeps nothing new for one.

Every method that writes runs inside the caller's transaction. The totals change with it, so a
caller works on a `copy` and keeps that only if the transaction commits.
"""

import json
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from wearline.store.checksums import DamageError, crc_of
from wearline.store.records import BROKER, Describe, Draft, Kind, Queued, Ranges, Routes

MOST_RANGES = 250  # With twelve-digit numbers, an event stays under 10 kB.
LAST_SEQ = (1 << 63) - 1
URGENT = "kind != 'health'"  # Worded as in the index of that name, or SQLite would not use it.
IN_RANGE = "seq BETWEEN ? AND ?"


def joined(ranges: Iterable[tuple[int, int]]) -> Ranges:
    """The same numbers, in order and in the fewest ranges."""
    result: Ranges = []
    for first, last in sorted(ranges):
        if result and first <= result[-1][1] + 1:
            result[-1] = (result[-1][0], max(last, result[-1][1]))
        else:
            result.append((first, last))
    return result


def asset_of(stored: str) -> str | None:
    """The asset that a row's `asset` column names. A row made in format 1 has its topic there."""
    if "/" not in stored:
        return stored or None
    *_, asset, last = stored.split("/")
    return None if last == "event" else asset


def message_of(seq: int, kind: Kind, asset: str, payload: bytes, crc: int | None) -> Queued:
    """The message in a row. It has a checksum of its own, since it is read long after the start."""
    if crc not in (None, crc_of((seq, kind, asset, payload))):
        raise DamageError(f"a checksum is wrong: message {seq}")
    return Queued(seq, kind, asset_of(asset), payload)


def tags(outputs: Iterable[str]) -> str:
    """Outputs as the `waiting` column names them."""
    return "".join(f"[{name}]" for name in outputs)


def _names(waiting: str) -> list[str]:
    return waiting[1:-1].split("][")


@dataclass(slots=True)
class Outbox:
    """The table, with running totals so that no commit has to scan it."""

    db: sqlite3.Connection
    stream: str
    seq: int
    size_bytes: int
    health_counts: Counter[str]
    """How many health messages wait for each output."""
    urgent_counts: Counter[str]
    """How many alerts and events wait for each output."""
    newest: dict[str | None, int]
    """The `seq` of each asset's latest health."""

    @classmethod
    def read(cls, db: sqlite3.Connection, stream: str, seq: int) -> "Outbox":
        """Count what is there."""
        outbox = cls(db, stream, seq, 0, Counter(), Counter(), {})
        for at, kind, asset, size, waiting in db.execute(
            "SELECT seq, kind, asset, length(payload), waiting FROM outbox ORDER BY seq"
        ):
            outbox._count(kind, _names(waiting), 1)
            outbox.size_bytes += size
            outbox.seq = max(outbox.seq, at)
            if kind == "health":
                outbox.newest[asset_of(asset)] = at
        return outbox

    def copy(self) -> "Outbox":
        """The same table with totals of its own, for one transaction."""
        return replace(
            self,
            health_counts=self.health_counts.copy(),
            urgent_counts=self.urgent_counts.copy(),
            newest=dict(self.newest),
        )

    def depth(self, output: str) -> int:
        """How many messages wait for `output`."""
        return self.health_counts[output] + self.urgent_counts[output]

    def outputs(self) -> set[str]:
        """The outputs for which anything waits."""
        return set(self.health_counts + self.urgent_counts)

    def queued(self, output: str, after: int, limit: int, urgent: bool) -> list[Queued]:
        """The oldest messages past `after` that wait for `output`."""
        # An output that takes no health must not scan another's backlog at every commit.
        only = f"AND {URGENT}" if urgent or not self.health_counts[output] else ""
        rows = self.db.execute(
            "SELECT seq, kind, asset, payload, crc FROM outbox "
            f"WHERE seq > ? {only} AND instr(waiting, ?) ORDER BY seq LIMIT ?",
            [after, tags([output]), limit],
        )
        return [message_of(*row) for row in rows]

    def append(self, draft: Draft, routes: Routes, dropped: str | None = None) -> None:
        """Give a message the next `seq`, and queue it for whoever wants it.

        The broker does, unless `routes` says otherwise.
        """
        self.seq += 1
        row = Queued(self.seq, draft.kind, draft.asset, draft.stamped(self.stream, self.seq))
        wanted = {BROKER: True} | {name: wants(draft) for name, wants in routes.items()}
        if not any(wanted.values()):
            return
        self.put(row, tags(name for name in wanted if wanted[name]), dropped)
        if draft.kind == "health":
            self.newest[draft.asset] = self.seq

    def put(self, row: Queued, waiting: str, dropped: str | None = None) -> None:
        """Add a message that has its `seq`, unless it is there."""
        message = (row.seq, row.kind, row.asset or "", row.payload)
        if self.db.execute(
            "INSERT OR IGNORE INTO outbox VALUES (?, ?, ?, ?, ?, ?, ?)",
            [*message, dropped, waiting, crc_of(message)],
        ).rowcount:
            self._count(row.kind, _names(waiting), 1)
            self.size_bytes += len(row.payload)

    def strike_out(self, output: str, ranges: Ranges) -> None:
        """End the wait of these messages for `output`. Those that are gone are passed over."""
        tag = tags([output])
        for span in ranges:
            for kind, waiting, count, size in self.db.execute(
                "SELECT kind, waiting, count(*), total(length(payload)) FROM outbox "
                f"WHERE {IN_RANGE} AND instr(waiting, ?) GROUP BY kind, waiting",
                [*span, tag],
            ).fetchall():
                self._count(kind, [output], -count)
                group = f"WHERE {IN_RANGE} AND kind = ? AND waiting = ?"
                if waiting == tag:
                    self.db.execute(f"DELETE FROM outbox {group}", [*span, kind, waiting])
                    self.size_bytes -= int(size)
                else:
                    self.db.execute(
                        f"UPDATE outbox SET waiting = ? {group}",
                        [waiting.replace(tag, ""), *span, kind, waiting],
                    )

    def oldest_health(self, wanted_bytes: int) -> tuple[list[int], int]:
        """Enough old health to free that much, if there is enough, and what it would free."""
        seqs, found_bytes, newest = [], 0, set(self.newest.values())
        rows = self.db.execute(
            "SELECT seq, length(payload) FROM outbox WHERE kind = 'health' ORDER BY seq"
        )
        for seq, size in rows:
            if found_bytes >= wanted_bytes:
                break
            if seq not in newest:
                seqs.append(seq)
                found_bytes += size
        rows.close()
        return seqs, found_bytes

    def drop(self, seqs: list[int], why: str, routes: Routes, describe: Describe) -> None:
        """Replace messages with notices that list them, taking in earlier such notices."""
        gone, missed = list(seqs), defaultdict[str, Ranges](list)
        for seq, waiting, dropped in self.db.execute(
            f"SELECT seq, waiting, dropped FROM outbox WHERE {URGENT} AND dropped IS NOT NULL"
        ).fetchall():
            try:
                output, ranges = _listed(dropped)
            except (ValueError, TypeError, KeyError):
                continue  # That notice stays, and speaks for itself.
            gone.append(seq)
            if output in _names(waiting):
                missed[output] += ranges
        spans = joined((seq, seq) for seq in gone)
        for output in sorted(self.outputs()):
            query = f"SELECT seq, seq FROM outbox WHERE {IN_RANGE} AND instr(waiting, ?)"
            for span in spans:
                missed[output] += self.db.execute(query, [*span, tags([output])])
            self.strike_out(output, spans)
        for output, ranges in missed.items():
            self._give_notice(output, joined(ranges), why, routes, describe)

    def _give_notice(
        self, output: str, ranges: Ranges, why: str, routes: Routes, describe: Describe
    ) -> None:
        kind = "messages_dropped" if output == BROKER else "output_messages_dropped"
        whose = "" if output == BROKER else f" for {output}"
        for at in range(0, len(ranges), MOST_RANGES):
            part = ranges[at : at + MOST_RANGES]
            count = sum(last - first + 1 for first, last in part)
            message = f"{count} old health messages and notices of them were dropped{whose}"
            self.append(
                describe(kind, f"{message} because {why}. No alert was dropped", part),
                {name: wants for name, wants in routes.items() if name == output != BROKER},
                json.dumps({"output": output, "ranges": part}) if len(part) < MOST_RANGES else None,
            )

    def _count(self, kind: str, outputs: list[str], change: int) -> None:
        counts = self.health_counts if kind == "health" else self.urgent_counts
        for output in outputs:
            counts[output] += change


def _listed(dropped: str) -> tuple[str, Ranges]:
    """Whose messages a notice lists, and which. Format 1 kept only the ranges."""
    found = json.loads(dropped)
    if isinstance(found, list):
        found = {"output": BROKER, "ranges": found}
    return found["output"], [(int(first), int(last)) for first, last in found["ranges"]]

"""Reads and commits state and messages. It blocks, so the agent uses it through `BatchWriter`.

A damaged file is dealt with in `repair`, and a full outbox or disk in `low_disk`.
"""

import contextlib
from collections.abc import Collection, Mapping
from pathlib import Path

import structlog

from wearline.store import files, journal_tables
from wearline.store.files import FAULTS
from wearline.store.folder import StoreLocked
from wearline.store.low_disk import DiskSpace
from wearline.store.outbox import LAST_SEQ, joined
from wearline.store.records import BROKER, AssetRecord, Batch, Describe, Queued, Routes
from wearline.store.repair import StateFile, new_stream

__all__ = ["Store", "StoreLocked", "new_stream"]

Delivered = Mapping[str, Collection[int]]
"""The `seq` of the messages that each output has delivered."""

log = structlog.get_logger()


class Store:
    """Asset state, bookmarks, notes, journals and the outbox. Writing may raise one of `FAULTS`."""

    def __init__(
        self,
        folder: Path,
        outbox_limit_bytes: int,
        describe: Describe,
        routes: Routes | None = None,
        history_limit_bytes: int | None = None,
    ) -> None:
        """Lock `folder` and open its state, making or repairing it if need be.

        Without `history_limit_bytes`, the journals are not thinned.
        """
        self._describe = describe
        self._file = StateFile(folder, describe)
        self._space = DiskSpace(self._file, outbox_limit_bytes, self._drop)
        self.configure(outbox_limit_bytes, routes or {}, history_limit_bytes)
        with contextlib.suppress(*FAULTS):  # The batch writer tries again, and reports it.
            self.commit(Batch())
        self.keep_copy()

    def configure(
        self, outbox_limit_bytes: int, routes: Routes, history_limit_bytes: int | None = None
    ) -> None:
        """Set the caps and the outputs, from the next commit on. Any thread may call this."""
        self._space.limit_bytes = outbox_limit_bytes
        if history_limit_bytes is not None:
            self._space.history_limit_bytes = history_limit_bytes
        self._routes = dict(routes)

    @property
    def stream(self) -> str:
        """The `stream` of the next message."""
        return self._file.outbox.stream

    @property
    def seq(self) -> int:
        """The `seq` of the last message."""
        return self._file.outbox.seq

    @property
    def needs_commit(self) -> bool:
        """Whether a repair has yet to be made or recorded."""
        return bool(self._file.pending or self._file.damage)

    def depth(self, output: str) -> int:
        """How many messages wait for `output`."""
        return self._file.outbox.depth(output)

    def newest_health(self, asset: str | None) -> int:
        """The `seq` of the asset's latest health, or 0."""
        return self._file.outbox.newest.get(asset, 0)

    def assets(self) -> dict[str, AssetRecord]:
        """Every asset ever stored."""
        file = self._file
        stored = Batch(assets=file.with_recovery(lambda: files.read_assets(file.db)))
        stored.extend(file.pending)
        return stored.assets

    def bookmarks(self) -> dict[str, str]:
        """How far each DAQ had got."""
        file, query = self._file, "SELECT device, bookmark FROM bookmarks"
        return file.with_recovery(lambda: dict(file.db.execute(query))) | file.pending.bookmarks

    def notes(self) -> dict[str, bytes]:
        """Every note, by key."""
        file, query = self._file, "SELECT key, value FROM notes"
        return file.with_recovery(lambda: dict(file.db.execute(query))) | file.pending.notes

    def queued(self, output: str, after: int, limit: int, urgent: bool = False) -> list[Queued]:
        """The oldest messages for `output` past `after`; with `urgent`, only alerts and events."""
        file = self._file
        return file.with_recovery(lambda: file.outbox.queued(output, after, limit, urgent))

    def commit(self, batch: Batch, delivered: Delivered | None = None) -> None:
        """Store all of `batch` or none of it, together with the outputs' progress."""
        with_recovery = self._file.with_recovery
        self._space.commit(lambda: with_recovery(lambda: self._write(batch, delivered or {})))
        added_bytes = sum(len(draft.body) for draft in batch.drafts)
        for chore in (
            self._forget_removed_outputs,
            self._file.rescue_rows,
            self._space.tidy_journals,
            lambda: self._space.tidy(added_bytes),
        ):
            with contextlib.suppress(*FAULTS):  # The batch is safe. A lasting fault shows later.
                with_recovery(chore)

    def keep_copy(self) -> None:
        """Renew the last good copy and the marker. On a fault the earlier copy stays."""
        try:
            self._file.with_recovery(self._copy)
        except FAULTS as error:
            log.warning(f"cannot renew {self._file.folder.copy}: {error}")

    def close(self) -> None:
        """Keep a copy, fold the write-ahead log into the file, and unlock."""
        self.keep_copy()
        self._file.close()

    def _write(self, batch: Batch, delivered: Delivered) -> None:
        file, whole = self._file, Batch()
        whole.extend(file.pending)
        whole.extend(batch)
        with file.transaction() as outbox:
            for row, waiting in file.salvaged:
                outbox.put(row, waiting)
            for output, seqs in delivered.items():
                outbox.strike_out(output, joined((seq, seq) for seq in seqs))
            for draft in whole.drafts:
                outbox.append(draft, self._routes)
            for each in (file.pending, batch):
                files.move_assets(file.db, each)
                journal_tables.append(file.db, each.journals, self._space.keeps_rows)
                files.write_assets(file.db, each.assets)
            file.db.executemany("REPLACE INTO bookmarks VALUES (?, ?)", whole.bookmarks.items())
            file.db.executemany("REPLACE INTO notes VALUES (?, ?)", whole.notes.items())
        file.note_committed(whole)

    def _copy(self) -> None:
        if self._file.pending:
            self._write(Batch(), {})
        self._file.renew_copy()

    def _drop(self, seqs: list[int], why: str) -> None:
        with self._file.transaction() as outbox:
            outbox.drop(seqs, why, self._routes, self._describe)

    def _forget_removed_outputs(self) -> None:
        for output in sorted(self._file.outbox.outputs() - {BROKER, *self._routes}):
            count = self.depth(output)
            with self._file.transaction() as outbox:
                outbox.strike_out(output, [(0, LAST_SEQ)])
            log.warning(f"{output} is no longer configured: {count} messages for it are dropped")

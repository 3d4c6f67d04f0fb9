"""Stores a replay in the state folder, for the live agent to go on from: all of it, or nothing.

The folder is locked throughout. The journals' entries wait in a file without a name, so that memory
does not grow and a kill leaves nothing behind, and one transaction at the end stores everything.
"""

import contextlib
import pickle
import tempfile
from collections.abc import Iterator, Mapping
from typing import Self

import structlog

from wearline.health.journal import Entry
from wearline.health.results import Event
from wearline.messages.published import draft
from wearline.pipeline.asset_log import tell_event
from wearline.pipeline.commands.context import LEDGER_NOTE
from wearline.runtime.clock import now
from wearline.settings.config import Config
from wearline.store import files, journal_tables
from wearline.store.ownership import need_own_state
from wearline.store.records import Batch, Draft, Ranges
from wearline.store.repair import StateFile
from wearline_drivers import DeviceError, InputError

log = structlog.get_logger()


class ReplayKeeper:
    """The state folder while a replay runs. Other assets' state and messages are not touched."""

    def __init__(self, config: Config) -> None:
        self._config, self._folder = config, config.agent.state_folder
        self._spooled = 0
        self.state = Batch()
        """Where the replay gathers its state."""

    def __enter__(self) -> Self:
        """Raises InputError if the folder holds one of the assets, DeviceError if it is in use."""
        need_own_state(self._config.agent)
        with contextlib.ExitStack() as undo, self._naming_faults():
            self._file = file = StateFile(self._folder, self._describe)
            undo.callback(file.close)
            self._store_repair()
            names = {x for name, each in self._config.assets.items() for x in (name, each.was)}
            if held := [name for name in files.read_assets(file.db) if name in names]:
                raise InputError(
                    f"--keep: {self._folder} holds {', '.join(held)} already, and a replay cannot "
                    "be added to that. Move that folder away, or set another agent.state_dir"
                )
            ledger = file.db.execute("SELECT key, value FROM notes WHERE key = ?", [LEDGER_NOTE])
            self.state.notes |= dict(ledger)
            self._spool = undo.enter_context(tempfile.TemporaryFile(dir=self._folder))
            self._close = undo.pop_all().close
        return self

    def __exit__(self, *error: object) -> None:
        with contextlib.suppress(OSError):  # What a full disk left unwritten is not wanted.
            self._close()

    def spool(self, journals: Mapping[str, list[Entry]]) -> None:
        """Take what the journals have gained."""
        with self._naming_faults():
            pickle.dump(journals, self._spool)
            self._spool.flush()
        self._spooled += 1

    def commit(self) -> None:
        """Store the replay. Raises DeviceError if it cannot be, and then stores none of it."""
        db, state = self._file.db, self.state
        limit_bytes = 1e6 * self._config.agent.history_limit_mb
        with self._naming_faults(), self._file.transaction():
            self._spool.seek(0)
            for _ in range(self._spooled):
                journal_tables.append(db, pickle.load(self._spool), with_rows=bool(limit_bytes))
                journal_tables.pack_tail(db)
                while journal_tables.size_bytes(db) > limit_bytes:
                    journal_tables.thin(db)
            files.write_assets(db, state.assets)
            # A device that other assets use has a bookmark of its own.
            db.executemany("INSERT OR IGNORE INTO bookmarks VALUES (?, ?)", state.bookmarks.items())
            db.executemany("REPLACE INTO notes VALUES (?, ?)", state.notes.items())
        with contextlib.suppress(*files.FAULTS):  # The agent makes one as it starts.
            self._file.renew_copy()
        log.info(f"Kept in {self._folder}. wearline run goes on from there.")

    def _store_repair(self) -> None:
        """Queue what the opening of a damaged or restored file has left for the broker."""
        if self._file.pending:
            with self._file.transaction() as outbox:
                for row, waiting in self._file.salvaged:
                    outbox.put(row, waiting)
                for each in self._file.pending.drafts:
                    outbox.append(each, {})

    def _describe(self, kind: str, message: str, ranges: Ranges | None) -> Draft:
        tell_event(None, event := Event(kind=kind, message=message, ranges=ranges))
        return draft(self._config.agent.id, None, event, now().wall_s)

    @contextlib.contextmanager
    def _naming_faults(self) -> Iterator[None]:
        try:
            yield
        except files.FAULTS as error:
            raise DeviceError(
                f"agent.state_dir: cannot keep the replay in {self._folder}: {error}. "
                "Nothing of it is stored; check the disk, and replay again"
            ) from None

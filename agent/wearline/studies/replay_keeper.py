"""Stores a replay in the state folder, for the live agent to go on from: all of it, or nothing.

The whole replay is one transaction under the folder's lock. Its rows are written as they come, so
memory does not grow. No message is queued, and those that wait there are not touched.
"""

import contextlib
import sqlite3
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import structlog

from wearline.health.journal import Entry
from wearline.health.results import Event
from wearline.messages.published import draft
from wearline.pipeline.asset_log import tell_event
from wearline.pipeline.commands.context import LEDGER_NOTE
from wearline.settings.agent import AgentSettings
from wearline.settings.config import Config
from wearline.store import files, journal_tables
from wearline.store.ownership import need_own_state
from wearline.store.records import Batch, Draft, Ranges
from wearline.store.repair import StateFile
from wearline_drivers import DeviceError, InputError

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Keeper:
    """Takes what a replay gives, within the open transaction."""

    db: sqlite3.Connection
    agent: AgentSettings
    state: Batch
    """Where the replay gathers its state."""

    def add(self, journals: Mapping[str, list[Entry]]) -> None:
        """Write what the journals have gained, and hold them to their limit."""
        with _naming_faults(self.agent):
            for asset, entries in journals.items():
                journal_tables.append_packed(self.db, asset, entries)
            while journal_tables.size_bytes(self.db) > 1e6 * self.agent.history_limit_mb:
                journal_tables.pack_tail(self.db)
                journal_tables.thin(self.db)


@contextlib.contextmanager
def keeping(config: Config) -> Iterator[Keeper]:
    """A block whose replay is stored if it ends without an error.

    Raises InputError if the folder holds one of the assets, and DeviceError if it cannot be used.
    """
    agent = config.agent
    need_own_state(agent)
    file = StateFile(agent.state_folder, partial(_describe, agent))
    with contextlib.closing(file), contextlib.ExitStack() as transaction:
        db = file.db
        with _naming_faults(agent):
            _queue_repair(file)
            _need_new_assets(config, db)
            ledger = db.execute("SELECT key, value FROM notes WHERE key = ?", [LEDGER_NOTE])
            state = Batch(notes=dict(ledger))
            transaction.enter_context(file.transaction())
        yield Keeper(db, agent, state)
        with _naming_faults(agent):
            files.write_assets(db, state.assets)
            # A device that other assets use has a bookmark of its own.
            db.executemany("INSERT OR IGNORE INTO bookmarks VALUES (?, ?)", state.bookmarks.items())
            db.executemany("REPLACE INTO notes VALUES (?, ?)", state.notes.items())
            transaction.close()
        with contextlib.suppress(*files.FAULTS):  # The agent makes one as it starts.
            file.renew_copy()
    log.info(f"Kept in {agent.state_folder}. wearline run goes on from there.")


def _need_new_assets(config: Config, db: sqlite3.Connection) -> None:
    names = {x for name, each in config.assets.items() for x in (name, each.was)}
    if held := [name for name in files.read_assets(db) if name in names]:
        raise InputError(
            f"--keep: {config.agent.state_folder} holds {', '.join(held)} already, and a replay "
            "cannot be added to that. Move that folder away, or set another agent.state_dir"
        )


def _queue_repair(file: StateFile) -> None:
    """Queue the messages that the opening of a damaged or restored file has left."""
    if file.pending:
        with file.transaction() as outbox:
            for row, waiting in file.salvaged:
                outbox.put(row, waiting)
            for each in file.pending.drafts:
                outbox.append(each, {})


def _describe(agent: AgentSettings, kind: str, message: str, ranges: Ranges | None) -> Draft:
    tell_event(None, event := Event(kind=kind, message=message, ranges=ranges))
    return draft(agent.id, None, event, time.time())


@contextlib.contextmanager
def _naming_faults(agent: AgentSettings) -> Iterator[None]:
    try:
        yield
    except files.FAULTS as error:
        raise DeviceError(
            f"agent.state_dir: cannot keep the replay in {agent.state_folder}: {error}. "
            "Nothing of it is stored; check the disk, and replay again"
        ) from None

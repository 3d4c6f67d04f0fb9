"""Looks into the store from another process, whether the agent runs or not."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from wearline.store.checksums import DamageError
from wearline.store.folder import FILE_NAME
from wearline.store.schema import FORMAT, format_of
from wearline_drivers import DeviceError, InputError

BUSY_S = 5.0


@contextmanager
def opened(folder: Path) -> Iterator[sqlite3.Connection]:
    """The state file, to read. Whatever goes wrong with it meanwhile is a DeviceError."""
    file = folder / FILE_NAME
    try:
        if not file.exists():
            raise DeviceError(
                f"there is no state in {folder} yet; run the agent, or use its user and file"
            )
        # With no log beside it the file is at rest, and reading it as such creates nothing.
        at_rest = "" if Path(f"{file}-wal").exists() else "&immutable=1"
        with closing(
            sqlite3.connect(f"{file.absolute().as_uri()}?mode=ro{at_rest}", BUSY_S, uri=True)
        ) as db:
            if format_of(db) > FORMAT:
                raise InputError(f"{file} was written by a newer Wearline; use that one")
            yield db
    except DamageError as error:
        raise DeviceError(f"cannot read {file}: {error}. Restart the agent to repair it") from None
    except (OSError, sqlite3.Error, zlib.error) as error:
        raise DeviceError(f"cannot read {file}: {error}. Try again, as the agent's user") from None


def read_health(folder: Path) -> dict[str, bytes]:
    """Each asset's last health message, without `stream` and `seq`."""
    with opened(folder) as db:
        return {
            name: zlib.decompress(health)
            for name, health in db.execute("SELECT name, health FROM assets")
        }


def read_notes(folder: Path, prefix: str) -> dict[str, bytes]:
    """The notes whose key begins with `prefix`."""
    with opened(folder) as db:
        return dict(
            db.execute(
                "SELECT key, value FROM notes WHERE substr(key, 1, ?) = ?", [len(prefix), prefix]
            )
        )

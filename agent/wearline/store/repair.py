"""Getting a sound database out of whatever the state folder holds."""

from dataclasses import dataclass
from pathlib import Path

from wearline.store import files
from wearline.store.folder import StateFolder
from wearline.store.records import Queued


@dataclass(frozen=True, slots=True)
class Recovery:
    """What was done about a damaged file."""

    restored: bool
    """From the last good copy, and not from nothing."""
    story: str
    salvaged: list[Queued]


def damage(file: Path) -> str | None:
    """What is wrong with a database file, if anything."""
    try:
        files.check(file)
    except files.FAULTS as error:
        if not files.is_damage(error):
            raise
        return str(error)
    return None


def is_new(folder: StateFolder) -> bool:
    """Whether nothing shows that state was ever kept here."""
    return not (folder.file.exists() or folder.copy.exists() or folder.reached())


def recover(folder: StateFolder, why: str, stream: str) -> Recovery:
    """Set the database aside, and put the last good copy or an empty one in its place."""
    restored = damage(folder.copy) is None
    salvaged = files.salvage(folder.file)
    aside = folder.set_aside()
    if restored:
        files.restore(folder.copy, folder.file)
    else:
        files.write_new(folder.file, None, stream)
    story = f"The state file {folder.file} is damaged ({why})"
    return Recovery(restored, f"{story} and is kept as {aside}" if aside else story, salvaged)

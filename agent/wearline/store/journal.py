"""The assets' journals in the state file."""

from collections.abc import Iterator
from pathlib import Path

from wearline.health.journal import Entry, Mark


class StoredJournals:
    """Reads the journals as they have been committed, from any thread or process."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def marks(self, asset: str) -> list[Mark]:
        """All of an asset's marks, in order."""
        raise NotImplementedError

    def entries(self, asset: str, after_marks: int = 0) -> Iterator[Entry]:
        """Its rows and marks in order, from just after so many of its marks."""
        raise NotImplementedError

"""Flips single bits in a small state folder, and starts the store on each result.

For a larger sweep than the test's, in tests/: python -m store.bit_flips COUNT SEED
"""

import contextlib
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

import structlog

from store.drafts import alert, describe, health, record, rewrite
from wearline.store import files
from wearline.store.database import Store
from wearline.store.records import Batch

NOTES = {"replacements": b'{"a":[{"age_h":29000.5}]}', "trend/a/0": bytes(range(256)) * 20}
STATE = ({"a": record(1.5), "b": record(2)}, {"daq": "capture-17.csv"}, NOTES)


class Subject:
    """A folder, and what it held when it was last sound."""

    def __init__(self, folder):
        self.folder = folder
        with self._opened() as store:
            store.commit(Batch([alert(1), health(), alert(2)], *STATE))
            self.stream, self.messages = store.stream, self._messages(store)
        # Each start replaces the marker, and none can be put back. So name one that is elsewhere.
        self.marker = folder.parent / "marker-0"
        self.marker.touch(0o600)
        identity = f"marker-0 {self.marker.stat().st_ctime_ns}"
        rewrite(folder / "state.db", "UPDATE meta SET value = ? WHERE key = 'marker'", identity)
        self.files = {
            name: (folder / name).read_bytes() for name in ("state.db", "last-good.db", "lock")
        }

    def places(self, count, seed):
        """Bits of `state.db`, and a few of the rest. Most are in or beside bytes that are not 0."""
        rng, content = random.Random(seed), self.files["state.db"]
        used = [at for at in range(len(content)) if any(content[max(0, at - 2) : at + 3])]
        for _ in range(count):
            name = rng.choices(list(self.files), [18, 1, 1])[0]
            anywhere = name != "state.db" or rng.random() < 0.1
            at = rng.randrange(len(self.files[name])) if anywhere else rng.choice(used)
            yield name, at, rng.randrange(8)

    def start(self, name, at, bit):
        """Start with that bit flipped, check all that is promised, and say how it went."""
        for each in self.folder.glob("damaged-*"):
            each.unlink()
        (self.folder / "marker-0").symlink_to(self.marker)
        for each, content in self.files.items():
            flipped = bytearray(content)
            if each == name:
                flipped[at] ^= 1 << bit
            (self.folder / each).write_bytes(flipped)
        with self._opened() as store:
            assert (store.assets(), store.bookmarks(), store.notes()) == STATE
            found = self._messages(store)
            restored = store.stream != self.stream
            if restored:
                assert b"state_restored" in found.pop().payload
                assert found in (self.messages, [m for m in self.messages if m.kind != "health"])
            else:
                assert (found, store.seq) == (self.messages, 3)
            store.commit(Batch([alert(3)], *STATE))
        assert files.damage_of(self.folder / "state.db") is None
        assert files.damage_of(self.folder / "last-good.db") is None
        with files.read_only(self.folder / "last-good.db") as spare:
            assert dict(spare.execute("SELECT * FROM notes")) == NOTES
        return "restored" if restored else "right"

    def _opened(self):
        return contextlib.closing(Store(self.folder, 10**8, describe))

    def _messages(self, store):
        return store.queued("mqtt", 0, 100)


if __name__ == "__main__":
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    with tempfile.TemporaryDirectory() as root:
        subject, outcomes = Subject(Path(root) / "state"), Counter()
        header = [("state.db", at, bit) for at in range(108) for bit in range(8)]
        for place in [*header, *subject.places(*map(int, sys.argv[1:]))]:
            try:
                outcomes[place[0], subject.start(*place)] += 1
            except Exception as error:
                print(place, repr(error))
                outcomes[place[0], "wrong"] += 1
                (subject.folder / "marker-0").unlink(missing_ok=True)
        print(*sorted(outcomes.items()), sep="\n")

"""The state folder: its lock, its permissions, and the small files beside the database."""

import contextlib
import fcntl
import os
import secrets
import shutil
import stat
from pathlib import Path

from wearline_drivers import DeviceError

FILE_NAME = "state.db"
COPY_NAME = "last-good.db"
RESERVE_BYTES = 1 << 20  # Room to fold in a whole write-ahead log, and for hundreds of alerts.
LOG_BYTES = 400 << 10  # The write-ahead log is folded in once it is longer than this.
ROOMY_BYTES = 3 * RESERVE_BYTES  # Well above what giving up the reserve frees, so no flapping.
MOST_SET_ASIDE = 3  # A dying card must not fill itself with damaged files.
COMPANIONS = ("-wal", "-shm", "-journal")


class StoreLocked(DeviceError):
    """Another process is using the state folder."""


def create(path: Path) -> None:
    """Make sure there is a file. SQLite gives its companions the same private mode."""
    if not path.exists():  # Closing a file would drop this process's SQLite locks on it.
        path.touch(mode=0o600)


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class StateFolder:
    """A state folder, locked for as long as this is open or the process lives."""

    def __init__(self, path: Path) -> None:
        self.path, self.file, self.copy = path, path / FILE_NAME, path / COPY_NAME
        self._reserve = path / "reserve"
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._lock = os.open(path / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise StoreLocked(
                f"another Wearline process is using {path}: "
                "stop it, or give this one its own agent.state_dir"
            ) from None

    def make_private(self) -> None:
        """Take away others' rights to the folder and to the state in it."""
        files = [*self.path.glob(f"{FILE_NAME}*"), *self.path.glob("marker-*")]
        files += [self.copy, self._reserve, self.path / "lock"]
        for path, mode in [(self.path, 0o700), *((file, 0o600) for file in files)]:
            # A mounted volume may belong to someone else. The files are private all the same.
            with contextlib.suppress(FileNotFoundError, PermissionError):
                if stat.S_IMODE(path.stat().st_mode) != mode:
                    path.chmod(mode)

    def reached(self) -> tuple[str, int] | None:
        """The `stream` and `seq` last noted. The note may lag behind the file, but never leads."""
        try:
            stream, seq = os.pread(self._lock, 64, 0).decode().split()
            return stream, int(seq)
        except (OSError, ValueError):
            return None

    def note_reached(self, stream: str, seq: int) -> None:
        """Note `stream` and `seq` outside the database, so that an older one is noticed."""
        with contextlib.suppress(OSError):
            os.pwrite(self._lock, f"{stream} {seq:20}\n".encode(), 0)

    def new_marker(self) -> str:
        """Make an empty file, and name it with its change time, which no copy can carry over."""
        marker = self.path / f"marker-{secrets.token_hex(4)}"
        create(marker)
        sync(self.path)
        return _identity(marker)

    def has_marker(self, identity: str) -> bool:
        """Whether that very marker is still here."""
        return any(_identity(each) == identity for each in self.path.glob("marker-*"))

    def drop_markers(self, but: str | None) -> None:
        """Remove the markers that the database does not name."""
        for each in self.path.glob("marker-*"):
            if _identity(each) != but:
                each.unlink()

    def free_bytes(self) -> int:
        """The free room on the folder's file system."""
        return shutil.disk_usage(self.path).free

    def hold_reserve(self) -> bool:
        """Claim some room for the day the disk fills. False if there is too little."""
        try:
            if self._reserve.exists() and self._reserve.stat().st_size == RESERVE_BYTES:
                return True
            if self.free_bytes() >= ROOMY_BYTES:
                create(self._reserve)
                self._reserve.write_bytes(os.urandom(RESERVE_BYTES))  # Zeros would compress.
                return True
        except OSError:
            self.release_reserve()
        return False

    def release_reserve(self) -> None:
        """Give up the room that `hold_reserve` claimed."""
        with contextlib.suppress(OSError):
            self._reserve.unlink()

    def log_is_long(self) -> bool:
        """Whether the write-ahead log is due to be folded in."""
        return Path(f"{self.file}-wal").stat().st_size > LOG_BYTES

    def claim_log_room(self) -> None:
        """Give the log its full length before another program takes the room."""
        with contextlib.suppress(OSError), Path(f"{self.file}-wal").open("r+b") as log:
            log.write(bytes(max(0, LOG_BYTES - log.seek(0, os.SEEK_END))))

    def set_aside(self) -> str | None:
        """Move a damaged database out of the way. Its new name, if there was one to move."""
        earlier = sorted(self.path.glob("damaged-" + "[0-9]" * 6 + ".db"))
        for old in earlier[: 1 - MOST_SET_ASIDE]:
            for suffix in (*COMPANIONS, ""):
                Path(f"{old}{suffix}").unlink(missing_ok=True)
        name = f"damaged-{int(earlier[-1].stem[-6:]) + 1 if earlier else 1:06}.db"
        for suffix in (*COMPANIONS, ""):  # The log goes first: it must never meet another file.
            with contextlib.suppress(FileNotFoundError):
                Path(f"{self.file}{suffix}").rename(self.path / f"{name}{suffix}")
        return name if (self.path / name).exists() else None

    def close(self) -> None:
        """Unlock the folder."""
        os.close(self._lock)


def _identity(marker: Path) -> str:
    return f"{marker.name} {marker.stat().st_ctime_ns}"

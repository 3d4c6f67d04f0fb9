"""The waveforms that raised alerts, kept for an analyst."""

import math
import os
from pathlib import Path

import structlog

from wearline_drivers.contracts import Samples
from wearline_drivers.waveform_files.wav import wav_bytes

log = structlog.get_logger()


class Waveforms:
    """WAV files in g, in the state folder. The oldest make room for new ones."""

    def __init__(self, state_folder: Path, limit_bytes: int) -> None:
        self._folder, self._limit_bytes = state_folder / "waveforms", limit_bytes

    def keep(self, name: str, samples_g: Samples, sample_rate_hz: float) -> None:
        """Write one waveform. This blocks, and one larger than the limit is cut to fit."""
        frames = max(0, self._limit_bytes - 100) // (4 * math.prod(samples_g.shape[1:]))
        content = wav_bytes(samples_g[:frames], sample_rate_hz)
        room_bytes = self._limit_bytes - len(content)
        if room_bytes < 0:
            return
        try:
            self._folder.mkdir(mode=0o700, exist_ok=True)
            for old in sorted(
                self._folder.glob("*.wav"), key=lambda each: -each.stat().st_mtime_ns
            ):
                room_bytes -= old.stat().st_size
                if room_bytes < 0:
                    old.unlink()
            handle = os.open(
                self._folder / f"{name}.wav", os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600
            )
            with os.fdopen(handle, "wb") as file:
                file.write(content)
        except OSError as error:
            log.warning(f"cannot keep the alert's waveform in {self._folder}: {error.strerror}")

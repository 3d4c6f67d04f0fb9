"""Finds the waveform behind an asset's last alert, as a file that describes itself."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wearline.datafiles.waveform_description import WaveformDescription, parse_description
from wearline.pipeline.kept_waveforms import as_configured
from wearline.settings.config import Config
from wearline.store.waveforms import KeptFile, kept_files, verify
from wearline_drivers import DeviceError, InputError
from wearline_drivers.errors import nearest
from wearline_drivers.tables.limits import LIMIT_BYTES
from wearline_drivers.tables.text import read_bytes
from wearline_drivers.waveform_files.wav import description_of, parse_wav, wav_bytes


@dataclass(frozen=True, slots=True)
class LastWaveform:
    """The files of an asset's last alert, or that of the one channel which was asked for."""

    config: Config
    asset: str
    files: list[KeptFile]

    @classmethod
    def find(cls, config: Config, asset: str, channel: str | None) -> "LastWaveform":
        """Look for them, without reading them. Raises InputError if there are none."""
        if asset not in config.assets:
            raise InputError(f"there is no asset {asset}; {nearest(asset, config.assets)}")
        files = _of_last_alert(config, asset)
        if chosen := [each for each in files if channel in (None, each.channel)]:
            return cls(config, asset, chosen)
        hint = nearest(channel or "", [each.channel for each in files])
        raise InputError(f"{asset}: no waveform of {channel} is kept; {hint}")

    def read(self) -> bytes:
        """The WAV file of the channel that raised the alert, or else of the first. This blocks."""
        first, problem = b"", None
        for file in self.files:
            try:
                content, described = _read(self.config, self.asset, file)
            except InputError as error:
                problem = error  # It matters only if this may have been the one.
                continue
            if described.leads:
                return content
            first = first or content
        if problem:
            raise problem
        return first


def describe_waveform(content: bytes, path: Path) -> WaveformDescription | None:
    """The description in a WAV file's `content`. Raises InputError if the file is not whole."""
    return parse_description(description_of(content, path), path)


def _of_last_alert(config: Config, asset: str) -> list[KeptFile]:
    folder = config.agent.state_folder
    try:
        if not folder.is_dir():
            raise InputError(
                f"{folder} does not exist; run the agent first, or use its own user and file. "
                "From the office, add --agent ID"
            )
        files = kept_files(folder, asset)
    except OSError as error:
        raise DeviceError(f"cannot read {folder}: {error.strerror}; use the agent's user") from None
    if files:
        return [each for each in files if each.alert_seq == files[-1].alert_seq]
    if not config.assets[asset].vibration:
        raise InputError(f"{asset}: it has no vibration channel, so it has no waveforms")
    raise InputError(
        f"{asset}: no waveform is kept. Its vibration has raised no alert, or the file has made "
        f"room for others within agent.waveform_limit_mb = {config.agent.waveform_limit_mb:g}"
    )


def _read(config: Config, asset: str, file: KeptFile) -> tuple[bytes, WaveformDescription]:
    """A kept file. One of the first release, which says nothing, is described as configured."""
    content = read_bytes(file.path, LIMIT_BYTES)
    verify(content, file.path)
    if described := describe_waveform(content, file.path):
        return content, described
    wave = parse_wav(content, file.path, closed=False)
    settings, with_tach = config.assets[asset], len(wave.channels) > 1
    described = as_configured(asset, settings, file.channel, file.alert_seq, with_tach)
    samples_g = np.column_stack(wave.channels)
    return wav_bytes(samples_g, wave.sample_rate_hz or 1, described.encoded()), described

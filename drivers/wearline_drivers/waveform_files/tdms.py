"""Reads National Instruments' TDMS files, and applies the scaling that they carry."""

import io
import logging
import math
import struct
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from wearline_drivers.errors import InputError, import_extra
from wearline_drivers.waveform_files.sample_rate import find_time, rate_from_times_hz
from wearline_drivers.waveform_files.waveform import (
    UnfinishedError,
    WaveformFile,
    as_samples,
    is_real,
)

TDMS_MARK = b"TDSm"
_LEAD_IN_BYTES = 28
_BIG_ENDIAN = 0x40


def parse_tdms(content: bytes, path: Path) -> WaveformFile:
    """Parse every numeric channel, as stored. With several groups, names read `group/channel`."""
    nptdms = import_extra("nptdms", "tdms")
    if not _ends_with_a_segment(content):
        raise UnfinishedError(f"{path} is cut short or is not TDMS; record or copy it again")
    nptdms.log.log_manager.set_level(logging.CRITICAL)  # Its warnings quote pages of raw bytes.
    damaged = InputError(f"{path} is a damaged TDMS file; record or copy it again")
    try:
        file = nptdms.TdmsFile.read(io.BytesIO(content))
        found = [
            (channel, as_samples(channel[:]))
            for group in file.groups()
            for channel in group.channels()
            if len(channel) and is_real(channel[:])
        ]
    except Exception:  # npTDMS has no one error for a damaged file.
        raise damaged from None
    if file.file_status.channel_statuses:  # Its lengths disagree, so channels may be mixed up.
        raise damaged
    units = [str(channel.properties.get("unit_string", "")) for channel, _ in found]
    time, unit_s = find_time([channel.name for channel, _ in found], units)
    times = None if time is None else found.pop(time)
    if time is not None:
        del units[time]
    if not found:
        raise InputError(f"{path} holds no samples")
    rates_hz = [_rate_hz(channel.properties) for channel, _ in found]
    for i, (channel, samples) in enumerate(found):
        if times and (times[0].group_name, len(times[1])) == (channel.group_name, len(samples)):
            rates_hz[i] = rate_from_times_hz(times[1] * unit_s, lambda n: f"{path}, time {n + 1}")
    grouped = len({channel.group_name for channel, _ in found}) > 1
    waveform = WaveformFile(
        channels=tuple(samples for _, samples in found),
        names=tuple(f"{c.group_name}/{c.name}" if grouped else c.name for c, _ in found),
        form="TDMS",
        units=tuple(units),
    )
    if len(set(rates_hz)) > 1:
        return replace(waveform, own_rates_hz=tuple(rates_hz))
    return replace(waveform, sample_rate_hz=rates_hz[0])


def _rate_hz(properties: Mapping[str, object]) -> float | None:
    step_s = properties.get("wf_increment")
    # A step of exactly 1 is what LabVIEW writes when it was given none.
    if isinstance(step_s, float) and 0 < step_s < math.inf and step_s != 1:
        return 1 / step_s
    return None


def _ends_with_a_segment(content: bytes) -> bool:
    """Whether the file ends where a segment does. npTDMS gives what it can of one cut short."""
    at = 0
    while at + _LEAD_IN_BYTES <= len(content) and content.startswith(TDMS_MARK, at):
        order = ">" if content[at + 4] & _BIG_ENDIAN else "<"
        at += _LEAD_IN_BYTES + struct.unpack_from(f"{order}Q", content, at + 12)[0]
    return 0 < at == len(content)

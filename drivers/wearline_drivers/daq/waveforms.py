"""Reads a waveform file of any supported format."""

from pathlib import Path

from wearline_drivers.daq.delimited import waveform_from_table
from wearline_drivers.daq.wav import is_wav, parse_wav
from wearline_drivers.daq.waveform import UnfinishedError, Waveform
from wearline_drivers.tables.numbers import DecimalMark
from wearline_drivers.tables.reader import LIMIT_BYTES, parse_table
from wearline_drivers.tables.text import read_bytes

SUFFIXES = frozenset({".wav", ".csv", ".tsv", ".txt", ".dat", ".asc"})


def read_waveform(
    path: Path, decimal: DecimalMark | None = None, *, closed: bool = True
) -> Waveform:
    """The file's channels. A column headed as the time is not one; with no header, all are.

    Unless the file is known to be `closed`, it must show by itself that it is whole, which text
    cannot; otherwise this raises `UnfinishedError`.
    """
    if not closed and path.suffix.lower() in {*SUFFIXES, ".gz"} - {".wav"}:
        raise UnfinishedError(f"{path} may still be growing")
    content = read_bytes(path, LIMIT_BYTES)
    if is_wav(content, path):
        return parse_wav(content, path, closed)
    if not closed:
        raise UnfinishedError(f"{path} may still be growing")
    return waveform_from_table(parse_table(content, path, decimal))

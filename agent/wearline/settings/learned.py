"""Reads a learnt model, and joins its columns to an asset's signals."""

from collections.abc import Collection, Mapping
from pathlib import Path

from wearline.health.learned import LearnedSpec


def learned_spec(
    path: Path, columns: Mapping[str, str], preferred: Collection[str], signals: Collection[str]
) -> LearnedSpec:
    raise NotImplementedError

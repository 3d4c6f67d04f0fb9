"""Logs the doubts about a configuration, for whoever did not run `wearline check`."""

import structlog

from wearline.settings.loader import LoadedConfig

MOST_LINES = 10  # More would bury the rest of the start, and `check` has them all.

log = structlog.get_logger()


def tell_doubts(loaded: LoadedConfig, before: LoadedConfig | None = None) -> None:
    """Log each doubt once, however many share it. Those that `before` had too are left out."""
    told = set(_doubts(before)) if before else set()
    tell([each for each in _doubts(loaded) if each not in told])


def tell(doubts: list[tuple[str, str]]) -> None:
    """Log these doubts, each of which comes after the name of its device or asset."""
    names_by_doubt: dict[str, list[str]] = {}
    for name, doubt in doubts:
        names_by_doubt.setdefault(doubt, []).append(name)
    groups = list(names_by_doubt.items())
    for doubt, (first, *others) in groups[:MOST_LINES]:
        more = f" and {len(others):,} more" if others else ""
        log.warning(f"{first}{more}: Doubt: {doubt}.", kind="doubt")
    if untold := sum(len(names) for _, names in groups[MOST_LINES:]):
        log.warning(f"and {untold:,} more; `wearline check` lists every doubt", kind="doubt")


def _doubts(loaded: LoadedConfig) -> list[tuple[str, str]]:
    """Each doubt, after the name of its device or asset."""
    return [
        *loaded.like_doubts.devices.items(),
        *(
            (name, doubt)
            for name in loaded.config.assets
            for doubt in loaded.doubts_about(name, files=False)
        ),
    ]

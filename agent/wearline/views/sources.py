"""Boards from the local store and from a replay."""

import time
from dataclasses import replace
from datetime import datetime
from functools import partial

from wearline.health.trend import Envelope, Trend
from wearline.messages.published import HealthMessage, parse
from wearline.pipeline.evidence import evidence_note, standing_spectrum
from wearline.pipeline.trend_recorder import envelope_note, trend_note, unpack
from wearline.runtime import control
from wearline.settings.loader import LoadedConfig
from wearline.store.reading import read_health, read_notes
from wearline.store.records import Batch
from wearline.studies.replay import Replay
from wearline.views.board import Board, Detail, Entry, Gateway
from wearline.views.outlines import Outlines


def _detail(asset: str, notes: dict[str, bytes]) -> Detail:
    prefix = envelope_note(asset)
    envelopes = {
        key.removeprefix(prefix): unpack(Envelope, note)
        for key, note in notes.items()
        if key.startswith(prefix)
    }
    return Detail(
        unpack(Trend, notes.get(trend_note(asset))) or Trend(),
        {name: each for name, each in envelopes.items() if each},
        standing_spectrum(notes, asset),
    )


class LocalSource:
    """The `Source` that reads this gateway's store.

    It works with the uplink down, and with the agent stopped.
    """

    def __init__(self, loaded: LoadedConfig) -> None:
        self._config, self._folder = loaded.config, loaded.config.agent.state_folder
        self._outlines = Outlines(self._folder, loaded.specs)

    def board(self) -> Board:
        """This gateway and its configured assets, with their stored health."""
        stored, agent = read_health(self._folder), self._config.agent
        online, problems = control.is_running(self._folder), control.problems_of(self._folder)
        gateway = Gateway(agent.id, online, agent.publish_interval, problems)
        return Board(
            [gateway],
            [
                Entry(gateway, name, parse(HealthMessage, stored.get(name, b"")), time.time())
                for name in self._config.assets
            ],
        )

    def detail(self, agent: str, asset: str) -> Detail:
        """One asset's stored trend, spectra and journal."""
        stored = _detail(
            asset,
            read_notes(self._folder, trend_note(asset))
            | read_notes(self._folder, envelope_note(asset))
            | read_notes(self._folder, evidence_note(asset)),
        )
        return replace(stored, journal=partial(self._outlines.of, asset))


class ReplaySource:
    """The `Source` that shows the end of a replayed recording. Use up `replay` first."""

    def __init__(self, loaded: LoadedConfig) -> None:
        self._config, self._latest = loaded.config, Batch()
        self.replay = Replay(loaded, self._latest)

    def board(self) -> Board:
        """Each asset as of its last replayed health message."""
        gateway, entries = Gateway(self._config.agent.id, None), []
        for name in self._config.assets:
            health = (
                parse(HealthMessage, self._latest.assets[name].health)
                if name in self._latest.assets
                else None
            )
            entries.append(
                Entry(
                    gateway,
                    name,
                    health,
                    datetime.fromisoformat(health.time).timestamp() if health else 0.0,
                )
            )
        return Board([gateway], entries)

    def detail(self, agent: str, asset: str) -> Detail:
        """One asset's trend and spectra at the end of the replay."""
        return _detail(asset, self._latest.notes)

"""Tidies up after a rename or a removal: kept waveforms, retained topics, and old state."""

import asyncio
import contextlib
import time

import structlog

from wearline.outputs.contract import Output
from wearline.outputs.mqtt.output import MqttOutput
from wearline.pipeline.likely_renames import KEPT_DAYS, likely_renames
from wearline.pipeline.renames import Names, notes_of
from wearline.runtime.clock import now
from wearline.runtime.doubt_log import tell
from wearline.runtime.persistent_pipeline import PersistentPipeline
from wearline.store.records import Batch
from wearline.store.waveforms import file_stem, kept_files
from wearline_drivers import DeviceError

LOOK_S = 1.0
EXPIRY_LOOK_S = 3600.0

log = structlog.get_logger()


async def tidy_leftovers(persistent: PersistentPipeline, outputs: list[Output]) -> None:
    """Point out likely renames, and then tidy up until cancelled. Only a running agent does so."""
    likely = likely_renames(persistent.loaded, persistent.latest, now().wall_s)
    tell([(name, doubt) for name, doubts in likely.items() for doubt in doubts])
    _rename_waveforms(persistent)
    mqtt = next((each for each in outputs if isinstance(each, MqttOutput)), None)
    while True:
        drop_expired(persistent, now().wall_s)
        again_s = time.monotonic() + EXPIRY_LOOK_S
        while mqtt and Names.of(persistent.latest).retained and time.monotonic() < again_s:
            with contextlib.suppress(DeviceError):
                await _clear_topics(persistent, mqtt)
            await asyncio.sleep(LOOK_S)
        await asyncio.sleep(again_s - time.monotonic())


def drop_expired(persistent: PersistentPipeline, wall_s: float) -> None:
    """Drop the assets that have not been configured for KEPT_DAYS. Their closed lives stay."""
    stored, batch = persistent.latest, Batch()
    names = Names.of(stored)
    missed_s, names.missed_s = names.missed_s, {}
    for name in sorted(stored.assets.keys() - persistent.loaded.config.assets.keys()):
        # The clock may have been far behind when it was missed.
        since_s = max(missed_s.get(name, wall_s), stored.assets[name].saved_at)
        if name not in missed_s:
            log.info(f"{name} is no longer configured; its past is kept for {KEPT_DAYS} days")
        if wall_s - since_s < KEPT_DAYS * 86400:
            names.missed_s[name] = since_s
            continue
        log.info(f"{name} has not been configured for {KEPT_DAYS} days, so its past is dropped")
        batch.dropped.add(name)
        batch.notes |= dict.fromkeys(notes_of(stored, name), b"")
        names.retained[name] = []
    if batch or names.missed_s != missed_s:
        batch.notes |= names.note()
        persistent.pipeline.record(batch)


def _rename_waveforms(persistent: PersistentPipeline) -> None:
    """Give kept waveforms today's names. Files are in no commit, so this is done at each start."""
    folder, assets = persistent.loaded.config.agent.state_folder, persistent.pipeline.assets
    names = Names.of(persistent.latest)
    vibrating = {x: x for x, each in assets.items() if names.inputs and each.settings.vibration}
    try:
        for was, name in (names.assets | vibrating).items():
            for file in kept_files(folder, was) if name in assets else ():
                channel = assets[name].monitor.spec.was.get(file.channel, file.channel)
                path = file.path.with_stem(file_stem(name, file.alert_seq, channel))
                if not path.exists():
                    file.path.rename(path)
    except OSError as error:
        log.warning(f"cannot rename the waveforms that are kept in {folder}: {error.strerror}")


async def _clear_topics(persistent: PersistentPipeline, mqtt: MqttOutput) -> None:
    """Clear what can be cleared at the broker of the moment. Raises DeviceError."""
    names, broker = Names.of(persistent.latest), mqtt.broker
    due = [name for name, done in names.retained.items() if broker and broker not in done]
    if not (broker and due and await persistent.writer.flush()):
        return
    for name in due:
        if mqtt.broker == broker and await mqtt.clear(name):
            names.retained[name].append(broker)
            if set(names.retained[name]) >= set(map(str, mqtt.settings.brokers)):
                del names.retained[name]
    if names != Names.of(persistent.latest):
        persistent.pipeline.record(Batch(notes=names.note()))

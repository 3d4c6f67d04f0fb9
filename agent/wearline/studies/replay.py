"""Recorded devices through the live agent's pipeline, as fast as they can be read."""

import heapq
import itertools
import math
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import structlog
from pydantic_core import to_json

from wearline.health.journal import Entry
from wearline.health.usage.logger import PAUSE_GAPS, Logger
from wearline.messages.published import timestamp
from wearline.pipeline.commands.handler import CommandHandler
from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.pipeline import Pipeline
from wearline.settings.loader import LoadedConfig
from wearline.store.database import new_stream
from wearline.store.records import Batch, Draft
from wearline.studies.replay_summary import ReplaySummary
from wearline_drivers import Capture, DaqSettings, InputError, Row, SourceSettings

# The journals' entries wait in memory for so many rows and captures, or fewer with many assets.
SAVE_STEPS, MOST_HELD_ENTRIES = 1000, 50_000

log = structlog.get_logger()

Item = tuple[float, str, Row | Capture]


@dataclass(frozen=True, slots=True)
class PastReplacement:
    """A new part that was fitted in the time of a recording, or since."""

    asset: str
    time_s: float
    reason: str


class Replay:
    """One pass through a configuration's recordings. No store is touched."""

    def __init__(
        self,
        loaded: LoadedConfig,
        state: Batch | None = None,
        healths: bool = True,
        replacements: Iterable[PastReplacement] = (),
        journals: Callable[[Mapping[str, list[Entry]]], None] | None = None,
    ) -> None:
        """State is gathered in `state`, and with that, the entries of `journals` are handed on.

        Without `healths`, only alerts and events are made.
        """
        self._loaded, self._now, self._state = loaded, Instant(0.0, 0.0), state
        self._healths, self._journals = healths, journals
        self._replacements = deque(sorted(replacements, key=lambda each: each.time_s))
        self._drafts: list[Draft] = []
        self._stream, self._seqs = new_stream(), itertools.count(1)
        self._pipeline = Pipeline(loaded, self._take, self._now, state, live=False, healths=healths)
        self._commands = CommandHandler(
            self._pipeline, {} if state is None else state.notes, loaded.life_data
        )
        self._summary = ReplaySummary(self._pipeline.assets)
        self.wall_s: float | None = None
        """The time that the recording has reached."""
        self.step_count: int | None = None
        """About how many steps there are in all, once the first is taken, if the drivers say."""

    def steps(self) -> Iterator[list[bytes]]:
        """For each row, capture or replacement, the payloads of the messages that it caused."""
        pipeline, replacements = self._pipeline, self._replacements
        timelines, self.step_count = _timelines(self._loaded)
        save_steps = min(SAVE_STEPS, math.ceil(MOST_HELD_ENTRIES / len(pipeline.assets)))
        dated_s: dict[str, float] = {}
        for step, (now, device, item) in enumerate(_on_one_clock(self._loaded, timelines), 1):
            while replacements and replacements[0].time_s <= now.wall_s:
                yield self._replace(replacements.popleft())
            self._now, self.wall_s = now, now.wall_s
            if isinstance(item, Row):
                for doubt in item.doubts:
                    log.warning(f"{device}: {doubt}", device=device)
                pipeline.take_readings(device, item.readings, now)
                self._summary.take_row(pipeline.inputs[device])
            else:  # Where it is kept, the live agent draws envelopes of its own.
                analyse = pipeline.analysis(device, item, now, draws=self._journals is None)
                pipeline.take_capture(device, item, analyse(), now)
                dated_s |= {device: item.time} if item.time else {}
            self._summary.take_step(device, now)
            if self._state is not None and step % save_steps == 0:
                pipeline.save(now)
            yield self._payloads() if self._drafts else []
        while replacements:
            yield self._replace(replacements.popleft())
        if self._state is not None:
            for asset in pipeline.assets.values():
                usage = asset.monitor.state.usage
                usage.replayed = True
                usage.loggers = {x: Logger(dated_s[x]) for x in dated_s if x in asset.inputs}
            pipeline.save(self._now)

    def _take(self, batch: Batch) -> None:
        self._drafts += (each for each in batch.drafts if self._healths or each.kind != "health")
        if batch.journals and self._journals:
            self._journals(batch.journals)

    def _payloads(self) -> list[bytes]:
        drafts, self._drafts = self._drafts, []
        self._summary.take_messages(drafts)
        return [draft.stamped(self._stream, next(self._seqs)) for draft in drafts]

    def _replace(self, past: PastReplacement) -> list[bytes]:
        """Give the command that a person would have given then."""
        what = f"--replaced: {past.asset} at {timestamp(past.time_s)}"
        if self.wall_s is None:
            raise InputError(
                f"{what}: the recording begins later; leave this one out, and give the hours that "
                "the part had run by then as life.initial_age_h"
            )
        self._now, self.wall_s = Instant(self._now.monotonic_s, past.time_s), past.time_s
        command = {"command": "replaced", "asset": past.asset, "reason": past.reason}
        reply = self._commands.execute(to_json(command | {"id": uuid.uuid4().hex}), self._now)
        if not reply.ok:
            raise InputError(f"{what}: {reply.message}")
        return self._payloads()

    def tell_summary(self) -> None:
        """Log what the steps so far came to, for each asset."""
        self._summary.tell(self._now)


def replay(loaded: LoadedConfig, state: Batch | None = None) -> Iterator[bytes]:
    """The payload of every message. State is gathered in `state`, and no store is touched."""
    for payloads in Replay(loaded, state).steps():
        yield from payloads


def _timelines(loaded: LoadedConfig) -> tuple[list[Iterator[Item]], int | None]:
    """Each device's recording with its times, and how many rows and captures they hold.

    Recordings that hold no time start with the earliest that does, or else in 1970.
    """
    recordings = {name: _recording(loaded, name) for name in loaded.config.devices}
    firsts = {name: next(each, None) for name, each in recordings.items()}
    start_s = min(
        (each.time for each in firsts.values() if each and each.time is not None), default=0.0
    )
    timelines = []
    for name, first in firsts.items():
        if first is None:
            raise InputError(
                f"{loaded.path}: devices.{name}: there is nothing to replay; check its path"
            )
        interval_s = loaded.config.devices[name].interval
        timelines.append(
            _timed(name, itertools.chain([first], recordings[name]), start_s, interval_s)
        )
    counts = [each.out_of for each in firsts.values() if each and each.out_of]
    return timelines, sum(counts) if len(counts) == len(firsts) else None


def _on_one_clock(
    loaded: LoadedConfig, timelines: list[Iterator[Item]]
) -> Iterator[tuple[Instant, str, Row | Capture]]:
    longest_s = max((device.interval for device in loaded.config.devices.values()), default=0.0)
    running_s, last_s = 0.0, None
    seen_s: dict[str, float] = {}
    gaps_s: dict[str, float] = {}
    for wall_s, name, item in heapq.merge(
        *timelines, key=lambda each: (each[0], isinstance(each[2], Capture))
    ):
        gap_s = 0.0 if last_s is None else wall_s - last_s
        usual_s = max(longest_s, *gaps_s.values()) if gaps_s else math.inf
        running_s += usual_s if gap_s > PAUSE_GAPS * usual_s else gap_s
        if wall_s > seen_s.get(name, math.inf):
            gaps_s[name] = wall_s - seen_s[name]
        last_s = seen_s[name] = wall_s
        yield Instant(running_s, wall_s), name, item


def _timed(
    name: str, items: Iterable[Row | Capture], start_s: float, interval_s: float
) -> Iterator[Item]:
    wall_s = None
    for item in items:
        if item.time is None:
            wall_s = start_s if wall_s is None else wall_s + interval_s
        else:
            wall_s = item.time if wall_s is None else max(wall_s, item.time)
        yield wall_s, name, item


def _recording(loaded: LoadedConfig, name: str) -> Iterator[Row | Capture]:
    device: SourceSettings | DaqSettings = loaded.config.devices[name]
    if not device.recorded:
        raise InputError(
            f"{loaded.path}: devices.{name}.driver: {device.driver} cannot be replayed; "
            'use recordings, with driver = "files" or "table"'
        )
    items = device.rows() if isinstance(device, SourceSettings) else device.captures()
    unscaled = device if isinstance(device, SourceSettings) and not device.applies_scaling else None
    for item in items:
        if isinstance(item, InputError):
            log.warning(f"{name}: passed over {item}", device=name)
        elif unscaled and isinstance(item, Row):
            yield replace(item, readings=unscaled.scaled(item.readings))
        else:
            yield item

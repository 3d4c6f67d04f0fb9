"""Posts one webhook's messages in order, and decides what a refusal means.

How it works:

1. The oldest message is posted until it is taken, with growing waits. Later ones wait behind it.
   Whatever it is for, no post comes within a second of the last, or before its `Retry-After`.
2. A status code cannot tell a bad message from a bad setting: a wrong `format` makes every message
   a 400, and a firewall may answer 403 to one message alone. So no code by itself drops anything.
3. When the oldest has been refused often enough, each further try is followed by one of a later
   message. If that is refused too, the fault may be the receiver's, and everything stays.
4. If it is taken, the receiver works. The messages before it are tried once more, and those that
   are refused just as before are given up: in the log, in the status and to the readers.
"""

import asyncio
import contextlib
import json
import math
import secrets
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import structlog

from wearline.health.results import Event
from wearline.messages.published import draft
from wearline.outputs.contract import AgentHooks
from wearline.outputs.webhook.bodies import body_of, fields_of, is_verbatim
from wearline.outputs.webhook.request import HUNG_UP, Failure, post
from wearline.settings.notify import NotifySettings
from wearline.store.batch_writer import OutputQueue
from wearline.store.records import Draft, Queued
from wearline_drivers.backoff import Backoff

SPACING_S = 1.0  # Slack takes one message a second.
RETRY_S = (0.5, 60.0)  # An alarm follows within a minute of the receiver's return.
FEW_TRIES = 3
MANY_TRIES = 20  # Over ten minutes, so that a receiver that fails now and then keeps its order.
TRIES_BEFORE_DOUBT: dict[int | None, int] = {
    status: MANY_TRIES if status in (403, 404, 500, HUNG_UP) else FEW_TRIES
    for status in (*range(400, 501), HUNG_UP)
    if status not in (401, 405, 407, 408, 410, 425, 429)
}
"""By status, the refusals after which a message may be at fault. With any other, it never is."""
LOSS_SHOWN_S = 7 * 86400.0  # Long enough for someone to look at the status.

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Destination:
    """All that a webhook's requests depend on."""

    settings: NotifySettings
    agent: str
    descriptions: Mapping[str, str]


class Webhook:
    """The output to one [notify.NAME]."""

    _queue: OutputQueue

    def __init__(self, name: str, destination: Destination) -> None:
        self.name, self.settings = name, destination
        self._failure: Failure | None = None
        self._told: set[str] = set()
        self._refused: dict[int, tuple[int | None, int]] = {}
        """By `seq`, the last status and how often in a row it came."""
        self._overtaken_by = self._last_ahead = self._furthest_ahead = 0
        self._next_post_s = -math.inf
        self._loss, self._lost_s, self._lost_count = "", 0.0, 0

    @property
    def problem(self) -> str | None:
        """Why messages wait, and which were given up of late."""
        problems = [f"{self._failure.cause}. Messages are kept"] if self._failure else []
        if self._loss and time.monotonic() - self._lost_s < LOSS_SHOWN_S:
            problems.append(f"{self._loss} ({self._lost_count} in all; see the log)")
        return f"{self.name}: {'; '.join(problems)}" if problems else None

    def wants(self, message: Draft) -> bool:
        """Whether a person should be told of `message`."""
        if message.shelved or message.kind == "health":
            return False
        if message.kind == "alert":
            return True
        event = json.loads(message.body)
        match event.get("kind"):
            case "input_lost" | "input_recovered":  # A program follows each asset's own.
                return "asset_count" in event or is_verbatim(self.settings.settings)
            case "heartbeat":
                return bool(event.get("source") == self.name)
            case kind:
                return kind in ("also_risen", "due_soon", "shelving_ended")

    async def run(self, queue: OutputQueue, agent: AgentHooks) -> None:
        """Post what waits, until cancelled."""
        self._queue, backoff = queue, Backoff(*RETRY_S)
        while True:
            queue.committed.clear()
            if not (oldest := await queue.queued(0, 1)):
                await queue.committed.wait()
            elif self._is_outdated(oldest[0]):
                self._refused.pop(oldest[0].seq, None)
                self._queue.delivered(oldest[0].seq)
            elif failure := await self._advance(oldest[0]):
                self._tell(failure)
                await self._pause(oldest[0], backoff.next_s())
            else:
                backoff.reset()

    async def close(self) -> None:
        """Nothing stays open between requests."""

    async def probe(self, send_test: bool) -> str | None:
        """Connect, and post a marked test if asked. Returns what is wrong, if anything."""
        if send_test:
            text = f"This is a test of {self.name}, sent by `wearline check`. It needs no action"
            failure = await self._post(self._own_event("test", text))
        else:
            failure = await post(self.settings.settings, None)
        return failure.cause if failure else None

    async def _advance(self, oldest: Queued) -> Failure | None:
        """Get one message out of the queue, or say why none went."""
        status_before = self._refused.get(oldest.seq, (None, 0))[0]
        if not (failure := await self._try(oldest)):
            return None
        can_be_its_fault = failure.status in TRIES_BEFORE_DOUBT and not failure.retry_after_s
        if can_be_its_fault and oldest.seq < self._overtaken_by and failure.status == status_before:
            await self._give_up(oldest, failure)
            return None
        self._overtaken_by = 0
        if can_be_its_fault and self._is_doubted(oldest) and (later := await self._later(oldest)):
            if await self._try(later):
                return failure
            self._overtaken_by = later.seq
            return None
        return failure

    async def _try(self, message: Queued) -> Failure | None:
        if failure := await self._post(message.payload):
            status, count = self._refused.get(message.seq, (None, 0))
            self._refused[message.seq] = failure.status, 1 + count * (status == failure.status)
            return failure
        self._done_with(message)
        if self._failure:
            log.info(f"{self.name}: messages are taken again", output=self.name)
            self._failure = None
        return None

    async def _post(self, payload: bytes) -> Failure | None:
        settings = self.settings.settings
        try:
            body = body_of(settings, payload, self.settings.descriptions)
        except (ValueError, TypeError, AttributeError):
            return Failure("a stored message is damaged", 400)
        await asyncio.sleep(max(0.0, self._next_post_s - time.monotonic()))
        failure = await post(settings, body)
        asked_s = failure.retry_after_s if failure else 0.0
        self._next_post_s = time.monotonic() + max(SPACING_S, asked_s)
        return failure

    def _is_outdated(self, message: Queued) -> bool:
        """Whether it is a heartbeat that has waited until the next, and would only delay alerts."""
        with contextlib.suppress(ValueError, TypeError, AttributeError):
            fields = fields_of(message.payload, {})
            if fields["kind"] == "heartbeat":
                waited_s = time.time() - datetime.fromisoformat(fields["time"]).timestamp()
                return waited_s > max(self.settings.settings.heartbeat or 0.0, RETRY_S[1])
        return False

    def _done_with(self, message: Queued) -> None:
        self._refused.pop(message.seq, None)
        self._told.clear()
        self._queue.delivered(message.seq, at_once=True)

    def _is_doubted(self, message: Queued) -> bool:
        status, count = self._refused[message.seq]
        return status in TRIES_BEFORE_DOUBT and count >= TRIES_BEFORE_DOUBT[status]

    async def _later(self, oldest: Queued) -> Queued | None:
        """The message to try ahead of its turn: the first that has had no try, or each in turn."""
        for after in (self._furthest_ahead, self._last_ahead, 0):
            if found := await self._queue.queued(max(after, oldest.seq), 1):
                self._last_ahead = found[0].seq
                self._furthest_ahead = max(self._furthest_ahead, self._last_ahead)
                return found[0]
        return None

    async def _pause(self, oldest: Queued, wait_s: float) -> None:
        """Wait before the next try. Behind a doubted message, a new one cuts that short."""
        if not self._is_doubted(oldest):
            await asyncio.sleep(wait_s)
            return
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                self._queue.committed.clear()
                while not await self._queue.queued(max(oldest.seq, self._furthest_ahead), 1):
                    await self._queue.committed.wait()
                    self._queue.committed.clear()

    async def _give_up(self, message: Queued, failure: Failure) -> None:
        what, text = f"message {message.seq}", ""
        with contextlib.suppress(ValueError, TypeError, AttributeError):
            fields = fields_of(message.payload, {})
            what, text = f"{what} ({fields['title']}, {fields['time']})", fields["message"]
        self._loss = f"{what} was given up, since it was refused while a later one was taken"
        self._lost_s, self._lost_count = time.monotonic(), self._lost_count + 1
        log.error(f"{self.name}: {self._loss}: {failure.cause}. It said: {text}", output=self.name)
        if not is_verbatim(self.settings.settings):  # A program knows what it has refused.
            notice = f"{what} could not be posted here. Look at `wearline status`"
            await self._post(self._own_event("notification_refused", notice))
        self._done_with(message)

    def _own_event(self, kind: str, text: str) -> bytes:
        """An event that is for this webhook alone, and so in a stream of its own."""
        event = draft(self.settings.agent, None, Event(kind=kind, message=text), time.time())
        return event.stamped(secrets.token_hex(8), 1)

    def _tell(self, failure: Failure) -> None:
        """Log a failure, once for each cause."""
        self._failure = failure
        if failure.cause not in self._told:
            self._told.add(failure.cause)
            log.warning(f"{self.name}: {failure.cause}. Messages are kept", output=self.name)

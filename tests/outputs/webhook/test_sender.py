"""A webhook between the real store and a real HTTP server."""

import asyncio
import contextlib
import dataclasses
import itertools
import json
import random
import time

import pytest
from structlog.testing import capture_logs

from support import until
from support.receiver import SECRET
from wearline.health.results import Event
from wearline.messages.published import draft
from wearline.outputs.webhook import request, sender
from wearline.runtime.loop import running
from wearline.runtime.persistent_pipeline import PersistentPipeline
from wearline.settings.loader import load
from wearline.store.records import BROKER, Batch, Draft


def event(text, kind="due_soon"):
    return draft("rig", "pump", Event(kind=kind, message=text), 0)


def texts(receiver):
    return [each["message"] for each in receiver.taken]


async def wait(condition):
    await asyncio.to_thread(until, condition)


@pytest.fixture
def sending(config, receiver, monkeypatch):
    monkeypatch.setattr(sender, "RETRY_S", (0.001, 0.004))
    monkeypatch.setattr(sender, "SPACING_S", 0.001)

    @contextlib.asynccontextmanager
    async def start(*drafts, **keys):
        persistent = PersistentPipeline(load(config(url=receiver.url, **keys)))
        (webhook,), writer = persistent.outputs, persistent.writer
        webhook.writer, queue = writer, writer.queue(webhook.name)
        webhook.drained = lambda: wait(lambda: not queue.depth)
        writer.add(Batch(list(drafts)))
        await writer.flush()
        try:
            async with running(writer=writer.run(), webhook=webhook.run(queue, None)):
                yield webhook
        finally:
            await writer.close()

    return start


async def test_only_what_needs_a_person_is_posted_and_nothing_waits_for_no_broker(
    sending, receiver
):
    kinds = ["due_soon", "input_lost", "input_recovered", "shelving_ended"]
    alert = Draft("alert", "pump", b'{"message":"alert"}')
    unwanted = [
        Draft("health", "pump", b'{"kind":"due_soon"}'),
        event('"kind":"due_soon"', "note"),
        *(dataclasses.replace(each, shelved=True) for each in (alert, event("shelved"))),
    ]
    async with sending(*unwanted, alert, *(event(kind, kind) for kind in kinds)) as webhook:
        await webhook.drained()
        assert webhook.writer.store.depth(BROKER) == 0
    assert texts(receiver) == ["alert", *kinds]
    assert receiver.requests[0].target == f"/{SECRET}?sig=a%2Fb"


async def test_a_receiver_that_fails_at_random_gets_each_message_once_in_order(sending, receiver):
    chance = random.Random(1)
    receiver.answer = lambda body: chance.choice([200, 200, 200, 500, 503, 404, 403, 429, b""])
    async with sending(*(event(str(n)) for n in range(25))) as webhook:
        await webhook.drained()
    assert texts(receiver) == [str(n) for n in range(25)]


@pytest.mark.parametrize("status", [400, 401, 404, 500, 302])
async def test_a_receiver_that_refuses_everything_loses_nothing(sending, receiver, status):
    receiver.answer = lambda body: (status, {"Location": f"{receiver.url}&moved"})
    with capture_logs() as logs:
        async with sending(event("a"), event("b"), event("c")) as webhook:
            await wait(lambda: len(receiver.requests) > sender.MANY_TRIES + 8)
            assert f"notify.crew: it answers {status}" in webhook.problem
    assert sum("notify.crew" in each["event"] for each in logs) == 1
    assert SECRET not in f"{logs} {webhook.problem} {webhook.settings}"
    assert not any("moved" in each.target for each in receiver.requests)
    receiver.answer = lambda body: 200
    async with sending() as webhook:
        await wait(lambda: len(receiver.taken) >= 3)  # The depth dips while a commit is made.
        await webhook.drained()
    assert texts(receiver) == ["a", "b", "c"]


@pytest.mark.parametrize("status", [400, 413, 403, 500, b""])
async def test_bad_messages_are_given_up_aloud_and_block_no_later_one(sending, receiver, status):
    receiver.answer = lambda body: status if b"bad" in body else 200
    with capture_logs() as logs:
        async with sending(*map(event, ["bad 1", "bad 2", "a", "b"])) as webhook:
            await webhook.drained()
    assert texts(receiver) == ["a", "b"]
    assert "Due soon: pump on rig" in webhook.problem and "2 in all" in webhook.problem
    assert [each["event"][-5:] for each in logs if each["log_level"] == "error"] == [
        "bad 1",
        "bad 2",
    ]


async def test_readers_hear_of_a_message_that_was_given_up(sending, receiver):
    receiver.answer = lambda body: 400 if b"bad" in body else 200
    async with sending(event("bad"), format="slack") as webhook:
        await wait(lambda: len(receiver.requests) > 2 * sender.FEW_TRIES)
        webhook.writer.add(Batch([event("good")]))
        await wait(lambda: len(receiver.taken) == 2)
    assert "good" in receiver.taken[0]["text"]
    assert "(Due soon: pump on rig, 1970-01-01T00:00:00Z) could not" in receiver.taken[1]["text"]


async def test_a_message_that_is_overtaken_as_the_receiver_recovers_is_not_lost(sending, receiver):
    receiver.answer = lambda body: 400 if len(receiver.requests) < sender.FEW_TRIES else 200
    async with sending(event("a"), event("b")) as webhook:
        await webhook.drained()
    assert sorted(texts(receiver)) == ["a", "b"] and webhook.problem is None


async def test_no_post_comes_too_soon_after_another(sending, receiver, monkeypatch):
    monkeypatch.setattr(sender, "SPACING_S", 0.1)
    times_s = []
    receiver.answer = lambda body: (
        times_s.append(time.monotonic()) or (400 if b"bad" in body else 200)
    )
    async with sending(*map(event, ["bad", "a", "b"]), format="slack") as webhook:
        await webhook.drained()
    assert min(later - each for each, later in itertools.pairwise(times_s)) >= 0.1


async def test_heartbeats_that_waited_out_an_outage_are_not_posted(sending, receiver):
    def beat(days_ago):
        body = Event(kind="heartbeat", source="notify.crew", message=str(days_ago))
        return draft("rig", None, body, time.time() - 86400 * days_ago)

    async with sending(beat(15), event("a"), beat(8), beat(1), heartbeat="7d") as webhook:
        await webhook.drained()
    assert texts(receiver) == ["a", "1"]


async def test_no_request_comes_before_retry_after(sending, receiver):
    times_s = []

    def answer(body):
        times_s.append(time.monotonic())
        return 200 if len(times_s) > 1 else (429, {"Retry-After": "1"})

    receiver.answer = answer
    async with sending(event("a")) as webhook:
        await webhook.drained()
    assert times_s[1] - times_s[0] >= 1


@pytest.mark.parametrize(
    ("value", "wait_s"),
    [
        ("Sun, 06 Nov 1994 08:51:37 GMT", 120),
        ("Sun, 06 Nov 1993 08:51:37 GMT", 0),
        ("9" * 400, request.LONGEST_RETRY_AFTER_S),
        *((each, 0) for each in ("", "soon", "nan", "-5", "Sun, 06 Nov 99999999 08:51:37 GMT")),
    ],
)
def test_retry_after_is_bounded_and_needs_no_right_clock(value, wait_s):
    assert request.retry_after_s(value, "Sun, 06 Nov 1994 08:49:37 GMT") == wait_s


@pytest.mark.parametrize(
    "reply",
    [
        None,
        b"\x00\xff not HTTP\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nX: " + b"x" * 200_000 + b"\r\n\r\n",
        b"HTTP/1.1 102 Wait\r\n\r\n" * 10_000 + b"HTTP/1.1 200 OK\r\n\r\n",
    ],
    ids=["silence", "garbage", "huge head", "endless preamble"],
)
async def test_a_reply_that_never_comes_or_never_ends_is_retried(
    sending, receiver, monkeypatch, reply
):
    monkeypatch.setattr(request, "ANSWER_S", 0.5)
    receiver.answer = lambda body: 200 if receiver.requests else reply
    async with sending(event("a")) as webhook:
        await webhook.drained()
    assert json.loads(receiver.requests[-1].body)["message"] == "a" and receiver.taken

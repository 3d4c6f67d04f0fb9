"""Kills, commands, edits, and outages of the broker, link, webhook and PLC, mixed at random.

WEARLINE_KILLS sets how many times the agent is killed, and WEARLINE_SEED the order of the faults.
With `pytest -s` it prints a tally.
"""

import os
import random
import signal
import time
from collections import Counter, defaultdict
from itertools import pairwise

import pytest

from support import until
from support.agent import Running, hours_only
from support.broker import Mosquitto, Subscriber
from support.crew import Crew
from support.proxy import Proxy
from support.receiver import Receiver
from wearline.health.journal import Rejudged
from wearline.health.state import MonitorState
from wearline.runtime import control
from wearline.runtime.logs import configure
from wearline.store import files
from wearline.store.journal import StoredJournals

KILLS = int(os.environ.get("WEARLINE_KILLS", "6"))
SEED = int(os.environ.get("WEARLINE_SEED", "3"))
ASSETS = ("drive", "pump", "fan", "winch")
# These get no commands, and are in warning throughout. Each has the signal of its name.
WORN = ("gearbox", "coupling")
LEARN_FOR = ('"300h"', '"310h"')
EDITS = (
    ("holding = 4,", "holding = 4, scale = 1.02,"),
    ("holding = 4,", "holding = 4, scale = 10,"),
    ("holding = 6,", "holding = 8,"),
    ('["plc.gearbox"]', '["plc.coupling"]'),
    ("limit = 100", "limit = 120"),
    LEARN_FOR,
)
STEP_H = 1000  # Of the hour meter, for each kill. A part lasts about four steps.
WORN_OUT_H = 40 * STEP_H
CATCH_UP = 5  # Once in so many lives the agent gets time for its backlog, however slow the machine.
STRETCH = 25  # In a long run, so many kills never pass without an alert.
LEVELS = ("nominal", "warning", "alarm")
NOTIFIED = ("due_soon", "input_lost", "input_recovered", "shelving_ended")
# The receiver takes a request and hangs up without a word, keeps silent, or says that it failed.
WEBHOOK_FAULTS = (b"", None, 500, 503, 429)
# Trends are left out, since they have no `seq` and would fill the memory in a long run.
TOPICS = ("wearline/+/event", "-t", "wearline/+/assets/+/health", "-t", "wearline/+/assets/+/alert")


def configuration(broker_url, plc_url, webhook_url):
    head = hours_only(broker_url, plc_url, mqtt='keepalive = "1s"\ncommands = true')
    assets = "".join(
        f'[assets.{name}]\nrunning_hours = "plc.hours"\n'
        f'indicators = [{{ signal = "plc.level", limit = 100 }}]\n'
        f"life = {{ shape = 6, scale_h = {4 * STEP_H} }}\n"
        for name in ASSETS
    ) + "".join(
        f'[assets.{name}]\nrunning.signal = "plc.on"\nindicators = ["plc.{name}"]\n'
        f"condition.learn_for = {LEARN_FOR[0]}\n"
        for name in WORN
    )
    return (
        f"{head.partition('[assets.')[0]}signals.level = {{ holding = 2 }}\n"
        'signals.gearbox = { holding = 4, type = "float32" }\n'
        'signals.coupling = { holding = 6, type = "float32" }\nsignals.on = { holding = 3 }\n'
        f'{assets}[notify.crew]\nurl = "{webhook_url}"\n'
    )


class Stream:
    """What a subscriber has received, each `seq` once. A repeat has to be the very same."""

    def __init__(self, subscriber):
        self._received, self.by_seq = subscriber.received, {}
        self.repeats = self.highest = self.whole_to = 0
        self.replies = defaultdict(list)

    def read(self):
        while self._received:
            message = {key: value for key, value in self._received.pop(0).items() if key[0] != "_"}
            if message["seq"] in self.by_seq:
                assert message == self.by_seq[message["seq"]], "a seq was used twice"
                self.repeats += 1
                continue
            self.by_seq[message["seq"]] = message
            self.highest = max(self.highest, message["seq"])
            if message.get("kind") == "reply":
                self.replies[message["id"]].append(message["ok"])
        while self.whole_to + 1 in self.by_seq:
            self.whole_to += 1
        return self

    def in_order(self):
        return [self.by_seq[seq] for seq in range(1, self.whole_to + 1)]

    def reach(self, seq):
        until(lambda: self.read().whole_to >= seq, lambda: f"seq {self.whole_to + 1}")


def kill(agent):
    assert agent.process.poll() is None, f"it ended by itself:\n{agent.log[-2000:]}"
    agent.kill()
    assert agent.process.returncode == -signal.SIGKILL


class Editor:
    """Someone who makes one of the edits, or takes it back."""

    def __init__(self, agent, rng):
        self._agent, self._rng, self.first = agent, rng, agent.config.read_text()
        self._folder, self.tally = agent.config.parent / "state", Counter()

    def edit(self, how="at a start"):
        text, is_back = self._agent.config.read_text(), self._rng.random() < 0.4
        others = [x for each in EDITS if (x := self.first.replace(*each)) != text]
        self.write(self.first if is_back and text != self.first else self._rng.choice(others))
        self.tally[how] += 1

    def write(self, text):
        (new := self._agent.config.with_suffix(".new")).write_text(text)
        new.replace(self._agent.config)

    def reload(self):
        self.edit("by a reload")
        self._agent.process.send_signal(signal.SIGHUP)

    def kill_while_judging(self):
        """Have the worn parts judged again, and kill the agent as soon as that has begun."""
        count, text = len(self._marks()), self._agent.config.read_text()
        self.write(text.replace(*(LEARN_FOR if LEARN_FOR[0] in text else LEARN_FOR[::-1])))
        self._agent.process.send_signal(signal.SIGHUP)
        until(lambda: any(isinstance(each, Rejudged) for each in self._marks()[count:]))
        kill(self._agent)
        self.tally["killed while judging"] += self.states()[0].journal.is_stale

    def states(self):
        with files.read_only(self._folder / "state.db") as db:
            records = files.read_assets(db)
        return [MonitorState.parse(records[name].state) for name in WORN]

    def _marks(self):
        return StoredJournals(self._folder).marks(WORN[0])


def wear(plc, stream):
    """Have the worn parts learn their level, and then warn."""
    for level, told in (1.0, {"kind": "baseline_learnt"}), (1.8, {"level": "warning"}):
        plc.levels = dict.fromkeys([4, 6, 8], level)
        for wanted in ({"asset": name, **told}.items() for name in WORN):
            until(lambda wanted=wanted: any(wanted <= x.items() for x in stream.read().in_order()))


def live_and_die(agent, crew, editor, peers, meter_h, rng):
    """One life of the agent, with an outage and some commands in it, up to its kill."""
    if rng.random() < 0.15:  # This kill falls within the start.
        crew.give(crew.any(), "broker", "socket")
        time.sleep(rng.uniform(0, 0.5))
        return kill(agent)
    until(lambda: control.is_running(crew.folder), lambda: f"the start:\n{agent.log[-2000:]}")
    time.sleep(rng.uniform(0, 0.25))
    fault = rng.choice(["broker", "proxy", "plc", "webhook", "none"])
    peers["proxy"].swallow = fault == "proxy"
    peer = None if fault == "proxy" else peers.get(fault)
    if peer:
        peer.stop()
    routes = ["socket"] if fault == "broker" else ["socket", "broker"]
    crew.give(crew.replacement(meter_h), *routes)
    if rng.random() < 0.4:
        editor.reload()
    time.sleep(rng.uniform(0, 0.15))
    peers["plc"].set(0, "I", meter_h + STEP_H)
    peers["plc"].set(2, "H", rng.choice([10, 10, 150]))
    time.sleep(rng.uniform(0, 0.15))
    if peer:
        peer.start()
    peers["proxy"].swallow = False
    time.sleep(rng.uniform(0, 0.15))
    if rng.random() < 0.2:
        return editor.kill_while_judging()
    for _ in range(2):  # The kill falls before, within or just after these.
        crew.give(crew.any(), "broker", "socket")
        time.sleep(rng.expovariate(1 / 0.008))
    return kill(agent)


def catch_up(crew, stream, meter_h):
    """Wait until the agent has answered a new command, and so all that waited before it."""
    command = crew.replacement(meter_h)
    crew.give(command, "broker")
    until(lambda: command["id"] in stream.read().replies, f"an answer to {command}")
    stream.reach(stream.highest)


def finish(stream, plc, meter_h):
    """Let every part wear out, and wait until that has been published."""
    plc.set(0, "I", meter_h)
    worn, seq = set(), stream.highest
    while not worn >= set(ASSETS):
        seq += 1
        stream.reach(seq)
        message = stream.by_seq[seq]
        if message["type"] == "health" and message["age_h"] >= WORN_OUT_H:
            worn.add(message["asset"])


def check_alerts(messages):
    """Each alert follows on from the one before it, and each health agrees with them."""
    counts, levels = Counter(), defaultdict(lambda: {"age": "nominal", "condition": "nominal"})
    for each in messages:
        if each["type"] == "alert":
            counts[each["asset"]] += 1
            assert each["alert_seq"] == counts[each["asset"]], each
            assert each["level"] != each["previous"] == levels[each["asset"]][each["cause"]], each
            levels[each["asset"]][each["cause"]] = each["level"]
        elif each["type"] == "health" and each["level"] in LEVELS:
            assert each["level"] == max(levels[each["asset"]].values(), key=LEVELS.index), each
    assert [levels[asset]["age"] for asset in ASSETS] == ["alarm"] * len(ASSETS)


def check_worn(messages, name, first, last):
    """No edit ended its alert or sent it again, and with all taken back it is as it was."""
    own = [each for each in messages if each.get("asset") == name]
    assert [each["level"] for each in own if each["type"] == "alert"] == ["warning"]
    assert (list(last.judges), last.holds.left) == ([f"plc.{name}"], {})
    assert last.judges[f"plc.{name}"].normal.level == pytest.approx(1, rel=0.02)
    assert last.damage.onset_h == pytest.approx(first.damage.onset_h, rel=0.05)


def to_notify(messages):
    """The messages for the webhook. Whether an asset was shelved shows in its next health."""
    wanted, shelved = [], {}
    for each in reversed(messages):
        if each["type"] == "health":
            shelved[each["asset"]] = each["shelved"]
        elif (each["type"] == "alert" or each["kind"] in NOTIFIED) and not shelved[each["asset"]]:
            wanted.append(each)
    return wanted[::-1]


def check_webhook(receiver, wanted):
    """It gets just what the broker got, in order. Gives the number of repeats."""
    for each in wanted:  # They are paced, so a long backlog is waited for one by one.
        until(lambda each=each: each in receiver.taken, f"the webhook to get {each}")
    first = {}
    taken = [each for each in receiver.taken if each["seq"] <= wanted[-1]["seq"]]
    for each in taken:
        assert first.setdefault(each["seq"], each) == each
    assert list(first) == [each["seq"] for each in wanted]
    assert list(first.values()) == wanted
    return len(taken) - len(first)


def check_commands(crew, stream, messages, meter_h):
    """Each was carried out once at the most, and every answer told the truth. Gives those done."""
    commands = {each["id"]: each for each in crew.commands}
    done = [each["note"] for each in messages if each["type"] == "event" and each.get("note")]
    times = Counter(done)
    assert [id_ for id_ in times if times[id_] > 1] == [], "carried out twice"
    unanswered = {id_ for id_, route in crew.sent if route == "broker"} - stream.replies.keys()
    assert not unanswered, "lost at the broker"
    answers = [*crew.answers, *((id_, ok) for id_, oks in stream.replies.items() for ok in oks)]
    assert [id_ for id_, ok in answers if ok and id_ not in times] == [], "answered, but lost"
    assert [id_ for id_, ok in answers if not ok and id_ in times] == [], "refused, but done"
    fitted_h = {asset: [0] for asset in ASSETS}
    for command in map(commands.get, done):
        if command["command"] == "replaced":
            fitted_h[command["asset"]].append(command["at_meter_h"])
        elif command["command"] == "undo":
            fitted_h[command["asset"]].pop()
    ages_h = {each["asset"]: each["age_h"] for each in messages if each["type"] == "health"}
    ages_h = {name: ages_h[name] for name in ASSETS}
    assert ages_h == pytest.approx({name: meter_h - at[-1] for name, at in fitted_h.items()}, abs=2)
    return Counter(commands[id_]["command"] for id_ in done), len(answers) - len(dict(answers))


def test_nothing_is_lost_changed_or_done_twice(tmp_path, plc):
    rng, moods = random.Random(SEED), random.Random(SEED)
    configure(quiet=True)  # A command that is given with no agent runs in this process.
    lasting = f"allow_anonymous true\npersistence true\npersistence_location {tmp_path}/\n"
    plc.set(0, "I", STEP_H)
    plc.set(2, "H", 10)
    plc.set(3, "H", 1)
    plc.levels = dict.fromkeys([4, 6, 8], 1.0)
    with (
        Mosquitto(tmp_path, lasting) as broker,
        Proxy(broker.port) as proxy,
        Receiver() as receiver,
        Subscriber(broker.port, *TOPICS, "-c", "-i", "witness") as subscriber,
        Running(tmp_path, configuration(proxy.url, plc.url, receiver.url)) as agent,
        Crew(agent.config, ASSETS, broker, rng) as crew,
    ):
        peers = {"broker": broker, "proxy": proxy, "plc": plc, "webhook": receiver}
        stream, marks, began_s = Stream(subscriber), [0], time.monotonic()
        wear(plc, stream)
        editor = Editor(agent, rng)
        first = editor.states()
        for number in range(1, KILLS + 1):
            if number % CATCH_UP == 0:
                catch_up(crew, stream, number * STEP_H)
            live_and_die(agent, crew, editor, peers, number * STEP_H, rng)
            crew.hang_up()
            if number == KILLS:
                editor.write(editor.first)
            elif rng.random() < 0.3:
                editor.edit()
            crew.give(crew.any(), "broker", "broker", "store")
            failing = rng.choice([0, 0, 0.5]) if number < KILLS else 0
            receiver.answer = lambda body, failing=failing: (
                moods.choice(WEBHOOK_FAULTS) if moods.random() < failing else 200
            )
            agent.start()
            stream.read()
            if number % STRETCH == 0:
                marks.append(stream.whole_to)
        catch_up(crew, stream, (KILLS + 1) * STEP_H)
        meter_h = (KILLS + 1) * STEP_H + WORN_OUT_H
        until(lambda: not any(each.journal.is_stale for each in editor.states()))
        last = editor.states()
        finish(stream, plc, meter_h)
        messages = stream.in_order()
        while messages[-1]["type"] != "health":  # The rest of that commit is still to come.
            messages.pop()
        notified = to_notify(messages)
        posted_again = check_webhook(receiver, notified)
    assert len({each["stream"] for each in stream.by_seq.values()}) == 1
    check_alerts(messages)
    for each in zip(WORN, first, last, strict=True):
        check_worn(messages, *each)
    assert editor.tally["killed while judging"] or KILLS < STRETCH
    done, answered_again = check_commands(crew, stream, messages, meter_h)
    alerts = [each for each in messages if each["type"] == "alert"]
    for first, last in pairwise(marks):
        assert any(each["type"] == "alert" for each in messages[first:last]), "a quiet stretch"
    failed = sum(each.status != 200 for each in receiver.requests)
    print(
        f"\n{KILLS} kills in {time.monotonic() - began_s:.0f} s"
        f"\nMQTT: {len(messages)} messages, {len(alerts)} alerts, {stream.repeats} repeats"
        f"\nWebhook: {len(notified)} messages, "
        f"{sum(each['type'] == 'alert' for each in notified)} alerts, {posted_again} repeats, "
        f"{failed} requests failed"
        f"\nCommands: {len(crew.commands)}, given {len(crew.sent)} times "
        f"{dict(Counter(route for _, route in crew.sent))}, {answered_again} repeats answered"
        f"\nCarried out: {done.total()} {dict(done)}"
        f"\nEdits: {dict(editor.tally)}; "
        f"{sum(each.get('kind') == 'rejudged' for each in messages)} rejudged events"
    )


def test_a_refusal_on_the_control_socket_stands_after_a_kill(tmp_path, broker, plc):
    undo = b'{"id": "job-1", "command": "undo", "asset": "drive"}'
    text = hours_only(broker.url, plc.url).replace('"100ms"', '"1h"')
    with Running(tmp_path, text) as agent:
        assert not until(lambda: control.ask(tmp_path / "state", undo)).ok
        agent.kill()
        agent.start()
        assert "as before" in until(lambda: control.ask(tmp_path / "state", undo)).message

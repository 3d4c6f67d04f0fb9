"""The agent's pipeline and commands, on a clock of the test's own."""

import itertools
import json
import random
from collections import defaultdict

from wearline.health.rows import Row
from wearline.health.trend import Trend
from wearline.pipeline.commands.handler import CommandHandler
from wearline.pipeline.commands.lateness import Absence
from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.pipeline import Pipeline
from wearline.pipeline.rejudge import Rejudge, stale
from wearline.pipeline.trend_recorder import trend_note, unpack
from wearline.settings.loader import load
from wearline.store.records import Batch
from wearline_drivers import Reading

START_S = 1.9e9


class Journals:
    """The journals that the batches hold, unthinned."""

    def __init__(self):
        self.of = defaultdict(list)

    def take(self, batch):
        for name, entries in batch.journals.items():
            self.of[name] += entries

    def marks(self, asset):
        return [each for each in self.of[asset] if not isinstance(each, Row)]

    def entries(self, asset, after_marks=0):
        places = [-1, *(at for at, x in enumerate(self.of[asset]) if not isinstance(x, Row))]
        return self.of[asset][places[after_marks] + 1 :]


def rejudge(pipeline, journals, now):
    """What the agent does by itself, soon after an edit or a command."""
    for name in stale(pipeline):
        job = Rejudge(pipeline, name, now)
        assert job.finish(job.work(journals), now)


class Gateway:
    """A pump with an hour meter, a speed and two vibration transmitters, polled each hour."""

    def __init__(self, folder, asset="", life="shape = 6, scale_h = 50000", meter_h=0, **options):
        self._file, self._options = folder / "agent.toml", options
        self._file.write_text(f"""agent.id = "rig"
[devices.plc]
driver = "modbus"
url = "tcp://127.0.0.1:5020"
interval = "1h"
signals.hours = {{ holding = 0, type = "uint32" }}
signals.speed = {{ holding = 2 }}
signals.front = {{ holding = 3 }}
signals.back = {{ holding = 4 }}
[assets.pump]
running_hours = "plc.hours"
speed = "plc.speed"
indicators = ["plc.front", "plc.back"]
life = {{ {life} }}
{asset}
""")
        self.clock_h, self.meter_h = 0, meter_h
        self._stored, self.drafts, self.journals = Batch(), [], Journals()
        self._noise, self._ids = random.Random(1), itertools.count()
        self.restart()

    @property
    def now(self):
        return Instant(3600.0 * self.clock_h, START_S + 3600.0 * self.clock_h)

    def restart(self):
        loaded = load(self._file)
        self.pipeline = Pipeline(
            loaded,
            self._commit,
            self.now,
            self._stored,
            **self._options,
        )
        self.commands = CommandHandler(self.pipeline, self._stored.notes, loaded.life_data)

    def _commit(self, batch):
        self.drafts += batch.drafts
        self.journals.take(batch)

    def edit(self, *changes):
        """Replace each old text of the configuration by a new one, and restart."""
        text = self._file.read_text()
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        self._file.write_text(text)
        self.restart()

    def rejudge(self):
        rejudge(self.pipeline, self.journals, self.now)

    @property
    def state(self):
        return self.pipeline.assets["pump"].monitor.state

    def run(self, hours, front=1.0, back=1.0, speed=1500):
        """A level of None is a signal without a value."""
        for _ in range(hours):
            self.clock_h, self.meter_h = self.clock_h + 1, self.meter_h + bool(speed)
            readings = {"hours": Reading(self.meter_h), "speed": Reading(speed)}
            for name, level in (("front", front), ("back", back)):
                readings[name] = (
                    Reading(None, "is out of range")
                    if level is None
                    else Reading(level * self._noise.gauss(1, 0.01))
                )
            self.pipeline.take_readings("plc", readings, self.now)
            if not self._options:
                self.pipeline.publish(["pump"], self.now)

    def go_down(self, hours):
        for _ in range(hours):
            self.clock_h += 1
            self.pipeline.lost("plc", "does not answer", self.now)

    def send(self, command, waited_h=0, **fields):
        fields |= {"id": str(next(self._ids)), "command": command, "asset": "pump"}
        reply = self.commands.execute(
            json.dumps(fields).encode(), self.now, Absence(3600 * waited_h)
        )
        self.rejudge()
        return reply

    def messages(self, kind):
        return [json.loads(each.body) for each in self.drafts if each.kind == kind]

    @property
    def health(self):
        return json.loads(next(each for each in self.drafts[::-1] if each.kind == "health").body)

    @property
    def trend(self):
        return unpack(Trend, self._stored.notes[trend_note("pump")])

    @property
    def levels(self):
        return [each["level"] for each in self.messages("alert")]

    def events(self, *kinds):
        return [each for each in self.messages("event") if each["kind"] in kinds]

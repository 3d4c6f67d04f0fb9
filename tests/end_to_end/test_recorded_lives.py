"""What `replaced` and `undo` record, through restarts and edits of the configuration."""

import json

import pytest

from wearline.pipeline.commands.handler import CommandHandler
from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.pipeline import Pipeline
from wearline.settings.loader import load
from wearline.store.records import Batch
from wearline_drivers import Reading


class Gateway:
    """The agent's pipeline and commands, on a clock of its own. Its meter starts at 12,000 h."""

    def __init__(self, folder, reference=40, life=""):
        self.file, self.life, self.stored = folder / "agent.toml", life, Batch()
        self.clock_h, self.meter_h = 0, 12000
        self.start(reference)
        self.run(0)
        self.run(0)

    @property
    def now(self):
        return Instant(3600.0 * self.clock_h, 3600.0 * self.clock_h)

    @property
    def age_h(self):
        return self.pipeline.assets["drive"].monitor.health().actuarial.equivalent_age_h

    def start(self, reference, off_h=0):
        self.file.write_text(f"""agent.id = "rig"
[devices.plc]
driver = "modbus"
url = "tcp://127.0.0.1:5020"
signals.hours = {{ holding = 0, type = "uint32" }}
signals.torque = {{ holding = 2 }}
[assets.drive]
running_hours = "plc.hours"
torque = "plc.torque"
load.reference_torque = {reference}
life = {{ shape = 6, scale_h = 50000, installed_at_h = 12000{self.life} }}
""")
        if self.stored.assets or self.clock_h:
            self.pipeline.publish(["drive"], self.now)
        self.clock_h += off_h
        loaded = load(self.file)
        self.pipeline = Pipeline(loaded, lambda batch: None, self.now, self.stored)
        self.commands = CommandHandler(self.pipeline, self.stored.notes, loaded.life_data)

    def run(self, hours):
        for step_h in [10] * (hours // 10) or [0]:
            self.clock_h, self.meter_h = self.clock_h + step_h, self.meter_h + step_h
            readings = {"hours": Reading(self.meter_h), "torque": Reading(80)}
            self.pipeline.take_readings("plc", readings, self.now)

    def send(self, command="replaced", **fields):
        fields |= {"id": f"{command}-{self.clock_h}", "command": command, "asset": "drive"}
        return self.commands.execute(json.dumps({**fields, "reason": "failure"}).encode(), self.now)


@pytest.mark.parametrize("hours_ago", [0, 300])
@pytest.mark.parametrize("edited_first", [True, False])
def test_an_undone_replacement_follows_an_edited_reference(tmp_path, edited_first, hours_ago):
    gateway = Gateway(tmp_path)
    gateway.run(1000)
    assert gateway.send(hours_ago=hours_ago).ok
    gateway.start(80 if edited_first else 40)
    assert gateway.send("undo").ok
    assert gateway.age_h == pytest.approx(1000 if edited_first else 8000)
    gateway.start(80)
    assert gateway.age_h == pytest.approx(1000)


@pytest.mark.parametrize("typo", [40, 80000, 0.08])
def test_a_life_recorded_under_a_wrong_reference_is_corrected_with_it(tmp_path, typo):
    due_h = []
    for reference in (80, typo):
        gateway = Gateway(tmp_path, reference)
        gateway.run(1000)
        gateway.send()
        gateway.start(80)
        due_h.append(gateway.pipeline.assets["drive"].monitor.spec.life.replace_at_h)
    assert due_h[1] == pytest.approx(due_h[0])


@pytest.mark.parametrize(
    ("off_h", "when", "refusal"),
    [
        (0, {"at_meter_h": 120000}, "cannot have reached 120,000 h"),
        (0, {"at_meter_h": 12110}, "cannot have reached"),
        (50, {"at_meter_h": 12200}, "cannot have reached"),
        (0, {"at_meter_h": 11900}, "fitted only 100 h ago"),
        (0, {"hours_ago": 200}, "fitted only 100 h ago"),
        (0, {"at_meter_h": 1210}, "has run only 5,100 h"),
        (0, {"at_meter_h": 12101}, None),
        (50, {"at_meter_h": 12150}, None),
    ],
)
def test_a_life_that_the_meter_cannot_have_seen_is_refused(tmp_path, off_h, when, refusal):
    gateway = Gateway(tmp_path, 80, ", initial_age_h = 5000")
    gateway.run(100)
    gateway.start(80, off_h)
    reply = gateway.send(**when)
    assert reply.ok == (refusal is None)
    assert (refusal or "a new part is fitted") in reply.message
    assert gateway.age_h == pytest.approx(5100 if refusal else 0)

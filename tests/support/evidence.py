"""A fan whose vibration a test chooses, monitored by the real pipeline."""

import json

import numpy as np

from support.gateway import Journals, rejudge
from wearline.pipeline.commands.handler import CommandHandler
from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.evidence import standing_spectrum
from wearline.pipeline.pipeline import Pipeline
from wearline.settings.loader import load
from wearline.store.records import Batch
from wearline.store.waveforms import Waveforms, file_stem
from wearline_drivers import Capture, Reading

RATE_HZ, TEETH, OUTER = 10_000.4, 31, 3.57
ASSET = f"""
[assets.fan]
vibration = ["daq.a", "daq.b"]
condition.learn_for = "5h"
gear = {{ teeth = {TEETH} }}
bearing.orders = {{ outer_race = {OUTER}, inner_race = 5.43, rolling_element = 4.7, cage = 0.4 }}
"""
DEVICES = """
[devices.daq]
driver = "files"
path = "."
interval = "10ms"
channels = { a.index = 0, b.index = 1, tach.index = 2 }
[devices.plc]
driver = "modbus"
url = "tcp://127.0.0.1:1"
signals = { speed.holding = 0, pressure.holding = 1 }
"""


def capture(rng, rpm=1500, shaft=0.01, mesh=0.03, noise=0.05, knocks=0.0):
    """Channel b has these levels, and a stays sound. The tach gives 4 pulses a turn."""
    times_s = np.arange(10_000) / RATE_HZ
    turns = times_s * rpm / 60

    def wave(shaft, mesh, noise, knocks):
        since_s = turns * OUTER % 1 / (OUTER * rpm / 60)
        return (
            shaft * np.sin(2 * np.pi * turns)
            + mesh * np.sin(2 * np.pi * TEETH * turns)
            + noise * rng.standard_normal(turns.size)
            + knocks * np.exp(-900 * since_s) * np.sin(2 * np.pi * 3000 * since_s)
        )

    tach = np.tanh(4 * np.sin(8 * np.pi * turns)) + 0.01 * rng.standard_normal(turns.size)
    waves = {"a": wave(0.01, 0.03, 0.05, 0), "b": wave(shaft, mesh, noise, knocks), "tach": tach}
    return Capture(waves, RATE_HZ, {"a": 50.0, "b": 1.0})


class Fan:
    def __init__(self, folder, asset="speed_rpm = 1500", more=""):
        self.config = folder / "agent.toml"
        self.text = f'[agent]\nid = "rig"\nstate_dir = "state"\n{more}{DEVICES}{ASSET}{asset}\n'
        self.config.write_text(self.text)
        (folder / "state").mkdir(exist_ok=True)
        self.waveforms = Waveforms(folder / "state", 10**7)
        self.rng, self.time_s = np.random.default_rng(0), 1.8e9
        self.stored, self.bodies, self.foreseen = Batch(), [], []
        self.journals = Journals()
        self.restart()

    def restart(self):
        loaded = load(self.config)
        self.pipeline = Pipeline(loaded, self._sink, self.now, self.stored)
        self.commands = CommandHandler(self.pipeline, self.stored.notes, loaded.life_data)

    def _sink(self, batch):
        self.bodies += [each.stamped("s", 1) for each in batch.drafts]
        self.journals.take(batch)

    @property
    def now(self):
        return Instant(wall_s=self.time_s, monotonic_s=self.time_s)

    def of(self, type_):
        return [json.loads(each) for each in self.bodies if f'"type":"{type_}"'.encode() in each]

    @property
    def standing(self):
        return standing_spectrum(self.stored.notes, "fan")

    def run(self, count, rpm=1500, pressure=5.0, until_alert=False, **levels):
        for _ in range(count):
            self.time_s += 600
            for drift in (-0.001, 0.001):
                self.time_s += 0.5
                readings = {"speed": Reading(rpm * (1 + drift)), "pressure": Reading(pressure)}
                self.pipeline.take_readings("plc", readings, self.now)
            taken = capture(self.rng, rpm, **levels)
            results = self.pipeline.analysis("daq", taken, self.now)()
            self.foreseen.append(results["fan"].channels["daq.b"].is_drawn)
            kept = self.pipeline.take_capture("daq", taken, results, self.now)
            for samples_g, about in kept:
                name = file_stem(about.asset, about.alert_seq, about.channel)
                self.waveforms.keep(name, samples_g, RATE_HZ, about.encoded())
            if kept and until_alert:
                break
        return self

    def alert(self, **levels):
        """Run until the level rises, and give that alert."""
        before = len(self.of("alert"))
        return self.run(15, until_alert=True, **levels).of("alert")[before]

    def command(self, command, **fields):
        payload = {"id": str(len(self.bodies)), "command": command, "asset": "fan", **fields}
        reply = self.commands.execute(json.dumps(payload).encode(), self.now)
        assert reply.ok, reply.message
        self.rejudge()

    def edit(self, old, new):
        assert old in self.config.read_text()
        self.config.write_text(self.config.read_text().replace(old, new))
        self.restart()

    def rejudge(self):
        rejudge(self.pipeline, self.journals, self.now)

"""`was` carries what is stored through a rename: on a real store, by a clock of its own."""

import contextlib
import itertools
import json
import random
import re
from pathlib import Path

import pytest

from support import released_site
from support.gateway import START_S, rejudge
from wearline.health.trend import Trend
from wearline.pipeline.commands.handler import CommandHandler
from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.evidence import Evidence, evidence_note
from wearline.pipeline.likely_renames import likely_renames
from wearline.pipeline.pipeline import Pipeline
from wearline.pipeline.renames import carried_over
from wearline.pipeline.trend_recorder import trend_note, unpack
from wearline.runtime.leftovers import drop_expired
from wearline.settings.loader import load
from wearline.store.database import Store
from wearline.store.journal import StoredJournals
from wearline.store.records import Batch, Draft
from wearline_drivers import Capture, InputError, Reading

CONFIG = """agent = { id = "rig", state_dir = "state" }
[devices.plc]
driver = "modbus"
url = "tcp://127.0.0.1:2"
interval = "1h"
signals.hours = { holding = 0 }
signals.speed = { holding = 1 }
signals.force = { holding = 2 }
signals.front = { holding = 3 }
signals.back = { holding = 4 }
[assets.pump]
running_hours = "plc.hours"
speed = "plc.speed"
indicators = [{ signal = "plc.front", zero = 0.1 }, "plc.back"]
condition.learn_for = "28h"
life = { shape = 6, scale_h = 50000, population = "pumps", share = true }
load = { signal = "plc.force", reference = 10 }
"""
TWIN = '[assets.twin]\nlike = "pump"\n'
# What each rename replaces, and then where its `was` goes.
RENAMES = {
    "asset": (("pump]", "pump-1]"), ("pump-1]", 'pump-1]\nwas = "pump"')),
    "device": (("plc", "plc2"), ("plc2]", 'plc2]\nwas = "plc"')),
    "signal": (("front", "nose"), ("holding = 3", 'holding = 3, was = "front"')),
    "load": (("force", "push"), ("holding = 2", 'holding = 2, was = "force"')),
    "meter": (("hours = {", "h = {", '.hours"', '.h"'), ("ing = 0", 'ing = 0, was = "hours"')),
}
RENAMES["all"] = tuple(sum(each, ()) for each in zip(*RENAMES.values(), strict=True))


class Site:
    def __init__(self, folder, text=CONFIG, hour=0):
        folder.mkdir(exist_ok=True)
        self.file, self.hour, self.meter_h = folder / "agent.toml", hour, 20000
        self.file.write_text(text)
        self.messages, self.ids, self.store = [], itertools.count(), None
        self.held, self.is_running = Batch(), False  # A run of hours is one commit.
        self.restart()

    @property
    def now(self):
        return Instant(3600.0 * self.hour, self.start_s + 3600.0 * self.hour)

    start_s = START_S

    def restart(self):
        self.loaded = load(self.file)
        self.close()
        folder = self.loaded.config.agent.state_folder
        self.store = store = Store(folder, 10**5, lambda *_: Draft("event", None, b'{"a":1}'))
        self.latest = Batch([], store.assets(), store.bookmarks(), store.notes())
        carried = carried_over(self.loaded, self.latest, self.now.wall_s)
        self.latest.extend(carried.batch)
        self._commit(carried.batch)
        self.pipeline = Pipeline(carried.loaded, self._commit, self.now, self.latest)
        self.commands = CommandHandler(self.pipeline, self.latest.notes, self.loaded.life_data)
        self.doubts = likely_renames(self.loaded, self.latest, self.now.wall_s)
        drop_expired(self, self.now.wall_s)
        self.journals = StoredJournals(folder)
        rejudge(self.pipeline, self.journals, self.now)
        self.pipeline.publish(self.pipeline.assets, self.now)

    def close(self):
        if self.store:
            self.store.close()

    def _commit(self, batch):
        self.messages += [json.loads(x.body) | {"_kind": x.kind} for x in batch.drafts]
        self.held.extend(batch)
        if not self.is_running:
            self.store.commit(self.held)
            self.held = Batch()

    def edit(self, *changes):
        text = self.file.read_text()
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        self.write(text)

    def write(self, text):
        self.file.write_text(text)
        self.restart()

    def run(self, hours, front=1.0, back=1.0):
        self.is_running = True
        for _ in range(hours):
            self.hour, self.meter_h = self.hour + 1, self.meter_h + 1
            noise = random.Random(self.hour)
            levels = [x and x * noise.gauss(1, 0.01) for x in (front, back)]
            values = [self.meter_h, 1500, 20, *levels]
            for name, device in self.loaded.config.devices.items():
                readings = {
                    own: Reading(value) if (value := values[x.holding]) else Reading(None, "is cut")
                    for own, x in device.signals.items()
                }
                self.pipeline.take_readings(name, readings, self.now)
            self.pipeline.publish(self.pipeline.assets, self.now)
        self.is_running = False
        self._commit(Batch())

    @property
    def name(self):
        return next(iter(self.pipeline.assets))

    def send(self, command, **fields):
        fields |= {"id": str(next(self.ids)), "command": command, "asset": self.name}
        reply = self.commands.execute(json.dumps(fields).encode(), self.now)
        assert reply.ok, reply.message
        rejudge(self.pipeline, self.journals, self.now)

    def of(self, kind, /, **fields):
        wanted = {"_kind": kind, **fields}.items()
        return [x for x in self.messages if all(x.get(key) == value for key, value in wanted)]

    @property
    def health(self):
        return self.of("health", asset=self.name)[-1]

    @property
    def trend(self):
        return unpack(Trend, self.latest.notes[trend_note(self.name)])

    def seen(self):
        """What its users see of it, under the first names."""
        alerts = [(x["level"], x["cause"], x["alert_seq"]) for x in self.of("alert")]
        record = [(x.kind, x.source) for x in self.trend.happenings if x.kind != "rejudged"]
        columns = sorted({name for point in self.trend.points for name in point.indicators})
        shared = [json.loads(payload) for _, payload in self.commands.shared_records()]
        text = json.dumps([self.health, alerts, record, columns, shared])
        for new, old in (("pump-1", "pump"), ("plc2", "plc"), ("nose", "front"), ("push", "force")):
            text = text.replace(new, old)
        return json.loads(text)


@pytest.fixture
def sites(tmp_path):
    """Makes sites whose second part is in warning, and whose other sensor is lost."""
    with contextlib.ExitStack() as stack:

        def make(text=CONFIG):
            site = Site(tmp_path / str(len(list(tmp_path.iterdir()))), text)
            stack.callback(site.close)
            site.run(35)
            site.send("replaced", reason="failure")
            site.run(40)
            site.run(20, front=1.9, back=None)
            assert site.health["level"] == "warning"
            return site

        yield make


@pytest.mark.parametrize("kind", RENAMES)
def test_a_rename_changes_nothing_but_the_name(sites, kind):
    site, control = sites(), sites()
    site.edit(*sum(RENAMES[kind], ()))
    assert not any(site.doubts.values())
    for each in (site, control):
        each.restart()  # `was` stays in the file.
        each.run(3, front=1.9, back=None)
    assert site.seen() == control.seen()
    for each in (site, control):
        each.run(3, front=4)
        each.send("undo")
        each.run(3, front=4)
    assert site.seen() == control.seen()
    assert site.store.assets().keys() == {site.name}


def test_the_old_names_take_a_rename_back(sites):
    site, control = sites(), sites()
    site.edit(*sum(RENAMES["all"], ()))
    for each in (site, control):
        each.restart()
        each.run(5, front=1.9)
        each.write(CONFIG)
        each.run(5, front=4)
    assert site.seen() == control.seen()
    assert site.health["asset"] == "pump"


def test_a_rename_says_only_that(sites):
    site = sites()
    site.edit(*sum(RENAMES["all"], ()))
    (renamed,), (rejudged,) = (site.of("event", kind=x) for x in ("renamed", "rejudged"))
    assert (renamed["asset"], renamed["message"]) == (
        "pump-1",
        "was pump, and goes on from its past",
    )
    assert rejudged["message"] == (
        "its past is judged again: plc.back is now plc2.back; plc.front is now plc2.nose; "
        "plc.speed is now plc2.speed. Its condition stays warning."
    )


def test_a_signal_is_followed_through_one_rename_after_another(sites):
    site, control = sites(), sites()
    for kind in ("device", "signal"):
        site.edit(*sum(RENAMES[kind], ()))
        for each in (site, control):
            each.restart()
            each.run(3, front=1.9)
    assert site.seen() == control.seen()


@pytest.mark.parametrize(
    ("kind", "line"),
    [
        ("asset", 'add was = "pump" under [assets.pump-1]'),
        ("device", 'If plc2 is the same, add was = "plc" under [devices.plc2]'),
        ("signal", 'add was = "front" to devices.plc.signals.nose'),
    ],
)
def test_a_forgotten_was_is_pointed_out_and_can_be_added_late(sites, kind, line):
    site, control = sites(), sites()
    rename, was = RENAMES[kind]
    site.edit(*rename)
    for _ in range(2):
        (doubt,) = site.doubts[site.name]
        assert doubt.endswith(line)
        for each in (site, control):
            each.run(20, front=1.9)
            each.restart()
    site.edit(*was)
    assert not any(site.doubts.values())
    for each in (site, control):
        each.restart()
        each.run(5, front=1.9)
    (health, alerts, *_), (right, right_alerts, *_) = site.seen(), control.seen()
    assert (health["age_h"], health["level"]) == (right["age_h"], "warning")
    assert health["hi"] == pytest.approx(right["hi"], abs=0.03)
    assert health["condition"]["indicators"].keys() == {"plc.front", "plc.back"}
    assert [x for x in alerts if x[1] == "condition"] == [
        x for x in right_alerts if x[1] == "condition"
    ]
    site.send("relearn")
    assert site.health["level"] == "nominal"


def test_a_late_was_ends_the_false_alarm_by_age_and_keeps_the_record_between(sites):
    site = sites(CONFIG.replace("50000", "20000"))
    site.edit(*RENAMES["asset"][0])
    site.run(3, front=1.9)
    site.send("note", text="greased")
    false_alarm = site.of("alert")[-1]
    assert (false_alarm["cause"], false_alarm["level"]) == ("age", "alarm")
    site.edit(*RENAMES["asset"][1])
    ended = site.of("alert")[-1]
    assert (ended["cause"], ended["level"]) == ("age", "nominal")
    assert ended["alert_seq"] > max(x["alert_seq"] for x in site.of("alert")[:-1])
    assert {"replaced", "note"} <= {each.kind for each in site.trend.happenings}


def test_a_late_was_does_not_bring_back_a_part_that_has_been_replaced_since(sites):
    site = sites()
    site.edit(*RENAMES["asset"][0])
    site.run(3)
    site.send("replaced", reason="preventive")
    site.run(7)
    site.edit(*RENAMES["asset"][1])
    assert (site.health["age_h"], site.health["level"]) == (7, "nominal")
    assert [each.kind for each in site.trend.happenings].count("replaced") == 2
    assert site.store.assets().keys() == {"pump-1"}


def test_a_rename_that_was_tried_without_was_and_undone_can_be_made_again(sites):
    site = sites()
    site.edit(*RENAMES["asset"][0])
    site.run(3)
    site.write(CONFIG)
    assert not any(site.doubts.values())
    site.run(3, front=1.9)
    site.edit(*sum(RENAMES["asset"], ()))
    assert (site.health["age_h"], site.health["level"]) == (66, "warning")


def test_a_was_that_names_another_asset_or_sensor_takes_nothing_from_either(sites):
    site = sites(CONFIG + TWIN)
    site.write(CONFIG.replace("pump]", 'twin]\nwas = "pump"'))
    assert 'Take out was = "pump"' in site.doubts["twin"][0]
    assert site.health["age_h"] == site.meter_h
    site.write(CONFIG)
    assert site.health["age_h"] == 60
    site.edit(
        *("signals.front = { holding = 3 }\n", ""),
        *('{ signal = "plc.front", zero = 0.1 }, ', ""),
        *("holding = 4", 'holding = 4, was = "front"'),
    )
    assert "plc.front at the same time as plc.back" in site.doubts["pump"][0]
    site.write(CONFIG)
    site.run(3, front=1.9)
    assert site.health["condition"]["indicators"]["plc.back"]["hi"] < 0.3


def test_removing_one_asset_or_sensor_of_several_is_not_taken_for_a_rename(sites):
    site = sites(CONFIG + TWIN)
    site.write(CONFIG.replace("signals.back = { holding = 4 }\n", "").replace(', "plc.back"', ""))
    assert not any(site.doubts.values())


def test_a_removed_asset_is_kept_for_90_days_and_its_lives_for_good(sites):
    site = sites(CONFIG + TWIN)
    only_twin, twin = CONFIG.replace("pump]", "twin]"), site.of("health", asset="twin")[-1]
    for _ in range(2):  # The days are counted from when the agent misses it, each time anew.
        site.hour += 24 * 200
        site.write(only_twin)
        site.hour += 24 * 89
        site.restart()
        site.write(CONFIG + TWIN)
        assert (site.health["age_h"], site.health["level"]) == (60, "warning")
    site.write(only_twin)
    site.hour += 24 * 91
    site.restart()
    assert site.store.assets().keys() == {"twin"}
    assert not [key for key, note in site.store.notes().items() if note and "/pump/" in f"{key}/"]
    assert site.journals.marks("pump") == []
    assert site.health["actuarial"] == twin["actuarial"]
    assert len(site.seen()[-1][0]["failures_h"]) == 1


def test_a_device_takes_its_bookmark_along(tmp_path):
    with contextlib.closing(Site(tmp_path)) as site:
        site.pipeline.record(Batch(bookmarks={"plc": "so far"}))
        site.edit(*sum(RENAMES["device"], ()))
        assert site.store.bookmarks()["plc2"] == "so far"
        site.pipeline.record(Batch(bookmarks={"plc2": "further"}))
        site.write(CONFIG)
        assert site.store.bookmarks()["plc"] == "further"


def test_a_signal_can_come_from_another_device(sites):
    site = sites()
    other = (
        '[devices.io]\nlike = "plc"\nunit_id = 2\nsignals.front = { holding = 3 }\n[assets.pump]'
    )
    site.edit(
        "signals.front = { holding = 3 }\n", "", "plc.front", "io.front", "[assets.pump]", other
    )
    assert site.doubts["pump"][0].endswith('add was = "plc.front" to devices.io.signals.front')
    site.edit("holding = 3", 'holding = 3, was = "plc.front"')
    site.run(1, front=1.9)
    assert site.health["condition"]["indicators"]["io.front"]["hi"] > 0.75


def test_like_passes_on_the_was_of_a_signal_and_not_that_of_a_device_or_an_asset(tmp_path):
    text = CONFIG + TWIN + 'swap_devices.plc = "b"\n[devices.b]\nlike = "plc"\nunit_id = 2\n'
    with contextlib.closing(Site(tmp_path, text)) as site:
        site.edit(*sum(RENAMES["all"], ()), '"pump"\nswap', '"pump-1"\nswap')
    config = site.loaded.config
    assert (config.assets["twin"].was, config.devices["b"].was) == (None, None)
    assert site.loaded.specs["twin"].was["b.front"] == "b.nose"


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("pump]", 'pump]\nwas = "twin"', "line 12: assets.pump.was: twin is still configured"),
        ("pump]", 'pump]\nwas = "pump"', "assets.pump.was: is its own name"),
        ("pump]", 'pump]\nwas = "a/b"', "assets.pump.was: 'a/b' cannot be a name"),
        ("ing = 3", 'ing = 3, was = "back"', "signals.front.was: plc.back is still configured"),
        ("ing = 3", 'ing = 3, was = "a.b.c"', "signals.front.was: 'b.c' cannot be a name"),
        (
            " }\nsignals.back = {",
            ', was = "x" }\nsignals.back = { was = "x",',
            "plc.front says too",
        ),
    ],
)
def test_a_was_that_cannot_be_is_refused(tmp_path, old, new, error):
    (file := tmp_path / "agent.toml").write_text((CONFIG + TWIN).replace(old, new))
    with pytest.raises(InputError, match=re.escape(error)):
        load(file)


class Upgraded(Site):
    start_s = released_site.START_S

    def __init__(self, folder, edit):
        recorded = Path(__file__).parents[1] / "fixtures/release-4c54ccc/site"
        text = released_site.unpack(recorded, folder).read_text()
        super().__init__(folder, edit(text), released_site.UPGRADE_H)

    def run(self, hours, new=""):
        for self.hour in range(self.hour + 1, self.hour + 1 + hours):  # noqa: B020
            readings = {new + x: each for x, each in released_site.readings(self.hour).items()}
            self.pipeline.take_readings(new + "plc", readings, self.now)
            if self.hour % 2 == 0:
                samples_g = released_site.capture(self.hour).samples_g
                taken = Capture({new + x: y for x, y in samples_g.items()}, released_site.RATE_HZ)
                results = self.pipeline.analysis(new + "daq", taken, self.now)()
                self.pipeline.take_capture(new + "daq", taken, results, self.now)
            self.pipeline.publish(self.pipeline.assets, self.now)


def _all_renamed(text):
    text = re.sub(
        r"(\w+) = \{ (holding|index|running_hours|like)", r'NEW\1 = { was = "\1", \2', text
    )
    text = re.sub(r"\[(assets|devices)\.(\w+)\]", r'[\1.NEW\2]\nwas = "\2"', text)
    text = re.sub(r'"(plc|daq)\.', r'"NEW\1.NEW', text)
    return text.replace("devices.plc.", "devices.NEWplc.").replace('like = "', 'like = "NEW')


def test_every_name_of_a_released_state_can_change_with_the_upgrade(tmp_path):
    found = []
    for new, edit in (("", str), ("NEW", _all_renamed)):
        with contextlib.closing(Upgraded(tmp_path / f"site{new}", edit)) as site:
            site.run(8, new)
            assert not any(site.doubts.values())
            notes = {key: note for key, note in site.store.notes().items() if note}
            evidence = unpack(Evidence, notes[evidence_note(f"{new}spalled")])
            assert evidence.standing.channel == f"{new}daq.{new}near"
            envelopes = sorted(key for key in notes if key.startswith("envelope/"))
            seen = [released_site.healths(site.messages), site.of("alert"), envelopes]
            text = json.dumps([*seen, list(evidence.healthy)]).replace("NEW", "")
            found.append(json.loads(text))
    assert found[0][0]["engine"]["condition"]["hi"] > 0.5
    assert found[1] == found[0]


def test_a_channel_gets_its_alert_and_its_healthy_spectra_back_from_a_late_was(tmp_path):
    def renamed(text):
        text = re.sub(r'was = "(near|far|daq|spalled)",?', "", _all_renamed(text))
        return text.replace("NEWspalled", "spalled")

    with contextlib.closing(Upgraded(tmp_path, str)) as site:
        site.run(2)
        text, before = site.file.read_text(), site.of("health", asset="spalled")[-1]
        site.write(renamed(text))
        site.run(4, "NEW")
        assert 'was = "near" to devices.NEWdaq.channels.NEWnear' in str(site.doubts["spalled"])
        site.write(_all_renamed(text).replace('NEWspalled]\nwas = "spalled"', "spalled]"))
        site.run(2, "NEW")
        after = site.of("health", asset="spalled")[-1]
        assert site.of("alert", asset="spalled") == []
        baselines = [
            health["condition"]["indicators"][name]["baseline"]
            for health, name in ((before, "daq.near"), (after, "NEWdaq.NEWnear"))
        ]
        assert baselines[1] == pytest.approx(baselines[0], rel=0.01)
        evidence = unpack(Evidence, site.latest.notes[evidence_note("spalled")])
        assert evidence.healthy.keys() == {"NEWdaq.NEWnear", "NEWdaq.NEWfar"}

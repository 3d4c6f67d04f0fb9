"""The edits of the field, on a site that was learnt by this release or upgraded from the last."""

import copy
import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from support.gateway import Journals, rejudge
from support.released_site import START_S, UPGRADE_H, capture, readings, unpack
from wearline.pipeline.commands.handler import CommandHandler
from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.pipeline import Pipeline
from wearline.settings.loader import load
from wearline.store.files import read_assets
from wearline.store.records import Batch
from wearline_drivers import Reading

SITE = Path(__file__).parents[1] / "fixtures/release-4c54ccc/site"
ASSETS = ("by_regime", "onset", "warning", "hot", "spalled")
NEAR, RATE = "near = { index = 1, scale = 1 }", "sample_rate_hz = 12800"
CORRECTED, ANEW = "taken for a correction", "starts a new baseline"
# The old text and the new, the gains of what is then read, the assets touched, and their words.
EDITS = {
    "channel": (NEAR, NEAR.replace("1 }", "1.0193 }"), {"near": 1.0193}, ["spalled"], CORRECTED),
    "tenfold": (NEAR, NEAR.replace("1 }", "10 }"), {"near": 10}, ["spalled"], CORRECTED),
    "moved": ("holding = 12", "holding = 40", {}, ["warning"], "goes on from its past"),
    "fahrenheit": ("holding = 17", 'holding = 17, unit = "°F"', {}, ["hot"], CORRECTED),
    "ambient": ("holding = 5 ", 'holding = 5, unit = "°F" ', {}, ["hot"], CORRECTED),
    "speed": ("g = 3 ", "g = 3, scale = 2 ", {"speed": 2}, ["by_regime", "hot"], CORRECTED),
    "rate": (RATE, "sample_rate_hz = 6400", {"rate": 2}, ["spalled"], ANEW),
}


class Site:
    """Some assets of the released site, with their state and journals in memory."""

    def __init__(self, config, stored, hour):
        self.config, self.stored, self.hour = config, stored, hour
        self.text, self.journals, self.told = config.read_text(), Journals(), []

    def edit(self, old, new):
        assert self.text.count(old) == 1
        self.text, self.told = self.text.replace(old, new), []
        return self

    def run(self, hours, gains=()):
        """Start, take the readings of so many hours, and stop."""
        self.config.write_text(self.text)
        loaded = load(self.config)
        loaded = replace(loaded, specs={name: loaded.specs[name] for name in ASSETS})
        pipeline, gains = Pipeline(loaded, self._commit, self._now(), self.stored), dict(gains)
        CommandHandler(pipeline, self.stored.notes, loaded.life_data)
        for count in range(1, hours + 1):
            self.hour += 1
            read = {k: Reading(x.value * gains.get(k, 1)) for k, x in readings(self.hour).items()}
            pipeline.take_readings("plc", read, now := self._now())
            if self.hour % 2 == 0:
                taken, step = capture(self.hour), gains.get("rate", 1)
                samples_g = {k: x[::step] * gains.get(k, 1) for k, x in taken.samples_g.items()}
                taken = replace(taken, samples_g=samples_g, sample_rate_hz=12800 / step)
                pipeline.take_capture("daq", taken, pipeline.analysis("daq", taken, now)(), now)
            if count == 2:
                rejudge(pipeline, self.journals, now)
        self.healths = pipeline.publish(ASSETS, self._now())
        return self

    def of(self, type_, kind=None):
        return [each for each in self.told if (each["type"], each.get("kind")) == (type_, kind)]

    def _now(self):
        return Instant(3600.0 * self.hour, START_S + 3600.0 * self.hour)

    def _commit(self, batch):
        self.told += [json.loads(each.body) for each in batch.drafts if each.kind != "health"]
        self.journals.take(batch)


def released(folder):
    config = unpack(SITE, folder)
    with closing(sqlite3.connect(folder / "state/state.db")) as db:
        return Site(config, Batch(assets=read_assets(db)), UPGRADE_H)


@pytest.fixture(scope="module", params=["upgraded", "learnt here"])
def site(request, tmp_path_factory):
    found = released(tmp_path_factory.mktemp("site"))
    if request.param == "learnt here":
        found = Site(found.config, Batch(), 150)
    found.run(2)
    found.edit("near = { index = 1 }", NEAR).edit('pattern = "*.wav"', f'pattern = "*.wav"\n{RATE}')
    return found.run(UPGRADE_H + 4 - found.hour)


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_told_once_ends_no_alert_and_can_be_taken_back(site, edit):
    old, new, gains, assets, words = EDITS[edit]
    rig, control = copy.deepcopy(site).edit(old, new), copy.deepcopy(site).edit(old, old)
    rig.run(12, gains)
    control.run(12)
    assert [(x["asset"], words in x["message"]) for x in rig.of("event", "rejudged")] == [
        (name, True) for name in assets
    ]
    assert len(rig.of("event", "sensor_changed")) == 2 * (words == ANEW)
    assert standing(rig) == standing(control)
    assert onsets(rig)["spalled"] == onsets(control)["spalled"]
    assert words == ANEW or learning(rig) == learning(control)
    if edit not in ("fahrenheit", "rate"):  # In which the excess is smaller, or not yet known.
        assert indices(rig) == pytest.approx(indices(control), rel=0.05, abs=0.05)
    rig.edit(new, old).run(4)
    control.edit(old, old).run(4)
    assert [each["asset"] for each in rig.of("event", "rejudged")] == assets
    assert rig.of("event", "sensor_changed") == []
    assert standing(rig) == standing(control)
    assert indices(rig) == pytest.approx(indices(control), rel=0.05)


def test_an_edit_that_comes_with_the_upgrade_ends_no_alert_and_can_be_taken_back(tmp_path):
    rig = released(tmp_path).edit("holding = 11", "holding = 11, scale = 3")
    rig.edit("near = { index = 1", "near = { index = 1, scale = 0.1")
    rig.run(50, {"onset": 3, "near": 0.1})
    assert [each["asset"] for each in rig.of("event", "sensor_changed")] == ["onset", "spalled"]
    assert (rig.of("alert"), rig.healths["spalled"].level) == ([], "alarm")
    rig.edit("1, scale = 0.1", "1").edit("11, scale = 3", "11").run(4)
    control = released(tmp_path / "control").run(54)
    assert indices(rig) == pytest.approx(indices(control), rel=0.05, abs=0.05)
    assert rig.healths["spalled"].problems == ()


def test_a_signal_that_is_watched_again_from_another_register_continues_from_its_past(tmp_path):
    rig, watch = released(tmp_path).run(2), ('["plc.onset"]', '["plc.steady"]')
    rig.edit(*watch).run(4).edit('"plc.steady"], life', '"plc.onset"], life')
    rig.edit("holding = 11", "holding = 41, scale = 10").run(4, {"onset": 10})
    assert CORRECTED in rig.of("event", "rejudged")[0]["message"]
    assert rig.of("alert") == []


def standing(site):
    """Each asset's level, and the alerts since the last edit."""
    alerts = [(each["asset"], each["level"]) for each in site.of("alert")]
    return {name: each.level for name, each in site.healths.items()}, alerts


def onsets(site):
    return {name: each.condition.onset_h for name, each in site.healths.items()}


def learning(site):
    return {name: each.learning for name, each in site.healths.items()}


def indices(site):
    return {name: each.hi for name, each in site.healths.items()}

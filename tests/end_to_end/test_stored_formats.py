"""Each thing in a state folder of format 2 opens whole, as does a learnt model that has units.

The folder is from 536 hours of three assets. The fan was relearnt, then alarmed for its outer race,
and was acknowledged and shelved. The generator ran hot and lost a signal. The swivel was replaced.
"""

import json
import shutil
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import pytest

from support import until
from support.agent import Running, wearline
from support.receiver import Receiver
from wearline.datafiles.learned_model import model_text, read_model
from wearline.datafiles.waveform_description import WaveformDescription
from wearline.health.levels import level_of
from wearline.health.state import MonitorState
from wearline.health.trend import Envelope, Trend
from wearline.messages.published import PopulationMessage, codec
from wearline.pipeline.commands.context import Ledger
from wearline.pipeline.evidence import Evidence, SetAside
from wearline.pipeline.released_relearnings import Relearnings
from wearline.runtime import control
from wearline.runtime.absences import Absences
from wearline.runtime.clock import now
from wearline.runtime.persistent_pipeline import PersistentPipeline
from wearline.settings.loader import load
from wearline.store.files import read_assets, read_only
from wearline_drivers.opcua.certificates import fingerprint
from wearline_drivers.opcua.identity import own_identity
from wearline_drivers.opcua.options import ServerOptions
from wearline_drivers.waveform_files.bookmark import Bookmark, Stamp

STORED = Path(__file__).parents[1] / "fixtures" / "full-format-2"
NOTES = {
    "replacements": Ledger,
    "relearn/fan": Relearnings,
    "evidence/fan/present": Evidence,
    "evidence/fan/set-aside": SetAside,
    "trend/fan/0": Trend,
    "trend/generator/0": Trend,
    "trend/swivel/1": Trend,
    "envelope/fan/daq.b": Envelope,
    "fleet/swivels/rig-2": PopulationMessage,
}


@pytest.fixture
def config(tmp_path):
    shutil.copytree(STORED, tmp_path / "state")
    (tmp_path / "captures").mkdir()
    return Path(shutil.copy(STORED / "agent.toml", tmp_path))


def rows(query):
    address = f"{(STORED / 'state.db').as_uri()}?immutable=1"
    with closing(sqlite3.connect(address, uri=True)) as db:
        return db.execute(query).fetchall()


def missing(stored, read, path=""):
    """Where what was read lacks something that was stored. It may have gained fields."""
    if isinstance(stored, dict) and isinstance(read, dict):
        pairs = [(key, value, read.get(key, KeyError)) for key, value in stored.items()]
    elif isinstance(stored, list) and isinstance(read, list) and len(stored) == len(read):
        pairs = zip(range(len(read)), stored, read, strict=True)
    else:
        return [] if stored == read else [path]
    return [each for key, old, new in pairs for each in missing(old, new, f"{path}/{key}")]


def lost_in_reading(model, text):
    read = codec(model).dump_json(codec(model).validate_json(text), by_alias=True)
    return missing(json.loads(text), json.loads(read))


@pytest.mark.parametrize("key", NOTES)
def test_every_field_of_a_note_is_read(key):
    note = dict(rows("SELECT key, value FROM notes"))[key]
    assert lost_in_reading(NOTES[key], note if note[:1] == b"{" else zlib.decompress(note)) == []


def test_a_trend_keeps_the_range_of_each_forecast():
    note = zlib.decompress((STORED.parent / "trend-with-ranges.zlib").read_bytes())
    assert lost_in_reading(Trend, note) == []
    assert codec(Trend).validate_json(note).points[-1].rul_range_h == (1.725439, 16.50358)


def stored_state(key):
    kept = dict(rows("SELECT name, state FROM assets UNION SELECT key, value FROM notes"))[key]
    kept = kept if kept[:1] == b"{" else zlib.decompress(kept)
    return json.loads(kept)["done"][0]["before"].encode() if key.startswith("relearn/") else kept


@pytest.mark.parametrize("key", ["fan", "generator", "swivel", "undo/swivel", "relearn/fan"])
def test_all_that_a_state_had_counted_and_learnt_is_read(key):
    old = json.loads(stored_state(key))
    new = json.loads(MonitorState.parse(stored_state(key)).dump())
    was, damage, judges = old.pop("condition"), old.pop("damage"), new["judges"]
    assert new["sensors"]["is_vibrating"] == old.pop("shakes")
    assert level_of(new["holds"]["age"]["step"]) == old.pop("age_latch")["level"]
    steps = [each["step"] for each in new["holds"]["sources"].values()]
    assert level_of(max(steps, default=0)) == old.pop("condition_latch")["level"]
    assert missing(old, new) == []
    damage["histories"] = damage.pop("tracks")
    for each in damage["histories"].values():
        del each["belief"]  # It is now worked out from the index.
    assert missing(damage, new["damage"]) == ["/read_h"]
    for name, each in was["indicators"].items():
        levels = [x["baseline"]["level"] for x in each["regimes"]["known"].values()]
        assert judges[name]["normal"]["level"] in levels
        assert (judges[name]["hi"], judges[name]["value"]) == (each["hi"], each["value"])
    for name, each in was["temperatures"]["each"].items():
        assert missing(each["normal"], judges[name]["normal"]) == []
        assert judges[name]["excess"]["periods_k"] == each["excess"]["periods_k"]
    for name, each in was["channels"].items():
        kept = {key: each[key] for key in ("vibration", "diagnosis", "gear_teeth")}
        assert missing(kept, new["sensors"]["channels"][name]) == []


async def test_the_assets_the_shared_lives_and_the_absence_are_as_they_were(config):
    opened = PersistentPipeline(load(config))
    try:
        fan, generator, swivel = opened.pipeline.assets.values()
        attention = fan.monitor.state.attention
        assert (attention.acknowledged.note, attention.shelved.until) == (
            "bearing ordered",
            "2025-07-14T21:06:40Z",
        )
        heat = generator.monitor.health().temperatures["plc.bearing"]
        assert heat.excess_k == pytest.approx(7, abs=0.2)
        assert generator.monitor.state.lost_inputs == ["plc.kurtosis"]
        lives, spans = opened.commands.shared_lives.believed(swivel, None, ())
        assert [each.age_h for each in lives] == [9000, 4000]
        assert [each.hours for each in spans] == [300, 120]
        left_s = now().wall_s - Absences(opened).away_s("127.0.0.1:1")
        assert left_s == pytest.approx(1.75e9 + 534 * 3600, abs=60)
    finally:
        await opened.writer.close()


def test_each_output_gets_what_waited_for_it_and_commands_go_on(config, broker, subscriber):
    waiting = {seq: json.loads(payload) for seq, payload in rows("SELECT seq, payload FROM outbox")}

    def give(id_, command, asset, **fields):
        payload = json.dumps({"id": id_, "command": command, "asset": asset, **fields}).encode()
        return control.ask(config.parent / "state", payload)

    with Receiver() as receiver:
        text = config.read_text().replace("mqtt://127.0.0.1:1", broker.url)
        with Running(config.parent, text.replace("http://127.0.0.1:3/hook", receiver.url)):
            until(lambda: len(receiver.taken) >= 2)
            assert give("job-3", "replaced", "swivel", reason="worn", note="spalled").ok
            assert "as before" in give("job-2", "undo", "swivel").message
            assert "has run 1,536 h" in give("job-7", "undo", "swivel").message
            assert give("job-8", "relearn", "fan", undo=True).ok
            subscriber.wait("event", kind="relearn_undone")
            subscriber.wait("health", seq=227)
    assert receiver.taken[:2] == [waiting[210], waiting[222]]
    old = {each["seq"]: each for each in subscriber.received if each.get("seq") in waiting}
    assert sorted(old) == list(range(218, 228))
    assert [missing(waiting[seq], each) for seq, each in old.items()] == [[]] * len(old)
    for kind in ("replaced", "state_lost", "sensor_changed"):
        assert subscriber.of("event", kind=kind) == []


def test_a_released_relearning_is_undone_also_after_a_start_of_this_release(config):
    before = MonitorState.parse(stored_state("relearn/fan")).judges["daq.b"].normal.level
    assert MonitorState.parse(stored_state("fan")).judges["daq.b"].normal.level != before
    wearline("note", "fan", "upgraded", "-c", config)
    assert "Its condition is" in wearline("relearn", "fan", "--undo", "-c", config).stdout
    with read_only(config.parent / "state/state.db") as db:
        assert (
            MonitorState.parse(read_assets(db)["fan"].state).judges["daq.b"].normal.level == before
        )
    assert "no relearn" in wearline("relearn", "fan", "--undo", "-c", config, status=2).stderr


def test_the_waveform_still_shows_its_fault(config):
    file = config.parent / "alert.wav"
    wearline("waveform", "fan", "-c", config, "-o", file)
    assert "outer race" in wearline("analyze", file).stdout.lower()
    content = (STORED / "waveforms/fan.alert-1.daq.b.wav").read_bytes()
    chunk = content.partition(b"wrln")[2]
    described = chunk[4 : 4 + int.from_bytes(chunk[:4], "little")]
    assert lost_in_reading(WaveformDescription, described) == []
    assert file.read_bytes() == content


def test_the_bookmark_knows_the_files_that_were_taken():
    [(text,)] = rows("SELECT bookmark FROM bookmarks")
    files = {
        f"capture-{number}.csv": Stamp(size, (1_750_000_000 + number) * 10**9, 2**62)
        for number, size in enumerate([53308, 53218, 53000], 1)
    }
    bookmark = Bookmark.parse(text)
    assert bookmark.taken(files, str) == ["capture-1.csv", "capture-2.csv"]
    assert [size for size, _ in bookmark.ends] == [53308, 53218]


def test_the_certificate_that_a_server_trusts_is_kept(config):
    folder = config.parent / "state/opcua"
    identity = own_identity(ServerOptions(url="opc.tcp://127.0.0.1", cert_dir=folder))
    assert (
        fingerprint(identity.chain[0], "sha1").replace(":", "").lower()
        == "97a9a943b47ace09bf1cd29178bbcb9b8c8da94c"
    )
    assert identity.key.public_key() == identity.chain[0].public_key()


def test_a_learnt_model_keeps_its_units_and_still_forecasts():
    """It was learnt from ages in minutes. The unit in unit.csv failed 25 h after its last row."""
    file = STORED.parent / "model-with-units" / "model.json"
    model = read_model(file)
    assert (model.time_unit, sorted(model.units.values())) == ("h", ["bar", "°C"])
    assert model_text(model) == file.read_text()
    found = json.loads(wearline("predict", file, file.with_name("unit.csv"), "--json").stdout)
    assert found["failure_h"] == pytest.approx({"p10": 23.2, "p50": 24.9, "p90": 26.7}, rel=0.05)

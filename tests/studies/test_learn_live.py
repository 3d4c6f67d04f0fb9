"""A live asset under a learnt model, and the model's file."""

import json
from dataclasses import asdict, astuple
from pathlib import Path

import numpy as np
import pytest
from pydantic import TypeAdapter

from support.fleet import fleet, until
from wearline.datafiles.learned_model import model_text, read_model, write_model
from wearline.health.judges.judge import Source
from wearline.health.judges.learned import LearnedJudge
from wearline.health.rows import Row
from wearline.health.spec import LEARNED, AssetSpec
from wearline.settings.learned import LearnedModels
from wearline.studies.learn import forecast, learn_model
from wearline.studies.runs import read_runs
from wearline_drivers import InputError, SignalSettings

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED = ("format-1", "model-format-2")
SIGNALS = ["plc.load", "plc.a", "plc.b", "plc.c"]
CODEC = TypeAdapter(LearnedJudge)


def models(signals):
    return LearnedModels(dict.fromkeys(signals, SignalSettings()))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.json"
    write_model(learn_model(fleet(40, 1, duty="steps"), regime_columns=["load"]), path)
    return path


@pytest.fixture(scope="module")
def spec(path):
    return models(SIGNALS).spec(path, {}, [])


def readings(run):
    for row, age_h in enumerate(run.times_h.tolist()):
        yield age_h, {f"plc.{name}": float(values[row]) for name, values in run.columns.items()}


def observe(judge, spec, age_h, values):
    hi = judge.score(Source(LEARNED, AssetSpec(learned=spec)), Row(age_h, 1, 1, values), 1)
    judge.hi = judge.hi if hi is None else hi


def test_the_index_climbs_from_zero_and_reaches_one_well_before_failure(spec):
    for run in fleet(8, 2, duty="steps"):
        state, indices = LearnedJudge(), []
        for age_h, values in readings(run):
            observe(state, spec, age_h, values)
            indices.append(state.hi)
            due, failure = state.time_left_h(spec, age_h)
            assert due.at_most(failure) == due
            assert (due.p50 == 0) == (state.hi >= 1)
        assert indices[0] < 0.05
        assert 0.65 < run.times_h[np.argmax(np.array(indices) >= 1)] / run.life_h < 0.95


def test_a_restart_at_every_reading_changes_nothing_and_the_state_does_not_grow(spec):
    kept, restored, sizes = LearnedJudge(), LearnedJudge(), []
    for age_h, values in readings(fleet(1, 3, duty="steps")[0]):
        observe(kept, spec, age_h, values)
        observe(restored, spec, age_h, values)
        restored = CODEC.validate_json(saved := CODEC.dump_json(restored))
        sizes.append(len(saved))
    assert restored == kept
    assert sizes[-1] < 1.2 * sizes[2]


def test_readings_that_come_singly_or_again_at_one_age_count_once(spec):
    state, run = LearnedJudge(), until(fleet(1, 4, duty="steps")[0], 50)
    for age_h, values in readings(run):
        for signal in SIGNALS * 2:
            observe(state, spec, age_h, {signal: values[signal]})
    assert astuple(state.time_left_h(spec, run.life_h)[1]) == pytest.approx(
        astuple(forecast(spec.model, run))
    )


def test_a_spike_to_the_level_of_failure_barely_moves_the_index(spec):
    calm, spiked = LearnedJudge(), LearnedJudge()
    for row, (age_h, values) in enumerate(readings(until(fleet(1, 7, duty="steps")[0], 50))):
        observe(calm, spec, age_h, values)
        leap = {"plc.a": values["plc.a"] + 1.2, "plc.b": values["plc.b"] - 0.8}
        observe(spiked, spec, age_h, values | (leap if row == 15 else {}))
        assert spiked.hi == pytest.approx(calm.hi, abs=0.05)


@pytest.mark.parametrize("wrong", [{"plc.load": 900.0}, dict.fromkeys(SIGNALS[1:], 1e308)])
def test_an_unknown_regime_or_broken_sensors_say_nothing(spec, wrong):
    state, (age_h, values) = LearnedJudge(), next(readings(fleet(1, 5, duty="steps")[0]))
    observe(state, spec, age_h, values | wrong)
    assert (state.hi, state.time_left_h(spec, age_h)) == (None, None)


@pytest.mark.parametrize("age_h", [0.0, 150.0, 1e7])
def test_a_forecast_is_finite_at_any_age(spec, age_h):
    state = LearnedJudge()
    observe(state, spec, age_h, next(readings(fleet(1, 6, duty="steps")[0]))[1])
    for later_h in (age_h, age_h + 500):
        failure = state.time_left_h(spec, later_h)[1]
        assert 0 < failure.p10 < failure.p90 < np.inf
    assert 0 <= state.hi < np.inf


def test_columns_find_their_signals(path):
    signals = [*SIGNALS, "other.a", "other.heat"]
    spec = models(signals).spec(path, {"c": "other.heat"}, ["other.a"])
    assert spec.signals == ("plc.load", "other.a", "plc.b", "other.heat")
    assert spec.fingerprint != models(SIGNALS).spec(path, {}, []).fingerprint


@pytest.mark.parametrize(
    ("columns", "signals", "said"),
    [
        ({}, SIGNALS[:3], "'c' has no signal"),
        ({}, [*SIGNALS, "other.a"], "plc.a or other.a"),
        ({"laod": "plc.a"}, SIGNALS, "did you mean"),
        ({"a": "plc.z"}, SIGNALS, "no signal 'plc.z'"),
        ({"a": "plc.b"}, SIGNALS, "both read plc.b"),
    ],
)
def test_a_column_without_one_signal_is_an_error(path, columns, signals, said):
    with pytest.raises(InputError, match=said):
        models(signals).spec(path, columns, [])


def test_the_file_reads_back_exactly(path):
    assert model_text(read_model(path)) == path.read_text()


def test_a_newer_or_cut_file_is_refused(path, tmp_path):
    text, other = path.read_text(), tmp_path / "other.json"
    for changed, said in (
        (json.dumps(json.loads(text) | {"version": 3}), "newer"),
        (text[:-40], "not a whole model"),
        (text + " " * 5_000_000, "limit"),
    ):
        other.write_text(changed)
        with pytest.raises(InputError, match=said):
            read_model(other)


@pytest.mark.parametrize("stored", STORED)
def test_a_stored_model_gives_the_text_that_an_assets_record_is_tied_to(stored):
    path = FIXTURES / stored / "model.json"
    assert model_text(read_model(path)) == path.read_text()


def test_a_stored_model_of_format_2_still_forecasts():
    stored = FIXTURES / "model-format-2"
    [run] = read_runs([stored / "unit.csv"], "unit", "hours")
    assert asdict(forecast(read_model(stored / "model.json"), run)) == pytest.approx(
        json.loads((stored / "expected.json").read_text())["failure_h"], rel=0.01
    )


@pytest.mark.parametrize("stored", STORED)
def test_damage_to_any_key_is_refused(stored, tmp_path):
    whole, other = (
        json.loads((FIXTURES / stored / "model.json").read_text()),
        tmp_path / "other.json",
    )
    paths = whole["paths"]
    parts = [whole[key] for key in ("regimes", "fusion", "general")]
    for part in (whole, paths, paths["curve"], paths["modes"][0], *parts):
        for key, good in list(part.items()):
            for part[key] in (None, float("nan"), [[1.0], []], {}):
                other.write_text(json.dumps(whole))
                with pytest.raises(InputError):
                    read_model(other)
            part[key] = good

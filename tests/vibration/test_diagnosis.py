from collections import Counter

import numpy as np
import pytest
from scipy.io import loadmat, wavfile

from vibration.machine import GEOMETRIES, record
from wearline.vibration import FaultOrders, analyze
from wearline.vibration.bearing.diagnosis import name_fault
from wearline.vibration.bearing.orders import FAULTS

NAMEABLE = FAULTS[:3]
IMS = FaultOrders.from_geometry(16, 0.331, 2.815, 15.17)


def diagnose(made):
    orders = FaultOrders.from_geometry(*made.geometry)
    return analyze(made.samples_g, made.sample_rate_hz, made.speed_rpm, orders).diagnosis


def names(fault, trials, strengths, **machine):
    rng = np.random.default_rng(5)
    found = Counter(
        diagnose(record(rng, fault, strength, **machine)).fault
        for strength in np.geomspace(*strengths, trials)
    )
    print(fault, dict(found))
    return found


@pytest.mark.parametrize("fault", NAMEABLE)
def test_simulated_faults_are_mostly_named_and_hardly_ever_wrongly(fault):
    found = names(fault, 60, (0.4, 4))
    assert found[fault] >= 39
    assert found[fault] + found[None] >= 59


@pytest.mark.parametrize("fault", NAMEABLE)
def test_a_faint_fault_gets_its_own_name_or_none(fault):
    found = names(fault, 30, (0.1, 0.4))
    assert found[fault] + found[None] == 30


def test_a_knock_once_a_turn_of_the_cage_is_seldom_taken_for_a_race():
    assert names("cage", 60, (0.4, 4))[None] >= 57


@pytest.mark.parametrize("fault", NAMEABLE)
def test_long_captures_of_a_bearing_whose_families_overlap(fault):
    found = names(fault, 20, (0.4, 4), seconds=10, rate_hz=12000, geometry=GEOMETRIES[0], rpm=1750)
    assert found[fault] >= 18
    assert found[fault] + found[None] == 20


def test_gears_and_knocks_are_no_bearing_fault():
    assert names(None, 100, (1, 1)) == {None: 100}


@pytest.mark.parametrize(("count", "trials"), [(4096, 500), (20480, 500), (204800, 30)])
def test_noise_is_no_fault(count, trials):
    rng = np.random.default_rng(2)
    for _ in range(trials):
        assert analyze(rng.normal(size=count), 20480, 2000, IMS).diagnosis.fault is None


def test_a_diagnosis_says_where_it_looked_whichever_way_the_shaft_turns():
    times_s = np.arange(40960) / 20480
    since_s = times_s % (1 / 238.5)
    samples = np.exp(-1500 * since_s) * np.sin(2 * np.pi * 6000 * since_s)
    samples += np.random.default_rng(0).normal(0, 0.5, times_s.size)
    found = analyze(samples, 20480, -2000, IMS).diagnosis
    assert (found.fault, found.note) == ("outer_race", None)
    assert found.frequency_hz == pytest.approx(238.5, abs=0.3)
    assert found.band_hz[0] < 6000 < found.band_hz[1]


@pytest.mark.parametrize(
    ("count", "rate_hz", "words"),
    [(300, 20480, "too few"), (2560, 25600, "5 turns"), (4096, 1000, "sample rate")],
)
def test_a_capture_that_cannot_tell_says_why(count, rate_hz, words):
    found = analyze(np.random.default_rng(0).normal(size=count), rate_hz, 2000, IMS)
    assert found.diagnosis.fault is found.line_level is None
    assert words in found.diagnosis.note


def test_a_close_race_gets_no_name():
    assert name_fault({"outer_race": 50, "inner_race": 49}) is None
    assert name_fault({"outer_race": 50}) == "outer_race"
    assert name_fault({"cage": 50, "outer_race": 30}) is None
    assert name_fault({}) is None


def test_every_mfpt_record_is_named(data):
    orders, paths = FaultOrders.from_geometry(8, 0.235, 1.245), sorted(data.glob("mfpt/*.mat"))
    found = [
        analyze(loadmat(path, squeeze_me=True)["bearing"]["gs"].item(), 48828, 1500, orders)
        for path in paths
    ]
    assert [each.diagnosis.fault for each in found] == 3 * ["inner_race"] + 3 * ["outer_race"]


def test_the_ims_outer_race_is_named_early_and_never_before(data):
    found = [
        analyze(wavfile.read(path)[1][:, 0] / 1000, 20480, 2000, IMS, steady=True)
        for path in sorted(data.glob("ims/test2/*.wav"))[:982]
    ]
    named = [each.diagnosis.fault for each in found]
    assert set(named[:520]) == {None}
    assert set(named[550:]) <= {"outer_race", None}
    assert named[550:].count(None) <= 5

    evidence = np.array([list(each.diagnosis.evidence.values()) for each in found])
    means = np.lib.stride_tricks.sliding_window_view(evidence, 5, axis=0).mean(2)
    steady = 4 * [None] + [name_fault(dict(zip(FAULTS, mean, strict=True))) for mean in means]
    onset = steady.index("outer_race")
    print(f"first named at {named.index('outer_race')}, steadily from {onset}")
    assert 520 <= onset <= 545
    assert (set(steady[:onset]), set(steady[onset:])) == ({None}, {"outer_race"})

    levels = np.array([each.line_level for each in found])
    assert np.median(levels[534:545]) > levels[:520].mean() + 3 * levels[:520].std()

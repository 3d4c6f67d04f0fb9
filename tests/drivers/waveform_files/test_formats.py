"""NPY, MAT and TDMS as their own libraries write them, and long text as loggers do."""

import io
import itertools
from pathlib import Path

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from wearline_drivers import InputError
from wearline_drivers.waveform_files.driver import FilesSettings
from wearline_drivers.waveform_files.mat import TooLargeError, parse_mat, real_arrays
from wearline_drivers.waveform_files.reader import read_waveform
from wearline_drivers.waveform_files.wav import wav_bytes
from wearline_drivers.waveform_files.waveform import UnfinishedError

X, Y = np.random.default_rng(5).normal(size=(2, 400)).round(4)
TIMES_S = np.arange(400) / 2000


def save_tdms(path, steps_s=(0.0005, 0.0005)):
    with TdmsWriter(path) as writer:
        writer.write_segment(
            [
                ChannelObject("rig", name, values, {"wf_increment": step_s})
                for name, values, step_s in zip("xy", (X, Y), steps_s, strict=True)
            ]
        )


WRITERS = {
    "a.npy": lambda path: np.save(path, np.c_[X, Y]),
    "a.mat": lambda path: savemat(path, {"rig": {"x": X, "y": Y, "Fs": 2000}}),
    "a.tdms": save_tdms,
}


def captures(folder, **channels):
    return list(FilesSettings(path=folder, channels=channels, sample_rate_hz=2000).captures())


@pytest.mark.parametrize("name", WRITERS)
def test_the_files_driver_reads_each_format(tmp_path, name):
    WRITERS[name](tmp_path / name)
    (capture,) = captures(tmp_path, y={"index": 1, "scale": 2})
    assert (capture.samples_g["y"].tolist(), capture.sample_rate_hz) == ((2 * Y).tolist(), 2000)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_short_is_never_read_in_part(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    whole = path.read_bytes()
    for length in [*range(0, 300, 7), *range(300, len(whole), 331), len(whole) - 1]:
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"cut short|no samples"):
            read_waveform(path)


def test_only_npy_of_these_is_taken_before_it_has_settled(tmp_path):
    for name, write in WRITERS.items():
        write(tmp_path / name)
    assert len(read_waveform(tmp_path / "a.npy", closed=False).channels) == 2
    for name in ("a.mat", "a.tdms"):
        with pytest.raises(UnfinishedError):
            read_waveform(tmp_path / name, closed=False)


@pytest.mark.parametrize(
    "array",
    [
        np.array([X, Y]),
        np.array([X, Y]).T,
        np.c_[X, Y].astype(">f8"),
        np.rec.fromarrays([TIMES_S, X, Y], names="time,x,y"),
    ],
)
def test_npy_gives_the_same_channels_however_it_is_laid_out(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    np.testing.assert_array_equal(read_waveform(tmp_path / "a.npy").channels, [X, Y])


@pytest.mark.parametrize(
    ("array", "message"),
    [(np.array([{}, {}]), "pickles"), (X + 1j, "real numbers"), (np.ones((3, 4, 5)), "matrix")],
)
def test_npy_that_is_no_waveform_is_refused(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=message):
        read_waveform(tmp_path / "a.npy")


def test_mat_channels_keep_their_saved_order_and_settings_are_not_channels(tmp_path):
    variables = {"gains": [1, 2], "rate": 25, "t": TIMES_S, "z": X, "a": np.c_[Y, X], "by": "me"}
    savemat(tmp_path / "a.mat", variables)
    waveform = read_waveform(tmp_path / "a.mat")
    assert waveform.names == ("z", "a.1", "a.2")
    np.testing.assert_array_equal(waveform.channels, [X, Y, X])
    assert waveform.sample_rate_hz == pytest.approx(2000)


NESTED = {"rig": {"by": "me", "runs": np.array([X[:40], "x", Y[:40]], object)}, "z": X[:40] + 1j}


@pytest.mark.parametrize("packed", [False, True])
def test_mat_channels_are_found_inside_structs_and_cells(tmp_path, packed):
    savemat(tmp_path / "a.mat", NESTED, do_compression=packed)
    waveform = read_waveform(tmp_path / "a.mat")
    assert waveform.names == ("rig.runs.1", "rig.runs.3")
    np.testing.assert_array_equal(waveform.channels, [X[:40], Y[:40]])


def test_mat_of_level_4_is_read(tmp_path):
    savemat(tmp_path / "a.mat", {"x": X, "fs": 2000.0}, format="4")
    waveform = read_waveform(tmp_path / "a.mat")
    assert (waveform.channels[0].tolist(), waveform.sample_rate_hz) == (X.tolist(), 2000)


def test_no_damaged_byte_in_a_mat_file_ends_the_process():
    savemat(file := io.BytesIO(), NESTED)
    whole, refused = file.getvalue(), 0
    for at, byte in itertools.product(range(124, len(whole)), (0, 8, 14, 255)):
        try:
            parse_mat(whole[:at] + bytes([byte]) + whole[at + 1 :], Path("a.mat"))
        except InputError:
            refused += 1
    assert refused > 500


def test_a_mat_file_that_unpacks_past_the_limit_is_refused():
    savemat(file := io.BytesIO(), {"x": np.zeros(100), "y": np.zeros(100)}, do_compression=True)
    assert len(list(real_arrays(file.getvalue(), "<", 2000))) == 2
    with pytest.raises(TooLargeError):
        list(real_arrays(file.getvalue(), "<", 1000))


def test_mat_7_3_says_how_to_save_it(tmp_path):
    (tmp_path / "a.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(InputError, match="-v7"):
        read_waveform(tmp_path / "a.mat")


def test_tdms_with_a_wrong_length_is_refused_and_fills_no_log(tmp_path, caplog):
    save_tdms(path := tmp_path / "a.tdms")
    path.write_bytes(
        path.read_bytes().replace(X.size.to_bytes(8, "little"), bytes([99, *[0] * 7]), 1)
    )
    with pytest.raises(InputError, match="damaged"):
        read_waveform(path)
    assert not caplog.records


def test_each_tdms_channel_has_its_own_rate(tmp_path):
    save_tdms(tmp_path / "a.tdms", (0.001, 0.01))
    assert captures(tmp_path, y={"column": "y"})[0].sample_rate_hz == 100
    assert "differ in sample rate" in str(captures(tmp_path, x={"index": 0}, y={"index": 1})[0])


def test_a_kept_waveform_reads_back_in_g(tmp_path):
    (tmp_path / "a.wav").write_bytes(wav_bytes(40 * X, 25600))
    waveform = read_waveform(tmp_path / "a.wav")
    np.testing.assert_allclose(waveform.channels[0], 40 * X, rtol=1e-6)
    assert (waveform.sample_rate_hz, waveform.full_scale) == (25600, None)


def logged(header="time,x,y"):
    return [header, *(f"{t:.4f},{x},{y}" for t, x, y in zip(TIMES_S, X, Y, strict=True))]


@pytest.mark.parametrize(
    "retype",
    [
        lambda text: text,
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "  "),
        lambda text: text.replace("\n", ",\r\n"),
        lambda text: text.replace("\n", ",OK\n"),
        lambda text: f"Logger 7\n\n{text}# end\n",
    ],
)
def test_long_text_reads_alike_in_any_dialect(tmp_path, retype):
    (tmp_path / "a.csv").write_text(retype("\n".join(logged()) + "\n"))
    waveform = read_waveform(tmp_path / "a.csv")
    np.testing.assert_array_equal(waveform.channels, [X, Y])
    assert waveform.sample_rate_hz == pytest.approx(2000)


@pytest.mark.parametrize("row", ["0.1495,1o,2", "0.1495,1,2,3", "9,1,2"])
def test_a_fault_deep_in_a_long_file_is_given_its_line(tmp_path, row):
    lines = logged()
    lines[300] = row
    (tmp_path / "a.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 301"):
        read_waveform(tmp_path / "a.csv")


@pytest.mark.parametrize("cell", ["NaN", "-nan", "inf", ""])
@pytest.mark.parametrize("line", [5, 300])
def test_a_missing_sample_reaches_the_analysis(tmp_path, cell, line):
    lines = logged()
    lines[line] = f"{TIMES_S[line - 1]},{cell},0"
    (tmp_path / "a.csv").write_text("\n".join(lines))
    (capture,) = captures(tmp_path, x={"index": 0})
    assert np.flatnonzero(~np.isfinite(capture.samples_g["x"])).tolist() == [line - 1]


def test_units_in_the_header_are_honoured_unless_overruled(tmp_path):
    (tmp_path / "a.csv").write_text("\n".join(logged("time,x,y\nms,m/s2,g")))
    (capture,) = captures(tmp_path, x={"index": 0}, raw={"index": 0, "unit": "g"})
    np.testing.assert_allclose(capture.samples_g["x"] * 9.80665, capture.samples_g["raw"])
    assert capture.sample_rate_hz == pytest.approx(2e6)


@pytest.mark.parametrize(
    ("name", "shape", "rate_hz", "first"),
    [
        ("formats/raw1.tdms", (7, 2000), 50000, -0.18402661),
        ("formats/big_endian.tdms", (2, 3500), 1000, 0),
        ("formats/femto_acc_00001.csv", (6, 2560), None, 9),
        ("formats/Acceleration_with_Tacho_nonUnitaryCalib.wav", (2, 909956), 44100, -5541 / 2**15),
        ("mfpt/InnerRaceFault_vload_1.mat", (1, 146484), 48828, None),
    ],
)
def test_published_files_are_read(data, name, shape, rate_hz, first):
    waveform = read_waveform(data / name)
    assert np.shape(waveform.channels) == shape
    assert waveform.sample_rate_hz == pytest.approx(rate_hz)
    assert first is None or waveform.channels[0][0] == pytest.approx(first)

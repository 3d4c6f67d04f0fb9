import random
import shutil

import numpy as np
import pytest

from support.iio import plug_in, table
from wearline_drivers import DeviceError
from wearline_drivers.daq.iio import IioSettings
from wearline_drivers.daq.iio_scans import Element, lay_out, stamped_rate_hz


async def test_a_tone_comes_out_at_the_right_g_and_the_stamped_rate(tmp_path):
    device = plug_in(tmp_path, rate_hz=4040)
    capture = await IioSettings(**table(tmp_path)).open().capture()
    assert capture.sample_rate_hz == pytest.approx(4040)
    assert capture.samples_g["x"].std() == pytest.approx(0.5, rel=1e-3)
    assert capture.full_scale_g["x"] == pytest.approx(2.045, rel=1e-3)
    left = ["buffer/enable", "scan_elements/in_accel_y_en", "trigger/current_trigger"]
    assert [(device / name).read_text().strip() for name in left] == ["0", "0", "adxl355-dev0"]


async def test_the_offset_is_added_before_the_axis_own_scale(tmp_path):
    device = plug_in(tmp_path)
    (device / "in_accel_offset").write_text("1000")
    (device / "in_accel_x_scale").write_text("0.00980665")
    capture = await IioSettings(**table(tmp_path)).open().capture()
    assert capture.samples_g["x"].mean() == pytest.approx(1, abs=1e-3)


async def test_a_sensor_that_returns_under_another_number_is_found(tmp_path):
    daq = IioSettings(**table(tmp_path)).open()
    shutil.rmtree(plug_in(tmp_path))
    with pytest.raises(DeviceError, match="unplugged"):
        await daq.capture()
    plug_in(tmp_path, number=3)
    assert (await daq.capture()).samples_g["x"].std() == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"lost": range(2000, 2032)}, "overrun"),
        ({"lost": range(2000, 12000)}, "unplugged"),
        ({"rate_hz": 2000}, "delivers 2000 Hz"),
    ],
)
async def test_a_capture_with_samples_missing_is_refused(tmp_path, fault, cause):
    plug_in(tmp_path, **fault)
    with pytest.raises(DeviceError, match=cause):
        await IioSettings(**table(tmp_path)).open().capture()


def test_any_integer_type_decodes_whatever_its_spare_bits_hold():
    rng = random.Random(1)
    for _ in range(500):
        order, sign, size = rng.choice(["big", "little"]), rng.choice("su"), rng.choice([1, 2, 4])
        bits = rng.randint(1, 8 * size)
        shift, data = rng.randint(0, 8 * size - bits), rng.randbytes(size)
        value = (int.from_bytes(data, order) >> shift) % 2**bits
        if sign == "s" and value >= 2 ** (bits - 1):
            value -= 2**bits
        element = Element.parse(f"{order[0]}e:{sign}{bits}/{8 * size}>>{shift}")
        assert element.decode(data, 0, size).tolist() == [value]


@pytest.mark.parametrize("text", ["le:f32/32>>0", "le:s16/16X3>>0", "le:s16/16>>4", ""])
def test_other_types_are_refused(text):
    with pytest.raises(DeviceError, match="not a single integer"):
        Element.parse(text)


def test_elements_are_aligned_as_in_the_kernels_example():
    elements = {i: Element.parse(f"be:u{n}/{n}>>0") for i, n in enumerate([16, 32, 32, 64])}
    assert lay_out(elements) == ({0: 0, 1: 4, 2: 8, 3: 16}, 24)


def test_scans_that_share_a_stamp_still_give_the_rate():
    assert stamped_rate_hz(np.arange(1000) // 32 * 32_000_000) == pytest.approx(1000)

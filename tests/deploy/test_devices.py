import errno
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from support import iio, need
from wearline_drivers import DeviceError
from wearline_drivers.daq.iio import IioSettings
from wearline_drivers.modbus.settings import ModbusSettings
from wearline_drivers.wits.settings import WitsSettings

ROOT = Path(__file__).parents[2]
# The module that enters each group in /proc/devices. A board's own ports are in the kernel.
MODULES = {"ttyUSB": "usbserial", "ttyACM": "cdc_acm", "alsa": "snd", "iio": "industrialio"}
BUILT_IN = {"ttyS", "ttyAMA", "rtc"}  # ProtectClock= adds the last.


def as_systemd_reads_it(tmp_path, page=None):
    """The unit's settings, with the addition from a driver's page of the manual."""
    unit = tmp_path / "wearline.service"
    text = (ROOT / "deploy" / unit.name).read_text()
    unit.write_text(text.replace("/opt/wearline/current/bin/wearline", "/bin/true"))
    if page:
        addition = re.search("```ini\n(.*?)```", (ROOT / "docs/drivers" / page).read_text(), re.S)
        (tmp_path / "wearline.service.d").mkdir()
        (tmp_path / "wearline.service.d/override.conf").write_text(addition[1])
    return subprocess.run(
        [need("systemd-analyze", "systemd"), "verify", unit],
        env={**os.environ, "SYSTEMD_LOG_LEVEL": "debug"},
        capture_output=True,
        text=True,
        check=True,
    ).stdout


def test_the_manuals_lines_let_the_service_open_a_local_ni_device(tmp_path):
    listed = as_systemd_reads_it(tmp_path, "ni.md")
    assert "DeviceAllow: /dev/nipalk rw" in listed
    assert "After: nipal.service" in listed


@pytest.mark.parametrize("with_iio", [False, True])
def test_the_module_of_each_allowed_group_is_loaded_before_the_service(tmp_path, with_iio):
    listed = as_systemd_reads_it(tmp_path, "iio.md" if with_iio else None)
    groups = set(re.findall(r"DeviceAllow: char-(\w+)", listed)) - BUILT_IN
    assert groups == set(MODULES) - (set() if with_iio else {"iio"})
    for group in groups:
        for relation in ("Wants", "After"):
            assert f"{relation}: modprobe@{MODULES[group]}.service" in listed


def forbid(monkeypatch, folder):
    """Make opening a file in `folder` fail as it does under a unit's device policy."""
    really_open = os.open

    def refuse(path, *rest, **options):
        if Path(path).parent == folder:
            raise PermissionError(errno.EPERM, os.strerror(errno.EPERM), str(path))
        return really_open(path, *rest, **options)

    monkeypatch.setattr(os, "open", refuse)


@pytest.mark.parametrize(
    ("kind", "driver", "signal"),
    [(ModbusSettings, "modbus", {"holding": 0}), (WitsSettings, "wits", {"item": "0120"})],
)
async def test_a_serial_port_that_the_unit_forbids_names_the_unit(
    tmp_path, monkeypatch, kind, driver, signal
):
    forbid(monkeypatch, tmp_path)
    scheme = "rtu" if driver == "modbus" else "serial"
    source = kind(driver=driver, url=f"{scheme}://{tmp_path}/ttyUSB0", signals={"a": signal}).open()
    with pytest.raises(DeviceError, match=r"wearline\.service.*DeviceAllow"):
        await source.read()
    await source.close()


async def test_a_sensor_that_the_unit_forbids_names_the_line_to_add(tmp_path, monkeypatch):
    iio.plug_in(tmp_path)
    forbid(monkeypatch, tmp_path / "dev")
    with pytest.raises(DeviceError, match="DeviceAllow=char-iio"):
        await IioSettings(**iio.table(tmp_path)).open().capture()


async def test_a_sensor_with_no_buffer_names_the_kernel_as_well_as_the_wiring(tmp_path):
    shutil.rmtree(iio.plug_in(tmp_path) / "scan_elements")
    with pytest.raises(DeviceError, match=r"no buffer.*before Linux 6\.14.*interrupt"):
        await IioSettings(**iio.table(tmp_path)).open().capture()


def test_no_bundle_is_made_for_a_32_bit_gateway():
    done = subprocess.run([ROOT / "deploy/bundle.sh", "armv7l"], capture_output=True, text=True)
    assert (done.returncode, "32-bit" in done.stderr) == (2, True)

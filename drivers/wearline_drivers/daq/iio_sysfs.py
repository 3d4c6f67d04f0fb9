"""Reads and sets an IIO accelerometer's attributes in sysfs.

An error's text is worded to follow the device's name.
"""

import contextlib
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from wearline_drivers.daq.iio_scans import Element
from wearline_drivers.errors import DeviceError

TIMESTAMP = "in_timestamp"


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except FileNotFoundError:
        return ""


def _number(text: str, path: Path) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise DeviceError(f"gives {text!r} in {path}, which is not a number")


@dataclass(frozen=True, slots=True)
class Sensor:
    """An IIO accelerometer, reached through its iio:deviceN folder."""

    folder: Path

    @classmethod
    def find(cls, root: Path, device: str) -> Self:
        """Find a sensor by name, label or folder.

        Do so for each capture, since a sensor that returns may have another number.
        """
        folders = sorted((root / "sys/bus/iio/devices").glob("iio:device*"))
        found = [f for f in folders if device in (f.name, _text(f / "name"), _text(f / "label"))]
        if len(found) != 1:
            present = ", ".join(f"{_text(f / 'name')} ({f.name})" for f in folders) or "none"
            cause = (
                "matches several; give its label or folder"
                if found
                else "is not there: unplugged, or its kernel module or overlay is not loaded"
            )
            raise DeviceError(f"{cause}. Devices: {present}")
        if not (found[0] / "scan_elements").is_dir():
            raise DeviceError(
                "has no buffer. Either this kernel's driver offers none, as adxl345 before Linux "
                "6.14, or it needs the sensor's interrupt line wired and named in the device tree"
            )
        return cls(found[0])

    def write(self, attribute: str, value: object) -> None:
        """Set an attribute that exists. An error names it."""
        path = self.folder / attribute
        file = os.open(path, os.O_WRONLY | os.O_TRUNC)
        try:
            os.write(file, f"{value}\n".encode())
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
        finally:
            os.close(file)

    def release(self) -> None:
        """Stop sampling, if the sensor is still there."""
        with contextlib.suppress(OSError):
            self.write("buffer/enable", 0)

    def choose_trigger(self, trigger: str | None) -> None:
        """Set the trigger given, or else keep the current one, or else set the sensor's own.

        A sensor with a FIFO of its own needs none.
        """
        current = self.folder / "trigger/current_trigger"
        if trigger is None and current.exists() and not _text(current):
            own = f"{_text(self.folder / 'name')}-dev{self.folder.name.removeprefix('iio:device')}"
            if own in map(_text, self.folder.parent.glob("trigger*/name")):
                trigger = own
        if trigger:
            if current.exists():
                self.write("trigger/current_trigger", trigger)
            if _text(current) != trigger:
                raise DeviceError(f"does not take the trigger {trigger!r}; check trigger")

    def select(self, axes: set[str]) -> dict[str, Element]:
        """Enable these axes and any time stamp, and nothing else. Returns them in scan order."""
        scan = self.folder / "scan_elements"
        offered = {path.name.removesuffix("_en") for path in scan.glob("*_en")}
        if missing := axes - offered:
            raise DeviceError(f"has no {min(missing)}; check device and each channel's index")
        wanted = axes | offered & {TIMESTAMP}
        for name in sorted(offered, key=wanted.__contains__):
            self.write(f"scan_elements/{name}_en", int(name in wanted))
        places = {n: _number(_text(scan / f"{n}_index"), scan / f"{n}_index") for n in wanted}
        return {
            name: Element.parse(_text(scan / f"{name}_type") or _text(scan / "in_accel_type"))
            for name in sorted(wanted, key=places.__getitem__)
        }

    def set_rate(self, axis: str, wanted_hz: float) -> float | None:
        """Ask for the next rate up that it offers. Returns what it then states, if anything."""
        path = self._attribute(axis, "sampling_frequency")
        if path is None:
            return None
        choice = f"{wanted_hz:.6f}".rstrip("0").rstrip(".")
        listing = self._attribute(axis, "sampling_frequency_available")
        if listing and (text := _text(listing)) and not text.startswith("["):  # [ begins a range.
            rates = {_number(word, listing): word for word in text.split()}
            choice = rates[min((r for r in rates if r >= wanted_hz), default=max(rates))]
        if _number(_text(path), path) != float(choice):
            self.write(path.name, choice)
        rate_hz = _number(_text(path), path)
        return rate_hz if rate_hz > 0 else None

    def scaling(self, axis: str) -> tuple[float, float]:
        """The offset and scale: (raw + offset) × scale is in m/s²."""
        offset, scale = self._attribute(axis, "offset"), self._attribute(axis, "scale")
        if scale is None or (factor := _number(_text(scale), scale)) <= 0:
            raise DeviceError(f"states no scale for {axis}, so its values cannot be turned into g")
        return _number(_text(offset), offset) if offset else 0.0, factor

    def _attribute(self, axis: str, name: str) -> Path | None:
        """Find the file of an axis's attribute: its own, or else the one it shares."""
        paths = (self.folder / f"{prefix}{name}" for prefix in (f"{axis}_", "in_accel_", ""))
        return next((path for path in paths if path.exists()), None)

"""Device drivers for Wearline. What is exported here is all that a driver of your own needs."""

from wearline_drivers.contracts import Capture, Daq, Reading, Row, SignalSource
from wearline_drivers.errors import DeviceError, InputError
from wearline_drivers.settings import ChannelSettings, DaqSettings, SignalSettings, SourceSettings

__all__ = [
    "Capture",
    "ChannelSettings",
    "Daq",
    "DaqSettings",
    "DeviceError",
    "InputError",
    "Reading",
    "Row",
    "SignalSettings",
    "SignalSource",
    "SourceSettings",
]

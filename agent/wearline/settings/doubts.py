"""What is valid in a configuration, but probably not what was meant."""

import math
import re
from collections.abc import Iterator

from wearline.settings.asset import AssetSettings
from wearline.settings.capture_length import WANTED_TURNS, bearing_rpm, wanted_s
from wearline.settings.config import Config, device_of
from wearline.settings.units import is_temperature
from wearline.vibration.bearing.diagnosis import LEAST_TURNS
from wearline.vibration.levels import SLOW_SHAFT_HZ, needed_s
from wearline_drivers.settings import DaqSettings, TimedDaqSettings

# An element's diameter over the pitch diameter, from a slewing ring's to a small ball bearing's.
# Millimetres for inches make the ratio 25.4 times too small, and so under this range.
LIKELY_RATIOS = (0.02, 0.45)
LEAST_FILLED = 0.25  # The share of the pitch circle that any bearing's elements take up.
FEW_TURNS = 20  # With fewer, a fault has to be further on before it is named.
_TEMPERATURE_NAME = re.compile(
    r"(?<![a-z])temp(?![lo])|temp(erature)?\d*$|_(deg_?)?c$", re.IGNORECASE
)


def geometry_doubt(elements: int, element_diameter: float, pitch_diameter: float) -> str | None:
    """Why no usual bearing has these dimensions, if so."""
    ratio = element_diameter / pitch_diameter
    filled = elements * math.asin(ratio) / math.pi
    # A slewing ring's elements are small, but so many that they fill its circle.
    if (ratio < LIKELY_RATIOS[0] and filled < LEAST_FILLED) or ratio > LIKELY_RATIOS[1]:
        return (
            f"the ratio of the element's diameter to the pitch diameter is {ratio:.3g}, which is "
            f"implausible: {LIKELY_RATIOS[0]:g} to {LIKELY_RATIOS[1]:g} is usual. Check that both "
            "are in the same unit, not one in inches and one in millimetres"
        )
    if filled > 1:
        return (
            f"{elements} elements of that diameter do not fit round the pitch circle. Count "
            "those of one row only, and check both diameters"
        )
    return None


def doubts_of(config: Config, name: str, files: bool) -> Iterator[str]:
    """The doubts about one asset, each with the key to change. `files` has its captures read."""
    asset = config.assets[name]
    if not (asset.running or asset.speed or asset.vibration or asset.running_hours):
        yield (
            "nothing tells whether it runs, so every hour counts as running. Give running, speed "
            "or running_hours" + _threshold_example(asset)
        )
    yield from _about_temperatures(config, asset)
    bearing = asset.bearing
    if bearing and bearing.elements and bearing.element_diameter and bearing.pitch_diameter:
        sizes = bearing.elements, bearing.element_diameter, bearing.pitch_diameter
        if doubt := geometry_doubt(*sizes):
            yield f"bearing.element_diameter and pitch_diameter: {doubt}"
    for device in dict.fromkeys(map(device_of, asset.vibration)):
        if isinstance(settings := config.devices[device], TimedDaqSettings):
            yield from _too_short(asset, device, settings)
        elif files and bearing and asset.speed_rpm and isinstance(settings, DaqSettings):
            rpm, duration_s = bearing_rpm(asset, asset.speed_rpm), settings.recorded_s()
            if duration_s and (doubt := _too_few_turns(duration_s, rpm)):
                yield f"{doubt}. Have the logger of {device} record {wanted_s([rpm]):g} s at a time"


def _threshold_example(asset: AssetSettings) -> str:
    signal = asset.power or asset.torque
    return f', such as running = {{ signal = "{signal}", above = ... }}' if signal else ""


def _about_temperatures(config: Config, asset: AssetSettings) -> Iterator[str]:
    if asset.temperatures and not asset.ambient:
        yield "its temperatures have no ambient, so a summer will look like a fault. Give ambient"
    if asset.temperatures and not (asset.power or asset.torque):
        yield (
            "its temperatures have no power or torque, so hard work will look like a fault. "
            "Give either"
        )
    if asset.degradation.learned:  # Its indicators may be the model's columns.
        return
    for each in asset.indicators:
        unit, name = config.signal(each.signal).unit, each.signal.partition(".")[2]
        heat = is_temperature(unit) if unit else _TEMPERATURE_NAME.search(name)
        if heat and each.direction == "rising":
            yield (
                f"{each.signal} seems to be a temperature, and under indicators it is judged "
                "without regard to the weather. Move it to temperatures"
            )


def _too_few_turns(duration_s: float, rpm: float) -> str | None:
    if (turns := duration_s * rpm / 60) >= FEW_TURNS:
        return None
    return (
        f"a capture of {duration_s:g} s is too short to name a fault"
        f"{' early' if turns >= LEAST_TURNS else ''} at {rpm:g} rpm: "
        f"it holds {turns:.3g} turns, and about {WANTED_TURNS} are wanted"
    )


def _too_short(asset: AssetSettings, device: str, settings: TimedDaqSettings) -> Iterator[str]:
    if not (asset.speed_rpm or settings.states_duration):
        return
    duration_s = settings.duration
    rpm = bearing_rpm(asset, asset.speed_rpm) if asset.speed_rpm else None
    short = f"a capture of {duration_s:g} s is too short"
    if rpm and asset.bearing and (doubt := _too_few_turns(duration_s, rpm)):
        yield f"{doubt}. {_remedy(device, settings, wanted_s([rpm]))}"
    elif asset.bearing and asset.speed:
        yield (
            f"{short} to name a fault while the bearing turns at under "
            f"{60 * LEAST_TURNS / duration_s:.4g} rpm. If it does, leave out "
            f"devices.{device}.duration, and captures are sized from the speed"
        )
    if asset.zones:
        zones = asset.zones.zones()
        from_hz = zones.from_hz(rpm and rpm / 60)
        if least_s := needed_s(from_hz, duration_s):
            yield (
                f"{short} for the zones' band from {from_hz:g} Hz, so no zone is given. "
                + _remedy(device, settings, least_s)
            )
        elif asset.speed and (least_s := needed_s(zones.from_hz(SLOW_SHAFT_HZ / 2), duration_s)):
            yield (
                f"{short} for a zone below {60 * SLOW_SHAFT_HZ:g} rpm, if the shaft is ever that "
                "slow. " + _remedy(device, settings, least_s)
            )


def _remedy(device: str, settings: TimedDaqSettings, length_s: float) -> str:
    if length_s <= settings.longest_s:
        return f'Set devices.{device}.duration = "{length_s:g}s", or leave it out'
    unstated = "Leave out duration. " if settings.states_duration else ""
    if length_s > settings.model_copy(update={"sample_rate_hz": 1.0}).longest_s:
        return f"{unstated}No capture can be {length_s:g} s long with these settings"
    return (
        f"{unstated}Lower devices.{device}.sample_rate_hz to "
        f"{settings.sample_rate_hz * settings.longest_s // length_s:g} or less, "
        f"so that {length_s:g} s fit in memory"
    )

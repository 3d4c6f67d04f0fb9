"""A configuration as it was understood. Holds no secret."""

from collections.abc import Iterator
from typing import Any

from wearline.health.words import due_by_age
from wearline.settings.loader import LoadedConfig


def outline(loaded: LoadedConfig) -> dict[str, Any]:
    """The configuration's summary for `check --json`."""
    config = loaded.config
    return {
        "ok": True,
        "agent": config.agent.id,
        "state_dir": str(config.agent.state_folder),
        "brokers": [str(broker) for broker in config.mqtt.brokers] if config.mqtt else [],
        "devices": {name: device.driver for name, device in config.devices.items()},
        "assets": {
            name: {
                "replace_at_h": spec.life.replace_at_h if spec.life else None,
                "measures": [*spec.channels, *(each.name for each in spec.indicators)],
            }
            for name, spec in loaded.specs.items()
        },
    }


def describe(loaded: LoadedConfig) -> Iterator[str]:
    """The configuration's summary as lines for a person."""
    found = outline(loaded)
    yield f"{loaded.path} is valid."
    yield f"Agent {found['agent']}, with its state in {found['state_dir']}"
    yield f"Broker: {', '.join(found['brokers']) or 'none, so this file serves replay but not run'}"
    for name, driver in found["devices"].items():
        yield f"Device {name}: {driver}"
    used = {source for asset in loaded.config.assets.values() for source in asset.vibration}
    for source in loaded.config.channels().keys() - used:
        yield f"  {source} is used by no asset; add it to one's vibration"
    for name, asset in found["assets"].items():
        ways = [f"measures {', '.join(asset['measures'])}"] if asset["measures"] else []
        if life := loaded.specs[name].life:
            lives = loaded.life_data[name].lives
            counts = (
                f" ({lives.failures} failures, {lives.survivors} survivors)"
                if lives.ages_h.size
                else ""
            )
            ways.append(f"by the lives configured{counts}, {due_by_age(life)}")
        yield f"Asset {name}: {'; '.join(ways)}"
        yield from (f"  {note}" for note in loaded.life_data[name].notes)

"""A configuration as it was understood. Holds no secret."""

from collections.abc import Iterator
from typing import Any

from wearline.health.words import hours
from wearline.settings.load import Setup


def outline(setup: Setup) -> dict[str, Any]:
    """For `check --json`."""
    config = setup.config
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
            for name, spec in setup.specs.items()
        },
    }


def describe(setup: Setup) -> Iterator[str]:
    """For a person."""
    found = outline(setup)
    yield f"{setup.path} is valid."
    yield f"Agent {found['agent']}, with its state in {found['state_dir']}"
    yield f"Broker: {', '.join(found['brokers']) or 'none, so this file serves replay but not run'}"
    for name, driver in found["devices"].items():
        yield f"Device {name}: {driver}"
    for name, asset in found["assets"].items():
        ways = [f"measures {', '.join(asset['measures'])}"] if asset["measures"] else []
        if asset["replace_at_h"]:
            ways.append(f"due by age at {hours(asset['replace_at_h'])}")
        yield f"Asset {name}: {'; '.join(ways)}"
        yield from (f"  {note}" for note in setup.experience[name].notes)

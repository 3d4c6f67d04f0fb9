"""Loads the configuration, with the files that it names."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel

from wearline.health.spec import AssetSpec
from wearline.settings.config import Config, DraftConfig
from wearline.settings.config_file import ConfigFile
from wearline.settings.doubts import doubts_of
from wearline.settings.life_data import LifeData
from wearline.settings.like_doubts import LikeDoubts, like_doubts
from wearline.settings.mqtt import MqttSettings
from wearline.settings.specs import Faults, asset_specs, life_data_of
from wearline_drivers import InputError

LARGEST_FILE_BYTES = 50_000_000  # 5,000 assets with their devices, in full, take about 5 MB.


@dataclass(frozen=True, slots=True)
class LoadedConfig:
    """A configuration that has been checked, with the files it names read."""

    path: Path
    config: Config
    specs: dict[str, AssetSpec]
    life_data: dict[str, LifeData]
    like_doubts: LikeDoubts
    left_out: dict[str, str]
    """Why, for each asset that has no spec."""

    def doubts_about(self, asset: str, files: bool = True) -> list[str]:
        """What is valid in an asset's settings and `files`, but probably not what was meant."""
        return [*self.like_doubts.assets.get(asset, ()), *doubts_of(self.config, asset, files)]

    def need_mqtt(self) -> MqttSettings:
        """The [mqtt] table, for a command that cannot do without a broker. Raises InputError."""
        return _needed(self.path, self.config.mqtt)

    def need_output(self) -> None:
        """Refuse to run an agent that could tell nobody. Raises InputError."""
        if not (self.config.mqtt or self.config.notify):
            raise InputError(
                f'{self.path}: mqtt: missing; add [mqtt] with url = "mqtt://host:1883", '
                "or a webhook as [notify.NAME]"
            )


def load(
    path: Path, secrets: bool = True, draft: bool = False, partly: bool = False
) -> LoadedConfig:
    """Read and check a configuration, and the files that it names.

    Raises InputError. A command that needs no broker can do without its `secrets`.
    A `draft` need have no assets. With `partly`, an asset whose history, model or spec fails is
    left out, unless all do.
    """
    file = ConfigFile(path, LARGEST_FILE_BYTES)
    if file.tables.written.keys() == {"mqtt"}:
        raise InputError(
            f"{path} has no assets. In the office, add --agent with the gateway's id to a "
            "command on an asset, or --fleet to status, dashboard or report. On a gateway, add "
            "[agent] and [assets.NAME]"
        )
    config = file.validated(DraftConfig if draft else Config, secrets)
    faults: Faults = {} if partly else None
    try:
        life_data = life_data_of(config, faults)
        specs = asset_specs(config, life_data, faults)
        if faults and not specs:
            raise next(iter(faults.values()))
    except InputError as error:
        keys = str(error).partition(":")[0].split(".")
        raise InputError(f"{path}: {error}{file.inheritance(keys)}") from None
    left_out = {
        name: f"{name} is not monitored until this is mended and the agent reloaded: "
        + (str(error) if isinstance(error, InputError) else f"{error!r}; please report this")
        for name, error in (faults or {}).items()
    }
    return LoadedConfig(path, config, specs, life_data, like_doubts(config, file.tables), left_out)


class _Office(BaseModel):
    """What is read of a file that is used only to reach the broker."""

    mqtt: MqttSettings | None = None


def load_mqtt(path: Path) -> MqttSettings:
    """Read the [mqtt] table alone, which is all that an office's file needs. Raises InputError."""
    return _needed(path, ConfigFile(path, LARGEST_FILE_BYTES).validated(_Office, secrets=True).mqtt)


def _needed(path: Path, mqtt: MqttSettings | None) -> MqttSettings:
    if mqtt is None:
        raise InputError(f'{path}: mqtt: missing; add [mqtt] with url = "mqtt://host:1883"')
    return mqtt


def reread(running: LoadedConfig) -> LoadedConfig:
    """Read the same file again, and refuse it if a running agent cannot change over to it."""
    loaded = load(running.path)
    loaded.need_output()
    old, new = running.config.agent, loaded.config.agent
    if (old.id, old.state_dir) != (new.id, new.state_dir):
        raise InputError(f"{loaded.path}: agent.id and agent.state_dir change only with a restart")
    return loaded

"""Keeps a gateway from running on the state of another, as from a cloned card."""

import json
from pathlib import Path

from wearline.settings.agent import AgentSettings
from wearline.store import files
from wearline.store.folder import COPY_NAME, FILE_NAME
from wearline_drivers import DeviceError, InputError


def need_own_state(agent: AgentSettings) -> None:
    """Raise InputError unless the state is this gateway's, or DeviceError if it cannot be read.

    Nothing is changed, and the agent may be running.
    """
    folder = agent.state_folder
    try:
        if agent.was and not (folder / FILE_NAME).exists():
            earlier = agent.model_copy(update={"id": agent.was}).state_folder
            if (earlier / FILE_NAME).exists():
                raise InputError(
                    f"agent.was: the state of {agent.was} is still in {earlier}. "
                    f"Stop the agent, and rename that folder to {folder}"
                )
        for file in (folder / FILE_NAME, folder / COPY_NAME):
            ids = _ids_in(file)
            if ids is not None and (not ids or agent.id in ids or agent.was == ids[-1]):
                return
            if ids and not files.damage_of(file):
                raise InputError(
                    f"agent.id: the state in {folder} is that of {ids[-1]}, not {agent.id}. "
                    "If this is another gateway, start afresh: move that folder away. "
                    f'If it is the same one renamed, add was = "{ids[-1]}" under [agent]'
                )
    except files.FAULTS as error:
        raise DeviceError(f"agent.state_dir: cannot use {folder}: {error}") from None


def _ids_in(file: Path) -> list[str] | None:
    """The gateway named in each asset's last health, the latest last. None if the file is damaged.

    Every format holds these. An asset that was removed before a rename still names the old id.
    """
    if not file.exists():
        return None
    try:
        with files.read_only(file) as db:
            records = sorted(files.read_assets(db).values(), key=lambda each: each.saved_at)
    except files.FAULTS as error:
        if files.is_damage(error):
            return None
        raise
    return [name for each in records if (name := json.loads(each.health).get("agent"))]

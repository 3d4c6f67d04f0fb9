"""Carries out a command from the command line, and has it take turns with a starting agent."""

import asyncio
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import structlog

from wearline.messages.commands import Reply
from wearline.runtime import control, loop
from wearline.runtime.absences import Absences
from wearline.runtime.persistent_pipeline import PersistentPipeline
from wearline.settings.loader import LoadedConfig
from wearline.store.database import StoreLocked
from wearline.store.ownership import need_own_state
from wearline_drivers import DeviceError

RETRY_S = 0.2
COMMAND_S = 60.0  # Time for a command to open, change and copy a large state on a slow card.

T = TypeVar("T")

log = structlog.get_logger()


async def after_commands(
    loaded: LoadedConfig, start: Callable[[], T], stop: asyncio.Event
) -> T | None:
    """Call `start`, which opens the store, once no command holds it. None if stopped meanwhile."""
    settings, deadline, told = loaded.config.agent, time.monotonic() + COMMAND_S, False
    need_own_state(settings)
    while not stop.is_set():
        try:
            return start()
        except StoreLocked:
            if control.is_running(settings.state_folder) or time.monotonic() > deadline:
                raise
        if not told:
            log.info(f"waiting for another Wearline process to finish with {settings.state_folder}")
            told = True
        await asyncio.sleep(RETRY_S)
    return None


def submit(loaded: LoadedConfig, payload: bytes) -> Reply:
    """Give a command to the running agent, or else to its store. Its id makes a repeat harmless."""
    folder = loaded.config.agent.state_folder
    if not folder.is_dir():
        raise DeviceError(
            f"{folder} does not exist; run the agent first, or use its own user and file"
        )
    _become_owner(folder)
    deadline = time.monotonic() + control.ANSWER_S
    while time.monotonic() < deadline:
        if reply := control.ask(folder, payload):
            return reply
        try:
            return loop.run(_on_the_store(loaded, payload))
        except StoreLocked:
            time.sleep(RETRY_S)  # The agent is starting or stopping.
    raise DeviceError("the agent is running but does not answer; stop it and try again")


async def _on_the_store(loaded: LoadedConfig, payload: bytes) -> Reply:
    need_own_state(loaded.config.agent)
    persistent = PersistentPipeline(loaded)
    try:
        Absences(persistent)  # Or this save would pass for the last moment of a killed agent.
        reply = await persistent.execute(payload, COMMAND_S / 2)
        if persistent.writer.problem:
            raise DeviceError(persistent.writer.problem)
        return reply
    finally:
        await persistent.writer.close()


def _become_owner(folder: Path) -> None:
    """Act as the folder's owner. Files that root left there would lock the service out."""
    owner = folder.stat()
    if os.geteuid() == 0 and owner.st_uid != 0:
        os.setegid(owner.st_gid)
        os.seteuid(owner.st_uid)

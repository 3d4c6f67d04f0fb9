"""What an output is, and how the configured ones are found.

To add one, write `outputs/NAME.py` (or `outputs/NAME/output.py`) with a class that fits `Output`
and a function `from_config(config)` that returns a list of them. Nothing has to be registered.
"""

import importlib
import pkgutil
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from typing import Protocol

import wearline.outputs
from wearline.messages.published import StatusMessage
from wearline.settings.config import Config
from wearline.store.batch_writer import OutputQueue
from wearline.store.records import Draft


@dataclass(frozen=True, slots=True)
class AgentHooks:
    """What an output may ask of the running agent, or pass in to it. Most need none of it."""

    status: Callable[[bool], StatusMessage]
    """Gives the gateway's status, as online or not."""
    on_command: Callable[[bytes, bool, str | None], Awaitable[None]]
    """Takes a command, whether it was a retained message, and the broker at which it may have
    waited, if any. It returns once the effect and the reply are on the disk."""
    populations: Collection[str]
    """Those whose lives are shared with other gateways."""
    on_population: Callable[[str, str, bytes], None]
    """Takes a population's name, another gateway's id, and that gateway's record of it."""
    on_contact: Callable[[str, float | None], None] = lambda broker, left_s: None
    """Takes a broker, and None when no command waits there any more; or, when the connection has
    ended, the last monotonic time at which that was known."""


class Output(Protocol):
    """Delivers messages from the outbox to one destination. Making one does no I/O."""

    @property
    def name(self) -> str:
        """Its key in the configuration, with no brackets. Its progress is stored under this."""

    @property
    def settings(self) -> object:
        """Its configuration. A reload restarts the outputs only if one of these has changed."""

    @property
    def problem(self) -> str | None:
        """What is wrong at present, in words, for the gateway's status."""

    def wants(self, message: Draft) -> bool:
        """Whether to queue `message` for it. Asked once, on the store's thread."""

    async def run(self, queue: OutputQueue, agent: AgentHooks) -> None:
        """Deliver what `queue` holds, until cancelled. It retries its destination's failures.

        If it raises, that is logged, and it is closed and run again after a pause.
        """

    async def close(self) -> None:
        """Take leave of the destination, briefly, each time that `run` has ended."""


def configured_outputs(config: Config) -> list[Output]:
    """The outputs that `config` asks for, from every module here that has a `from_config`."""
    outputs: list[Output] = []
    for found in pkgutil.iter_modules(wearline.outputs.__path__, "wearline.outputs."):
        module = importlib.import_module(f"{found.name}.output" if found.ispkg else found.name)
        if hasattr(module, "from_config"):
            outputs += module.from_config(config)
    return outputs

"""Runs a coroutine on an event loop that nothing can keep from ending."""

import asyncio
import contextlib
import signal
from collections.abc import AsyncIterator, Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

from wearline_drivers.threads import detach

P = ParamSpec("P")
T = TypeVar("T")


class _Detached(ThreadPoolExecutor):
    """An executor that is not awaited at exit, since a look-up on a dead network is slow."""

    def submit(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        return detach(lambda: function(*args, **kwargs))


def run(main: Coroutine[Any, Any, T]) -> T:
    """Run `main` as `asyncio.run` does, but end without waiting for blocked threads."""
    with asyncio.Runner() as runner:
        runner.get_loop().set_default_executor(_Detached())
        return runner.run(main)


@contextlib.asynccontextmanager
async def running(**work: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """Run named tasks for the length of the block. They are cancelled last first."""
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(each, name=name) for name, each in work.items()]
        yield
        for task in reversed(tasks):
            task.cancel()
            await asyncio.wait([task])


def stop_on_signals() -> asyncio.Event:
    """An event that SIGTERM and SIGINT set."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop

"""Runs tasks, and the event loop itself, so that nothing can keep them from ending."""

import asyncio
import contextlib
import signal
from collections.abc import AsyncIterator, Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

import structlog

from wearline_drivers.backoff import Backoff
from wearline_drivers.threads import detach

STOP_S = 4.0  # A task is then cancelled again, and after as long again it is left behind.
FIRST_RESTART_S, LONGEST_RESTART_S = 1.0, 60.0

P = ParamSpec("P")
T = TypeVar("T")

log = structlog.get_logger()


class _Detached(ThreadPoolExecutor):
    """An executor that is not awaited at exit, since a look-up on a dead network is slow."""

    def submit(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        return detach(lambda: function(*args, **kwargs))


def run(main: Coroutine[Any, Any, T]) -> T:
    """Run `main` as `asyncio.run` does, but end without waiting for stuck threads or tasks."""
    runner = asyncio.Runner()
    loop = runner.get_loop()
    loop.set_default_executor(_Detached())
    try:
        return runner.run(main)
    finally:
        if left := asyncio.all_tasks(loop):
            for task in left:
                task.cancel()
            loop.run_until_complete(asyncio.wait(left, timeout=STOP_S))
        if all(task.done() for task in left):
            runner.close()


@contextlib.asynccontextmanager
async def running(**work: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """Run named tasks for the length of the block, and stop them last first.

    If one of them fails, so does the block.
    """
    async with contextlib.AsyncExitStack() as stops, asyncio.TaskGroup() as group:
        watchers = []
        for name, each in work.items():
            task = asyncio.create_task(each, name=name)
            stops.push_async_callback(_stop, task)
            watchers.append(group.create_task(_watch(task)))
        yield
        for watcher in watchers:
            watcher.cancel()


async def restarting(
    name: str, work: Callable[[], Coroutine[Any, Any, None]], faults: dict[str, str]
) -> None:
    """Run `work` until it returns, and start it again whenever it fails.

    Its fault stands in `faults`, and is not logged again, until it has run well for a while.
    """
    backoff = Backoff(FIRST_RESTART_S, LONGEST_RESTART_S)
    try:
        while True:
            task = asyncio.create_task(work(), name=name)
            try:
                await asyncio.wait([task], timeout=LONGEST_RESTART_S)
                if not task.done():
                    faults.pop(name, None)
                    backoff.reset()
                    await asyncio.wait([task])
            finally:
                await _stop(task)
            try:
                return task.result()
            except (Exception, asyncio.CancelledError) as error:  # The task's own, not a stop.
                fault = f"{name} failed ({error!r}), and is started again; please report this"
                if faults.get(name) != fault:
                    log.error(fault, exc_info=True)
                faults[name] = fault
            await asyncio.sleep(backoff.next_s())
    finally:
        faults.pop(name, None)


async def _watch(task: asyncio.Task[None]) -> None:
    """Fail if `task` fails. Cancelling this leaves the task running."""
    await asyncio.wait([task])
    task.result()


async def _stop(task: asyncio.Task[None]) -> None:
    """Cancel a task and wait for it, but not for ever. A fault in its stopping is only logged."""

    def insist() -> None:
        log.warning(f"{task.get_name()} has not stopped after {STOP_S:g} s, and is cut short")
        task.cancel()

    if not task.cancel():
        return
    again = asyncio.get_running_loop().call_later(STOP_S, insist)  # Even if this wait is cancelled.
    task.add_done_callback(lambda _: again.cancel())
    await asyncio.wait([task], timeout=2 * STOP_S)
    if task.done() and not task.cancelled() and (error := task.exception()):
        log.warning(f"{task.get_name()} failed as it stopped ({error!r})")


def stop_on_signals() -> asyncio.Event:
    """An event that SIGTERM and SIGINT set."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop

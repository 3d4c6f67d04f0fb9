"""Runs blocking calls off the event loop, where they hold up neither other devices nor shutdown."""

import asyncio
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


class Worker:
    """Runs calls one at a time on a daemon thread of its own.

    Python joins the threads of a `ThreadPoolExecutor` at exit, so one call that hangs in a vendor
    library or on a dead network share would keep the process alive. This thread is left behind.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] | None = None

    async def call(self, function: Callable[[], T]) -> T:
        """Run `function` and return its result.

        If cancelled once started, it still runs to its end.
        """
        if self._calls is None:
            self._calls = queue.SimpleQueue()
            threading.Thread(
                target=_serve, args=[self._calls], name=self._name, daemon=True
            ).start()
        result: Future[T] = Future()
        self._calls.put((function, result))
        return await asyncio.wrap_future(result)

    def stop(self) -> None:
        """End the thread after the calls it has. A later call starts a new one."""
        if self._calls is not None:
            self._calls.put(None)
            self._calls = None


def _serve(calls: "queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]") -> None:
    while call := calls.get():
        _run_into(call[1], call[0])
        del call  # Or the last result, perhaps a whole waveform, lives until the next call.


def detach(function: Callable[[], T], name: str | None = None) -> Future[T]:
    """Run `function` at once, on a daemon thread that ends with it."""
    result: Future[T] = Future()
    threading.Thread(target=_run_into, args=[result, function], name=name, daemon=True).start()
    return result


def _run_into(result: Future[T], function: Callable[[], T]) -> None:
    """Give `result` whatever `function` returns or raises, unless it has been cancelled."""
    if result.set_running_or_notify_cancel():
        try:
            result.set_result(function())
        except BaseException as error:
            result.set_exception(error)

"""Tells an address that a device ignores from a device that has gone.

When a request fails, other signals are asked for as witnesses. If the device answers one, even by
refusing it, the fault is that request's alone. It is then left out of the polls, where it would
cost a time-out each, and is tried again at growing intervals until it is answered.
"""

import contextlib
import time
from collections.abc import Iterable

from wearline_drivers.backoff import Backoff
from wearline_drivers.errors import DeviceError
from wearline_drivers.modbus.blocks import Fetch
from wearline_drivers.modbus.framing import RefusedError
from wearline_drivers.modbus.planning import Span

WITNESSES = 2  # The first may be the very address for which a block is ignored.
FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 600.0  # It may have been one reply that was lost.


class IgnoredError(Exception):
    """The device does not answer this request, though it answers others."""


class Silences:
    """The requests that one device ignores, and when to try each again."""

    def __init__(self, fetch: Fetch, signals: Iterable[Span]) -> None:
        self._fetch = fetch
        self._witnesses = sorted(set(signals))
        self._retries: dict[Span, tuple[float, Backoff]] = {}

    def __contains__(self, span: Span) -> bool:
        """Whether the device is known to ignore a span."""
        return span in self._retries

    async def ask(self, span: Span) -> bytes:
        """Read a span. Raises `RefusedError`, `IgnoredError`, or in an outage `DeviceError`."""
        if span not in self:
            try:
                return await self._fetch(span)
            except DeviceError:
                for witness in [each for each in self._witnesses if each != span][:WITNESSES]:
                    if await self._answers(witness):
                        break
                else:
                    raise
            self.add(span)
        raise IgnoredError(
            f"{span} gets no valid reply, though the device's other addresses do; "
            "check it against the device's manual"
        )

    def add(self, span: Span) -> None:
        """Note that the device has ignored a span, once more."""
        _, backoff = self._retries.get(span) or (0, Backoff(FIRST_RETRY_S, LONGEST_RETRY_S))
        self._retries[span] = time.monotonic() + backoff.next_s(), backoff
        self._witnesses.sort(key=lambda each: each == span)

    async def retry(self) -> None:
        """Try the span that is longest due. Only one, so that a poll is never held up for long."""
        span = min(self._retries, key=lambda each: self._retries[each][0], default=None)
        if span and self._retries[span][0] <= time.monotonic() and not await self._answers(span):
            self.add(span)

    async def _answers(self, span: Span) -> bool:
        try:
            with contextlib.suppress(RefusedError):
                await self._fetch(span)
        except DeviceError:
            self._witnesses.sort(key=lambda each: each == span)  # The others come first next time.
            return False
        self._retries.pop(span, None)
        return True

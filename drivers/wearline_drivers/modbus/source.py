"""Polls one Modbus device."""

import time
from collections.abc import Mapping

from wearline_drivers.contracts import Inspection, Reading
from wearline_drivers.modbus.address import Unit
from wearline_drivers.modbus.connection import SharedConnection
from wearline_drivers.modbus.framing import RefusedError
from wearline_drivers.modbus.inspection import inspect_signal
from wearline_drivers.modbus.planning import Request, Span, plan
from wearline_drivers.modbus.signals import ModbusSignal

# A PLC that is starting up may refuse everything, so a split is not for ever. Finding a truly bad
# address again costs about a dozen requests.
MERGE_AGAIN_AFTER_S = 600.0


class ModbusSource:
    """A signal source that reads one Modbus device in few requests.

    A refused address costs only its own signal.
    """

    def __init__(
        self, unit: Unit, signals: Mapping[str, ModbusSignal], max_registers: int, max_gap: int
    ) -> None:
        self._connection: SharedConnection | None = None
        self._unit, self._signals, self._max_gap = unit, signals, max_gap
        self._decoders = {name: signal.decoder() for name, signal in signals.items()}
        spans = ((name, signal.span) for name, signal in signals.items())
        self._merged = plan(spans, max_registers, max_gap)
        self._requests = self._merged
        self._merge_at_s = 0.0

    async def read(self) -> dict[str, Reading]:
        """Return one reading for every configured signal."""
        if (now_s := time.monotonic()) >= self._merge_at_s:
            self._requests, self._merge_at_s = self._merged, now_s + MERGE_AGAIN_AFTER_S
        readings: dict[str, Reading] = {}
        requests: list[Request] = []
        for request in self._requests:
            requests += await self._fetch(request, readings)
        self._requests = requests
        return {name: readings[name] for name in self._decoders}

    async def inspect(self) -> dict[str, Inspection]:
        """Each signal's raw words, and what other settings would make of them."""
        signals = self._signals
        return {name: await inspect_signal(signals[name], self._words) for name in signals}

    async def close(self) -> None:
        """Leave the shared connection."""
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.leave()

    async def _words(self, span: Span) -> bytes:
        if self._connection is None:
            self._connection = SharedConnection.join(self._unit)
        return await self._connection.read(self._unit, span)

    async def _fetch(self, request: Request, readings: dict[str, Reading]) -> list[Request]:
        """Fill in the request's readings, and return the requests to make for them next time."""
        try:
            data = await self._words(request.span)
        except RefusedError as refusal:
            if len(request.signals) > 1:
                parts = []
                for half in request.halves(self._max_gap):
                    parts += await self._fetch(half, readings)
                return parts
            readings[request.signals[0][0]] = Reading(None, str(refusal))
        else:
            for name, span in request.signals:
                start = 2 * (span.offset - request.span.offset)
                readings[name] = self._decoders[name].decode(data, start)
        return [request]

"""Polls one Modbus device."""

import time
from collections.abc import Iterable, Mapping

from wearline_drivers.contracts import Inspection, Reading, Remark
from wearline_drivers.errors import DeviceError
from wearline_drivers.modbus.address import Unit
from wearline_drivers.modbus.blocks import Block, MismatchError
from wearline_drivers.modbus.connection import SharedConnection
from wearline_drivers.modbus.framing import RefusedError
from wearline_drivers.modbus.inspection import inspect_signal
from wearline_drivers.modbus.planning import Request, Span, plan
from wearline_drivers.modbus.signals import ModbusSignal
from wearline_drivers.modbus.silences import IgnoredError, Silences

# A PLC that is starting up may refuse everything, so a split is not for ever. And one may be given
# another program without dropping its connection, so neither is a check.
REVIEW_AFTER_S = 600.0


class ModbusSource:
    """A signal source that reads one Modbus device in few requests.

    An address that is refused or ignored costs only its own signal, and a merged request is checked
    before it is used.
    """

    def __init__(
        self,
        unit: Unit,
        signals: Mapping[str, ModbusSignal],
        max_registers: int,
        max_gap: int,
        check_blocks: bool = True,
    ) -> None:
        self._connection: SharedConnection | None = None
        self._unit, self._signals, self._max_gap = unit, signals, max_gap
        self._check_blocks = check_blocks
        self._decoders = {name: signal.decoder() for name, signal in signals.items()}
        spans = ((name, signal.span) for name, signal in signals.items())
        self._merged = plan(spans, max_registers, max_gap)
        self._blocks: list[Block] = []
        self._mismatches: list[str] = []
        self._silences = Silences(self._words, (signal.span for signal in signals.values()))
        self._review_at_s = 0.0
        self._epoch = self._reconnections = 0

    async def read(self) -> dict[str, Reading]:
        """Return one reading for every configured signal."""
        self._join()
        if (now_s := time.monotonic()) >= self._review_at_s:
            self._review_at_s = now_s + REVIEW_AFTER_S
            self._merge_again()
        readings: dict[str, Reading] = {}
        blocks, done = self._blocks, 0
        while done < len(blocks):  # Split in place, so that a poll which fails keeps its progress.
            block = blocks[done]
            try:
                data = await self._silences.ask(block.span)
                if not block.is_trusted(data, self._epoch):
                    data = await block.check(data, self._epoch, self._words)
            except MismatchError as mismatch:
                blocks[done : done + 1] = self._split(block.request, mismatch)
                continue
            except RefusedError as refusal:
                if len(block.fields) > 1:
                    blocks[done : done + 1] = self._blocks_of(block.request.halves(self._max_gap))
                    continue
                readings[block.fields[0][0]] = Reading(None, str(refusal))
            except IgnoredError:  # Halving it would cost a time-out at each step.
                for name, span in block.request.signals:
                    readings[name] = await self._alone(name, span)
            else:
                for name, decoder, start in block.fields:
                    readings[name] = decoder.decode(data, start)
            done += 1
        await self._silences.retry()
        return {name: readings[name] for name in self._decoders}

    async def inspect(self) -> dict[str, Inspection]:
        """Each signal's raw words, and what other settings would make of them."""
        self._join()
        return {
            name: await inspect_signal(signal, self._words)
            for name, signal in self._signals.items()
            if signal.span not in self._silences
        }

    async def remarks(self) -> list[Remark]:
        """Why requests that the device did not refuse were split, or could not be checked."""
        said = [
            f"the block from {block.span} is answered only whole, so it cannot be checked: "
            "compare its values with the device's display"
            for block in self._blocks
            if block.is_only_whole
        ]
        said += [
            f"the block from {block.span} gets no valid reply, so its signals are read one by one"
            for block in self._blocks
            if block.span in self._silences and len(block.fields) > 1
        ]
        if self._mismatches:
            more = len(self._mismatches) - 1
            said.append(
                f"{self._mismatches[0]}, so its block is not trusted and was split"
                + (f", as were {more} more" if more else "")
            )
        return [Remark(f"{each}; see Blocks in docs/drivers/modbus.md") for each in said]

    async def close(self) -> None:
        """Leave the shared connection."""
        connection, self._connection = self._connection, None
        self._epoch += 1
        if connection is not None:
            connection.leave()

    def _join(self) -> None:
        self._connection = self._connection or SharedConnection.join(self._unit)

    async def _alone(self, name: str, span: Span) -> Reading:
        try:
            return self._decoders[name].decode(await self._silences.ask(span))
        except (RefusedError, IgnoredError) as error:
            return Reading(None, str(error))

    async def _words(self, span: Span) -> bytes:
        """Read a span. After a failure or a lost connection, it may be another device."""
        if (connection := self._connection) is None:
            raise DeviceError(f"cannot read from {self._unit.address}: the connection was closed")
        try:
            data = await connection.read(self._unit, span)
        except DeviceError:
            self._epoch += 1
            raise
        if connection.reconnections != self._reconnections:
            self._epoch, self._reconnections = self._epoch + 1, connection.reconnections
        return data

    def _merge_again(self) -> None:
        whole = {block.span: block for block in self._blocks}
        self._blocks = [
            block
            if (block := whole.get(request.span)) and block.request == request
            else Block(request, self._decoders, self._check_blocks)
            for request in self._merged
        ]
        self._mismatches = []
        self._epoch += 1

    def _blocks_of(self, requests: Iterable[Request]) -> list[Block]:
        return [Block(request, self._decoders, self._check_blocks) for request in requests]

    def _split(self, request: Request, mismatch: MismatchError) -> list[Block]:
        self._mismatches.append(str(mismatch))
        if mismatch.silent and any(span == mismatch.part for _, span in request.signals):
            self._silences.add(mismatch.part)
        return self._blocks_of(request.around(mismatch.part, self._max_gap))

"""The only place that uses pymodbus's client, whose API changes between minor releases.

Any request that ends without a sound reply drops the connection, so a late reply can never be
taken for the next answer, even from a device that does not echo transaction ids.
"""

import asyncio
import logging
import os
import struct

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from wearline_drivers.errors import DeviceError
from wearline_drivers.modbus.planning import Span

_EXCEPTIONS = {
    1: "it does not offer this kind of register",
    2: "no such address",
    3: "it does not accept the request's size",
    4: "it failed while reading",
    5: "it is still working on an earlier request",
    6: "it is busy",
    10: "the gateway has no path to it; check unit_id",
    11: "the gateway got no answer from it; check unit_id and the wiring",
}
_ABOUT_WHOLE_DEVICE = {5, 6, 10, 11}


class RefusedError(Exception):
    """The device is there, but will not give these registers."""


def silence_pymodbus() -> None:
    """It logs every failed poll, with hex dumps. Our errors say the same once."""
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)


class TcpLink:
    """One connection, made when needed, with one request at a time."""

    def __init__(self, host: str, port: int) -> None:
        silence_pymodbus()
        self._host, self._port = host, port
        self._name = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self._client: AsyncModbusTcpClient | None = None
        self._turn = asyncio.Lock()

    async def read(self, unit_id: int, span: Span, timeout_s: float) -> bytes:
        """The bytes of `span` as they arrived. Raises `RefusedError` or `DeviceError`."""
        async with self._turn:
            try:
                return self._payload(await self._ask(unit_id, span, timeout_s), unit_id, span)
            except RefusedError:
                raise
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        """Drop the connection. A later read makes a new one."""
        if self._client is not None:
            _fail_request(self._client, "the connection was closed")
            self._client.close()
            self._client = None

    async def _ask(self, unit_id: int, span: Span, timeout_s: float) -> ModbusPDU:
        client = self._client
        if client is None or not client.connected:
            client = await self._connect(timeout_s)
        read = (
            client.read_input_registers if span.table == "input" else client.read_holding_registers
        )
        try:
            async with asyncio.timeout(timeout_s):
                return await read(span.offset, count=span.count, device_id=unit_id)
        except TimeoutError:
            raise DeviceError(
                f"no valid reply from unit {unit_id} at {self._name} within {timeout_s:g} s; "
                "check unit_id and timeout"
            ) from None
        except (OSError, ModbusException) as error:
            raise DeviceError(f"cannot read from {self._name}: {error}") from None

    async def _connect(self, timeout_s: float) -> AsyncModbusTcpClient:
        client = self._client = _new_client(self._host, self._port)
        try:
            async with asyncio.timeout(timeout_s):
                await client.ctx.call_create()  # `client.connect` would hide why it failed.
        except TimeoutError:
            reason = f"no answer within {timeout_s:g} s"
        except OSError as error:
            code = error.errno or 0
            reason = (os.strerror(code) if code > 0 else error.strerror or str(error)).lower()
        else:
            if self._client is client:
                return client
            client.ctx.transport.close()
            reason = "the connection was closed"
        raise DeviceError(f"cannot connect to {self._name}: {reason}")

    def _payload(self, reply: ModbusPDU, unit_id: int, span: Span) -> bytes:
        if reply.isError():
            code = reply.exception_code
            reason = f"{_EXCEPTIONS.get(code, 'it gave no known reason')} (Modbus exception {code})"
            if code in _ABOUT_WHOLE_DEVICE:
                raise DeviceError(f"cannot read unit {unit_id} at {self._name}: {reason}")
            raise RefusedError(f"the device refuses {span}: {reason}")
        if len(reply.registers) != span.count:
            raise DeviceError(
                f"{self._name} sent {len(reply.registers)} registers for {span}, not {span.count}"
            )
        return struct.pack(f">{span.count}H", *reply.registers)


def _new_client(host: str, port: int) -> AsyncModbusTcpClient:
    """A client that neither retries nor reconnects, and fails at once when it cannot succeed."""

    def on_change(connected: bool) -> None:
        if not connected:
            _fail_request(client, "it closed the connection")

    def on_data(data: bytes) -> None:
        try:
            receive(data)
        except ModbusException:  # Left to asyncio, this would be logged as a traceback.
            _fail_request(client, "its reply is not valid Modbus")
            client.close()

    # With a time-out of its own pymodbus uses `wait_for`, which loses cancellations on Python 3.11.
    client = AsyncModbusTcpClient(
        host,
        port=port,
        timeout=None,  # type: ignore[arg-type]
        retries=0,
        reconnect_delay=0,
        trace_connect=on_change,
    )
    receive = client.ctx.data_received
    client.ctx.data_received = on_data  # type: ignore[method-assign]
    return client


def _fail_request(client: AsyncModbusTcpClient, reason: str) -> None:
    reply = client.ctx.response_future
    if not reply.done():
        reply.set_exception(ConnectionError(reason))
        reply.exception()  # Nobody may be waiting, and asyncio would log that.

"""A simulated PLC that is a real Modbus TCP server."""

import asyncio
import contextlib
import logging
import math
import os
import struct
import time
from typing import Literal, Self, cast

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from wearline_drivers.errors import DeviceError
from wearline_drivers.simulated.machine import Machine, MachineClock
from wearline_drivers.simulated.plant import Turbine, top_drive_at

SIGNALS_TOML = """\
hours = { holding = 0, type = "uint32", scale = 0.1, unit = "h" }
torque = { ref = 40003, type = "float32", order = "CDAB" }
speed = { input = 7, type = "int16", invalid = [-32768] }
"""
"""The lines that go under `[devices.plc.signals]` to read this PLC."""

LATE_S = 1.5  # Past the driver's default time-out.

_READ_HOLDING, _READ_INPUT = 3, 4
_SPEED_OFFSET = 7
# Input registers, each an int16: the signals in their order, and the worth of one count of each.
_TURBINE_OFFSET = 100
_TURBINE_SCALES = {
    "state": 1.0,
    "power": 1.0,
    "wind": 0.1,
    "generator_rpm": 1.0,
    "rotor_rpm": 0.01,
    "ambient": 0.1,
    "main_bearing": 0.1,
    "gearbox_bearing": 0.1,
    "gearbox_oil": 0.1,
    "generator_bearing": 0.1,
    "generator_winding": 0.1,
}
_TOP_DRIVE_OFFSET = 200
_TOP_DRIVE_SCALES = {"hook_load": 1.0, "quill_rpm": 0.1}


class SimulatedPlc:
    """Serves a `Machine` to any unit id, inside `async with`. Port 0 takes a free port.

    `variation` takes the machine's other keys, such as `stop_share`. A simulated DAQ given the keys
    of `plc.machine.model_dump()` follows the same machine. Coil 0 and discrete input 0 say whether
    it is running. A `Turbine`, which takes `overheat_after_h`, and a top drive run with it.
    """

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = 0,
        time_scale: float = 1.0,
        seed: int = 0,
        start_h: float = 0.0,
        *,
        overheat_after_h: float = math.inf,
        **variation: float,
    ) -> None:
        self.host, self.port = host, port
        keys = {"time_scale": time_scale, "seed": seed, "start_h": start_h}
        self.machine = Machine.model_validate({"started_at": time.time(), **keys, **variation})
        self.clock_h = MachineClock(self.machine).elapsed_h
        """Gives the machine hours elapsed. Another clock may be put in its place."""
        self._turbine = Turbine(self.machine, overheat_after_h)
        self._elapsed_h = 0.0
        self.misbehaviour: Literal["silent", "late", "stuck"] | None = None
        """Set at any time: no replies, replies after `LATE_S`, or the values last served."""

    async def __aenter__(self) -> Self:
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)  # It logs hex dumps.
        self._closing = asyncio.Event()
        tables = (
            [SimData(0, values=False, datatype=DataType.BITS, readonly=True)],
            [SimData(0, values=False, datatype=DataType.BITS, readonly=True)],
            [SimData(0, count=4, datatype=DataType.REGISTERS, readonly=True)],
            [
                SimData(offset, count=count, datatype=DataType.REGISTERS)
                for offset, count in (
                    (0, _SPEED_OFFSET + 1),
                    (_TURBINE_OFFSET, len(_TURBINE_SCALES)),
                    (_TOP_DRIVE_OFFSET, len(_TOP_DRIVE_SCALES)),
                )
            ],
        )
        device = SimDevice(0, simdata=tables, action=self._refresh)
        self._server = ModbusTcpServer(
            device, address=(self.host, self.port), trace_packet=self._pass_on
        )
        self._server.is_listener = True
        try:
            # As `listen` does, but that hides why it failed.
            self._server.transport = await self._server.call_create()
        except (OSError, OverflowError, UnicodeError) as error:
            code = getattr(error, "errno", None) or 0
            reason = os.strerror(code).lower() if code > 0 else error
            raise DeviceError(
                f"the simulated PLC cannot listen on {self.host}:{self.port}: {reason}; "
                "choose another address or port"
            ) from None
        self.port = cast(asyncio.Server, self._server.transport).sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_: object) -> None:
        self._closing.set()
        self._server.close()
        await asyncio.sleep(0)  # Sockets close on the loop's next turn.

    def _pass_on(self, sending: bool, packet: bytes) -> bytes:
        return b"" if sending and self.misbehaviour == "silent" else packet

    async def _refresh(
        self, function: int, _start: int, offset: int, _count: int, words: list[int], _new: object
    ) -> None:
        if self.misbehaviour != "stuck":
            self._elapsed_h = self.clock_h()
        elapsed_h = self._elapsed_h
        state = self.machine.at(elapsed_h)
        if self.misbehaviour == "late":
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(LATE_S):
                    await self._closing.wait()
        if function == _READ_HOLDING:
            high, low = struct.unpack(">2H", struct.pack(">f", state.torque))
            words[:4] = [*divmod(int(state.hours_h * 10) % 2**32, 2**16), low, high]
        elif function == _READ_INPUT and offset >= _TOP_DRIVE_OFFSET:
            _put(words, _TOP_DRIVE_OFFSET, _TOP_DRIVE_SCALES, top_drive_at(self.machine, elapsed_h))
        elif function == _READ_INPUT and offset >= _TURBINE_OFFSET:
            _put(words, _TURBINE_OFFSET, _TURBINE_SCALES, self._turbine.at(elapsed_h))
        elif function == _READ_INPUT:
            words[_SPEED_OFFSET] = round(state.speed_rpm)
        else:
            words[0] = int(state.running)


def _put(words: list[int], offset: int, scales: dict[str, float], values: dict[str, float]) -> None:
    for at, (name, scale) in enumerate(scales.items(), offset):
        words[at] = round(values[name] / scale) % 2**16

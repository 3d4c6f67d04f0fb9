"""Modbus units on one line, over TCP, RTU on TCP or a serial port. Written from the protocol."""

import asyncio
import contextlib
import os
import struct
import time
import tty
from collections import namedtuple

from wearline_drivers.modbus.settings import ModbusSettings

Asked = namedtuple("Asked", "unit function offset count at_s")


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + struct.pack("<H", crc)


class Bus:
    """Unless `words` says otherwise, a register holds 1000 * unit + offset. Every third bit is set.

    `spoil` changes each frame sent. `delays_s` holds back the coming replies, one each.
    `missing` addresses are refused. With `padding`, a block leaves them out instead, and ends in
    that word. `spoil_refusal` changes each exception. `on_request` is called before each answer.
    A request for under `fewest` addresses is refused.
    """

    def __init__(self, scheme, folder):
        self.scheme, self.folder = scheme, folder
        self.words, self.missing, self.dead = {}, set(), set()
        self.asked, self.delays_s, self.sources = [], [], []
        self.fewest = self.delay_s = self.connections = self.overlaps = self._unanswered = 0
        self._timers = []
        self.spoil = self.spoil_refusal = lambda frame: frame
        self.on_request = lambda: None
        self.padding = self.answers_as = self.closes_after_s = None
        self.missing_reads_zero = False
        self._writers = []

    async def __aenter__(self):
        await self.plug_in()
        return self

    async def __aexit__(self, *_):
        for source in self.sources:
            await source.close()
        self.unplug()
        await asyncio.sleep(0.02)

    async def plug_in(self):
        if self.scheme != "rtu":
            self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
            self.url = f"{self.scheme}://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
            return
        self._far, self._near = os.openpty()
        tty.setraw(self._near)
        self.port = self.folder / "near"
        self.port.symlink_to(os.ttyname(self._near))
        self.url = f"rtu://{self.port}"
        asyncio.get_running_loop().add_reader(
            self._far, lambda: self._answer(os.read(self._far, 8), self._write_port)
        )

    def unplug(self):
        for timer in self._timers:
            timer.cancel()
        if self.scheme != "rtu":
            self._server.close()
            return
        asyncio.get_running_loop().remove_reader(self._far)
        os.close(self._far)
        os.close(self._near)
        self.port.unlink()

    def drop_connections(self):
        for writer in self._writers:
            writer.close()

    def open(self, signals, **keys):
        line = {"parity": "none"} if self.scheme == "rtu" else {}  # A pty has no parity.
        keys = {"driver": "modbus", "url": self.url, "timeout": "5s", **line, **keys}
        self.sources.append(ModbusSettings(signals=signals, **keys).open())
        return self.sources[-1]

    def _write_port(self, frame):
        os.write(self._far, frame)

    async def _serve(self, reader, writer):
        self.connections += 1
        self._writers.append(writer)
        with contextlib.closing(writer), contextlib.suppress(EOFError, ConnectionError):
            while True:
                size = 12 if self.scheme == "tcp" else 8
                self._answer(await reader.readexactly(size), writer.write)
                if self.closes_after_s is not None:
                    while self._unanswered:
                        await asyncio.sleep(0)
                    await asyncio.sleep(self.closes_after_s)
                    return

    def _answer(self, request, write):
        tcp = self.scheme == "tcp"
        if not tcp and with_crc(request[:6]) != request:
            return
        unit, function, offset, count = struct.unpack_from(">2B2H", request, 6 * tcp)
        self.asked.append(Asked(unit, function, offset, count, time.monotonic()))
        if unit in self.dead:
            return
        self.on_request()
        places = range(offset, offset + count)
        refused = bool(self.missing.intersection(places))
        if self.padding is not None:
            places = [at for at in places if at not in self.missing]
            refused = not places and not self.missing_reads_zero
        refused |= count < self.fewest
        if function in (1, 2):
            bits = sum((at % 3 == 0) << n for n, at in enumerate(places))
            data = bits.to_bytes((count + 7) // 8, "little")
        else:
            data = b"".join(self.words.get(at, 1000 * unit + at).to_bytes(2) for at in places)
            data += (self.padding or 0).to_bytes(2) * (count - len(places))
        unit = unit if self.answers_as is None else self.answers_as
        reply = bytes([unit, function, len(data)]) + data
        if refused:
            reply = bytes([unit, function | 0x80, 2])
        frame = request[:4] + len(reply).to_bytes(2) + reply if tcp else with_crc(reply)
        if refused and not (frame := self.spoil_refusal(frame)):
            return
        self.overlaps += self._unanswered
        self._unanswered += 1
        delay_s = self.delays_s.pop(0) if self.delays_s else self.delay_s
        loop = asyncio.get_running_loop()
        self._timers.append(loop.call_later(delay_s, self._send, write, self.spoil(frame)))

    def _send(self, write, frame):
        self._unanswered -= 1
        write(frame)

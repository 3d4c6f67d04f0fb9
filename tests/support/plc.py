"""A Modbus TCP server whose registers a test sets. Written from the protocol, not on pymodbus."""

import contextlib
import random
import socket
import socketserver
import struct
import threading

from support.ports import free_port


class Plc:
    def __init__(self, port=None):
        self.port = port or free_port()
        self.url = f"tcp://127.0.0.1:{self.port}"
        self.memory = bytearray(2 * 200)
        self.functions = []
        self.levels, self._noise = {}, random.Random(1)
        """Floats, by their address, that scatter by 1 % from one request to the next."""
        self._server, self._clients = None, []

    def set(self, address, layout, value):
        packed = struct.pack(f">{layout}", value)
        self.memory[2 * address : 2 * address + len(packed)] = packed

    def start(self):
        plc = self

        class Handler(socketserver.BaseRequestHandler):
            def handle(self):
                plc._clients.append(self.request)
                with contextlib.suppress(OSError):
                    while len(request := self.request.recv(260)) >= 12:
                        function, address, count = struct.unpack(">BHH", request[7:12])
                        plc.functions.append(function)
                        for at, level in list(plc.levels.items()):
                            plc.set(at, "f", level * plc._noise.gauss(1, 0.01))
                        data = bytes(plc.memory[2 * address : 2 * (address + count)])
                        head = struct.pack(">HBBB", len(data) + 3, request[6], function, len(data))
                        self.request.sendall(request[:4] + head + data)

        class Server(socketserver.ThreadingTCPServer):
            allow_reuse_address = True

        self._server = Server(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            for client in self._clients:
                with contextlib.suppress(OSError):
                    client.shutdown(socket.SHUT_RDWR)
            self._server.server_close()
            self._server, self._clients = None, []

    __enter__ = start

    def __exit__(self, *error):
        self.stop()

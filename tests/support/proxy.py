"""A TCP proxy on loopback that can play a link which dies without a word."""

import contextlib
import select
import socket
import socketserver
import threading


class Proxy:
    """While `swallow` is set, bytes vanish and neither end learns that the other has closed.

    A connection that has lost bytes stays dead afterwards, as a stream cannot go on with a gap.
    """

    def __init__(self, target_port):
        self.target_port = target_port
        self.swallow = False
        self.accepted = 0
        self.clients = set()  # Those still open.
        self._stopping = threading.Event()
        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), self._serve)
        self.port = self._server.server_address[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def _serve(self, client, address, server):
        self.accepted += 1
        self.clients.add(client)
        with contextlib.suppress(OSError), socket.socket() as target:
            target.connect(("127.0.0.1", self.target_port))
            self._relay(client, target)
        self.clients.discard(client)

    def _relay(self, client, target):
        ends, dead = [client, target], False
        for end in ends:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while not self._stopping.is_set():
            for end in select.select(ends, [], [], 0.05)[0]:
                data = end.recv(65536)
                dead = dead or self.swallow
                if data:
                    if not dead:
                        (target if end is client else client).sendall(data)
                elif dead and end is target:
                    ends.remove(target)
                else:
                    return

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *error):
        self._stopping.set()
        self._server.shutdown()
        self._server.server_close()

"""Loopback ports for peers that must be told where to listen.

Binding port 0 and closing it again reserves nothing: the kernel may give the same number out
twice, or lend it to a client while a peer is being restarted. These ports lie below its range.
"""

import atexit
import socket

PORTS = range(10_000, 32_700)  # Linux picks from 32768 up, and other systems from higher still.
BLOCK = 100


def _bound(port):
    """A socket on that port, or None if the port is taken."""
    held = socket.socket()
    try:
        held.bind(("127.0.0.1", port))
    except OSError:
        held.close()
        return None
    return held


def _unused():
    """A process owns a block for as long as it holds the block's first port."""
    for first in PORTS[::BLOCK]:
        if claim := _bound(first):
            atexit.register(claim.close)
            for port in range(first + 1, first + BLOCK):
                if probe := _bound(port):
                    probe.close()
                    yield port


_UNUSED = _unused()


def free_port():
    """A port that no other call gets, in this process or in one running beside it."""
    return next(_UNUSED)


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0

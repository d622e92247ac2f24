"""relay.py PORT: passes each connection on to that port of this node's loopback. Standard input is the listener, which
was made outside the lab and so stays on this machine's own loopback."""

import contextlib
import socket
import sys
import threading


def copy(source: socket.socket, sink: socket.socket) -> None:
    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
    with contextlib.suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


def serve(outside: socket.socket, port: int) -> None:
    with outside, contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)) as inside:
        back = threading.Thread(target=copy, args=(inside, outside))
        back.start()
        copy(outside, inside)
        back.join()


listener = socket.socket(fileno=sys.stdin.fileno())
while True:
    threading.Thread(target=serve, args=(listener.accept()[0], int(sys.argv[1])), daemon=True).start()

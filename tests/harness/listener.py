"""Keeps what arrives on a socket, with the kernel's time of arrival."""

import errno
import os
import select
import socket
import struct
import threading

from .namespace import enlarge_buffer

SO_TIMESTAMPNS = 35
TIMESPEC = struct.Struct("@ll")
MOST_KEPT = 1_000_000


class Listener:
    """A thread keeps the socket's buffer empty, and every look empties it too, so no look is stale."""

    def __init__(self, sock: socket.socket) -> None:
        self.socket = sock
        self._arrivals: list[tuple[float, bytes]] = []
        self._lock = threading.Lock()
        self._closed = False
        self._wake = os.eventfd(0)
        sock.setblocking(False)
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        enlarge_buffer(sock)
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def _listen(self) -> None:
        poller = select.poll()
        poller.register(self._wake, select.POLLIN)
        while not poller.poll(50):
            self._drain()

    def _drain(self) -> None:
        with self._lock:
            while not self._closed:
                try:
                    data, control, _, _ = self.socket.recvmsg(65600, 64)
                except BlockingIOError:
                    return
                except OSError as error:
                    if error.errno == errno.ENETDOWN:
                        continue
                    raise
                seconds, nanoseconds = TIMESPEC.unpack(control[0][2])
                if len(self._arrivals) < MOST_KEPT:
                    self._arrivals.append((seconds + nanoseconds / 1e9, data))

    def arrivals(self, start: int = 0) -> list[tuple[float, bytes]]:
        self._drain()
        return self._arrivals[start:]

    def clear(self) -> None:
        self._drain()
        with self._lock:
            self._arrivals.clear()

    def close(self) -> None:
        """What has arrived stays readable."""
        if self._closed:
            return
        os.eventfd_write(self._wake, 1)
        self._thread.join()
        self._drain()
        self._closed = True
        self.socket.close()
        os.close(self._wake)

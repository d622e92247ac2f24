"""A lab's link with delay and loss, which needs no netem: a thread carries its frames in place of its bridge."""

import random
import select
import socket
import threading
import time
from collections import deque

from .lab import Link
from .namespace import enlarge_buffer

ETH_P_ALL, SOL_PACKET, PACKET_VNET_HDR, PACKET_IGNORE_OUTGOING = 3, 263, 15, 23
# The virtio header carries an unfinished checksum along.
HEADER = 10


class SlowWire:
    """Between the two ends of a link of a `lossy` lab. It loses only UDP, each way alike."""

    def __init__(self, link: Link, delay: float, rng: random.Random) -> None:
        self.loss = 0.0
        self.frames: list[tuple[bytes, bool]] = []  # Each one of UDP, and whether it was lost.
        self._delay, self._rng = delay, rng
        self._ends = [self._open(link, str(end.port)) for end in link.interfaces]
        self._held: deque[tuple[float, socket.socket, bytes]] = deque()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        link.lab.keep(self)

    @staticmethod
    def _open(link: Link, port: str) -> socket.socket:
        sock = link.lab.switch.socket(socket.AF_PACKET, socket.SOCK_RAW)
        sock.setsockopt(SOL_PACKET, PACKET_VNET_HDR, 1)
        sock.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
        enlarge_buffer(sock)
        link.run("ip", "link", "set", port, "nomaster")
        sock.bind((port, ETH_P_ALL))
        return sock

    def _take(self, sock: socket.socket) -> None:
        data = sock.recv(65536)
        frame = data[HEADER:]
        protocol = {b"\x08\x00": frame[23:24], b"\x86\xdd": frame[20:21]}.get(frame[12:14])
        if protocol == bytes([socket.IPPROTO_UDP]):
            self.frames.append((frame, self._rng.random() < self.loss))
            if self.frames[-1][1]:
                return
        self._held.append((time.monotonic() + self._delay, self._ends[sock is self._ends[0]], data))

    def _run(self) -> None:
        while not self._closing.is_set():
            wait = max(0.0, self._held[0][0] - time.monotonic()) if self._held else 0.05
            for sock in select.select(self._ends, [], [], wait)[0]:
                self._take(sock)
            while self._held and self._held[0][0] <= time.monotonic():
                _, way, data = self._held.popleft()
                way.send(data)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

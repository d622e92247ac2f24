"""A UDP relay in a lab that loses and reorders, which needs no netem."""

import heapq
import random
import select
import socket
import threading
import time
from typing import Any

from .lab import Node


class ShakyRelay:
    """Takes datagrams on `port` of the node for its `target` port, and brings the answers back."""

    def __init__(self, node: Node, port: int, target: int, rng: random.Random, clients: int = 8) -> None:
        self.loss = self.jitter = 0.0
        self.lost = self.reordered = 0
        self._rng = rng
        self._target = (node.address4, target)
        self._front = node.socket(socket.AF_INET)
        self._front.bind((node.address4, port))
        self._spare = [node.socket(socket.AF_INET) for _ in range(clients)]
        self._backs: dict[Any, socket.socket] = {}
        self._held: list[tuple[float, int, socket.socket, bytes, Any]] = []
        self._count = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        node.lab.keep(self)

    def _take(self, sock: socket.socket) -> None:
        data, source = sock.recvfrom(2048)
        if sock is not self._front:
            way, to = self._front, next(client for client, back in self._backs.items() if back is sock)
        else:
            if source not in self._backs:
                self._backs[source] = self._spare.pop()
            way, to = self._backs[source], self._target
        if self._rng.random() < self.loss:
            self.lost += 1
            return
        due = time.monotonic() + self._rng.uniform(0, self.jitter)
        self.reordered += any(held[0] > due and held[2] is way and held[4] == to for held in self._held)
        self._count += 1
        heapq.heappush(self._held, (due, self._count, way, data, to))

    def _run(self) -> None:
        while not self._closing.is_set():
            wait = max(0.0, self._held[0][0] - time.monotonic()) if self._held else 0.05
            for sock in select.select([self._front, *self._backs.values()], [], [], wait)[0]:
                self._take(sock)
            while self._held and self._held[0][0] <= time.monotonic():
                _, _, way, data, to = heapq.heappop(self._held)
                way.sendto(data, to)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

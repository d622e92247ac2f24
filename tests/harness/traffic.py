"""Plain kernel multicast senders and receivers, which know nothing of Scopecast."""

import socket
import struct
import threading
import time

from .listener import Listener
from .waiting import DEADLINE, wait_until

MCAST_JOIN_GROUP, MCAST_LEAVE_GROUP = 42, 45
MCAST_JOIN_SOURCE_GROUP, MCAST_LEAVE_SOURCE_GROUP = 46, 47
IP_MULTICAST_ALL, IPV6_MULTICAST_ALL = 49, 29
SEQUENCE = struct.Struct("!Q")
LONGEST_STREAM_SECONDS = 900


def address_family(address: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def _sockaddr_storage(address: str) -> bytes:
    family = address_family(address)
    gap = bytes(6 if family == socket.AF_INET6 else 2)
    return (struct.pack("@H", family) + gap + socket.inet_pton(family, address)).ljust(128, b"\0")


def join_request(index: int, group: str, source: str | None) -> bytes:
    """The argument of the MCAST_JOIN and MCAST_LEAVE options."""
    return struct.pack("@I0P", index) + _sockaddr_storage(group) + (_sockaddr_storage(source) if source else b"")


class Sender:
    """Sends numbered datagrams to a group: at a steady rate, or when told to."""

    def __init__(self, sock: socket.socket, index: int, group: str, port: int, size: int, ttl: int) -> None:
        self.socket = sock
        self.sent = 0
        self._target = (group, port)
        self._size = size
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        if sock.family == socket.AF_INET6:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, ttl)
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, index)
        else:
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, ttl)
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, struct.pack("@8xi", index))

    def send(self, count: int = 1) -> None:
        for _ in range(count):
            self.socket.sendto(SEQUENCE.pack(self.sent).ljust(self._size, b"\0"), self._target)
            self.sent += 1

    def start(self, rate: float) -> None:
        self._stopping.clear()
        self._thread = threading.Thread(target=self._stream, args=(1 / rate,), daemon=True)
        self._thread.start()

    def _stream(self, interval: float) -> None:
        due = time.monotonic()
        end = due + LONGEST_STREAM_SECONDS
        while due < end and not self._stopping.wait(due - time.monotonic()):
            try:
                self.send()
            except OSError:
                pass  # Tests take links down under a stream.
            due = max(due + interval, time.monotonic())

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join()

    def close(self) -> None:
        self.stop()
        self.socket.close()


class Receiver:
    """Holds a membership through the kernel, of one source or of any, and keeps what arrives."""

    def __init__(self, sock: socket.socket, index: int, group: str, port: int, source: str | None) -> None:
        self.socket = sock
        self._specific = source is not None
        self._request = join_request(index, group, source)
        six = sock.family == socket.AF_INET6
        self._level = socket.IPPROTO_IPV6 if six else socket.IPPROTO_IP
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.setsockopt(self._level, IPV6_MULTICAST_ALL if six else IP_MULTICAST_ALL, 0)
        self._listener = Listener(sock)
        sock.bind(("", port))

    def join(self) -> None:
        option = MCAST_JOIN_SOURCE_GROUP if self._specific else MCAST_JOIN_GROUP
        self.socket.setsockopt(self._level, option, self._request)

    def leave(self) -> None:
        option = MCAST_LEAVE_SOURCE_GROUP if self._specific else MCAST_LEAVE_GROUP
        self.socket.setsockopt(self._level, option, self._request)

    @property
    def payloads(self) -> list[bytes]:
        return [data for _, data in self._listener.arrivals()]

    @property
    def times(self) -> list[float]:
        """When each datagram arrived, as time.time()."""
        return [when for when, _ in self._listener.arrivals()]

    @property
    def sequences(self) -> list[int]:
        """The Sender's numbers, in order of arrival."""
        return [SEQUENCE.unpack_from(data)[0] for data in self.payloads]

    @property
    def count(self) -> int:
        return len(self._listener.arrivals())

    def wait(self, count: int = 1, timeout: float = DEADLINE) -> None:
        """Until this many have arrived in all."""
        __tracebackhide__ = True
        wait_until(lambda: self.count >= count, f"{count} datagrams", timeout)

    def wait_more(self, count: int = 1, timeout: float = DEADLINE) -> None:
        """Until this many have arrived from now on."""
        __tracebackhide__ = True
        self.wait(self.count + count, timeout)

    def lost(self) -> int:
        """The numbers that are missing between the lowest and the highest."""
        seen = set(self.sequences)
        return max(seen) - min(seen) + 1 - len(seen) if seen else 0

    def duplicates(self) -> int:
        sequences = self.sequences
        return len(sequences) - len(set(sequences))

    def clear(self) -> None:
        self._listener.clear()

    def close(self) -> None:
        self._listener.close()

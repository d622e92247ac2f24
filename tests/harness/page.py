"""A meeting's page without a browser: docs/wire/meeting.md on a WebSocket, written from RFC 6455 and RFC 3550."""

import itertools
import json
import os
import socket
import ssl
import struct
import threading
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from .lab import Node
from .waiting import DEADLINE, wait_until

AUDIO, VIDEO, SCREEN = range(3)
TEXT, BINARY, CLOSE, PING, PONG = 0x1, 0x2, 0x8, 0x9, 0xa
RECEIVER_REPORT, NACK, PLI = 201, 205, 206
SSRC = 0x5c09eca5

Message = dict[str, Any]


class Frame(NamedTuple):
    stream: int
    is_feedback: bool
    sender: int
    packet: bytes


def voice(sequence: int, payload: bytes, level: int = 30) -> bytes:
    return struct.pack("!BBHIIHHBB2x", 0x90, 111, sequence, 960 * sequence, SSRC, 0xbede, 1, 0x10, level) + payload


def picture(sequence: int, payload: bytes, key: bool) -> bytes:
    """A whole frame of VP8 in one packet."""
    return struct.pack("!BBHIIBB", 0x80, 0x80 | 96, sequence, 3000 * sequence, SSRC, 0x10, not key) + payload


def nack(sequence: int, followers: int = 0) -> bytes:
    return struct.pack("!BBHIIHH", 0x81, NACK, 3, 1, SSRC, sequence, followers)


def pli() -> bytes:
    return struct.pack("!BBHII", 0x81, PLI, 2, 1, SSRC)


def open_websocket(node: Node, url: str) -> socket.socket:
    parts = urlsplit(url)
    family = socket.AF_INET6 if ":" in str(parts.hostname) else socket.AF_INET
    sock = node.socket(family, socket.SOCK_STREAM)
    sock.settimeout(DEADLINE)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    sock.connect((parts.hostname, parts.port or 443))
    if parts.scheme == "https":
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        sock = context.wrap_socket(sock)
    sock.sendall(f"GET {parts.path}meeting HTTP/1.1\r\nHost: {parts.netloc}\r\n"
                 f"Origin: {parts.scheme}://{parts.netloc}\r\n"
                 "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
                 "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n".encode())
    head = b""
    while not head.endswith(b"\r\n\r\n"):
        byte = sock.recv(1)
        assert byte, head
        head += byte
    assert head.startswith(b"HTTP/1.1 101"), head
    return sock


def masked(kind: int, payload: bytes) -> bytes:
    """With a mask of zeros."""
    size = len(payload)
    length = bytes([0x80 | size]) if size < 126 else struct.pack("!BH", 0xfe, size)
    return bytes([0x80 | kind]) + length + bytes(4) + payload


class Page:
    """With a name, it says hello at once. Clear `reading` to stall it."""

    def __init__(self, node: Node, url: str, name: str = "", secret: str = "") -> None:
        self.name = name
        self.secret = secret or os.urandom(32).hex()
        self.messages: list[Message] = []
        self.frames: list[Frame] = []
        self.people: dict[int, Message] = {}
        self.you: Message = {}
        self.closed_with: int | None = None
        self.reading = True
        self._next = 0
        self._numbers = itertools.count(1)
        self._sock = open_websocket(node, url)
        self._sock.setblocking(False)
        self._lock = threading.Lock()  # An SSL socket is for one thread at a time.
        self._ended = threading.Event()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        node.lab.keep(self)
        if name:
            self.send(type="hello", link=urlsplit(url).fragment, secret=self.secret, name=name)

    def close(self) -> None:
        self._ended.set()
        self._reader.join()
        self._sock.close()

    def write(self, kind: int, payload: bytes) -> None:
        with self._lock:
            self._sock.settimeout(DEADLINE)
            try:
                self._sock.sendall(masked(kind, payload))
            except OSError:
                pass  # The host has closed it, which `closed_with` shows.
            self._sock.setblocking(False)

    def _read(self) -> None:
        pending = b""
        while not self._ended.is_set():
            try:
                with self._lock:
                    more = self._sock.recv(1 << 16) if self.reading else None
            except (BlockingIOError, ssl.SSLWantReadError):
                more = None
            except OSError:
                more = b""
            if more == b"":
                self.closed_with = self.closed_with or 1006
                return
            if more is None:
                self._ended.wait(0.01)
            else:
                pending = self._take_frames(pending + more)

    def _take_frames(self, pending: bytes) -> bytes:
        while len(pending) >= 2:
            start = {126: 4, 127: 10}.get(pending[1], 2)
            end = start + (pending[1] if start == 2 else int.from_bytes(pending[2:start], "big"))
            if len(pending) < end:
                break
            self._take(pending[0] & 0xf, pending[start:end])
            pending = pending[end:]
        return pending

    def _take(self, kind: int, payload: bytes) -> None:
        if kind == PING:
            self.write(PONG, payload)
        elif kind == CLOSE:
            self.closed_with = int.from_bytes(payload[:2], "big")
        elif kind == BINARY:
            stream, is_feedback, sender = struct.unpack_from("!B?H", payload)
            self.frames.append(Frame(stream, is_feedback, sender, payload[4:]))
        elif kind == TEXT:
            message = json.loads(payload)
            if message["type"] == "people":
                kept = {} if message["whole"] else self.people
                self.people = {**{number: row for number, row in kept.items() if number not in message["gone"]},
                               **{row["id"]: row for row in message["people"]}}
            elif message["type"] == "you":
                self.you = message
            self.messages.append(message)

    def send(self, **message: object) -> None:
        self.write(TEXT, json.dumps(message).encode())

    def expect(self, kind: str, **fields: object) -> Message:
        """The next unread message of this type with these fields. Passes over others."""
        __tracebackhide__ = True

        def find() -> Message | None:
            while self._next < len(self.messages):
                message = self.messages[self._next]
                self._next += 1
                if message["type"] == kind and all(message.get(key) == value for key, value in fields.items()):
                    return message
            assert self.closed_with is None or self._next < len(self.messages), self.messages[-3:]
            return None

        found: Message = wait_until(find, f"{self.name} to be told {kind} {fields}")
        return found

    def row(self, name: str, **fields: object) -> Message:
        """Waits until the page shows this person with these fields."""
        __tracebackhide__ = True
        found: Message = wait_until(
            lambda: next((row for row in self.people.values() if row["name"] == name
                          and all(row.get(key, False) == value for key, value in fields.items())), None),
            f"{self.name} to show {name} {fields}")
        return found

    def wait_status(self, status: str) -> "Page":
        __tracebackhide__ = True
        wait_until(lambda: self.you.get("status") == status, f"{self.name} to be {status}")
        return self

    def ask(self, action: str, target: str | None = None, **body: object) -> Message:
        serial = next(self._numbers)
        self.send(type="ask", serial=serial, action=action, target=target, body=body)
        return self.expect("answer", serial=serial)

    def settle(self) -> None:
        """The host has then acted on all that we sent, and we have all that it had sent."""
        at = next(self._numbers)
        self.send(type="ping", at=at)
        self.expect("pong", at=at)

    def play(self, stream: int, packet: bytes) -> None:
        self.write(BINARY, struct.pack("!BBH", stream, 0, 0) + packet)

    def feed_back(self, stream: int, sender: int, packet: bytes) -> None:
        self.write(BINARY, struct.pack("!BBH", stream, 1, sender) + packet)

    def packets(self, stream: int, feedback: bool = False) -> list[bytes]:
        return [frame.packet for frame in self.frames if frame.stream == stream and frame.is_feedback == feedback]

    def reach(self, *listeners: "Page") -> bytes:
        """Repeats a new packet of sound until each listener has it. All that we sent earlier has then arrived."""
        __tracebackhide__ = True
        probe = voice(next(self._numbers), os.urandom(8))

        def arrived() -> bool:
            if all(probe in listener.packets(AUDIO) for listener in listeners):
                return True
            self.play(AUDIO, probe)
            return False

        wait_until(arrived, f"{self.name} to reach {[listener.name for listener in listeners]}")
        return probe

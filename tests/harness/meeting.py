"""A closed session in a lab: its manager, the chair's commands, and members with a media program's two ports."""

import http.client
import itertools
import json
import socket
import struct
from typing import Any

from .lab import Node
from .listener import Listener
from .process import Event, Process
from .waiting import DEADLINE, wait_until

DATA_PORT, ROUTER_PORT, MANAGER_PORT = 5100, 5101, 5102
DATA_HEADER = struct.Struct("!BBBB16sIIQ")


def is_session_data(payload: bytes) -> bool:
    return payload[:2] == b"\x01\x40"


class Seat:
    """One run of `session join`. `folder` gives a host a further identity."""

    def __init__(self, node: Node, name: str, invitation: str, port: int, flags: tuple[object, ...], folder: str):
        self.node = node
        self.name = name
        self.port = port
        self.joined: Event = {}
        self._env = {"SCOPECAST_HOME": node.home / folder} if folder else None
        self._microphone = node.socket(socket.AF_INET)
        self._speaker = self.listen(port + 100)
        self.process = node.scopecast(
            "session", "join", invitation, "--name", name, "--udp-in", port, "--udp-out", f"127.0.0.1:{port + 100}",
            *flags, env=self._env,
        )
        self.expect = self.process.expect

    def listen(self, port: int) -> Listener:
        sock = self.node.socket(socket.AF_INET)
        sock.bind(("127.0.0.1", port))
        return self.node.lab.keep(Listener(sock))

    def command(self, *argv: object) -> Any:
        """A session command, given beside this member's join."""
        return self.node.json("session", *argv, env=self._env)

    def attempt(self, *argv: object) -> Any:
        return self.node.run("scopecast", "session", *argv, env=self._env, check=False)

    def wait_joined(self) -> "Seat":
        self.joined = self.expect("joined")
        return self

    @property
    def path(self) -> str:
        return str([event["path"] for event in self.process.events if "path" in event][-1])

    def wait_path(self, path: str) -> None:
        wait_until(lambda: self.path == path, f"{self.name} to be on its {path} path")

    def say(self, text: str) -> None:
        self.process.write(text + "\n")

    @property
    def messages(self) -> list[str]:
        return [event["text"] for event in self.process.events if event["event"] == "message"]

    def send(self, payload: bytes) -> None:
        self._microphone.sendto(payload, ("127.0.0.1", self.port))

    @property
    def heard(self) -> list[bytes]:
        return [payload for _, payload in self._speaker.arrivals()]

    def heard_at(self, payload: bytes) -> float:
        return next(when for when, arrived in self._speaker.arrivals() if arrived == payload)


class Meeting:
    def __init__(self, host: Node, *flags: object, name: str = "talk", start_manager: bool = True) -> None:
        self.host = host
        self.name = name
        self._ports = itertools.count(20000, 200)
        self._probes = itertools.count()
        if start_manager:
            self.start_manager()
        self.created = self.command("create", *flags, *["--ipv6"] * (host.lab.family == 6))
        self.invitation: str = self.created["invitation"]
        self.group: str = self.created["address"]

    def start_manager(self) -> None:
        self.manager: Process = self.host.daemon("scopecast-manager")

    def command(self, verb: str, *argv: object) -> Any:
        __tracebackhide__ = True
        return self.host.json("session", verb, self.name, *argv)

    def roster(self) -> dict[str, Any]:
        return {member["name"]: member for member in self.command("members", "--all")["members"]}

    def apply(self, node: Node, *flags: object, name: str = "", invitation: str = "", folder: str = "") -> Seat:
        name = name or folder or node.name
        return Seat(node, name, invitation or self.invitation, next(self._ports), flags, folder)

    def seat(self, *nodes: Node) -> list[Seat]:
        """Members of a session that admits by itself, once each knows of all the others."""
        seats = [self.apply(node) for node in nodes]
        for seat in seats:
            seat.wait_joined()
        self.all_hear_each_other(*seats)
        return seats

    def mark(self, seat: Seat, status: str) -> None:
        self.command("mark", seat.name, status)
        seat.expect("status", status=status)

    def reach(self, speaker: Seat, *listeners: Seat) -> bytes:
        """Repeats a new datagram until each listener has it. Whatever the speaker sent earlier has then arrived."""
        __tracebackhide__ = True
        probe = f"probe {next(self._probes)}".encode()

        def arrived() -> bool:
            if all(probe in listener.heard for listener in listeners):
                return True
            speaker.send(probe)
            return False

        wait_until(arrived, f"{speaker.name} to reach {[listener.name for listener in listeners]}")
        return probe

    def all_hear_each_other(self, *seats: Seat) -> None:
        __tracebackhide__ = True
        for speaker in seats:
            self.reach(speaker, *(seat for seat in seats if seat is not speaker))


class Api(http.client.HTTPConnection):
    """The session "talk" on a manager's Unix socket, without the cost of a process for each command."""

    def __init__(self, node: Node) -> None:
        super().__init__("localhost")
        self.auto_open = False
        self.sock = socket.socket(socket.AF_UNIX)
        self.sock.settimeout(DEADLINE)
        self.sock.connect(str(node.home / "manager.sock"))
        self.pid: int = struct.unpack("3i", self.sock.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[0]

    def call(self, method: str, path: str, **body: object) -> Any:
        text = None if method == "GET" else json.dumps(body)
        self.request(method, "/api/v1/sessions/talk" + path, text, {"Content-Type": "application/json"})
        response = self.getresponse()
        document = json.load(response)
        assert response.status == 200, document
        return document

    def enrol(self, count: int) -> None:
        """Adds members who never come. Only a chair can be named by key beforehand, so each is one for a moment."""
        for number in range(count):
            for chair in (True, False):
                self.call("POST", f"/members/{f'{number:02x}' * 32}/chair", chair=chair)


def entries(router: Node) -> dict[str, str]:
    """The status in each of a router's session entries, by the name of the host that it is for."""
    names = {address: host.name for host in router.lab.hosts for address in (host.address4, host.address6)}
    status = router.json("status")
    rows = next(daemon for daemon in status["daemons"] if "session_entries" in daemon)["session_entries"]
    return {names[row["member"]]: row["status"] for row in rows}

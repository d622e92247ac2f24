"""A running scopecast-lab as objects: its nodes, their interfaces and the links between them."""

import json
import os
import signal
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeVar

from .capture import Capture
from .environment import endpoint
from .namespace import open_socket
from .process import Runner
from .traffic import Receiver, Sender, address_family


class Closable(Protocol):
    def close(self) -> None: ...


Resource = TypeVar("Resource", bound=Closable)


@dataclass(eq=False)
class Interface:
    node: "Node" = field(repr=False)
    link: "Link" = field(repr=False)
    name: str
    index: int
    mac: str
    address4: str
    address6: str
    link_local: str
    port: str | None  # The bridge's end of it, if the link has a bridge.

    @property
    def address(self) -> str:
        return self.address6 if self.node.lab.family == 6 else self.address4


class Place(Runner):
    """One network namespace of a lab."""

    def __init__(self, lab: "Lab", name: str, home: Path, namespace: str) -> None:
        prefix = lab.control.command("scopecast-lab", "exec", name, "--", user=lab.user)
        super().__init__(name, home, lab.control.environment, prefix)
        self.lab = lab
        self.namespace = namespace

    def __repr__(self) -> str:
        return self.name

    def socket(self, family: int | None = None, kind: int = socket.SOCK_DGRAM, protocol: int = 0) -> socket.socket:
        """A socket in this namespace, by default UDP in the lab's family. It is closed with the lab."""
        if family is None:
            family = socket.AF_INET6 if self.lab.family == 6 else socket.AF_INET
        return self.lab.keep(open_socket(self, self.namespace, family, kind, protocol))

    def sysctl(self, name: str, value: object) -> None:
        self.run("sysctl", "-qw", f"{name}={value}")

    def nft(self, ruleset: str) -> None:
        self.run("nft", "-f", "-", input=ruleset)

    def capture_on(self, interface: str, index: int) -> Capture:
        path = self.lab.control.home / f"{self.name}-{interface}.pcap"
        return self.lab.keep(Capture(self.socket(socket.AF_PACKET, socket.SOCK_RAW), interface, index, path))


class Node(Place):
    def __init__(self, lab: "Lab", description: dict[str, Any]) -> None:
        super().__init__(lab, description["name"], Path(description["home"]), description["namespace"])
        self.kind: str = description["kind"]
        self.interfaces: list[Interface] = []
        self.router_config = self.home / "router.conf"
        self.router_expected = description.get("router_pid") is not None

    @property
    def address(self) -> str:
        return self.interfaces[0].address

    @property
    def address4(self) -> str:
        return self.interfaces[0].address4

    @property
    def address6(self) -> str:
        return self.interfaces[0].address6

    def interface(self, toward: "Node | Link | str | None" = None) -> Interface:
        """The interface on a link, or toward a neighbour. With neither, the first."""
        name = toward if toward is None or isinstance(toward, str) else toward.name
        for own in self.interfaces:
            if name in (None, own.link.name) or any(end.node.name == name for end in own.link.interfaces):
                return own
        raise KeyError(f"{self.name} has no interface toward {name}")

    def capture(self, toward: "Node | Link | str | None" = None) -> Capture:
        """What one interface of this node sends and receives."""
        own = self.interface(toward)
        return self.capture_on(own.name, own.index)

    def sender(
        self, group: str, port: int = 5004, rate: float = 200, size: int = 100, ttl: int = 64,
        start: bool = True, toward: "Node | Link | str | None" = None,
    ) -> Sender:
        sock = self.socket(address_family(group))
        sender = self.lab.keep(Sender(sock, self.interface(toward).index, group, port, size, ttl))
        if start:
            sender.start(rate)
        return sender

    def receiver(
        self, group: str, port: int = 5004, source: "Node | str | None" = None,
        join: bool = True, toward: "Node | Link | str | None" = None,
    ) -> Receiver:
        if isinstance(source, Node):
            source = source.address6 if ":" in group else source.address4
        sock = self.socket(address_family(group))
        receiver = self.lab.keep(Receiver(sock, self.interface(toward).index, group, port, source))
        if join:
            receiver.join()
        return receiver

    @property
    def router_pid(self) -> int | None:
        return next(node.get("router_pid") for node in self.lab.status()["nodes"] if node["name"] == self.name)

    @property
    def router_log(self) -> str:
        path = self.home / "router.log"
        return path.read_text(errors="replace") if path.exists() else ""

    def start_router(self) -> None:
        self.lab.command("start", self.name)
        self.router_expected = True

    def stop_router(self, kill: bool = False) -> None:
        self.router_expected = False
        self.lab.command("stop", self.name, *(["--kill"] if kill else []))

    def restart_router(self, kill: bool = False) -> None:
        self.lab.command("restart", self.name, *(["--kill"] if kill else []))
        self.router_expected = True

    def reload_router(self) -> None:
        pid = self.router_pid
        assert pid, f"no router runs on {self.name}"
        os.kill(pid, signal.SIGHUP)


class Link:
    def __init__(self, lab: "Lab", description: dict[str, Any]) -> None:
        self.lab = lab
        self.name: str = description["name"]
        self.prefix: str = description["ipv6" if lab.family == 6 else "ipv4"]
        self.bridge: str | None = description["bridge"]
        self._bridge_index: int = description["bridge_index"]
        self.interfaces: list[Interface] = []

    def __repr__(self) -> str:
        return self.name

    @property
    def nodes(self) -> list[Node]:
        return [end.node for end in self.interfaces]

    def run(self, *argv: object, **options: Any) -> Any:
        """Runs a command in the namespace that holds the lab's bridges."""
        return self.lab.switch.run(*argv, **options)

    def capture(self) -> Capture:
        if self.bridge:
            return self.lab.switch.capture_on(self.bridge, self._bridge_index)
        return self.interfaces[0].node.capture(self)

    def set_up(self, up: bool) -> None:
        """Pulls or plugs the cable. On a bare veth its first end goes down, and so loses its routes."""
        state = "up" if up else "down"
        if self.bridge:
            self.run("ip", "-batch", "-", input="".join(f"link set {end.port} {state}\n" for end in self.interfaces))
            return
        first = self.interfaces[0]
        first.node.run("ip", "link", "set", first.name, state)
        if up:
            self.lab.command("routes", first.node.name)

    def set_loss(self, percent: float, match: str = "") -> None:
        """Drops this share of the frames that fit an nftables match, except ARP and neighbour discovery."""
        assert self.bridge, "tc redirects bypass nftables on a bare veth: use make_lab(..., lossy=True)"
        ports = ", ".join(str(end.port) for end in self.interfaces)
        chance = f"numgen random mod 10000 < {round(percent * 100)}" if percent < 100 else ""
        self.lab.switch.nft(f"""
            add table bridge {self.bridge}
            flush table bridge {self.bridge}
            table bridge {self.bridge} {{
                chain loss {{
                    type filter hook prerouting priority 0;
                    ether type arp accept
                    icmpv6 type {{ nd-neighbor-solicit, nd-neighbor-advert }} accept
                    iifname {{ {ports} }} {match} {chance} counter drop
                }}
            }}
        """)


class Lab:
    """Every lab has both families. `family` chooses the one that `address` and `group` give."""

    def __init__(self, control: Runner, family: int, user: str | None) -> None:
        self.control = control
        self.family = family
        self.user = user
        self._resources: list[Closable] = []
        status = self.status()
        self.switch = Place(self, status["switch"]["name"], control.home, status["switch"]["namespace"])
        self.links = [Link(self, description) for description in status["links"]]
        self.nodes = {description["name"]: self._add_node(description) for description in status["nodes"]}
        for link, description in zip(self.links, status["links"]):
            link.interfaces.sort(key=lambda end: description["nodes"].index(end.node.name))
        self.hosts = [node for node in self.nodes.values() if node.kind == "host"]
        self.routers = [node for node in self.nodes.values() if node.kind == "router"]

    def _add_node(self, description: dict[str, Any]) -> Node:
        node = Node(self, description)
        for own in description["interfaces"]:
            link = self.link(own["link"])
            interface = Interface(
                node, link, own["name"], own["index"], own["mac"], own["ipv4"], own["ipv6"],
                own["link_local"], own["port"],
            )
            node.interfaces.append(interface)
            link.interfaces.append(interface)
        return node

    def __getitem__(self, node: Node | str) -> Node:
        return node if isinstance(node, Node) else self.nodes[node]

    def link(self, first: Node | str, second: Node | str | None = None) -> Link:
        """A link by its name, or by two nodes on it."""
        if second is not None:
            return self[first].interface(self[second]).link
        return {link.name: link for link in self.links}[str(first)]

    def group(self, number: int = 1) -> str:
        """A source-specific group."""
        if self.family == 6:
            return f"ff3e::8000:{number:x}"
        return f"232.1.{1 + number // 256}.{number % 256}"

    def channel(self, source: Node | str, group: str | None = None, port: int | None = None) -> str:
        address = self[source].address if isinstance(source, Node) or source in self.nodes else source
        return f"{endpoint(address)}@{endpoint(group or self.group(), port)}"

    def command(self, *argv: object) -> str:
        __tracebackhide__ = True
        return self.control.run("scopecast-lab", *argv, user=self.user).stdout

    def status(self) -> dict[str, Any]:
        return json.loads(self.command("status", "--json"))

    def keep(self, resource: Resource) -> Resource:
        """Closes it before the lab goes down: an open socket would keep its namespace alive."""
        self._resources.append(resource)
        return resource

    def release(self) -> None:
        while self._resources:
            self._resources.pop().close()

"""What the membership tests and benchmarks share: older hosts, agents, and IGMP and MLD as bytes."""

import socket
import struct

from harness import Lab, Node, Packet, Process, wait_until

QUERY = (0x11, 130)
REPORT = (0x22, 143)
OLDER_REPORT = (0x16, 131)
LEAVE = (0x17, 132)
UPDATE = (0xF0, 200)
ACKNOWLEDGEMENT = (0xF1, 201)

# One router, with a source on one side and a host on the other.
ONE_HOST = "router r\nhost s h\nlink s r\nlink r h\n"
# A report holds for 3.5 s, and a poll takes 0.9 s.
SHORT_TIMERS = "query-interval = 1s\nrobustness = 3\npoll-interval = 300ms\n"
HOLD_SECONDS = 3.5


def open_group(lab: Lab, number: int = 1) -> str:
    """A group outside the source-specific range."""
    return f"ff15::1:{number:x}" if lab.family == 6 else f"239.1.{1 + number // 256}.{number % 256}"


def make_older(host: Node) -> None:
    """IGMPv2 and MLDv1."""
    name = host.interface().name
    host.run("sysctl", "-qw", f"net.ipv4.conf.{name}.force_igmp_version=2", f"net.ipv6.conf.{name}.force_mld_version=1")


def start_agent(host: Node, *arguments: str, config: str = "") -> Process:
    path = host.home / "agent.conf"
    path.write_text(config)
    return host.daemon("scopecast-agent", "--config", path, *arguments)


def status_of(node: Node) -> dict:
    """The status of the node's one daemon."""
    return node.json("status")["daemons"][0]


def _row(rows: list, node: Node, interface: str) -> dict:
    return next((row for row in rows if (row["interface"], row["family"]) == (interface, f"IPv{node.lab.family}")), {})


def link_status(router: Node, toward: str) -> dict:
    return _row(status_of(router)["membership"], router, router.interface(toward).name)


def agent_status(host: Node, interface: str = "eth0") -> dict:
    return _row(status_of(host)["links"], host, interface)


def members(router: Node) -> dict:
    """Each group with members, and its sources as text."""
    return {row["group"]: row["sources"] for row in status_of(router)["members"]}


def wait_for_mode(router: Node, toward: str, mode: str) -> None:
    wait_until(lambda: link_status(router, toward).get("mode") == mode, f"the mode {mode}")


def reload_with(router: Node, config: str) -> None:
    router.router_config.write_text(config)
    router.reload_router()


def wait_for_silence(capture, sender, group: str, timeout: float = 30) -> None:
    """Until twenty packets in a row have been sent and not seen."""
    def last_seen() -> int:
        packets = capture.packets(dst=group, protocol=socket.IPPROTO_UDP)
        return int.from_bytes(packets[-1].payload[:8], "big") if packets else -1

    wait_until(lambda: sender.sent - last_seen() > 20, "the stream to stop", timeout)


def of_type(lab: Lab, *types: tuple):
    """Selects IGMP or MLD packets, by the lab's family."""
    six = lab.family == 6

    def select(packet: Packet) -> bool:
        return packet.protocol == (58 if six else 2) and any(packet.payload[0] == pair[six] for pair in types)

    return select


def ip_size(packet: Packet) -> int:
    return len(packet.payload) + (48 if ":" in str(packet.src) else 24)


def _checksum(data: bytes) -> bytes:
    total = sum(struct.unpack(f"!{(len(data) + 1) // 2}H", data + bytes(len(data) % 2)))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return struct.pack("!H", ~total & 0xFFFF)


def send_raw(host: Node, source: str, message: bytes, toward: str | None = None) -> None:
    """Sends a message to all hosts on the link, from any address, and fills in its checksum."""
    if ":" in source:
        addresses = b"".join(socket.inet_pton(socket.AF_INET6, address) for address in (source, "ff02::1"))
        checksum = _checksum(addresses + struct.pack("!II", len(message), 58) + message)
        header = struct.pack("!IHBB", 6 << 28, len(message) + 8, 0, 1) + addresses + bytes([58, 0, 5, 2, 0, 0, 1, 0])
        link = (0x86DD, 0, 0, bytes.fromhex("333300000001"))
    else:
        checksum = _checksum(message)
        header = struct.pack("!BBHIBBH", 0x46, 0xC0, 24 + len(message), 0, 1, 2, 0)
        header += socket.inet_aton(source) + socket.inet_aton("224.0.0.1") + bytes([0x94, 4, 0, 0])
        header = header[:10] + _checksum(header) + header[12:]
        link = (0x0800, 0, 0, bytes.fromhex("01005e000001"))
    wire = host.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
    wire.sendto(header + message[:2] + checksum + message[4:], (host.interface(toward).name, *link))


def general_query(lab: Lab) -> bytes:
    """Of the current version, to be answered within 0.2 s."""
    if lab.family == 6:
        return struct.pack("!BBHHH16xBBH", 130, 0, 0, 200, 0, 2, 125, 0)
    return struct.pack("!BBH4xBBH", 0x11, 2, 0, 2, 125, 0)


def own_address(node: Node, toward: str | None = None) -> str:
    """The one that its IGMP or MLD comes from."""
    interface = node.interface(toward)
    return interface.link_local if node.lab.family == 6 else interface.address4


def hold_groups(host: Node, groups: list, source: str | None = None) -> socket.socket:
    """Joins up to twenty groups on a socket that reads nothing."""
    holder = host.socket()
    for group in groups:
        change_group(host, holder, group, True, source)
    return holder


def change_group(
    host: Node, holder: socket.socket, group: str, joined: bool, source: str | None = None, index: int = 0
) -> None:
    def storage(address: str) -> bytes:
        gap = bytes(6 if holder.family == socket.AF_INET6 else 2)
        return (struct.pack("@H", holder.family) + gap + socket.inet_pton(holder.family, address)).ljust(128, b"\0")

    request = struct.pack("@I0P", index or host.interface().index) + storage(group)
    request += storage(source) if source else b""
    option = ((47, 46) if source else (45, 42))[joined]
    holder.setsockopt(socket.IPPROTO_IPV6 if holder.family == socket.AF_INET6 else socket.IPPROTO_IP, option, request)

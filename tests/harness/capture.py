"""Packet capture on a link. Tests select by header fields here, and ask tshark for a second opinion."""

import socket
import struct
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

from .listener import Listener
from .waiting import DEADLINE, wait_until

ETH_P_ALL = 3
SOL_PACKET = 263
PACKET_ADD_MEMBERSHIP = 1
PACKET_MR_PROMISC = 1
IPV6_OPTION_HEADERS = (0, 43, 60)


@dataclass
class Packet:
    """`payload` follows the UDP header, or in other protocols the IP headers."""

    time: float
    frame: bytes
    src: str | None = None
    dst: str | None = None
    protocol: int | None = None
    ttl: int | None = None
    sport: int | None = None
    dport: int | None = None
    payload: bytes = b""

    @property
    def source_mac(self) -> str:
        return self.frame[6:12].hex(":")


def _decode(time: float, frame: bytes) -> Packet:
    packet, ip = Packet(time, frame), frame[14:]
    later_fragment = False
    if frame[12:14] == b"\x08\x00" and len(ip) >= 20:
        packet.ttl, packet.protocol = ip[8], ip[9]
        packet.src, packet.dst = (socket.inet_ntop(socket.AF_INET, ip[at:at + 4]) for at in (12, 16))
        packet.payload = ip[(ip[0] & 15) * 4:int.from_bytes(ip[2:4], "big")]
        later_fragment = int.from_bytes(ip[6:8], "big") & 0x1FFF != 0
    elif frame[12:14] == b"\x86\xdd" and len(ip) >= 40:
        packet.protocol, packet.ttl = ip[6], ip[7]
        packet.src, packet.dst = (socket.inet_ntop(socket.AF_INET6, ip[at:at + 16]) for at in (8, 24))
        packet.payload = ip[40:40 + int.from_bytes(ip[4:6], "big")]
        while packet.protocol in IPV6_OPTION_HEADERS and len(packet.payload) >= 8:
            packet.protocol = packet.payload[0]
            packet.payload = packet.payload[(packet.payload[1] + 1) * 8:]
    if packet.protocol == socket.IPPROTO_UDP and len(packet.payload) >= 8 and not later_fragment:
        packet.sport, packet.dport = struct.unpack_from("!HH", packet.payload)
        packet.payload = packet.payload[8:]
    return packet


class Capture:
    """Every frame on one interface, in both directions, from the moment that this is made."""

    def __init__(self, sock: socket.socket, interface: str, index: int, path: Path) -> None:
        self._path = path
        self._packets: list[Packet] = []
        self._listener = Listener(sock)
        promiscuous = struct.pack("@iHH8s", index, PACKET_MR_PROMISC, 0, b"")
        sock.setsockopt(SOL_PACKET, PACKET_ADD_MEMBERSHIP, promiscuous)
        sock.bind((interface, ETH_P_ALL))

    def __enter__(self) -> "Capture":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def packets(self, where: Callable[[Packet], object] | None = None, since: float = 0, **fields: Any) -> list[Packet]:
        """Those with these values in Packet's fields, such as dst="232.1.1.1", dport=5004."""
        self._packets += [_decode(*arrival) for arrival in self._listener.arrivals(len(self._packets))]
        return [
            packet for packet in self._packets
            if packet.time >= since
            and all(getattr(packet, name) == value for name, value in fields.items())
            and (where is None or where(packet))
        ]

    def count(self, *where: Any, **fields: Any) -> int:
        return len(self.packets(*where, **fields))

    def wait(self, count: int = 1, timeout: float = DEADLINE, **fields: Any) -> list[Packet]:
        __tracebackhide__ = True
        wait_until(lambda: self.count(**fields) >= count, f"{count} packets with {fields}", timeout)
        return self.packets(**fields)

    def contains(self, data: bytes) -> bool:
        return any(data in packet.frame for packet in self.packets())

    def clear(self) -> None:
        self._listener.clear()
        self._packets.clear()

    def pcap(self) -> Path:
        with self._path.open("wb") as file:
            file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 1 << 18, 1))
            for packet in self.packets():
                seconds, microseconds = divmod(int(packet.time * 1e6), 1_000_000)
                file.write(struct.pack("<IIII", seconds, microseconds, len(packet.frame), len(packet.frame)))
                file.write(packet.frame)
        return self._path

    def tshark(self, display_filter: str, *fields: str, options: tuple[str, ...] = ()) -> list[list[str]]:
        """A row for each packet that matches: these fields, or else tshark's summary."""
        command = ["tshark", "-n", "-r", str(self.pcap()), "-Y", display_filter, *options]
        if fields:
            command += ["-T", "fields", *(f"-e{field}" for field in fields)]
        result = subprocess.run(command, capture_output=True, text=True, timeout=4 * DEADLINE)
        assert result.returncode == 0, result.stderr
        return [line.split("\t") for line in result.stdout.splitlines()]

    def assert_well_formed(self) -> None:
        """tshark finds nothing malformed, and no bad IP, IGMP, PIM or ICMPv6 checksum."""
        __tracebackhide__ = True
        assert self.packets(), "nothing was captured"
        # tshark guesses at UDP payloads by port and by content, and would blame ours for a wrong guess.
        options = ["-oip.check_checksum:TRUE", "-dudp.port==1-65535,data"]
        faults = self.tshark(
            "_ws.malformed || _ws.expert.severity >= error || ip.checksum.status == 0"
            " || igmp.checksum.status == 0 || pim.cksum.status == 0 || icmpv6.checksum.status == 0",
            options=tuple(options),
        )
        assert not faults, f"tshark finds fault with {faults}"

    def close(self) -> None:
        self._listener.close()

"""A scripted PIM neighbour, written from RFC 7761 and sharing nothing with the router."""

import socket
import struct

PIM = 103
HELLO, JOIN_PRUNE, ASSERT = 0, 3, 5


def checksum(data):
    total = sum(struct.unpack(f"!{(len(data) + 1) // 2}H", data + b"\0" * (len(data) % 2)))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return total ^ 0xFFFF


def packed(address):
    return socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)


def encoded(address, flags=None):
    raw = packed(address)
    mask = b"" if flags is None else bytes([flags, len(raw) * 8])
    return bytes([1 if len(raw) == 4 else 2, 0]) + mask + raw


def primary(interface):
    """The address by which PIM knows an interface."""
    return interface.link_local if interface.node.lab.family == 6 else interface.address4


def of_type(kind):
    return lambda packet: packet.protocol == PIM and packet.payload[0] & 15 == kind


class PimPeer:
    def __init__(self, node, upstream):
        self.interface = node.interface(upstream)
        self.upstream = primary(upstream.interface(node))
        self.socket = node.socket(None, socket.SOCK_RAW, PIM)
        self.six = node.lab.family == 6
        if self.six:
            self.socket.bind((self.interface.link_local, 0, 0, self.interface.index))
        else:
            self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, struct.pack("@8xi", self.interface.index))

    def send(self, kind, body, damage=0):
        message = bytes([0x20 | kind, 0, 0, 0]) + body
        pseudo = packed(self.interface.link_local) + packed("ff02::d") + struct.pack("!II", len(message), PIM)
        total = checksum((pseudo if self.six else b"") + message) ^ damage
        target = ("ff02::d", 0, 0, self.interface.index) if self.six else ("224.0.0.13", 0)
        self.socket.sendto(message[:2] + struct.pack("!H", total) + body, target)

    def hello(self, hold=105):
        self.send(HELLO, struct.pack("!HHH HHI", 1, 2, hold, 19, 4, 0))

    def join(self, source, *groups, prune=False, hold=210):
        for start in range(0, len(groups), 25):
            some = groups[start:start + 25]
            counts = struct.pack("!HH", not prune, prune)
            records = b"".join(encoded(group, 0) + counts + encoded(source, 4) for group in some)
            self.send(JOIN_PRUNE, encoded(self.upstream) + struct.pack("!xBH", len(some), hold) + records)

"""Sessions on a transit LAN: the designated router, forbidding packets, and a hostile host's control packets."""

import socket
import time

from harness import wait_until
from harness.meeting import DATA_PORT, ROUTER_PORT, entries
from harness.transit_lan import FIGURE_5, TransitSession

REGISTRATION, SUBGROUP, FORBID, CONFIRMATION, NOTICE = 0x44, 0x45, 0x46, 0x47, 0x48


def of_type(*types):
    return lambda packet: ROUTER_PORT in (packet.sport, packet.dport) and packet.payload[1] in types


def test_an_outsider_on_a_transit_lan_is_forbidden(make_lab, forwarding, family):
    lab = make_lab(FIGURE_5)
    session = TransitSession(lab)
    down, up = lab["below"].capture(), lab["above"].capture()
    outsider, forged = lab["outsider"], session.forgery()
    sock = outsider.sender(session.meeting.group, DATA_PORT, start=False).socket

    def send_until_forbidden():
        sock.sendto(forged, (session.meeting.group, DATA_PORT))
        return session.counter("b", "forbidden") == 1

    wait_until(send_until_forbidden, "the router below to forbid the outsider")
    for _ in range(50):
        sock.sendto(forged + b"again", (session.meeting.group, DATA_PORT))
    session.lan.wait(50, src=outsider.address, payload=forged + b"again")
    session.meeting.all_hear_each_other(*session.seats)

    assert down.contains(forged) and not down.contains(b"again")
    assert not up.contains(forged)
    assert all(heard.startswith(b"probe") for seat in session.seats for heard in seat.heard)


def test_another_router_takes_over_when_the_designated_one_is_killed(make_lab, forwarding, family):
    lab = make_lab(FIGURE_5)
    session = TransitSession(lab)
    above, beside, below = session.seats
    session.meeting.mark(beside, "receive-only")
    first = session.designated_router()
    second = lab["a" if first.name == "d" else "d"]
    marks = {"chair": "enabled", "beside": "receive-only", "below": "enabled"}

    first.stop_router(kill=True)
    killed = time.time()
    wait_until(lambda: entries(second) == marks, f"{second} to take over")
    for seat in session.seats:
        seat.wait_path("native")
    down, up = session.meeting.reach(above, beside, below), session.meeting.reach(below, above, beside)
    assert max(below.heard_at(down), above.heard_at(up)) - killed < 10
    assert session.lan.packets(of_type(CONFIRMATION), killed, source_mac=second.interface("transit").mac)
    assert session.lan.count(of_type(SUBGROUP)) > 0


def packed_address(address):
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    return bytes([6 if family == socket.AF_INET6 else 4]) + socket.inet_pton(family, address)


def control_socket(node, port=0):
    sock = node.socket()
    sock.bind(("", port))
    scope = (0, node.interface().index) if sock.family == socket.AF_INET6 else ()
    return lambda payload, address: sock.sendto(payload, (address, ROUTER_PORT, *scope))


def test_replayed_and_forged_control_packets_change_nothing(make_lab, family, rng):
    lab = make_lab(FIGURE_5)
    session = TransitSession(lab)
    above, beside, below = session.seats
    for status in ("send-only", "enabled", "receive-only"):
        session.meeting.mark(below, status)
    marks = {"chair": "enabled", "beside": "enabled", "below": "receive-only"}
    router = session.designated_router()
    wait_until(lambda: entries(router) == marks, "the mark to reach the designated router")

    history = [packet for packet in session.lan.packets(of_type(REGISTRATION, CONFIRMATION, NOTICE))
               if packet.dport == ROUTER_PORT]
    assert {packet.payload[1] for packet in history} == {REGISTRATION, CONFIRMATION, NOTICE}
    send = control_socket(lab["outsider"], ROUTER_PORT)
    dropped = session.counter("b", "dropped")
    for packet in reversed(history):
        damaged = bytearray(packet.payload)
        damaged[rng.randrange(20, len(damaged))] ^= 1 << rng.randrange(8)
        send(packet.payload, packet.dst)
        send(bytes(damaged), packet.dst)
    notice = next(packet for packet in history if packet.payload[1] == NOTICE)
    for member in ("above", "beside"):
        send(bytes([1, FORBID]) + notice.payload[2:20] + packed_address(lab[member].address), notice.dst)

    to_below = sum(packet.dst == notice.dst for packet in history)
    wait_until(lambda: session.counter("b", "dropped") >= dropped + 2 * to_below + 2, "each to be counted")
    assert entries(router) == marks
    assert entries(lab["b"]) == {"chair": "enabled", "below": "receive-only"}
    assert session.counter("b", "forbidden") == 0
    session.meeting.reach(above, beside, below)
    session.meeting.reach(beside, above, below)
    assert not [event for seat in session.seats for event in seat.process.events if event["event"] == "member-left"]

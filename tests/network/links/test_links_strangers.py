"""No port that serves sealed links can be used as an amplifier."""

import socket
from contextlib import closing

from harness import endpoint
from harness.meeting import MANAGER_PORT, ROUTER_PORT, Meeting

STAR = "router r\nhost server guest stranger\nlink server r\nlink r guest\nlink r stranger\n"
SOURCE_PORT, TUNNEL_PORT = 5099, 5104
REGISTRATION = 0x44
HOP_LIMIT = {4: (socket.IPPROTO_IP, socket.IP_TTL), 6: (socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS)}


def variations(genuine, rng):
    """Noise of every type, and one of each kind of genuine packet: whole, cut short, damaged, and with no id."""
    kinds = {(packet.payload[:2], len(packet.payload)): packet.payload for packet in genuine if packet.payload}
    assert len(kinds) >= 3
    datagrams = [bytes([1, kind]) + rng.randbytes(rng.randrange(120)) for kind in range(256)]
    for whole in kinds.values():
        for _ in range(20):
            at = rng.randrange(len(whole))
            datagrams += [whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1:]]
        datagrams += [whole, whole[:4] + bytes(16) + whole[20:]]
    return datagrams


def check_answers(stranger, server, datagrams, round_trip):
    """Each goes from a port of its own, so that the capture shows what it drew. The round trip comes after them."""
    wire, asked = stranger.capture(), {}
    for port, datagram in enumerate(datagrams, 10000):
        with closing(stranger.socket()) as sock:
            sock.bind(("", port))
            asked[port] = sock.sendto(datagram, server)
    round_trip()
    drawn = dict.fromkeys(asked, 0)
    for packet in wire.packets(lambda packet: packet.dport in asked, dst=stranger.address, sport=server[1]):
        drawn[packet.dport] += len(packet.payload)
    assert sum(map(bool, drawn.values())) >= 20
    assert not {port: (asked[port], size) for port, size in drawn.items() if size > asked[port]}


def test_no_unauthenticated_datagram_draws_a_larger_answer_from_a_source(make_lab, family, rng):
    lab = make_lab(STAR, routers=[])
    wire = lab.link("server", "r").capture()
    lab["server"].daemon("scopecast-source", lab.group())

    def join(host):
        lab[host].scopecast("join", lab.channel("server"), "-J", 9).expect("joined")

    join("guest")
    datagrams = variations(wire.packets(dport=SOURCE_PORT), rng)
    check_answers(lab["stranger"], (lab["server"].address, SOURCE_PORT), datagrams, lambda: join("stranger"))


def test_no_unauthenticated_datagram_draws_a_larger_answer_from_a_tunnel_port(make_lab, family, rng):
    lab = make_lab(STAR, router_config="")
    router, wire = lab["r"], lab["guest"].capture()
    keys = ", ".join(lab[host].json("key")["key"] for host in ("guest", "stranger"))
    router.router_config.write_text(f"[router]\ntunnel-keys = {keys}\n")
    router.restart_router()
    lab["server"].daemon("scopecast-source", lab.group())

    def join(host):
        lab[host].scopecast("join", lab.channel("server"), "--via", endpoint(router.address)).expect("joined")

    join("guest")
    datagrams = variations(wire.packets(dport=TUNNEL_PORT), rng)
    check_answers(lab["stranger"], (router.address, TUNNEL_PORT), datagrams, lambda: join("stranger"))


def test_no_unauthenticated_datagram_draws_a_larger_answer_from_a_manager(make_lab, family, rng):
    lab = make_lab(STAR)
    server, wire = lab["server"], lab.link("server", "r").capture()
    meeting = Meeting(server, "--admit", "auto", "--announce", "--description", "d" * 200, name="n" * 64)
    chair, guest = meeting.seat(server, lab["guest"])
    tunnelled = meeting.apply(lab["guest"], "--tunnel", folder="tunnelled").wait_joined()
    meeting.reach(tunnelled, chair, guest)

    def read_list(host):
        lab[host].json("session", "list", "--from", server.address)

    read_list("guest")
    genuine = wire.packets(dport=MANAGER_PORT)
    assert len({packet.payload[1] for packet in genuine}) >= 4  # links, data, registrations and the public list
    datagrams = variations(genuine, rng)
    check_answers(lab["stranger"], (server.address, MANAGER_PORT), datagrams, lambda: read_list("stranger"))
    meeting.all_hear_each_other(chair, guest, tunnelled)
    assert sorted(meeting.roster()) == ["guest", "server", "tunnelled"]


def test_a_registration_counts_only_from_the_managers_own_link(make_lab, family):
    """Else its sender's address, which nothing proves, would be sent every beacon and notice."""
    lab = make_lab(STAR)
    chair, stranger = lab["server"], lab["stranger"]
    wire = lab.link("server", "r").capture()
    meeting = Meeting(chair, "--admit", "auto")
    protocol = "ip" if family == 4 else "ip6"
    chair.nft(f"table inet filter {{ chain c {{ type filter hook input priority 0; "
              f"udp sport {ROUTER_PORT} {protocol} saddr != {stranger.address} drop; }}; }}")
    meeting.apply(lab["guest"]).wait_joined()
    unanswered = wire.packets(lambda packet: packet.payload[1] == REGISTRATION, sport=ROUTER_PORT)[-1].payload

    with closing(stranger.socket()) as sock:
        sock.bind(("", ROUTER_PORT))
        sock.setsockopt(*HOP_LIMIT[family], 255)
        sock.sendto(unanswered, (chair.address, MANAGER_PORT))
    stranger.json("session", "list", "--from", chair.address)
    assert wire.count(src=stranger.address, payload=unanswered) == 1
    assert wire.count(dst=stranger.address, dport=ROUTER_PORT) == 0

"""What happens to a packet, on both forwarding paths."""

import socket
import time

import pytest

from harness import holds_for, wait_until
from harness.meeting import DATA_HEADER, DATA_PORT, Meeting, entries
from harness.pim_peer import PimPeer
from router_support import CHAIN, FORK, ONE_ROUTER, channel_row, index_of, ip, status, stream

UDP_SEGMENT = 103


def any_source_group(lab):
    return "239.1.1.1" if lab.family == 4 else "ff1e::1"


def test_a_channel_goes_only_where_it_is_wanted_and_stops_on_leaving(make_lab, forwarding, family):
    lab = make_lab(FORK)
    group = lab.group()
    last, unwanted = lab.link("b", "h").capture(), lab.link("a", "other").capture()
    sender, receiver = stream(lab)
    receiver.wait(20)
    packet = last.packets(dst=group, dport=5004)[0]
    assert (packet.ttl, packet.source_mac) == (62, lab["b"].interface("h").mac)
    assert packet.frame[:6].hex() == ("01005e010101" if family == 4 else "333380000001")
    assert (receiver.lost(), receiver.duplicates(), unwanted.count(dst=group)) == (0, 0, 0)
    assert status(lab["a"])["forwarding"] == forwarding

    receiver.leave()
    wait_until(lambda: not status(lab["a"])["channels"], "the prune")
    transit = lab.link("a", "b").capture()
    holds_for(lambda: transit.count(dst=group, dport=5004) == 0, 0.2, "silence")


def test_fragments_and_segmented_sends_arrive_whole(make_lab, forwarding, family):
    lab = make_lab(CHAIN)
    sender, receiver = stream(lab)
    sender.stop()
    large = bytes(range(256)) * 20
    sender.socket.sendto(large, (lab.group(), 5004))
    pieces = [bytes([n]) * 1000 for n in range(1, 6)]
    sender.socket.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)
    sender.socket.sendto(b"".join(pieces), (lab.group(), 5004))
    wait_until(lambda: sorted(data for data in receiver.payloads if len(data) > 100) == [large, *pieces], "all six")


def test_a_spent_ttl_and_a_small_mtu_are_counted_apart(make_lab, forwarding, family):
    lab = make_lab(ONE_ROUTER)
    router, group = lab["a"], lab.group()
    ip(router, f"link set {router.interface('h').name} mtu 1300")
    wait_until(lambda: any(link["mtu"] == 1300 for link in status(router)["interfaces"]), "the new MTU")
    receiver = lab["h"].receiver(group, source=lab["s"])
    wait_until(lambda: channel_row(router, lab.channel("s")), "the channel")
    largest = 1300 - (28 if family == 4 else 48)
    lab["s"].sender(group, ttl=1, start=False).send(3)
    lab["s"].sender(group, size=largest + 1, start=False).send(2)
    lab["s"].sender(group, size=largest, ttl=2, start=False).send()
    receiver.wait()
    wait_until(lambda: channel_row(router, lab.channel("s"))["packets"] == 6, "six packets")
    row = channel_row(router, lab.channel("s"))
    assert (row["ttl_expired"], row["too_big"], [len(data) for data in receiver.payloads]) == (3, 2, [largest])


def test_a_channel_on_the_wrong_link_is_dropped(make_lab, forwarding, family):
    lab = make_lab(ONE_ROUTER + "host other\nlink a other\n")
    receiver = lab["h"].receiver(lab.group(), source=lab["s"])
    wait_until(lambda: channel_row(lab["a"], lab.channel("s")), "the channel")
    ip(lab["other"], f"address add {lab['s'].address} dev eth0")
    twin = lab["other"].sender(lab.group(), start=False)
    twin.socket.bind((lab["s"].address, 0))
    twin.send(5)
    wait_until(lambda: channel_row(lab["a"], lab.channel("s"))["wrong_interface"] == 5, "five refusals")
    assert receiver.count == 0


def test_a_join_without_a_source_gets_nearby_sources_from_their_first_packet(make_lab, forwarding, family):
    lab = make_lab(FORK)
    group = any_source_group(lab)
    nearby = lab["other"].receiver(group)
    # Reports are taken in order, so once this later channel flows the join above is in force.
    stream(lab, receiver="other")[0].stop()
    lab["s"].sender(group, start=False).send()
    nearby.wait()
    assert nearby.sequences == [0]

    far = lab["h"].receiver(group)
    stream(lab, number=2)
    lab["s"].sender(group)
    nearby.wait(20)
    assert far.count == 0


@pytest.mark.parametrize("toward", ["a", "h"])
def test_the_only_receiver_runs_on_the_router(make_lab, forwarding, family, toward):
    lab = make_lab(CHAIN)
    receiver = lab["b"].receiver(lab.group(), source=lab["s"], toward=toward)
    lab["s"].sender(lab.group())
    receiver.wait(20)
    assert receiver.duplicates() == 0
    receiver.leave()
    wait_until(lambda: not status(lab["a"])["channels"], "the prune")


def test_a_receiver_on_the_router_shares_a_forwarded_channel(make_lab, forwarding, family):
    lab = make_lab(ONE_ROUTER)
    _, below = stream(lab)
    own = lab["a"].receiver(lab.group(), source=lab["s"], toward="s")
    own.wait(20)
    assert (own.lost(), own.duplicates(), below.lost(), below.duplicates()) == (0, 0, 0, 0)


def test_keep_copy_lets_a_macvlan_on_the_input_see_the_packet_as_it_came(make_lab, family):
    lab = make_lab(ONE_ROUTER, forwarding="bpf", router_config="[interface eth0]\nkeep-copy = yes\n")
    router = lab["a"]
    ip(router, "link add link eth0 name guest up type macvlan mode bridge", "link set guest allmulticast on")
    guest = router.capture_on("guest", index_of(router, "guest"))
    stream(lab)
    packet = guest.wait(dport=5004, since=time.time())[0]
    assert (packet.ttl, packet.source_mac) == (64, lab["s"].interface().mac)


def test_the_source_runs_on_the_router(make_lab, forwarding, family):
    lab = make_lab(CHAIN)
    receiver = lab["h"].receiver(lab.group(), source=lab["a"].interface("s").address)
    local = lab["s"].receiver(lab.group(), source=lab["a"].interface("s").address)
    own_link = lab.link("s", "a").capture()
    lab["a"].sender(lab.group(), toward="s")
    receiver.wait(20)
    local.wait(20)
    assert (receiver.duplicates(), local.duplicates()) == (0, 0)
    assert {packet.ttl for packet in own_link.packets(dport=5004)} == {64}


def test_a_neighbour_cannot_join_a_sessions_group(make_lab, family):
    lab = make_lab(ONE_ROUTER)
    peer = PimPeer(lab["h"], lab["a"])
    peer.hello()
    peer.join(lab["s"].address, "239.194.0.7" if family == 4 else "ff15:5c::7", lab.group())
    wait_until(lambda: status(lab["a"])["channels"], "the open channel")
    assert [row["channel"] for row in status(lab["a"])["channels"]] == [lab.channel("s")]


def filters(router):
    return "".join(router.run("tc", "filter", "show", "dev", "eth0", side).stdout for side in ("ingress", "egress"))


def test_a_killed_router_forwards_only_until_its_lease_ends(make_lab, forwarding):
    lab = make_lab(ONE_ROUTER)
    sender, receiver = stream(lab)
    lab["a"].stop_router(kill=True)
    killed = time.time()
    wait_until(lambda: time.time() > killed + 3.2, "the lease to end")
    last = sender.sent
    wait_until(lambda: sender.sent > last + 40, "more to be sent")
    assert max(receiver.sequences) <= last


def test_a_restart_leaves_nothing_stale(make_lab, forwarding, family):
    lab = make_lab(ONE_ROUTER, forwarding=None, router_config="forwarding = auto")
    router = lab["a"]
    sender, receiver = stream(lab)
    router.stop_router(kill=True)
    receiver.leave()
    again = router.daemon("scopecast-router", "--forwarding", forwarding)
    link = lab.link("a", "h").capture()
    stream(lab, number=2)[1].wait(20)
    assert link.count(dst=lab.group(), dport=5004) == 0
    assert ("scopecast_in" in filters(router)) == (forwarding == "bpf")
    assert again.stop() == 0
    assert filters(router) == ""


def test_a_marked_member_stays_blocked_while_its_router_is_killed_and_restarted(make_lab, forwarding, family):
    lab = make_lab(FORK)
    meeting = Meeting(lab["s"], "--admit", "auto")
    own_link, beyond = lab.link("b", "h").capture(), lab.link("a", "b").capture()
    marked, speaker = meeting.seat(lab["h"], lab["other"])
    header = own_link.packets(src=lab["h"].address, dport=DATA_PORT)[-1].payload[:DATA_HEADER.size]
    # Its own program would respect the mark, so the host sends in its name.
    defiant = lab["h"].sender(meeting.group, DATA_PORT, start=False)
    defiant.socket.sendto(header + b"allowed", (meeting.group, DATA_PORT))
    beyond.wait(payload=header + b"allowed")
    meeting.mark(marked, "receive-only")
    wait_until(lambda: entries(lab["b"])["h"] == "receive-only", "the mark")

    def defy():
        defiant.socket.sendto(header + b"blocked", (meeting.group, DATA_PORT))
        return not beyond.contains(b"blocked")

    lab["b"].stop_router(kill=True)
    holds_for(defy, 0.5, "the mark, under the lease")
    lab["b"].start_router()
    wait_until(lambda: defy() and entries(lab["b"]).get("h") == "receive-only", "the entry to be repaired")
    meeting.reach(speaker, marked)
    holds_for(defy, 0.3, "the mark, after the restart")

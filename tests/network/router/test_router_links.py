"""Links, addresses and routes that change under a running router, and links of unusual kinds."""

import socket
import sys
import time

from harness import holds_for, wait_until
from harness.traffic import MCAST_JOIN_SOURCE_GROUP, join_request
from router_support import (
    CHAIN, FORK, ONE_ROUTER, add_cables, address, channel_row, index_of, ip, receiver_on, sender_from, status, stream,
    wait_log,
)

QUERY = {4: (socket.IPPROTO_IGMP, bytes([0x11])), 6: (socket.IPPROTO_ICMPV6, bytes([130]))}

# Carries a TUN device's packets to its twin, through two Unix sockets.
TUN_RELAY = """
import fcntl, os, select, socket, struct, sys
TUNSETIFF, IFF_TUN_NO_PI = 0x400454CA, 0x1001
tun, peer = os.open("/dev/net/tun", os.O_RDWR), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH", b"tun0", IFF_TUN_NO_PI))
peer.bind(sys.argv[1])
print("ready", file=sys.stderr, flush=True)
while True:
    try:
        if tun in select.select([tun, peer], [], [])[0]:
            peer.sendto(os.read(tun, 9000), socket.MSG_DONTWAIT, sys.argv[2])
        else:
            os.write(tun, peer.recv(9000))
    except OSError:
        pass
"""


def test_data_returns_after_each_of_fifty_flaps(make_lab, forwarding):
    lab = make_lab(CHAIN, lossy=forwarding == "packet", family=4 if forwarding == "bpf" else 6)
    sender, receiver = stream(lab)
    for _ in range(50):
        lab.link("a", "b").set_up(False)
        lab.link("a", "b").set_up(True)
        after = sender.sent
        wait_until(lambda: receiver.sequences[-1] > after, "the stream to return")
    assert receiver.duplicates() == 0


def test_a_late_interface_is_used_and_a_deleted_one_disturbs_nothing(make_lab, forwarding, family):
    lab = make_lab(ONE_ROUTER)
    router, host = lab["a"], lab["h"]
    _, bystander = stream(lab)
    add_cables(router, host, ["late"], up=False)
    ip(host, "link set late up")
    cable = host.capture_on("late", index_of(host, "late"))
    ip(router, "link set late up")
    ip(host, f"address add {address(lab, 1, 2, True)} dev late")
    host.sysctl("net.ipv4.conf.all.rp_filter", 0)
    ip(router, f"address add {address(lab, 1, 1, True)} dev late")
    ready = time.time()
    queries = cable.wait(where=lambda packet: (packet.protocol, packet.payload[:1]) == QUERY[family])
    assert queries[0].time < ready + 1
    receiver_on(host, index_of(host, "late"), lab.group(), lab["s"].address).wait(5)

    ip(router, "link delete late")
    wait_until(lambda: channel_row(router, lab.channel("s"))["outputs"] == ["eth1"], "the branch to go")
    bystander.wait_more(10)
    assert bystander.lost() == 0


def test_a_renumbered_uplink_recovers_and_other_flows_lose_nothing(make_lab, family):
    lab = make_lab(CHAIN + "host near\nlink near b\n")
    sender, receiver = stream(lab)
    _, bystander = stream(lab, source="near", number=2)
    for number, name, peer in ((1, "a", "b"), (2, "b", "a")):
        device = lab[name].interface(peer).name
        fresh = [address(lab, 1, number, True)] + [f"fe80::{number}/64"] * (family == 6)
        ip(lab[name], f"address flush dev {device}", *(f"address add {new} dev {device}" for new in fresh))
    after = sender.sent
    ip(lab["b"], f"route replace {lab.link('s', 'a').prefix} via {address(lab, 1, 1)}")
    wait_until(lambda: receiver.sequences[-1] > after, "the stream to return")
    assert channel_row(lab["b"], lab.channel("s"))["upstream"] == ("10.200.1.1" if family == 4 else "fe80::1")
    assert bystander.lost() == 0


def test_the_tree_and_the_cost_follow_a_moved_route(make_lab, family):
    lab = make_lab(CHAIN + "router c\nlink a c\nlink c b\n")
    lab["s"].daemon("scopecast-source", lab.group())
    join = lab["h"].scopecast("join", lab.channel("s"))
    assert join.expect("joined")["mhc"] == 2
    lab["s"].sender(lab.group())
    lab.link("a", "b").capture().wait(dport=5004)

    ip(lab["b"], f"route replace {lab.link('s', 'a').prefix} via {lab['c'].interface('b').address}")
    ip(lab["a"], f"route replace {lab.link('b', 'h').prefix} via {lab['c'].interface('a').address}")
    lab.link("c", "b").capture().wait(dport=5004)
    wait_until(lambda: channel_row(lab["a"], lab.channel("s"))["outputs"] == [lab["a"].interface("c").name], "a prune")
    # Any change of its own routes makes the receiver trace again, sooner than its timer would.
    ip(lab["h"], f"route add {lab['s'].address} via {lab['b'].interface('h').address}")
    join.expect("mhc", mhc=3)


def test_hosts_in_a_second_subnet_and_behind_peer_addresses_are_served(make_lab, family):
    lab = make_lab(ONE_ROUTER)
    router, source, host = lab["a"], lab["s"], lab["h"]
    ip(router, f"address add {address(lab, 1, 1, True)} dev eth0",
       f"address add {address(lab, 2, 1)} peer {address(lab, 3, 2)} dev eth1")
    ip(source, f"address add {address(lab, 1, 2, True)} dev eth0")
    ip(host, "address flush dev eth0 scope global",
       f"address add {address(lab, 3, 2)} peer {address(lab, 2, 1)} dev eth0")
    ip(host, f"route replace default via {address(lab, 2, 1)} dev eth0 onlink")
    open_group = "239.1.1.1" if family == 4 else "ff1e::1"
    for group, named in ((lab.group(), address(lab, 1, 2)), (open_group, None)):
        sender_from(source, source.interface().index, group, address(lab, 1, 2))
        host.receiver(group, source=named).wait(5)
    sender_from(host, host.interface().index, lab.group(2), address(lab, 3, 2))
    source.receiver(lab.group(2), source=address(lab, 3, 2)).wait(5)


def test_a_link_with_no_ethernet_header_carries_channels_both_ways(make_lab, scene, forwarding, family):
    lab = make_lab(CHAIN)
    a, b = lab["a"], lab["b"]
    for number, own, other, far in ((1, a, b, lab.link("b", "h")), (2, b, a, lab.link("s", "a"))):
        own.daemon(sys.executable, "-Sc", TUN_RELAY, lab.control.home / own.name, lab.control.home / other.name)
        ip(own, f"link set {own.interface(other).name} down", "link set tun0 multicast off up",
           f"address add {address(lab, 1, number, True)} dev tun0", f"route replace {far.prefix} dev tun0")
    wait_log(a, "tun0 is not served, as it lacks the MULTICAST flag; run: ip link set tun0 multicast on")
    for router in (a, b):
        ip(router, "link set tun0 multicast on")
    on_router = receiver_on(b, index_of(b, "tun0"), lab.group(), lab["s"].address)
    for receiver in (stream(lab)[1], stream(lab, "h", "s", number=2)[1], on_router):
        receiver.wait(20)
        assert receiver.duplicates() == 0


def test_a_bridge_is_served_in_place_of_its_ports(make_lab, forwarding, family):
    lab = make_lab(ONE_ROUTER)
    router = lab["a"]
    ip(router, "address flush dev eth0", "link add br0 up type bridge mcast_snooping 0", "link set eth0 master br0",
       f"address add {router.interface('s').address}/{24 if family == 4 else 64} dev br0")
    wait_log(router, "serving br0 as " + ("10." if family == 4 else "fe80"))
    _, receiver = stream(lab)
    receiver.wait(20)
    assert receiver.duplicates() == 0
    assert {link["name"] for link in status(router)["interfaces"]} == {"br0", "eth1"}


def test_a_hundred_interfaces_all_get_the_channel(make_lab, forwarding):
    lab = make_lab(ONE_ROUTER, family=6 if forwarding == "bpf" else 4)
    router, host = lab["a"], lab["h"]
    names = [f"port{n}" for n in range(100)]
    host.sysctl("net.ipv4.conf.all.rp_filter", 0)
    add_cables(router, host, names)
    for number, node in ((1, router), (2, host)):
        ip(node, *(f"address add {address(lab, n, number, True)} dev {name}" for n, name in enumerate(names)))
    wait_until(lambda: len(status(router)["interfaces"]) >= 4 + 100 * (1 + (lab.family == 4)), "all to be served")
    lines = host.run("ip", "-oneline", "link").stdout.splitlines()
    indexes = [int(line.split(":")[0]) for line in lines if " port" in line]
    receivers = [receiver_on(host, index, lab.group(), lab["s"].address) for index in indexes]
    lab["s"].sender(lab.group(), rate=10)
    wait_until(lambda: sum(receiver.count > 0 for receiver in receivers) == 100, "a packet on every interface")


def test_two_thousand_groups_flow_on_default_sysctls(make_lab, forwarding):
    lab = make_lab(CHAIN, family=4 if forwarding == "bpf" else 6)
    host, groups = lab["h"], [lab.group(n) for n in range(1, 2001)]
    level = socket.IPPROTO_IP if lab.family == 4 else socket.IPPROTO_IPV6
    for start in range(0, len(groups), 20):
        holder = host.socket()
        for group in groups[start:start + 20]:
            request = join_request(host.interface().index, group, lab["s"].address)
            holder.setsockopt(level, MCAST_JOIN_SOURCE_GROUP, request)
    wait_until(lambda: status(lab["a"])["channel_count"] == 2000, "every join")
    link, sender = lab.link("b", "h").capture(), lab["s"].sender(groups[0], start=False)
    for count, group in enumerate(groups, 1):
        sender.socket.sendto(b"hello", (group, 5004))
        if count % 200 == 0:
            link.wait(count, dport=5004)
    assert {packet.dst for packet in link.packets(dport=5004)} == set(groups)


def test_a_disabled_interface_gets_nothing_until_it_is_enabled(make_lab, family):
    lab = make_lab(FORK, router_config={"a": "[interface eth2]\nenabled = no\n"})
    refused = lab["other"].receiver(lab.group(), source=lab["s"])
    stream(lab)
    holds_for(lambda: refused.count == 0, 0.2, "silence")
    refused.leave()
    lab["a"].router_config.write_text("")
    lab["a"].reload_router()
    wait_log(lab["a"], "serving eth2")
    refused.join()
    refused.wait()

"""Routes as routing daemons, container networks and VRRP make them."""

import struct

import pytest

from harness import Sender, holds_for, wait_until
from harness.meeting import Meeting
from harness.pim_peer import HELLO, PimPeer, of_type, primary
from router_support import (
    CHAIN, ONE_ROUTER, add_cables, address, channel_row, ip, sender_from, status, stream, wait_log,
)

DIAMOND = "router a b c d\nhost s h\nlink s a\nlink a b\nlink a c\nlink b d\nlink c d\nlink d h\n"
LOOPBACKS = {"a": "10.255.0.1", "b": "10.255.0.2"}
OPEN_GROUP = {4: "239.1.1.1", 6: "ff1e::1"}


def host_route(lab, target):
    return f"{target}/{32 if lab.family == 4 else 128}"


def assert_path(lab, source, links):
    """Both ways of learning the cost from the routers see every link."""
    found = lab["h"].json("trace", source, "--method", "mtrace2")
    assert (found["links"], found["complete"]) == (links, True)
    join = lab["h"].scopecast("join", lab.channel(source, lab.group(9)), "--mode", "router", "-J", "9")
    assert join.expect("joined")["mhc"] == len(links)


def test_equal_cost_routes_use_the_next_hop_that_speaks_pim(make_lab, forwarding, family):
    lab = make_lab(DIAMOND)
    hops = " ".join(f"nexthop via {lab[name].interface('d').address}" for name in "bc")
    ip(lab["d"], f"route add {lab['s'].address} {hops}")
    sender, receiver = stream(lab)
    for gone, left in ("bc", "cb"):
        lab[gone].stop_router()
        after = sender.sent
        wait_until(lambda: receiver.sequences[-1] > after + 5, f"the stream to come by {left}")
        assert_path(lab, lab["s"].address, [lab["a"].interface(left).address, lab[left].interface("d").address,
                                            lab["d"].interface("h").address])
        lab[gone].start_router()


def unnumber(lab, form, addressed):
    """Takes the IPv4 subnet off the link between a and b, and routes over it as a daemon would."""
    for own, other, far in (("a", "b", lab.link("b", "h")), ("b", "a", lab.link("s", "a"))):
        device, peer = lab[own].interface(other).name, lab[other].interface(own)
        way = {
            "ipv6-gateway": f"via inet6 {peer.link_local} dev {device}",
            "link-local": f"via 169.254.0.1 dev {device} onlink",
            "peer-loopback": f"via {LOOPBACKS[other]} dev {device} onlink",
            "object": "nhid 7",
        }[form]
        ip(lab[own], f"address flush dev {device}", f"address add {LOOPBACKS[own]}/32 dev lo",
           *[f"address add {LOOPBACKS[own]}/32 dev {device}"] * addressed,
           f"neighbour replace 169.254.0.1 lladdr {peer.mac} dev {device}")
        lab[own].run("ip", "nexthop", "add", "id", 7, "via", peer.link_local, "dev", device)
        ip(lab[own], *(f"route replace {prefix} {way} proto bgp" for prefix in (far.prefix, LOOPBACKS[other])))
    for own, other in ("ab", "ba"):
        lab[own].restart_router()


@pytest.mark.parametrize("form, addressed, path", [
    ("ipv6-gateway", False, "bpf"), ("ipv6-gateway", True, "packet"), ("link-local", False, "packet"),
    ("link-local", True, "bpf"), ("peer-loopback", False, "bpf"), ("peer-loopback", True, "packet"),
    ("object", False, "packet"),
])
def test_an_unnumbered_link_carries_channels_traces_costs_and_sessions(make_lab, form, addressed, path):
    lab = make_lab(CHAIN, forwarding=path)
    unnumber(lab, form, addressed)
    stream(lab)
    assert_path(lab, lab["s"].address, [LOOPBACKS["a"], lab["b"].interface("h").address])
    assert [link["borrowed"] for link in status(lab["b"])["interfaces"] if link["address"] == LOOPBACKS["b"]] == [
        not addressed]
    seat, = Meeting(lab["s"], "--admit", "auto").seat(lab["h"])
    seat.wait_path("native")


def test_a_link_with_no_ipv4_address_is_named_and_left_alone_until_it_is_routed(make_lab):
    lab = make_lab(CHAIN)
    a, b = lab["a"], lab["b"]
    for own, other in ((a, b), (b, a)):
        ip(own, f"address flush dev {own.interface(other).name}")
    wait_log(b, "eth0 is not served for IPv4, as it has neither an IPv4 address nor an IPv4 route")
    assert [entry["name"] for entry in status(b)["unserved"]] == ["eth0"]
    for own, other, far in ((a, b, lab.link("b", "h")), (b, a, lab.link("s", "a"))):
        ip(own, f"route add {far.prefix} via inet6 {other.interface(own).link_local} dev {own.interface(other).name}")
    stream(lab)
    assert status(b)["unserved"] == []


def test_a_trace_does_not_call_itself_complete_at_a_router_that_it_cannot_name(make_lab):
    lab = make_lab(CHAIN)
    unnumber(lab, "ipv6-gateway", True)
    lab["a"].stop_router()
    flags = ("--method", "mtrace2", "--timeout", "500ms")
    assert lab["h"].run("scopecast", "trace", lab["s"].address, *flags, check=False).returncode == 5


def test_hosts_behind_device_routes_are_on_their_links(make_lab, forwarding):
    """As Calico has it: the router's end has no address, and answers ARP for the host's gateway."""
    lab = make_lab(CHAIN)
    for router, host in ((lab["a"], lab["s"]), (lab["b"], lab["h"])):
        own = router.interface(host)
        ip(router, f"address flush dev {own.name}", f"route add {host.address} dev {own.name}")
        ip(host, "address flush dev eth0", f"address add {host.address}/32 dev eth0",
           f"neighbour replace 169.254.1.1 lladdr {own.mac} dev eth0",
           "route add default via 169.254.1.1 dev eth0 onlink")
        wait_log(router, "a borrowed address")
    stream(lab)
    assert_path(lab, lab["s"].address, [lab["a"].interface("b").address, lab["b"].interface("a").address])


def test_a_source_behind_a_device_route_ends_traces_and_has_a_cost(make_lab, family):
    lab = make_lab(CHAIN)
    source = address(lab, 9, 2)
    ip(lab["s"], f"address add {host_route(lab, source)} dev eth0")
    ip(lab["a"], f"route add {source} dev eth0")
    ip(lab["b"], f"route add {source} via {lab['a'].interface('b').address}")
    assert_path(lab, source, [lab["a"].interface("b").address, lab["b"].interface("h").address])


@pytest.mark.parametrize("sent_on", ["lo", "eth0"])
def test_a_source_on_the_routers_loopback_is_served(make_lab, forwarding, family, sent_on):
    lab = make_lab(CHAIN)
    if (family, sent_on) == (6, "lo"):
        sent_on = "eth1"  # Linux sends no IPv6 multicast on lo.
    router, source = lab["a"], address(lab, 9, 1)
    ip(router, f"address add {host_route(lab, source)} dev lo")
    ip(lab["b"], f"route add {source} via {router.interface('b').address}")
    receivers = [lab[name].receiver(lab.group(), source=source) for name in "sh"]
    index = {"lo": 0, **{own.name: own.index for own in router.interfaces}}[sent_on]
    sender_from(router, index, lab.group(), source)
    for receiver in receivers:
        receiver.wait(20)
        assert receiver.duplicates() == 0
    assert_path(lab, source, [router.interface("b").address, lab["b"].interface("h").address])


def test_a_source_on_a_hosts_loopback_reaches_joins_with_and_without_a_source(make_lab, forwarding, family):
    lab = make_lab(ONE_ROUTER)
    host, source = lab["s"], address(lab, 9, 2)
    ip(host, f"address add {host_route(lab, source)} dev lo")
    ip(lab["a"], f"route add {source} via {host.address}")
    for group, named in ((lab.group(), source), (OPEN_GROUP[family], None)):
        sender_from(host, host.interface().index, group, source)
        lab["h"].receiver(group, source=named).wait(5)


def test_what_the_router_sends_from_127_0_0_1_stays_there(make_lab, forwarding):
    lab = make_lab(ONE_ROUTER)
    cable = lab.link("a", "h").capture()
    lab["h"].receiver(lab.group(), source="127.0.0.1")
    sock = lab["a"].socket()
    sock.bind(("127.0.0.1", 0))
    lab.keep(Sender(sock, 1, lab.group(), 5004, 100, 64)).start(200)
    wait_until(lambda: channel_row(lab["a"], lab.channel("127.0.0.1")), "the join")
    holds_for(lambda: cable.count(dport=5004) == 0, 0.2, "silence")


def test_a_virtual_address_follows_the_router_that_named_it_last(make_lab, forwarding, family):
    lab = make_lab("router a b c\nhost s h\nlan top s a b\nlan middle a b c\nlink c h\n")
    virtual = address(lab, 5, 254)
    ip(lab["c"], f"address add {address(lab, 5, 3, True)} dev eth0", f"route add {lab['s'].address} via {virtual}")
    # The first to have been heard is the one that a search would find.
    first = next(n["address"] for n in status(lab["c"])["neighbors"] if (":" in n["address"]) == (family == 6))
    master, backup = sorted((lab["a"], lab["b"]), key=lambda node: primary(node.interface("middle")) != first)
    ip(master, f"address add {host_route(lab, virtual)} dev eth1")
    sender, receiver = stream(lab)
    master.stop_router(kill=True)
    ip(master, "link set eth1 down")
    after = sender.sent
    ip(backup, f"address add {host_route(lab, virtual)} dev eth1")
    wait_until(lambda: receiver.sequences[-1] > after + 5, "the stream to come by the backup", 3)


@pytest.mark.parametrize("config, theirs, ours", [("", 1, 0), ("", 0, 1), ("dr-priority = 1", 1, 1)])
def test_the_designated_role_goes_to_a_router_of_another_make(make_lab, family, config, theirs, ours):
    lab = make_lab("router a\nhost peer\nlan shared peer a\n", router_config={"a": config})
    own, peer, lan = primary(lab["a"].interface()), PimPeer(lab["peer"], lab["a"]), lab.link("shared").capture()

    def is_hello_with(priority):
        return lambda packet: of_type(HELLO)(packet) and struct.pack("!HHI", 19, 4, priority) in packet.payload

    def designated():
        return next(link["designated"] for link in status(lab["a"])["interfaces"] if link["address"] == own)

    if family == 4:
        ip(lab["peer"], "address flush dev eth0", "address add 10.0.0.1/8 dev eth0")
    else:
        ip(lab["peer"], "address add fe80::1/64 dev eth0")
        peer.interface.link_local = "fe80::1"
        peer = PimPeer(lab["peer"], lab["a"])
    peer.send(HELLO, struct.pack("!HHH HHI", 1, 2, 105, 19, 4, theirs))
    wait_until(lambda: status(lab["a"])["neighbors"], "the neighbour")
    lan.wait(where=is_hello_with(ours), src=own)
    assert (designated() == own) == bool(ours)
    peer.hello(hold=0)
    wait_until(lambda: designated() == own, "the role to return")


def test_five_hundred_new_links_starve_neither_forwarding_nor_hellos(make_lab, forwarding):
    lab = make_lab(CHAIN + "host far\nlink a far\n", router_config={"a": "[interface eth1]\nhello-interval = 200ms"})
    router, names = lab["a"], [f"port{n}" for n in range(500)]
    lab["far"].sysctl("net.ipv6.conf.default.disable_ipv6", 1)
    add_cables(router, lab["far"], names, up=False)
    ip(lab["far"], *(f"link set {name} up" for name in names))
    ip(router, *(f"address add 10.{201 + n // 250}.{n % 250}.1/24 dev {name}" for n, name in enumerate(names)))
    _, receiver = stream(lab)
    ip(router, *(f"link set {name} up" for name in names))
    wait_until(lambda: router.router_log.count("serving port") >= 1000, "every link in both families", 60)
    assert len(status(router)["interfaces"]) > 1000  # The answer comes after whatever work the links have left.
    receiver.wait_more(100)
    assert receiver.lost() == 0


def test_a_group_of_unnumbered_next_hops_is_followed_as_it_changes(make_lab):
    lab = make_lab(DIAMOND, routers=["a", "c", "d"])
    d = lab["d"]
    for number, name in enumerate("bc", 1):
        d.run("ip", "nexthop", "add", "id", number, "via", lab[name].interface(d).link_local,
              "dev", d.interface(name).name)
    d.run("ip", "nexthop", "add", "id", 9, "group", "1")
    ip(d, f"route add {lab['s'].address} nhid 9")
    receiver = lab["h"].receiver(lab.group(), source=lab["s"])
    lab["s"].sender(lab.group())
    assert wait_until(lambda: channel_row(d, lab.channel("s")), "the join")["upstream"] is None
    d.run("ip", "nexthop", "replace", "id", 9, "group", "1,200/2")
    receiver.wait()


def test_a_receiver_whose_own_gateway_is_an_ipv6_address_learns_its_cost(make_lab):
    lab = make_lab(CHAIN)
    host, own = lab["h"], lab["b"].interface("h")
    ip(host, "address flush dev eth0", f"address add {host.address}/32 dev eth0",
       f"route add default via inet6 {own.link_local} dev eth0")
    ip(lab["b"], f"address flush dev {own.name}", f"address add {own.address}/32 dev {own.name}",
       f"route add {host.address} via inet6 {host.interface().link_local} dev {own.name}")
    stream(lab)
    assert_path(lab, lab["s"].address, [lab["a"].interface("b").address, own.address])

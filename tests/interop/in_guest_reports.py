"""Plain viewers on the tree, where the kernel forwards for another daemon and ours only watches."""

import socket
import struct

from frr import run_frr
from harness import Oracle, wait_until
from report_lab import reported, serve, speak_version_2, tree_of, viewers, wait_for

BRANCHED = "router a b\nhost s near h k old\nlan top s a near\nlink a b\nlan home b h k\nlink a old\n"


def watch(router, server):
    router.daemon("scopecast-router", "--beside-frr", "--report-to", server.address)
    wait_for(lambda: reported(router)["state"], "reporting", 60)


def test_beside_frr_plain_viewers_are_on_the_tree(make_lab):
    lab = make_lab(BRANCHED, routers=[])
    s, near, h, k, old = lab.hosts
    channel, open_group = lab.channel(s), "239.1.1.1"
    frr, _ = run_frr(lab, "a", "b")
    serve(s)
    for router in lab.routers:
        watch(router, s)
    s.sender(lab.group(), rate=20, size=1000)
    joined = {host: host.receiver(lab.group(), source=s) for host in (near, h, k)}
    wait_for(lambda: viewers(s, channel), {host.address: False for host in joined}, 60)
    tree = tree_of(s, channel)
    assert {link["address"]: link["receivers"] for link in tree["links"]} == Oracle(lab, s).links(joined)
    wait_until(lambda: 100e3 < (tree_of(s, channel)["bitrate"] or 0) < 200e3, "20 packets of 1 kB a second", 60)
    assert joined[h].count > 0 and joined[h].duplicates() == 0

    joined.pop(k).leave()
    wait_for(lambda: set(viewers(s, channel)), {near.address, h.address}, 30)
    joined.pop(h).leave()
    wait_for(lambda: tree_of(s, channel)["links"], [], 30)

    frr.configure(f"ip pim rp {lab['a'].address} 239.0.0.0/8")
    speak_version_2(old)
    s.sender(open_group, rate=20)
    box = old.receiver(open_group)
    wait_for(lambda: viewers(s, lab.channel(s, open_group)), {old.address: True}, 60)
    box.leave()
    wait_for(lambda: viewers(s, lab.channel(s, open_group)), {}, 30)
    for router in lab.routers:
        status = router.json("status", "router")["daemons"][0]
        assert status["pim"]["sent"] == 0 and {row["queries"] for row in status["membership"]} == {0}
        assert {row["packets_out"] for row in status["interfaces"]} == {0}


def test_beside_a_daemon_with_static_ipv6_routes(make_lab):
    """The test is that daemon, by the calls of <linux/mroute6.h>, as smcroute makes them."""
    init, add_interface, add_route, remove_route = 200, 202, 204, 205
    lab = make_lab("router a\nhost s h\nlink s a\nlink a h\n", routers=[], family=6)
    s, h = lab.hosts
    channel = lab.channel(s)
    serve(s)
    watch(lab["a"], s)
    with lab["a"].socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6) as daemon:
        daemon.setsockopt(socket.IPPROTO_IPV6, init, 1)
        for number, interface in enumerate(lab["a"].interfaces):
            entry = struct.pack("HBBHI", number, 0, 1, interface.index, 0)
            daemon.setsockopt(socket.IPPROTO_IPV6, add_interface, entry)
        ends = [struct.pack("H6x16s4x", socket.AF_INET6, socket.inet_pton(socket.AF_INET6, text))
                for text in (s.address, lab.group())]
        route = b"".join(ends) + struct.pack("HI28x", 0, 0b10)
        receiver = h.receiver(lab.group(), source=s)
        daemon.setsockopt(socket.IPPROTO_IPV6, add_route, route)
        s.sender(lab.group(), rate=20, size=1000)
        receiver.wait(5, timeout=60)
        wait_for(lambda: [link["address"] for link in tree_of(s, channel)["links"]], Oracle(lab, s).path(h), 60)
        assert [address[:6] for address in viewers(s, channel)] == ["fe80::"]
        wait_until(lambda: tree_of(s, channel)["state"] == "flowing", "the kernel's counts", 60)
        daemon.setsockopt(socket.IPPROTO_IPV6, remove_route, route)
        wait_for(lambda: viewers(s, channel), {}, 30)

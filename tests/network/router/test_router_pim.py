"""PIM on real links, with tshark as the judge of what we send."""

from harness import holds_for, wait_until
from harness.pim_peer import ASSERT, HELLO, JOIN_PRUNE, PimPeer, of_type, primary
from router_support import ONE_ROUTER, channel_row, ip, settled, status, stream

# Two ways onto one LAN, and two routers below it.
TWIN_FEEDS = """
router a b c d
host s h k
lan top s a b
lan middle a b c d
link c h
link d k
"""


def test_asserts_leave_one_forwarder_and_tshark_reads_every_message(make_lab, forwarding, family):
    lab = make_lab(TWIN_FEEDS, routers=["a", "b", "c"])
    a, b, source = lab["a"].interface("middle"), lab["b"].interface("middle"), lab["s"].address
    ip(lab["c"], f"route add {source} via {primary(a)} dev eth0")
    ip(lab["d"], f"route add {source} via {b.address} dev eth0")
    lan = lab.link("middle").capture()
    _, first = stream(lab)
    lab["d"].start_router()
    second = lab["k"].receiver(lab.group(), source=source)
    lan.wait(where=of_type(ASSERT))
    wait_until(lambda: settled(first) and settled(second), "the duplicates to end")
    assert channel_row(lab["c"], lab.channel("s"))["upstream"] == primary(b)
    assert {packet.source_mac for packet in lan.packets(dport=5004)[-20:]} == {b.mac}

    first.leave()
    second.leave()
    wait_until(lambda: not status(lab["b"])["channels"], "the prunes")
    if forwarding == "packet":
        lan.assert_well_formed()
        six = "6" * (family == 6)
        rows = lan.tshark("pim", "pim.type", "pim.holdtime", f"pim.join_ip{six}", f"pim.prune_ip{six}", "pim.metric")
        assert set(map(tuple, rows)) == {
            ("0", "105", "", "", ""), ("3", "210", source, "", ""), ("3", "210", "", source, ""),
            ("5", "", "", "", "0"),
        } | ({("5", "", "", "", "4294967295")} & set(map(tuple, rows)))


def test_the_designated_router_serves_a_lan_and_another_takes_over_when_it_dies(make_lab, family):
    lab = make_lab(
        "router a b\nhost s h\nlan top s a b\nlan bottom a b h\n", forwarding="packet",
        router_config={"a": "dr-priority = 9\nhello-interval = 500ms"},
    )
    a, b = lab["a"].interface("bottom"), lab["b"].interface("bottom")
    lan = lab.link("bottom").capture()
    _, receiver = stream(lab)
    wait_until(lambda: settled(receiver), "one forwarder")
    assert lan.packets(dport=5004)[-1].source_mac == a.mac
    lab["a"].stop_router(kill=True)
    wait_until(lambda: lan.packets(dport=5004)[-1].source_mac == b.mac, "the other router's packets")


def test_a_prune_is_overridden_for_a_router_that_waits(make_lab, family):
    lab = make_lab("router a b\nhost s h peer\nlink s a\nlan middle a b peer\nlink b h\n")
    _, receiver = stream(lab)
    peer = PimPeer(lab["peer"], lab["a"])
    peer.hello()
    lan = lab.link("middle").capture()
    peer.join(lab["s"].address, lab.group(), prune=True)
    lan.wait(where=of_type(JOIN_PRUNE), src=primary(lab["b"].interface("middle")))
    receiver.wait_more(700)
    assert receiver.lost() == 0


def test_damaged_messages_and_joins_from_strangers_are_counted_and_dropped(make_lab, family):
    lab = make_lab(ONE_ROUTER)
    peer = PimPeer(lab["h"], lab["a"])
    peer.join(lab["s"].address, lab.group())
    peer.send(HELLO, b"\0\1\0\2\0\x69", damage=1)
    peer.send(HELLO, b"\0\1\0\7\0")
    peer.send(JOIN_PRUNE, b"\1\0\12")
    wait_until(lambda: status(lab["a"])["pim"]["received"] == 4, "four messages")
    now = status(lab["a"])
    assert (now["pim"]["malformed"], now["pim"]["ignored"], now["neighbors"], now["channels"]) == (3, 1, [], [])


def test_an_interface_without_pim_sends_none_and_still_serves_members(make_lab, family):
    lab = make_lab(ONE_ROUTER, routers=[])
    lab["a"].router_config.write_text("[interface eth*]\npim = no\n[interface eth0]\npim = yes\n")
    up, down = lab.link("s", "a").capture(), lab.link("a", "h").capture()
    lab["a"].daemon("scopecast-router", "--config", lab["a"].router_config)
    stream(lab)
    up.wait(where=of_type(HELLO))
    holds_for(lambda: down.count(of_type(HELLO)) == 0, 0.2, "no Hello")

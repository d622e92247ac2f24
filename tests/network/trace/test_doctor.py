"""scopecast doctor, on a healthy network and on each kind of silence."""

import itertools
import json
import socket

import pytest

from harness import Oracle, wait_until

PORT = 5004
IGMP_V2_QUERY = bytes.fromhex("1164ee9b00000000")
CHAIN = "router r1 r2 r3\nhost s h\nlink s r1\nlink r1 r2\nlink r2 r3\nlink r3 h\n"


def examine(lab, port=PORT, source="s", groups=itertools.repeat(1), **options):
    channel = lab.channel(source, lab.group(next(groups)), port)
    done = lab["h"].run("scopecast", "doctor", channel, "--json", "--window", "300ms", check=False, **options)
    report = json.loads(done.stdout)
    assert done.returncode == (1 if report["findings"] else 0)
    return report


def expect(lab, cause, where, **options):
    """On a loaded machine the sender may miss a whole window, so this asks until the answer is right."""
    wanted = [(cause, where)] if cause else []

    def report_if_right():
        report = examine(lab, **options)
        print(report)
        return [(finding["cause"], finding["where"]) for finding in report["findings"]] == wanted and report

    return wait_until(report_if_right, f"the doctor to find {wanted}")


def test_a_healthy_network_a_silent_sender_and_no_join_are_told_apart(make_lab, forwarding, family):
    lab = make_lab(CHAIN)
    sender = lab["s"].sender(lab.group(), PORT)
    report = expect(lab, None, None)
    assert (report["joined"], report["arrives"]) == (False, True)

    lab["h"].receiver(lab.group(), PORT, source=lab["s"]).wait()
    report = expect(lab, None, None, user="nobody", port=None)
    assert (report["joined"], report["arrives"]) == (True, True)

    sender.stop()
    report = expect(lab, "not-sent", lab["s"].address)
    assert (report["joined"], report["arrives"]) == (True, False)


def test_a_short_ttl_and_a_small_mtu_are_found_at_their_router(make_lab, forwarding, family):
    lab = make_lab(CHAIN)
    path = Oracle(lab, "s").path("h")
    for ttl in (1, 3):
        sender = lab["s"].sender(lab.group(), PORT, ttl=ttl)
        finding = expect(lab, "ttl", path[ttl - 1])["findings"][0]
        assert f"TTL of {ttl} " in finding["problem"] and "at least 4" in finding["remedy"]
        sender.stop()

    lab["s"].sender(lab.group(), PORT, size=1400)
    for router, peer, words in (("r3", "r2", "1300 at the other"), ("r2", "r3", "MTU of 1300")):
        lab[router].run("ip", "link", "set", lab[router].interface(lab[peer]).name, "mtu", 1300)
        wait_until(lambda: words in expect(lab, "mtu", path[1], user="nobody")["findings"][0]["problem"], words)


def test_a_lossy_link_is_found_though_the_channel_arrives(make_lab):
    lab = make_lab(CHAIN, lossy=True)
    lab["s"].scopecast("send", f"{lab.group()}:{PORT}", "--rate", "4M")
    lab.link("r1", "r2").set_loss(30, f"udp dport {PORT}")
    assert expect(lab, "loss", Oracle(lab, "s").path("h")[0])["arrives"]
    lab.link("r1", "r2").set_loss(0)
    expect(lab, None, None)


def test_a_missing_route_is_found_on_a_router_and_on_the_host(make_lab, family):
    lab = make_lab(CHAIN)
    lab["s"].sender(lab.group(), PORT)
    middle = Oracle(lab, "s").path("h")[1]
    lab["r2"].run("ip", "route", "add", "unreachable", lab["s"].address)
    expect(lab, "no-route", middle)
    lab["h"].run("ip", "route", "add", "unreachable", lab["s"].address)
    expect(lab, "no-route", "this host")


def test_no_querier_is_found_with_a_passive_router_and_with_none(make_lab, family):
    lab = make_lab(CHAIN, router_config={"r3": "[router]\npassive = yes\n"})
    lab["s"].sender(lab.group(), PORT)
    expect(lab, "no-querier", Oracle(lab, "s").path("h")[-1])
    lab["r3"].stop_router()
    expect(lab, "no-querier", "eth0")


@pytest.mark.parametrize("joined", [True, False])
def test_rp_filter_is_found_where_the_route_to_the_source_leads_elsewhere(make_lab, joined):
    lab = make_lab(CHAIN)
    host = lab["h"]
    lab["s"].sender(lab.group(), PORT)
    if joined:
        host.receiver(lab.group(), PORT, source=lab["s"]).wait()
    host.run("ip", "link", "add", "side", "up", "type", "veth", "peer", "name", "side-end")
    host.run("ip", "link", "set", "side-end", "up")
    host.run("ip", "route", "add", lab["s"].address, "dev", "side")
    host.sysctl("net.ipv4.conf.all.rp_filter", 1)
    assert "rp_filter=2" in expect(lab, "rp-filter", "eth0")["findings"][0]["remedy"]


def test_a_wrong_port_a_firewall_a_refused_group_and_a_gap_in_pim_are_found(make_lab):
    lab = make_lab(CHAIN)
    path = Oracle(lab, "s").path("h")
    lab["s"].sender(lab.group(), PORT)
    expect(lab, "wrong-port", "eth0", port=PORT + 2)
    lab["h"].nft(f"table ip wall {{ chain in {{ type filter hook input priority 0; udp dport {PORT} drop; }}; }}")
    expect(lab, "dropped", "eth0")
    lab["r2"].stop_router()
    expect(lab, "no-neighbor", path[2])
    lab["r2"].start_router()
    lab["r3"].router_config.write_text("[router]\nallow-groups = 232.9.0.0/16\n")
    lab["r3"].restart_router()
    expect(lab, "join-ignored", path[2])


def test_a_host_held_to_an_old_version_is_told_what_holds_it(make_lab, family):
    lab = make_lab(CHAIN)
    # A new link's kernel may still have one report of the newer version due, which would hold its group for minutes.
    groups = itertools.count(1)
    setting, old = ("net.ipv4.conf.eth0.force_igmp_version", 2) if family == 4 else (
        "net.ipv6.conf.eth0.force_mld_version", 1)
    lab["h"].sysctl(setting, old)
    assert setting in expect(lab, "old-version", "eth0", groups=groups)["findings"][0]["remedy"]
    lab["h"].sysctl(setting, 0)
    if family == 4:
        switch = lab["r3"].socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_IGMP)
        switch.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, lab["r3"].interface(lab["h"]).name.encode())
        switch.sendto(IGMP_V2_QUERY, ("224.0.0.1", 0))
        (finding,) = expect(lab, "old-version", "eth0", groups=groups)["findings"]
        assert "IGMPv2 on eth0 by an older querier" in finding["problem"]


def test_a_join_with_no_source_is_a_fault_until_the_router_supplies_one(make_lab, family):
    lab = make_lab(CHAIN)
    lab["s"].sender(lab.group(), PORT)
    lab["h"].receiver(lab.group(), PORT)
    remedy = expect(lab, "no-source", "eth0")["findings"][0]["remedy"]
    lab["r3"].router_config.write_text(f"[router]\n{remedy[remedy.index('map = '):]}\n")
    lab["r3"].restart_router()
    assert [warning["cause"] for warning in expect(lab, None, None)["warnings"]] == ["no-source"]


def test_a_link_that_is_not_served_is_no_missing_route(make_lab):
    lab = make_lab(CHAIN)
    lab["s"].sender(lab.group(), PORT)
    _, middle, last = Oracle(lab, "s").path("h")
    lab["r2"].run("ip", "link", "set", lab["r2"].interface(lab["r1"]).name, "multicast", "off")
    expect(lab, "not-served", middle)
    lab["r3"].run("ip", "address", "flush", "dev", lab["r3"].interface(lab["r2"]).name)
    assert "has an address" in expect(lab, "no-route", last)["findings"][0]["remedy"]
    lab["h"].run("ip", "address", "flush", "dev", "eth0")
    lab["h"].run("ip", "route", "add", "default", "dev", "eth0")
    expect(lab, "no-address", "eth0")


def test_loss_on_the_first_and_on_the_last_link_is_found_there(make_lab):
    lab = make_lab(CHAIN, lossy=True)
    send = lab["s"].scopecast("send", f"{lab.group()}:{PORT}", "--rate", "4M")
    lab.link("s", "r1").set_loss(30, f"udp dport {PORT}")
    assert "lost on the link between" in expect(lab, "loss", lab["s"].address)["findings"][0]["problem"]
    lab.link("s", "r1").set_loss(0)
    lab.link("r3", "h").set_loss(30, f"udp dport {PORT}")
    expect(lab, "loss", Oracle(lab, "s").path("h")[-1], user="nobody")
    send.stop()
    lab["s"].sender(lab.group(), PORT, rate=400)
    expect(lab, "loss", Oracle(lab, "s").path("h")[-1])


def test_duplicates_are_found_where_they_begin(make_lab):
    lab = make_lab(CHAIN, forwarding="packet")
    lab["s"].sender(lab.group(), PORT, rate=400)
    path = Oracle(lab, "s").path("h")
    for node, peer, where in (("s", "r1", lab["s"].address), ("r1", "r2", path[0]), ("r3", "h", path[2])):
        name = lab[node].interface(lab[peer]).name
        lab[node].nft(f"""table netdev twice {{ chain out {{ type filter hook egress device {name} priority 0;
            udp dport {PORT} meta mark 0 meta mark set 1 dup to {name}; }}; }}""")
        expect(lab, "duplicates", where)
        lab[node].nft("delete table netdev twice")
    expect(lab, None, None)


def test_a_sender_whose_address_is_on_lo_is_told_to_name_its_interface(make_lab):
    lab = make_lab(CHAIN)
    source = "192.0.2.9"
    lab["s"].run("ip", "address", "add", f"{source}/32", "dev", "lo")
    for router, above in (("r1", "s"), ("r2", "r1"), ("r3", "r2"), ("h", "r3")):
        lab[router].run("ip", "route", "add", source, "via", lab[above].interface(lab[router]).address)
    assert "IP_MULTICAST_IF" in expect(lab, "not-sent", source, source=source)["findings"][0]["remedy"]
    sender = lab["s"].sender(lab.group(), PORT, start=False)
    sender.socket.bind((source, 0))
    sender.start(200)
    assert expect(lab, None, None, source=source)["arrives"]


def test_it_looks_on_the_interface_that_a_join_would_use(make_lab):
    lab = make_lab(CHAIN)
    host = lab["h"]
    lab["s"].sender(lab.group(), PORT)
    host.run("ip", "link", "add", "side", "up", "type", "veth", "peer", "name", "side-end")
    host.run("ip", "link", "set", "side-end", "up")
    host.run("ip", "route", "add", lab["s"].address, "dev", "side")
    for name in ("all", "eth0"):
        host.sysctl(f"net.ipv4.conf.{name}.rp_filter", 0)
    assert host.json("doctor", lab.channel("s", lab.group(), PORT), "--interface", "eth0", "--window", "1s")["arrives"]
    host.run("ip", "route", "add", "224.0.0.0/4", "dev", "eth0")
    assert expect(lab, None, None)["arrives"]
    host.sysctl("net.ipv4.conf.all.rp_filter", 1)
    assert "leaves by side" in expect(lab, "rp-filter", "eth0")["findings"][0]["problem"]

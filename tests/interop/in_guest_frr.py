"""Scopecast over, between and beside FRR's routers."""

import re

import pytest

from frr import run_frr
from harness import Oracle, holds_for, wait_until
from harness.pim_peer import ASSERT, of_type
from router_support import ip, settled, status, stream

BRANCHED = "router r1 r2 r3 r4\nhost s h1 h2\nlink s r1\nlink r1 r2\nlink r2 r3\nlink r3 h1\nlink r2 r4\nlink r4 h2\n"
CHAIN = "router r1 r2 r3 r4\nhost s h\nlink s r1\nlink r1 r2\nlink r2 r3\nlink r3 r4\nlink r4 h\n"


def wait_for_silence(link, sender):
    capture = link.capture()

    def silent():
        capture.clear()
        last = sender.sent
        wait_until(lambda: sender.sent > last + 40, "more to be sent")
        return capture.count(dport=5004) == 0

    wait_until(silent, f"the stream to leave {link}", 60)


def as_nobody(scene, node):
    """Options that run a command on the node with no privilege, and with a state folder of that user's."""
    home = scene.runner("nobody").home
    return {"user": "nobody", "env": {"SCOPECAST_HOME": home, "PATH": f"{scene.public_programs()}:/usr/bin"}}


def test_an_unprivileged_user_does_everything_over_four_frr_routers(make_lab, scene):
    lab = make_lab(BRANCHED, routers=[])
    for router in lab.routers:
        router.run("sysctl", "-qw", "net.ipv4.icmp_errors_use_inbound_ifaddr=0", "net.ipv4.icmp_ratelimit=1000",
                   "net.ipv4.icmp_ratemask=6168")
    run_frr(lab, "r1", "r2", "r3", "r4")
    s, h1, h2 = lab.hosts
    user = {host: as_nobody(scene, host) for host in lab.hosts}
    channel = lab.channel(s, port=5004)
    s.daemon("scopecast-source", lab.group(), **user[s])
    lab["s"].sender(lab.group(), rate=20)
    recording = user[h2]["env"]["SCOPECAST_HOME"] / "stream"

    assert h2.scopecast("join", channel, "-J", 2, **user[h2]).expect("refused")["mhc"] == 3
    first = h1.scopecast("join", channel, **user[h1])
    assert first.expect("joined")["mhc"] == 3
    second = h2.scopecast("join", channel, "-L", 2, "-o", recording, **user[h2])
    assert second.expect("joined")["mhc"] == 2
    wait_until(lambda: recording.exists() and recording.stat().st_size > 0, "data")
    tree = s.json("tree", **user[s])["channels"][0]
    paths = [Oracle(lab, s).path(host) for host in (h1, h2)]
    expected = {link: sum(link in path for path in paths) for link in paths[0] + paths[1]}
    assert {link["address"]: link["receivers"] for link in tree["links"]} == expected
    assert first.stop() == 0
    assert (second.expect("forced-leave")["mhc"], second.wait()) == (3, 4)

    s.daemon("scopecast-manager", **user[s])
    invitation = s.json("session", "create", "talk", "--admit", "auto", **user[s])["invitation"]
    members = [host.scopecast("session", "join", invitation, "--name", host.name, **user[host]) for host in (h1, h2)]
    assert [member.expect("joined")["path"] for member in members] == ["tunnel", "tunnel"]
    members[0].write("over FRR\n")
    members[1].expect("message", text="over FRR")


@pytest.mark.parametrize("ours, theirs", [(["r1", "r3"], ["r2", "r4"]), (["r2", "r4"], ["r1", "r3"])],
                         ids=["ours-first", "frr-first"])
def test_a_channel_flows_and_is_pruned_along_an_alternating_chain(make_lab, ours, theirs):
    lab = make_lab(CHAIN, routers=ours)
    run_frr(lab, *theirs)
    receiver = lab["h"].receiver(lab.group(), source=lab["s"])
    sender = lab["s"].sender(lab.group(), rate=40)
    receiver.wait(20, timeout=60)
    assert receiver.duplicates() == 0
    receiver.leave()
    wait_for_silence(lab.link("r1", "r2"), sender)
    assert [status(lab[name])["pim"]["malformed"] for name in ours] == [0, 0]


@pytest.mark.parametrize("ours, theirs", [("a", "b"), ("b", "a")], ids=["ours-lower", "frr-lower"])
def test_on_one_lan_they_agree_on_the_querier_and_the_forwarder(make_lab, ours, theirs):
    lab = make_lab(
        "router a b c\nhost s h k\nlan top s a b\nlan middle a b c h\nlink c k\n", routers=[ours, "c"],
        router_config={ours: "query-interval = 5s\nresponse-time = 1s", "c": "dr-priority = 0"},
    )
    a = lab["a"].interface("middle")
    lan = lab.link("middle").capture()
    frr, = run_frr(lab, theirs)

    def queriers():
        rows = status(lab[ours])["membership"]
        own = next(row for row in rows if (row["interface"], row["family"]) == ("eth1", "IPv4"))
        return {own["querier"], frr.show("igmp interface eth1").get("eth1", {}).get("querierIp")}

    wait_until(lambda: queriers() == {a.address}, "the lower address to be the querier", 60)
    designated = lab[theirs].interface("middle").address
    assert frr.show("pim interface")["eth1"]["pimDesignatedRouter"] == designated
    assert {link["designated"] for link in status(lab[ours])["interfaces"] if link["name"] == "eth1"} >= {designated}

    # The designated router forwards for h, and the other is made to forward for c.
    ip(lab["c"], f"route add {lab['s'].address} via {lab[ours].interface('middle').address}")
    receivers = [lab[host].receiver(lab.group(), source=lab["s"]) for host in ("h", "k")]
    lab["s"].sender(lab.group(), rate=40)
    lan.wait(where=of_type(ASSERT), timeout=60)
    wait_until(lambda: all(settled(receiver) for receiver in receivers), "the duplicates to end", 60)
    holds_for(lambda: all(receiver.duplicates() == 0 for receiver in receivers), 3, "single delivery")
    assert {packet.source_mac for packet in lan.packets(dport=5004)[-40:]} == {lab[theirs].interface("middle").mac}


def test_frrs_mtracebis_prints_the_path_through_our_routers(make_lab):
    lab = make_lab(CHAIN)
    stream(lab)[0].stop()
    printed = lab["h"].run("timeout", 30, "mtracebis", lab["s"].address, lab.group()).stdout
    print(printed)
    hops = re.findall(r"^ *-\d+ .*\(([\d.]+)\) PIM", printed, re.MULTILINE)
    assert hops == [link.interfaces[0].address for link in reversed(lab.links[1:])]
    assert "Round trip time" in printed and "hop-by-hop" not in printed


def test_beside_frr_we_add_sessions_and_tunnels_and_leave_channels_alone(make_lab):
    lab = make_lab("router a b\nhost s h far\nlink s a\nlink a b\nlink b h\nlink b far\n", routers=[])
    s, h, far = lab.hosts
    run_frr(lab, "a", "b")
    lab["b"].router_config.write_text(f"tunnel-keys = {far.json('key')['key']}\n")
    lab["a"].daemon("scopecast-router", "--beside-frr")
    lab["b"].daemon("scopecast-router", "--beside-frr", "--config", lab["b"].router_config)
    receiver = h.receiver(lab.group(), source=s)
    s.sender(lab.group(), rate=20)
    receiver.wait(20)
    assert receiver.duplicates() == 0
    assert [status(router)["pim"]["sent"] for router in lab.routers] == [0, 0]
    assert [status(router)["channel_count"] for router in lab.routers] == [0, 0]

    s.sender(lab.group(2), rate=20)
    recording = far.home / "stream"
    far.scopecast("join", lab.channel(s, lab.group(2), 5004), "--via", lab["b"].interface(far).address, "-o", recording)
    wait_until(lambda: recording.exists() and recording.stat().st_size > 0, "data by tunnel", 60)

    s.daemon("scopecast-manager")
    invitation = s.json("session", "create", "talk", "--admit", "auto")["invitation"]
    members = [host.scopecast("session", "join", invitation, "--name", host.name) for host in (h, far)]
    assert [member.expect("joined")["path"] for member in members] == ["native", "native"]
    members[0].write("beside FRR\n")
    members[1].expect("message", text="beside FRR")

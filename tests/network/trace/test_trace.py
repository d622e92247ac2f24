"""scopecast trace against real routers: ours, and plain kernels that answer only with ICMP."""

import json
import socket
import struct
import time

import pytest

from harness import Oracle, wait_until
from harness.pim_peer import checksum, packed

CHAIN = "router r1 r2 r3\nhost s near h\nlan top s near r1\nlink r1 r2\nlink r2 r3\nlink r3 h\n"
# On "shared" the designated router is r2, whose own way to the source is over that LAN.
TRANSIT = "router r1 r2\nhost s h far\nlink s r1\nlan shared r1 h r2\nlink r2 far\n"
RELAY_MAC = bytes.fromhex("02000000beef")


def trace(host, *argv, status=0, **options):
    done = host.run("scopecast", "trace", "--json", "--timeout", "10s", *argv, check=False, **options)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def methods(family):
    return ["auto", "mtrace2", "unicast"] + ["mtrace"] * (family == 4)


def test_every_method_names_the_links_of_the_papers_example(make_lab, family):
    lab = make_lab("scoping.topo")
    oracle = Oracle(lab, "h0")
    for host in ("h1", "h2", "h3", "h4"):
        for method in methods(family):
            found = trace(lab[host], lab["h0"].address, lab.group(), "--method", method)
            assert (found["links"], found["complete"]) == (oracle.path(host), True)
            assert found["method"] == method or method == "auto"


def test_a_host_on_a_transit_lan_is_traced_from_the_router_that_feeds_it(make_lab, family):
    lab = make_lab(TRANSIT)
    for method in methods(family):
        for host in ("h", "far"):
            assert trace(lab[host], lab["s"].address, "--method", method)["links"] == Oracle(lab, "s").path(host)


def test_auto_needs_neither_privilege_nor_our_routers(make_lab, family):
    lab = make_lab(CHAIN, routers=["r3"])
    found = trace(lab["h"], lab["s"].address, user="nobody")
    assert (found["method"], found["links"]) == ("unicast", Oracle(lab, "s").path("h"))
    for method in methods(family):
        assert trace(lab["near"], lab["s"].address, "--method", method)["links"] == []

    partial = trace(lab["h"], lab["s"].address, "--method", "mtrace2", "--timeout", "2s", status=5)
    assert (partial["complete"], partial["links"], len(partial["hops"])) == (False, [], 1)
    assert partial["outcome"] == "unanswered"


def test_a_silent_router_leaves_a_placeholder_and_the_source_needs_no_icmp(make_lab, family):
    lab = make_lab(CHAIN, routers=[])
    lab["s"].daemon("scopecast-source", lab.group())
    for node in ("r2", "s"):
        lab[node].nft("""table inet quiet { chain out { type filter hook output priority 0;
            icmp type { time-exceeded, destination-unreachable } drop;
            icmpv6 type { time-exceeded, destination-unreachable } drop; }; }""")
    top, _, own = Oracle(lab, "s").path("h")
    found = trace(lab["h"], lab["s"].address, "--timeout", "2s")
    assert (found["links"], found["complete"]) == ([top, f"?1-above-{own}", own], False)


def with_udp_checksum(packet):
    """The frame. On a veth the kernel leaves a UDP checksum unfinished."""
    if packet.protocol != socket.IPPROTO_UDP:
        return packet.frame
    length = 8 + len(packet.payload)
    header = struct.pack("!HHH", packet.sport, packet.dport, length)
    pseudo = packed(packet.src) + packed(packet.dst) + struct.pack("!HH", socket.IPPROTO_UDP, length)
    total = checksum(pseudo + header + packet.payload) or 0xFFFF
    return packet.frame[:-length] + header + struct.pack("!H", total) + packet.payload


def trace_through_relay(lab, method, delays):
    """Traces from h, which gets a copy of each answer after each of the delays that `delays()` gives."""
    gateway, due, seen = lab["r3"].interface("h"), [], 0
    wire = lab["r3"].socket(socket.AF_PACKET, socket.SOCK_RAW)
    with lab["h"].capture() as capture:
        tracer = lab["h"].scopecast("trace", lab["s"].address, "--method", method, "--timeout", "3s")
        while tracer.running:
            answers = capture.packets(source_mac=gateway.mac, dst=lab["h"].address)
            due += [(answer.time + delay, with_udp_checksum(answer)) for answer in answers[seen:] for delay in delays()]
            seen = len(answers)
            due.sort()
            while due and due[0][0] <= time.time():
                frame = due.pop(0)[1]
                wire.sendto(frame[:6] + RELAY_MAC + frame[12:], (gateway.name, 0))
            time.sleep(0.002)
    tracer.wait()
    return json.loads(tracer.stdout)


def test_answers_that_are_repeated_delayed_or_omitted_give_the_right_path_or_an_honest_gap(make_lab, family, rng):
    lab = make_lab(CHAIN)
    lab["h"].nft(f"""table inet relay {{ chain in {{ type filter hook input priority 0;
        icmpv6 type {{ nd-neighbor-solicit, nd-neighbor-advert }} accept;
        ether saddr {lab["r3"].interface("h").mac} drop; }}; }}""")
    path = Oracle(lab, "s").path("h")
    for method in methods(family):
        found = trace_through_relay(lab, method, lambda: [rng.uniform(0, 0.1) for _ in range(3)])
        assert (found["links"], found["complete"]) == (path, True)

        found = trace_through_relay(lab, method, lambda: [rng.uniform(0, 0.3) for _ in range(rng.choice([0, 0, 1, 2]))])
        assert found["complete"] == (found["links"] == path)
        assert all(hop["address"] in (None, link) for hop, link in zip(found["hops"], reversed(path)))


def test_a_router_with_no_route_is_named(make_lab, family):
    lab = make_lab(CHAIN)
    middle = Oracle(lab, "s").path("h")[1]
    lab["r2"].run("ip", "route", "add", "unreachable", lab["s"].address)

    def run(method):
        return lab["h"].run("scopecast", "trace", lab["s"].address, "--method", method, "--timeout", "10s", check=False)

    wait_until(lambda: run("mtrace2").returncode != 0, "the router to see the change")
    for done in map(run, methods(family)):
        assert done.returncode == 5
        assert f"ended at {middle}: no route" in done.stderr and "Incomplete" in done.stdout


def test_two_samples_show_the_rate_and_the_link_that_loses(make_lab, forwarding, family):
    lab = make_lab(CHAIN, lossy=True)
    lab["s"].sender(lab.group(), 5004, rate=200)
    lab["h"].receiver(lab.group(), 5004, source=lab["s"]).wait(1)
    lab.link("r1", "r2").set_loss(50, match="udp dport 5004")

    def shows_the_loss():
        r3, r2, r1 = trace(lab["h"], lab["s"].address, lab.group(), "--sample", "1s")["hops"]
        return 150 < r1.get("rate", 0) < 250 and r1["loss"] is None and 35 < r2["loss"] < 65 and r3["loss"] < 10

    wait_until(shows_the_loss, "rates and losses near those that were set")


def test_tshark_reads_our_mtrace(make_lab):
    lab = make_lab(CHAIN)
    capture = lab.link("r3", "h").capture()
    trace(lab["h"], lab["s"].address, lab.group(), "--method", "mtrace")
    capture.wait(1, protocol=2, dst=lab["h"].address)
    capture.assert_well_formed()
    replies = str(capture.tshark("igmp.type == 0x1e", "igmp.mtrace.q_outaddr"))
    assert ",".join(reversed(Oracle(lab, "s").path("h"))) in replies


def test_the_config_shuts_out_clients_and_bad_packets_are_counted(make_lab, family):
    lab = make_lab(CHAIN, router_config={"r3": "[router]\ntrace-clients = !10.1.3.0/24, !fd10:1:3::/64\n"})
    gateway = Oracle(lab, "s").path("h")[-1]
    lab["h"].socket(kind=socket.SOCK_DGRAM).sendto(b"\x01\x00\x14short", (gateway, 33435))
    assert trace(lab["h"], lab["s"].address, "--method", "mtrace2", "--timeout", "300ms", status=5)["hops"] == []

    def counted():
        counters = lab["r3"].json("status")["daemons"][0]["traces"]
        return counters["malformed"] == 1 and counters["refused"] > 0 and counters["passed_on"] == 0

    wait_until(counted, "the router to count both")


@pytest.mark.parametrize(
    "argv, cause",
    [
        (["232.1.1.1"], "232.1.1.1"),
        (["192.0.2.1", "ff3e::1"], "famil"),
        (["2001:db8::1", "--method", "mtrace"], "IPv4 only"),
        (["192.0.2.1", "--sample", "1"], "GROUP"),
    ],
)
def test_wrong_usage_gets_one_line(make_lab, argv, cause):
    done = make_lab("host a b\nlink a b\n")["a"].run("scopecast", "trace", *argv, check=False)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and cause in done.stderr

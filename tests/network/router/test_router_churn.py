"""Rows that change while packets are reading them. SCOPECAST_CHURN_SECONDS=60 makes each test run for a minute."""

import json
import os
import platform
import re
import threading
import time
from collections import Counter

from harness import wait_until
from harness.environment import PROGRAMS
from harness.meeting import DATA_HEADER, DATA_PORT
from harness.pim_peer import PimPeer
from router_support import ONE_ROUTER, add_cables, address, channel_row, ip, status

SECONDS = float(os.environ.get("SCOPECAST_CHURN_SECONDS", 2))
PORTS = [f"port{n}" for n in range(80)]
TOPOLOGY = ONE_ROUTER + "host sink\nlink a sink\n"
GROUPS = ["232.1.1.1", "232.1.1.2"]
CORES = sorted(os.sched_getaffinity(0))
# The packet path has a queue before it, which a sender at full speed would overflow. So has a veth before Linux 6.5,
# where a busy kernel puts off receiving.
SELF_PACED = tuple(map(int, re.findall(r"\d+", platform.release())[:2])) >= (6, 5)
PAUSE = {"bpf": 0 if SELF_PACED else 0.02, "packet": 0.01}


def add_ports(lab):
    """The even ports are for the first group, and the odd ones for the second. The far end counts what each brings."""
    add_cables(lab["a"], lab["sink"], PORTS)
    ip(lab["a"], *(f"address add {address(lab, n, 1, True)} dev {name}" for n, name in enumerate(PORTS)))
    wait_until(lambda: lab["a"].run("ip", "link").stdout.count("state UP") == 3 + len(PORTS), "the ports to work")
    rules = "\n".join(f"iif {name} counter drop" for name in PORTS)
    lab["sink"].nft(f"""
        table ip tally {{
            chain g{GROUPS[0]} {{\n{rules}\n}}
            chain g{GROUPS[1]} {{\n{rules}\n}}
            chain sort {{
                type filter hook prerouting priority 0;
                ip daddr {GROUPS[0]} goto g{GROUPS[0]}
                ip daddr {GROUPS[1]} goto g{GROUPS[1]}
            }}
        }}
    """)


def tally(lab):
    rules = [item["rule"] for item in json.loads(lab["sink"].run("nft", "-j", "list", "ruleset").stdout)["nftables"]
             if "rule" in item and item["rule"]["chain"] != "sort"]
    return Counter({(rule["chain"][1:], rule["expr"][0]["match"]["right"]): rule["expr"][1]["counter"]["packets"]
                    for rule in rules})


def send_during(lab, forwarding, payloads, port, churn):
    """Sends to both groups from one core, and checks every port's count. Returns how many went to each group."""
    sock, sent, end = lab["s"].sender(GROUPS[0], start=False).socket, 0, time.monotonic() + SECONDS

    def send():
        nonlocal sent
        os.sched_setaffinity(0, CORES[-1:])
        while time.monotonic() < end:
            for group, payload in zip(GROUPS, payloads):
                sock.sendto(payload, (group, port))
            sent += 1
            if PAUSE[forwarding]:
                time.sleep(PAUSE[forwarding])

    sender = threading.Thread(target=send)
    sender.start()
    while sender.is_alive():
        churn()
        sender.join(0.0005)
    expected = Counter({(GROUPS[n % 2], name): sent for n, name in enumerate(PORTS)})
    give_up = time.monotonic() + 5
    wait_until(lambda: not expected - tally(lab) or time.monotonic() > give_up, "the last packets")
    counted = tally(lab)
    print(f"{sent} packets to each group, {counted.total()} copies")
    extra, lost = counted - expected, expected - counted
    assert sent > 0 and not extra and not lost, f"strayed or doubled: {extra}; lost: {lost}"
    return sent


def test_joins_and_leaves_stray_lose_and_double_nothing(make_lab, forwarding):
    lab = make_lab(TOPOLOGY, routers=[])
    router, source = lab["a"], lab["s"].address
    router.router_config.write_text(
        "".join(f"[interface {name}]\nstatic = {source}@{GROUPS[n % 2]}\n" for n, name in enumerate(PORTS))
    )
    add_ports(lab)
    daemon = router.daemon("scopecast-router", "--forwarding", forwarding, "--config", router.router_config)
    wait_until(lambda: [len(row["outputs"]) for row in status(router)["channels"]] == [40, 40], "the static outputs")
    os.sched_setaffinity(daemon.pid, CORES[:1])
    peer, rounds = PimPeer(lab["h"], router), []
    peer.hello()

    def churn():
        rounds.append(peer.join(source, *GROUPS, prune=len(rounds) % 2 == 1))

    sent = send_during(lab, forwarding, [b"one", b"two"], 5004, churn)
    print(f"{len(rounds)} joins and leaves of each")
    assert [channel_row(router, lab.channel("s", group))["packets"] for group in GROUPS] == [sent, sent]
    assert 0 < next(link for link in status(router)["interfaces"] if link["name"] == "eth1")["packets_out"] < 2 * sent


def test_rewritten_sessions_stray_lose_and_double_nothing(make_lab, forwarding):
    lab = make_lab(TOPOLOGY, routers=[])
    add_ports(lab)
    rows = lab["a"].daemon(PROGRAMS.parent / "bench" / "row_churn", forwarding, lab["s"].address, *GROUPS)
    os.sched_setaffinity(rows.pid, CORES[:1])
    headers = [DATA_HEADER.pack(1, 0x40, 0, 0, bytes([n]), 1, 0, 0) for n in (0, 1)]
    send_during(lab, forwarding, headers, DATA_PORT, lambda: None)
    assert rows.stop() == 0
    print(f"{int(rows.stdout)} rewrites of each")

"""join --mode router on real routers, against the paper and against brute force. No source daemon runs."""

import ipaddress
import json
import socket
import struct

import pytest

from harness import Oracle, holds_for, wait_until

PORT = 5004

# On "left" and "right" the designated router lies downstream, and joins on behalf of the hosts there.
TRANSIT_LANS = """
router r1 r2 r3 r4 r5 r6 r7 r8 r9
host src a b c d e f g h i j k l
lan home src r1 j
lan top r1 r2 r3 r4
lan left r2 r5 r6 a k
lan right r3 r7 r8 l
link r4 r9
lan desks r5 b c d
link r6 e
link r7 f
lan annex r8 g h
link r9 i
"""

FORK = "router r1 r2 r3\nhost src a b\nlink src r1\nlink r1 r2\nlink r2 r3\nlink r3 a\nlink r3 b\n"


def join(host, channel, *argv):
    return host.scopecast("join", channel, "--mode", "router", *argv)


def last_mhc(process):
    return [event["mhc"] for event in process.events if "mhc" in event][-1]


class Subscriber:
    """Asks a host's router for the host's cost, without joining. Written from docs/wire/router-scoping.md."""

    def __init__(self, host, source, group, ttl=255):
        route = json.loads(host.run("ip", "-j", "route", "get", source.address).stdout)[0]
        version = ipaddress.ip_address(group).version
        self.channel = b"".join(bytes([version]) + ipaddress.ip_address(a).packed for a in (source.address, group))
        self.router = route.get("gateway")
        self.sequence = self.heard = 0
        self.socket = host.socket()
        self.socket.settimeout(0.5)
        if version == 4:
            self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
        else:
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, ttl)
        if self.router:
            self.socket.connect((self.router, 5103) + ((0, host.interface().index) if version == 6 else ()))

    def ask(self, flags=1):
        self.sequence += 1
        header = struct.pack("!BBBBIII", 1, 1, flags, 0, 77, self.sequence, self.heard)
        self.socket.send(header + self.channel + bytes(8))

    def cost(self):
        """None if the router does not know it, or does not answer in time."""
        if not self.router:
            return 0
        self.ask()
        acknowledged = 0
        while acknowledged != self.sequence:
            try:
                answer = self.socket.recv(100)
            except TimeoutError:
                return None
            flags, self.heard, acknowledged = struct.unpack_from("!2xB5xII", answer)
        return struct.unpack("!II", answer[-8:])[0] if flags & 2 else None


def test_the_papers_example(make_lab, forwarding, family):
    lab = make_lab("scoping.topo")
    h0, group = lab["h0"], lab.group()
    channel = lab.channel(h0, group, PORT)
    h0.sender(group, PORT)
    wire = lab["h1"].capture()
    members = {}

    def admit(name, j, most, mhc):
        members[name] = join(lab[name], channel, "-J", j, "-L", most)
        assert members[name].next_event() == {"event": "joined", "mhc": mhc, "method": "router"}

    def costs_are(**expected):
        wait_until(lambda: {name: last_mhc(member) for name, member in members.items()} == expected, str(expected))

    admit("h4", 5, 7, mhc=4)
    lab["h4"].capture().wait(dst=group, dport=PORT)
    refused = join(lab["h1"], channel, "-J", 2, "-L", 2)
    assert (refused.wait(), refused.events) == (3, [{"event": "refused", "mhc": 3}])
    admit("h2", 4, 4, mhc=4)
    costs_are(h4=3, h2=4)
    lab["h2"].capture().wait(dst=group, dport=PORT)
    assert wire.count(dst=group, dport=PORT) == 0
    admit("h1", 2, 2, mhc=2)
    costs_are(h4=3, h2=3, h1=2)
    wire.wait(dst=group, dport=PORT)
    admit("h3", 7, 7, mhc=2)
    costs_are(h4=3, h2=3, h1=2, h3=2)
    for name in ("h4", "h3"):
        assert members.pop(name).stop() == 0
    # Only these two leaves can make h4 as dear again as this.
    idle = {name: Subscriber(lab[name], h0, group) for name in ("h3", "h4")}
    wait_until(lambda: (idle["h3"].cost(), idle["h4"].cost()) == (2, 3), "the routers to agree")
    costs_are(h2=3, h1=2)
    assert members["h2"].stop() == 0
    assert members["h1"].wait() == 4
    assert members["h1"].events[-1] == {"event": "forced-leave", "mhc": 4, "reason": "mhc"}


class MixedChurn:
    """Random joins and leaves, a third of them plain. After each, every host's cost must be that of brute force."""

    def __init__(self, lab, rng):
        self.lab, self.rng = lab, rng
        self.source, *self.hosts = lab.hosts
        self.oracle = Oracle(lab, self.source)
        self.subscribers = {host: Subscriber(host, self.source, lab.group()) for host in self.hosts}
        self.limits, self.scoped, self.plain = {}, {}, {}
        self.outcomes = {"plain": 0, "joined": 0, "refused": 0, "forced-leave": 0}

    def join(self, host):
        if 3 * self.outcomes["plain"] <= self.outcomes["plain"] + self.outcomes["joined"]:
            self.plain[host], self.limits[host] = host.receiver(self.lab.group(), PORT, source=self.source), None
            self.outcomes["plain"] += 1
            return
        mhc = self.oracle.mhc(host, self.limits)
        j = max(0, mhc + self.rng.choice([-1, 0, 0, 0, 1]))
        most = j + self.rng.choice([0, 0, 1])
        process = join(host, self.lab.channel(self.source, self.lab.group()), "-J", j, "-L", most)
        event = process.next_event()
        assert (event["event"], event.get("mhc")) == ("joined" if mhc <= j else "refused", mhc), process.describe()
        self.outcomes[event["event"]] += 1
        if mhc <= j:
            self.scoped[host], self.limits[host] = process, most
        else:
            assert process.wait() == 3

    def leave(self, host):
        del self.limits[host]
        if host in self.plain:
            self.plain.pop(host).close()
        else:
            assert self.scoped.pop(host).stop() == 0
        for victim in self.oracle.forced_out(self.limits):
            process = self.scoped.pop(victim)
            assert process.expect("forced-leave")["mhc"] == self.oracle.mhc(victim, self.limits)
            assert process.wait() == 4
            del self.limits[victim]
            self.outcomes["forced-leave"] += 1

    def wait_until_heard(self, link):
        """A kernel reports some milliseconds after a join, and a join that changes no cost shows nowhere else."""
        expected = sum(node in self.limits for node in link.nodes)
        for end in link.interfaces:
            def heard():
                rows = end.node.json("status")["daemons"][0]["members"]
                return sum(row["hosts"] for row in rows if row["interface"] == end.name) == expected

            if end.node.kind == "router" and self.source not in link.nodes:
                wait_until(heard, f"{end.node} to count {expected} hosts on {link}")

    def step(self):
        idle = [host for host in self.hosts if host not in self.limits]
        if not idle or self.rng.random() < len(self.limits) / (len(self.limits) + len(self.hosts) / 4):
            self.leave(self.rng.choice(list(self.limits)))
        else:
            host = self.rng.choice(idle)
            self.join(host)
            self.wait_until_heard(host.interface().link)
        for host in self.hosts:
            mhc = self.oracle.mhc(host, self.limits)
            wait_until(lambda: self.subscribers[host].cost() == mhc, f"the cost of {host} to be {mhc}")
            if host in self.scoped:
                wait_until(lambda: last_mhc(self.scoped[host]) == mhc, f"{host} to report MHC {mhc}")
                assert self.scoped[host].running, self.scoped[host].describe()


@pytest.mark.parametrize("network, version", [("geant", 4), ("transit-lans", 4), ("transit-lans", 6)])
def test_random_joins_and_leaves_with_plain_members_match_brute_force(request, make_lab, rng, network, version):
    geant = network == "geant"
    topology = request.getfixturevalue("test_data") / "topologies/Geant2012.gml" if geant else TRANSIT_LANS
    churn = MixedChurn(make_lab(topology, family=version), rng)
    for _ in range(200):
        churn.step()
    print(churn.outcomes)
    assert churn.outcomes["plain"] > 10 and churn.outcomes["joined"] > 20 and all(churn.outcomes.values())


def test_a_waiter_follows_a_plain_member_at_the_routers_own_costs(make_lab, family):
    lab = make_lab(FORK, router_config={"r1": "[interface eth1]\ncost = 10\n"})
    source, group = lab["src"], lab.group()
    waiter = join(lab["a"], lab.channel(source, group), "-L", 1, "--wait")
    assert waiter.next_event() == {"event": "waiting", "mhc": 12}
    plain = lab["b"].receiver(group, PORT, source=source)
    assert waiter.next_event()["event"] == "joined"
    plain.leave()
    assert waiter.expect("forced-leave")["mhc"] == 12
    assert waiter.next_event() == {"event": "waiting", "mhc": 12}


def test_a_router_that_restarts_forces_nobody_out(make_lab):
    lab = make_lab(FORK)
    source, group = lab["src"], lab.group()
    lab["b"].receiver(group, PORT, source=source)
    strict = join(lab["a"], lab.channel(source, group), "-L", 1, "--wait")
    strict.expect("joined")
    # Without its reports, the router cannot learn again that b shares the path.
    lab["b"].nft("table ip mute { chain out { type filter hook output priority 0; ip protocol igmp drop; }; }")
    lab["r3"].restart_router(kill=True)
    wait_until(lambda: lab["r3"].json("status")["daemons"][0]["scoping"]["advertisements"] > 0, "a's next refresh")
    holds_for(lambda: strict.events[-1]["event"] == "joined", 0.3, "a to stay")


def test_the_cost_is_unknown_behind_a_router_that_does_not_scope(make_lab):
    lab = make_lab(FORK, routers=["r1", "r3"])
    process = join(lab["a"], lab.channel(lab["src"], lab.group()), "-J", 9)
    assert process.wait() == 5
    assert process.events[-1]["event"] == "cost-unknown" and "scopecast-router on every hop" in process.stderr


def test_reports_from_afar_or_in_a_routers_name_are_counted_and_dropped(make_lab, family):
    lab = make_lab(FORK)
    Subscriber(lab["a"], lab["src"], lab.group(), ttl=254).ask()
    Subscriber(lab["a"], lab["src"], lab.group()).ask(flags=3)
    broken = Subscriber(lab["a"], lab["src"], lab.group())
    broken.channel = broken.channel[:-1]
    broken.ask()

    def counters():
        seen = lab["r3"].json("status")["daemons"][0]["scoping"]
        return (seen["misplaced"], seen["malformed"], seen["subscribers"], seen["advertisements"])

    wait_until(lambda: counters() == (2, 1, 0, 0), "all three to be counted")

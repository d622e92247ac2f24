"""Joins, refusals and forced leaves over real sockets, against the paper and against brute force."""

import pytest

from harness import Oracle, holds_for, wait_until

PORT = 5004

TRANSIT_LANS = """
router r1 r2 r3 r4 r5 r6 r7 r8 r9
host src a b c d e f g h i j
lan home src r1 j
lan top r1 r2 r3 r4
lan left r2 r5 r6 a
lan right r3 r7 r8
link r4 r9
link r6 r9
lan desks r5 b c d
link r6 e
link r7 f
lan annex r8 g h
link r9 i
"""

TRIANGLE = """
router r1 r2 r3 r4
host src a b
link src r1
link r1 r2
link r1 r3
link r2 r4
link r3 r4 5
link r4 a
link r4 b
"""


def tree_of(source, channel):
    return source.json("tree", channel)["channels"][0]


def latest_mhc(join):
    return [event["mhc"] for event in join.events if "mhc" in event][-1]


@pytest.mark.parametrize("view", ["branch", "full"])
def test_the_papers_example(make_lab, forwarding, family, view):
    lab = make_lab("scoping.topo")
    h0, group = lab["h0"], lab.group()
    channel = lab.channel(h0, group, PORT)
    h0.daemon("scopecast-source", group)
    h0.sender(group, PORT)
    wires = {name: lab[name].capture() for name in ("h1", "h4")}
    members = {}

    def join(name, j, most):
        return lab[name].scopecast("join", channel, "-J", j, "-L", most, "--view", view)

    def admit(name, j, most, mhc):
        members[name] = join(name, j, most)
        assert members[name].expect(None)["event"] == "joined"
        assert members[name].events[0]["mhc"] == mhc

    def leave(name):
        assert members[name].stop() == 0
        assert members.pop(name).events[-1] == {"event": "left"}

    def costs_are(**expected):
        wait_until(lambda: {name: latest_mhc(member) for name, member in members.items()} == expected, str(expected))
        shown = {receiver["address"]: receiver["mhc"] for receiver in tree_of(h0, channel)["receivers"]}
        assert shown == {lab[name].address: mhc for name, mhc in expected.items()}

    admit("h4", 5, 7, mhc=4)
    costs_are(h4=4)
    refused = join("h1", 2, 2)
    assert refused.wait() == 3
    assert refused.events == [{"event": "refused", "mhc": 3}]
    costs_are(h4=4)
    wires["h4"].clear()
    wires["h4"].wait(20, dst=group, dport=PORT)
    assert wires["h1"].count(dst=group, dport=PORT) == 0

    admit("h2", 4, 4, mhc=4)
    costs_are(h4=3, h2=4)
    admit("h1", 2, 2, mhc=2)
    costs_are(h4=3, h2=3, h1=2)
    wires["h1"].wait(5, dst=group, dport=PORT)
    admit("h3", 7, 7, mhc=2)
    costs_are(h4=3, h2=3, h1=2, h3=2)
    links = {link["address"]: link["receivers"] for link in tree_of(h0, channel)["links"]}
    assert links == Oracle(lab, h0).links(members)

    leave("h4")
    costs_are(h2=3, h1=2, h3=2)
    leave("h3")
    costs_are(h2=3, h1=2)
    leave("h2")
    assert members["h1"].wait() == 4
    assert members["h1"].events[-1] == {"event": "forced-leave", "mhc": 4, "reason": "mhc"}
    wait_until(lambda: tree_of(h0, channel)["links"] == [], "an empty tree")


class Churn:
    """Random joins and leaves. After each, every member must say what brute force says."""

    def __init__(self, lab, source, rng):
        self.lab, self.source, self.rng = lab, source, rng
        self.channel = lab.channel(source, lab.group())
        self.oracle = Oracle(lab, source)
        self.hosts = [host for host in lab.hosts if host is not source]
        self.limits = {}
        self.joins = {}
        self.outcomes = {"joined": 0, "refused": 0, "forced-leave": 0}

    def join(self, host, method):
        mhc = self.oracle.mhc(host, self.limits)
        j = max(0, mhc + self.rng.choice([-1, 0, 0, 0, 1]))
        most = j + self.rng.choice([0, 0, 1])
        process = host.scopecast("join", self.channel, "-J", j, "-L", most, "--method", method)
        event = process.next_event()
        assert (event["event"], event.get("mhc")) == ("joined" if mhc <= j else "refused", mhc), process.describe()
        self.outcomes[event["event"]] += 1
        if mhc <= j:
            assert event["method"] == method
            self.limits[host], self.joins[host] = most, process
        else:
            assert process.wait() == 3

    def leave(self, host):
        del self.limits[host]
        assert self.joins.pop(host).stop() == 0
        for victim in self.oracle.forced_out(self.limits):
            process = self.joins.pop(victim)
            assert process.expect("forced-leave")["mhc"] == self.oracle.mhc(victim, self.limits)
            assert process.wait() == 4
            del self.limits[victim]
            self.outcomes["forced-leave"] += 1

    def step(self, method):
        if self.rng.random() < len(self.limits) / (len(self.limits) + len(self.hosts) / 4):
            self.leave(self.rng.choice(list(self.limits)))
        else:
            self.join(self.rng.choice([host for host in self.hosts if host not in self.limits]), method)
        for host, process in self.joins.items():
            mhc = self.oracle.mhc(host, self.limits)
            wait_until(lambda: latest_mhc(process) == mhc, f"{host} to report MHC {mhc}")
            assert process.running, process.describe()

    def check_tree(self):
        tree = tree_of(self.source, self.channel)
        assert {link["address"]: link["receivers"] for link in tree["links"]} == self.oracle.links(self.limits)
        assert {receiver["address"]: receiver["mhc"] for receiver in tree["receivers"]} == {
            host.address: self.oracle.mhc(host, self.limits) for host in self.limits
        }


@pytest.mark.parametrize("network", ["geant", "transit-lans"])
def test_random_joins_and_leaves_match_brute_force(request, make_lab, rng, network):
    geant = network == "geant"
    lab = make_lab(request.getfixturevalue("test_data") / "topologies/Geant2012.gml" if geant else TRANSIT_LANS)
    source = lab.hosts[0]
    source.daemon("scopecast-source", lab.group())
    churn = Churn(lab, source, rng)
    for method in ("unicast", "mtrace", "mtrace2"):
        for step in range(200):
            churn.step(method)
            if step % 50 == 49:
                churn.check_tree()
    print(churn.outcomes)
    assert all(churn.outcomes.values())


@pytest.mark.parametrize("view", ["branch", "full"])
def test_a_waiting_receiver_costs_nothing_and_follows_its_neighbour(make_lab, view):
    lab = make_lab("scoping.topo")
    h0, group = lab["h0"], lab.group()
    channel = lab.channel(h0, group, PORT)
    # So slow that only a push can explain what follows.
    h0.daemon("scopecast-source", group, "--refresh-interval", "10m")
    h0.sender(group, PORT)
    wire = lab["h1"].capture()
    waiter = lab["h1"].scopecast("join", channel, "-L", 2, "--wait", "--view", view)
    assert waiter.next_event() == {"event": "waiting", "mhc": 4}
    assert tree_of(h0, channel)["links"] == []
    holds_for(lambda: wire.count(dst=group, dport=PORT) == 0, 0.2, "no data for one that waits")
    for _ in range(2):
        neighbour = lab["h2"].scopecast("join", channel)
        assert waiter.expect("joined")["mhc"] == 2
        wire.clear()
        wire.wait(dst=group, dport=PORT)
        assert neighbour.stop() == 0
        assert waiter.next_event()["event"] == "forced-leave"
        assert waiter.next_event() == {"event": "waiting", "mhc": 4}
    assert waiter.stop() == 0


def test_the_tree_follows_a_route_move_and_nobody_is_forced_out(make_lab, family):
    lab = make_lab(TRIANGLE)
    source, group = lab["src"], lab.group()
    channel = lab.channel(source, group)
    source.daemon("scopecast-source", group)
    first = lab["a"].scopecast("join", channel)
    first.expect("joined")
    strict = lab["b"].scopecast("join", channel, "-L", 1)
    strict.expect("joined")
    before = Oracle(lab, source).links(["a", "b"])

    def route(router, destination, via):
        gateway = lab[via].interface(lab[router])
        lab[router].run("ip", "route", "replace", destination.interface().link.prefix, "via", gateway.address)

    route("r3", lab["a"], "r4")
    route("r3", lab["b"], "r4")
    route("r4", source, "r3")
    after = Oracle(lab, source).links(["a", "b"])
    assert after != before
    # A second join from one host brings the news sooner than its next trace would.
    lab["a"].scopecast("join", channel).expect("joined")

    def settled():
        tree = tree_of(source, channel)
        return not tree["settling"] and {link["address"]: link["receivers"] for link in tree["links"]} == after

    wait_until(settled, "the tree to follow")
    wait_until(lambda: latest_mhc(strict) == 1, "the MHC to follow")
    assert strict.stop() == 0


def test_a_silent_router_leaves_a_range_and_the_low_end_decides(make_lab, family):
    lab = make_lab("scoping.topo", routers=[])
    h0, group = lab["h0"], lab.group()
    channel = lab.channel(h0, group)
    h0.daemon("scopecast-source", group)
    lab["r2"].nft("""table inet quiet { chain output { type filter hook output priority 0;
                     icmp type time-exceeded drop; icmpv6 type time-exceeded drop; }; }""")
    assert lab["h2"].scopecast("join", channel).expect("joined")["mhc"] == 5
    joined = lab["h1"].scopecast("join", channel, "-J", 3).expect("joined")
    assert (joined["mhc"], joined["mhc_max"]) == (2, 3)
    assert [link.get("silent") for link in tree_of(h0, channel)["links"]].count(True) == 2

"""The source server's end of routers' reports, over real routers: against brute force, and through restarts."""

import re
import signal
import sqlite3
from collections import Counter
from contextlib import closing

import pytest

from harness import Oracle, wait_until
from report_lab import api, metrics, report_to, reported, serve, speak_version_2, tree_of, viewers, wait_for

PORT = 5004
FORK = "router a b c\nhost s noc h k\nlink s a\nlink a noc\nlink a b\nlink b h\nlink b c\nlink c k\n"
SMALL_GRAPH = [(0, 1), (1, 2), (1, 3), (3, 4), (3, 5), (0, 6), (6, 7), (2, 7), (7, 8)]


def with_two_hosts_each(edges):
    nodes = sorted({node for edge in edges for node in edge})
    lines = [f"router r{node}\nhost a{node} b{node}\nlan lan{node} r{node} a{node} b{node}" for node in nodes]
    return "\n".join(lines + [f"link r{one} r{other}" for one, other in edges]) + "\n"


class Audience:
    """Players and scoped joins that come and go. A host may have both."""

    def __init__(self, lab, sender, server, hosts, rng):
        self.sender, self.server, self.hosts, self.rng = sender, server, hosts, rng
        self.group, self.channel = lab.group(), lab.channel(sender)
        self.oracle = Oracle(lab, sender)
        self.players, self.joins, self.limits = {}, {}, {}
        self.outcomes = Counter()

    def members(self):
        return self.players.keys() | self.joins.keys()

    def join(self, host):
        mhc = self.oracle.mhc(host, self.members())
        limit = self.rng.choice([None, max(0, mhc - 1), mhc, mhc, mhc + 1])
        flags = [] if limit is None else ["-L", limit]
        process = host.scopecast("join", self.channel, "--source-server", self.server.address, *flags)
        event = process.next_event()
        fits = limit is None or mhc <= limit
        assert (event["event"], event.get("mhc")) == ("joined" if fits else "refused", mhc), process.describe()
        self.outcomes[event["event"]] += 1
        if fits:
            self.joins[host], self.limits[host] = process, limit

    def follow_forced_leaves(self):
        while over := [host for host in self.joins
                       if self.limits[host] is not None and self.oracle.mhc(host, self.members()) > self.limits[host]]:
            assert self.joins.pop(over[0]).wait() == 4
            self.outcomes["forced-leave"] += 1

    def step(self):
        present = [host for host in self.hosts if host in self.members()]
        host = self.rng.choice(present if self.rng.random() < len(present) / 10 else self.hosts)
        if host in self.joins and self.rng.random() < 0.7:
            assert self.joins.pop(host).stop() == 0
        elif host in self.players and (host in self.joins or self.rng.random() < 0.7):
            self.players.pop(host).close()
        elif host not in self.players and (host in self.joins or self.rng.random() < 0.5):
            self.players[host] = host.receiver(self.group, source=self.sender)
        else:
            self.join(host)
        self.follow_forced_leaves()

    def shown(self):
        trees = [tree for tree in api(self.server, "channels")["channels"] if tree["channel"] == self.channel]
        return ({link["address"]: link["receivers"] for tree in trees for link in tree["links"]},
                Counter((row["link"], row["kind"], row["mhc"]) for tree in trees for row in tree["receivers"]))

    def check(self):
        mhcs = {host: self.oracle.mhc(host, self.members()) for host in self.members()}
        rows = Counter((self.oracle.path(host)[-1], "scoped" if host in self.joins else "plain", mhc)
                       for host, mhc in mhcs.items())
        wait_for(self.shown, (self.oracle.links(self.members()), rows))
        for host, process in self.joins.items():
            wait_for(lambda: process.events[-1].get("mhc"), mhcs[host])


@pytest.mark.parametrize("network", ["geant", "small"])
def test_a_random_mix_of_viewers_matches_brute_force(request, make_lab, family, rng, network):
    edges = SMALL_GRAPH
    if network == "geant":
        text = (request.getfixturevalue("test_data") / "topologies/Geant2012.gml").read_text()
        edges = sorted({tuple(sorted(map(int, pair))) for pair in re.findall(r"source (\d+)\s+target (\d+)", text)})
    lab = make_lab(with_two_hosts_each(edges), router_config="[router]\n")
    sender, server = lab["a0"], lab["b1"]
    hosts = [host for host in lab.hosts if host.name not in ("a0", "b0", "b1")]
    for number, router in enumerate(lab.routers):
        # An older host's leave is believed only after a poll.
        router.router_config.write_text(f"[router]\nmap = {lab.channel(sender)}\npoll-interval = 100ms\n")
        if number % 4 == 2:
            speak_version_2(lab[f"a{number}"])
            hosts.remove(lab[f"b{number}"])
        elif number % 4 == 3:
            ip = "ip6" if family == 6 else "ip"
            rule = f"{ip} saddr {lab.link(f'lan{number}').prefix} {ip} daddr {server.address} masquerade"
            router.nft(f"table {ip} nat {{ chain out {{ type nat hook postrouting priority 100; {rule}; }}; }}")
    serve(server)
    report_to(server, *lab.routers)
    wait_for(lambda: len(api(server, "routers")["routers"]), len(lab.routers))
    sender.sender(lab.group(), rate=20)
    audience = Audience(lab, sender, server, hosts, rng)
    for _ in range(80 if network == "geant" else 30):
        audience.step()
        audience.check()
    print(audience.outcomes)
    assert audience.outcomes["joined"]


def test_restarts_of_either_end_force_nobody_out(make_lab, family):
    lab = make_lab(FORK, router_config="[router]\n")
    s, noc, h, k = lab.hosts
    channel = lab.channel(s)
    daemon = serve(noc)
    report_to(noc, *lab.routers)
    k.receiver(lab.group(), source=s)
    wait_until(lambda: viewers(noc, channel), "the plain viewer")
    strict = h.scopecast("join", channel, "--source-server", noc.address, "-L", 1)
    assert strict.expect("joined")["mhc"] == 1

    def kinds():
        return sorted((row["kind"], row["mhc"], "stale" in row) for row in tree_of(noc, channel)["receivers"])

    right = [("plain", 2, False), ("scoped", 1, False)]
    # A join that the disk has not had yet comes back only with its next refresh, and is a plain viewer until then.
    with closing(sqlite3.connect(noc.home / "state.db")) as state:
        wait_until(lambda: state.execute("SELECT 1 FROM receivers").fetchall(), "the join to be saved")
    daemon.kill()
    serve(noc)
    wait_for(kinds, right)
    assert not any(router["newly_pinned"] for router in api(noc, "routers")["routers"])
    lab["c"].stop_router(kill=True)
    wait_for(kinds, [("plain", 2, True), ("scoped", 1, False)])
    assert [router["state"] for router in api(noc, "overview")["routers"]] == ["silent", "reporting", "reporting"]
    silent = lab["c"].interface("b").address
    assert f"plain viewer, stale: its router {silent} is silent" in noc.run("scopecast", "tree").stdout
    figures = metrics(noc)
    assert [figures[f"source_{name}"] for name in (
        "routers", "silent_routers", f'router_silent{{router="{silent}"}}', f'router_viewers{{router="{silent}"}}',
        f'plain_viewers{{channel="{channel}"}}')] == [3, 1, 1, 1, 1]
    lab["c"].start_router()
    wait_for(kinds, right)
    lab["c"].restart_router()
    wait_for(lambda: reported(lab["c"]).get("state"), "reporting")
    wait_for(kinds, right)
    assert strict.running, strict.describe()


def test_only_listed_routers_with_their_pinned_keys_are_believed(make_lab):
    lab = make_lab(FORK, router_config="[router]\n")
    s, noc, h, k = lab.hosts
    b, c = lab["b"], lab["c"]
    config = noc.home / "source.conf"
    config.write_text(f"[source]\nrouters = {b.json('key')['key']}\n")
    daemon = noc.daemon("scopecast-source", "--config", config)
    report_to(noc, b, c)
    for host in (h, k):
        host.receiver(lab.group(), source=s)
    wait_for(lambda: reported(c).get("state"), "unlisted")
    wait_for(lambda: set(viewers(noc, lab.channel(s))), {h.address})
    daemon.wait_log(f"add --routers {c.json('key')['key']}")
    assert api(noc, "status")["counters"]["routers_refused"] > 0

    address = c.interface("b").address
    noc.run("scopecast", "key", "pin", address, s.json("key")["key"])
    config.write_text(f"[source]\nrouters = {address}\n")
    daemon.signal(signal.SIGHUP)
    wait_for(lambda: reported(c).get("state"), "key-changed")
    assert viewers(noc, lab.channel(s)) == {}
    noc.run("scopecast", "key", "forget", address)
    wait_for(lambda: set(viewers(noc, lab.channel(s))), {k.address})
    daemon.wait_log("its key is now pinned")


def test_a_stand_in_with_a_port_measures_the_stream_and_answers_joins(make_lab, family):
    lab = make_lab(FORK)
    s, noc, h, _ = lab.hosts
    noc.daemon("scopecast-source", lab.channel(s, port=PORT))

    def summary():
        return api(noc, "overview")["channels"][0]

    sender = s.sender(lab.group(), PORT, rate=100, size=1000)
    wait_for(lambda: summary()["state"], "flowing")
    expected = 100 * 8 * (1028 if family == 4 else 1048)
    wait_until(lambda: abs(summary()["bitrate"] / expected - 1) < 0.05, "the sender's rate")
    assert (summary()["stand_in"], summary()["port"]) == (True, PORT)
    assert h.scopecast("join", lab.channel(s), "--source-server", noc.address, "-J", 2).expect("joined")["mhc"] == 2
    assert [link["load"] > 0 for link in api(noc, "overview")["links"]] == [True, True]
    assert h.scopecast("join", lab.channel(s, lab.group(2)), "--source-server", noc.address, "-J", 2).wait() == 5
    sender.stop()
    wait_for(lambda: summary()["state"], "silent")
    figures = metrics(noc)
    assert (figures["source_silent_channels"], figures[f'source_silent{{channel="{lab.channel(s)}"}}']) == (1, 1)
    assert noc.run("scopecast", "tree").stdout.splitlines()[0].endswith(", silent")


@pytest.mark.parametrize("words", [["--routers", "10.0.0.0/33"], ["--routers", "abc"], ["--routers", "232.0.0.0/8"],
                                   ["10.0.0.2@ff3e::1"], []])
def test_wrong_usage(local, words):
    result = local.run("scopecast-source", "--check", *words, check=False)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)

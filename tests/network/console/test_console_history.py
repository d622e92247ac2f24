"""What a source remembers: earlier trees, the log and the bills. The joins trace by unicast, so no router runs."""

import csv
import signal
import sqlite3
import time
from contextlib import closing

import pytest

from harness import wait_until

TOPOLOGY = "router r1 r2\nhost h0 h1 h2\nlink h0 r1\nlink r1 r2\nlink r2 h1\nlink r2 h2"


def moment():
    """A time that no event shares: the history counts in milliseconds."""
    time.sleep(0.002)
    now = time.time()
    time.sleep(0.002)
    return now


def receivers(node, channel, *flags):
    tree = node.json("tree", channel, *flags)["channels"][0]
    return {receiver["address"]: (receiver["mhc"], receiver["leave"]) for receiver in tree["receivers"]}


def start_source(lab, config=""):
    path = lab["h0"].home / "source.conf"
    path.write_text(config)
    return lab["h0"].daemon("scopecast-source", lab.group(), "--config", path), path


def open_state(node):
    return closing(sqlite3.connect(node.home / "state.db", isolation_level=None, timeout=30))


def test_the_past_is_kept_across_a_restart(make_lab, family):
    lab = make_lab(TOPOLOGY, routers=[])
    h0, h1, h2 = lab.hosts
    channel = lab.channel(h0)
    source, _ = start_source(lab)
    empty = moment()
    assert h2.scopecast("join", channel, "-L", 1).wait() == 3
    first = h1.scopecast("join", channel, "-J", 2)
    first.expect("joined")
    alone = moment()
    second = h2.scopecast("join", channel, "-L", 1)
    second.expect("joined")
    together, live = moment(), h0.json("tree", channel)["channels"][0]
    first.stop()
    assert second.wait() == 4
    wait_until(lambda: not receivers(h0, channel))
    assert source.stop() == 0
    start_source(lab)

    assert receivers(h0, channel, "--at", empty) == receivers(h0, channel, "--at", "now") == {}
    assert receivers(h0, channel, "--at", alone) == {h1.address: (2, None)}
    assert receivers(h0, channel, "--at", together) == {h1.address: (1, None), h2.address: (1, 1)}
    assert h0.json("tree", "--at", together)["channels"][0]["links"] == live["links"]
    assert h2.address in h0.run("scopecast", "tree", "--at", together).stdout

    log = [(event["event"], event["address"], event["mhc"]) for event in h0.json("tree", "--log")["events"]]
    assert log == [("refused", h2.address, 2), ("joined", h1.address, 2), ("joined", h2.address, 1),
                   ("left", h1.address, 1), ("forced-leave", h2.address, 2)]
    assert [event["event"] for event in h0.json("tree", "--log", "--limit", 2)["events"]] == ["left", "forced-leave"]
    assert len(h0.json("tree", "--log", "--since", alone, "--until", together)["events"]) == 1
    early = h0.run("scopecast", "tree", "--at", "1h ago", check=False)
    assert early.returncode == 1 and "the history starts at" in early.stderr


def test_bills_follow_the_costs_of_their_time(make_lab):
    lab = make_lab(TOPOLOGY, routers=[])
    h0, h1, h2 = lab.hosts
    trunk = lab["r1"].interface("r2").address
    source, config = start_source(lab, f"[link {trunk}]\ncost = 10\n")
    for host in (h1, h2):
        host.scopecast("join", lab.channel(h0), "-J", 99).expect("joined")
    cheap = moment(), moment()
    config.write_text(f"[link {trunk}]\ncost = 30\n")
    source.signal(signal.SIGHUP)
    source.wait_log("reloaded")
    dear = moment(), moment()

    for (start, end), each in ((cheap, 10 / 2 + 1), (dear, 30 / 2 + 1)):
        document = h0.json("tree", "--bills", "--since", start, "--until", end)
        hours = (end - start) / 3600
        assert {bill["receiver"]: bill["amount"] for bill in document["bills"]} == pytest.approx(
            {h1.address: each * hours, h2.address: each * hours}, rel=1e-2)
        assert document["amount"] == pytest.approx(2 * each * hours, rel=1e-2)
    rows = list(csv.DictReader(h0.run("scopecast", "tree", "--bills", "--csv").stdout.splitlines()))
    assert {row["receiver"] for row in rows if float(row["amount"]) > 0} == {h1.address, h2.address}
    assert "16.00" in h0.run("scopecast", "tree", "--bills", "--since", dear[0]).stdout


def test_retention_bounds_the_file(make_lab):
    lab = make_lab(TOPOLOGY, routers=[])
    h0, h1, h2 = lab.hosts
    source, config = start_source(lab, "[history]\nmax-entries = 10\n")
    h2.scopecast("join", lab.channel(h0), "-J", 2).expect("joined")
    start = moment()
    for _ in range(15):
        h1.run("scopecast", "join", lab.channel(h0), "-J", 2, "--", "true")
    assert 10 <= len(h0.json("tree", "--log")["events"]) <= 11
    assert h0.run("scopecast", "tree", "--at", start, check=False).returncode == 1
    wait_until(lambda: receivers(h0, lab.channel(h0), "--at", "now") == {h2.address: (2, None)})
    with open_state(h0) as state:
        assert state.execute("SELECT count(*) FROM stays").fetchone()[0] <= 12

    config.write_text("[history]\nkeep = 0\n")
    source.signal(signal.SIGHUP)
    source.wait_log("reloaded")
    assert "keeps no history" in h0.run("scopecast", "tree", "--log", check=False).stderr


def test_recording_recovers_after_the_file_refuses_writes(make_lab):
    lab = make_lab(TOPOLOGY, routers=[])
    h0, h1, h2 = lab.hosts
    channel = lab.channel(h0)
    source, _ = start_source(lab)
    first = h1.scopecast("join", channel, "-J", 2)
    first.expect("joined")
    assert h1.address in receivers(h0, channel, "--at", "now")

    with open_state(h0) as state:
        state.execute("CREATE TRIGGER refuse BEFORE UPDATE ON history BEGIN SELECT raise(FAIL, 'no room'); END")
        first.stop()
        h2.scopecast("join", channel, "-J", 2).expect("joined")
        source.wait_log("the history will have a gap")
        state.execute("DROP TRIGGER refuse")
    wait_until(lambda: receivers(h0, channel, "--at", "now") == {h2.address: (2, None)})


@pytest.mark.parametrize("words, status, remedy", [
    (["tree", "--at", "soon"], 2, "10m ago"),
    (["tree", "--at", "2999-01-01"], 2, "earlier time"),
    (["tree", "--log", "--bills"], 2, "ask one"),
    (["tree", "--csv"], 2, "--log or --bills"),
    (["tree", "--log"], 1, "no scopecast-source is running"),
    (["console"], 1, "start one"),
    (["token", "revoke", "nothing"], 1, "token list"),
])
def test_a_wrong_question_gets_one_line_with_the_remedy(local, words, status, remedy):
    result = local.run("scopecast", *words, check=False)
    assert (result.returncode, len(result.stderr.splitlines())) == (status, 1) and remedy in result.stderr

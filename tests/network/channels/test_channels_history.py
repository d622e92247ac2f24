"""The history of a whole audience: plain viewers, searches, gaps, and bills that outlive their stays."""

import json
import time

import pytest

from harness import wait_until

TOPOLOGY = "router r1 r2\nhost h0 h1 h2\nlink h0 r1\nlink r1 r2\nlink r2 h1\nlink r2 h2"


def serve(lab, config, *words):
    path = lab["h0"].home / "source.conf"
    path.write_text(config)
    return lab["h0"].daemon("scopecast-source", "--config", path, *words)


def get(node, route):
    socket = node.home / "source.sock"
    return json.loads(node.run("curl", "-sf", "--unix-socket", socket, f"http://localhost/api/v1/{route}").stdout)


def test_plain_viewers_are_in_the_past_the_log_and_the_bills(make_lab):
    lab = make_lab(TOPOLOGY, router_config="[router]\n")
    h0, h1, h2 = lab.hosts
    serve(lab, f"[channel {lab.group()}]\nname = News\n", "--routers", "10.0.0.0/8")
    lab["r2"].router_config.write_text(f"[router]\nreport-to = {h0.address}\n")
    lab["r2"].reload_router()
    box = h1.receiver(lab.group(), source=h0)
    wait_until(lambda: h0.json("tree", "--log")["events"])
    h2.scopecast("join", lab.channel(h0), "-J", 1).expect("joined")
    both = wait_until(lambda: len((now := h0.json("tree", "--at", "now"))["channels"][0]["receivers"]) == 2 and now)
    assert "plain viewer" in h0.run("scopecast", "tree").stdout
    box.leave()
    wait_until(lambda: len(h0.json("tree", "--log", "--search", "plain")["events"]) >= 2 and
               h0.json("tree", "--log", "--search", h1.address)["events"][-1]["event"] == "left")

    kinds = {h1.address: "plain", h2.address: "scoped"}
    then = h0.json("tree", "--at", both["at"])["channels"][0]
    assert (then["name"], {row["address"]: row["kind"] for row in then["receivers"]}) == ("News", kinds)
    bills = h0.json("tree", "--bills", "--search", "new")["bills"]
    assert {bill["receiver"]: bill["kind"] for bill in bills if bill["amount"] > 0} == kinds
    assert {event["address"] for event in h0.json("tree", "--log", "--search", "NEWS")["events"]} == set(kinds)
    assert h0.json("tree", "--log", "--search", "%")["events"] == []


def test_a_stop_is_shown_as_a_gap_and_a_removed_channel_is_still_billed(make_lab):
    lab = make_lab(TOPOLOGY, routers=[])
    h0, h1, h2 = lab.hosts
    channel = lab.channel(h0)
    source = serve(lab, "", lab.group())
    first = h1.scopecast("join", channel, "-J", 2)
    first.expect("joined")
    second = h2.scopecast("join", channel, "-L", 1)
    second.expect("joined")
    together = h0.json("tree", "--at", "now")["at"]
    first.stop()
    assert second.wait() == 4
    assert "MHC above L = 1" in h0.run("scopecast", "tree", "--log").stdout
    assert source.stop() == 0
    down = time.time()
    serve(lab, "", lab.group(2))

    assert "was not recording" in h0.run("scopecast", "tree", "--at", down).stdout
    assert "gap" not in h0.json("tree", "--at", "now")
    [gap] = h0.json("tree", "--bills")["gaps"]
    assert gap["from"] < down < gap["to"]
    [known] = get(h0, f"history/channels?samples=2&from={together}")["channels"]
    assert (known["channel"], known["receivers"]) == (channel, [2, 0])
    assert len(h0.json("tree", lab.group(), "--bills")["bills"]) == 2


def test_the_bills_are_the_same_after_the_cap_has_taken_their_stays(make_lab):
    lab = make_lab(TOPOLOGY, routers=[])
    h0, h1, h2 = lab.hosts
    serve(lab, "[history]\nmax-entries = 10\n", lab.group())
    h2.run("scopecast", "join", lab.channel(h0), "-J", 2, "--duration", "200ms")
    [before] = h0.json("tree", "--bills")["bills"]
    start = time.time()
    for _ in range(15):
        h1.run("scopecast", "join", lab.channel(h0), "-J", 2, "--duration", "10ms")
    assert h0.run("scopecast", "tree", "--at", start, check=False).returncode == 1
    [after] = h0.json("tree", "--bills", "--search", h2.address)["bills"]
    assert after == pytest.approx(before) and after["amount"] == pytest.approx(2 * after["seconds"] / 3600)
    assert h0.json("tree", "--bills", "--since", start)["rounded"]

"""The source daemon: keys, lists, costs, restarts, bad datagrams, and how `tree` shows it."""

import json
import signal

import pytest

from harness import holds_for, wait_until

FORK = """
router r1 r2
host src a b
link src r1
link r1 r2
link r2 a
link r2 b
"""


@pytest.fixture
def lab(make_lab):
    """Decisions need no multicast, so no router runs."""
    return make_lab(FORK, routers=[])


def channel_of(lab):
    return lab.channel("src")


def serve(lab, *flags):
    return lab["src"].daemon("scopecast-source", lab.group(), *flags)


def member(lab, host, *flags):
    join = lab[host].scopecast("join", channel_of(lab), *flags)
    assert join.next_event()["event"] == "joined", join.describe()
    return join


def receivers(lab):
    return lab["src"].json("tree")["channels"][0]["receivers"]


def counters(lab):
    answer = lab["src"].run("curl", "-sS", "--unix-socket", lab["src"].home / "source.sock", "localhost/api/v1/status")
    return json.loads(answer.stdout)["counters"]


def test_without_a_source_the_cost_is_unknown_and_only_a_plain_join_goes_ahead(lab, family):
    scoped = lab["a"].scopecast("join", channel_of(lab), "-J", 5)
    plain = lab["b"].scopecast("join", channel_of(lab))
    assert scoped.wait() == 5
    assert [event["event"] for event in scoped.events] == ["cost-unknown"]
    assert len(scoped.stderr.splitlines()) == 1 and "scopecast-source" in scoped.stderr
    assert plain.expect("joined")["mhc"] is None
    serve(lab)
    assert plain.expect("mhc")["mhc"] == 2

    other = lab["a"].scopecast("join", lab.channel("src", lab.group(2)), "-J", 5)
    assert other.wait() == 5
    assert "does not serve" in other.stderr


def test_only_listed_keys_are_admitted_and_a_reload_changes_the_list(lab):
    keys = {host: lab[host].json("key")["key"] for host in "ab"}
    listed = lab["src"].home / "allowed"
    listed.write_bytes(f"# Receivers\r\n{keys['a'].upper()}  the first\r\n".encode("utf-16"))
    source = serve(lab, "--allow-file", listed)
    first = member(lab, "a")
    outsider = lab["b"].scopecast("join", channel_of(lab))
    assert outsider.wait() == 6
    assert keys["b"] in outsider.stderr

    listed.write_text("not a key\n")
    source.signal(signal.SIGHUP)
    source.wait_log(f"{listed}:1")
    assert first.running and len(receivers(lab)) == 1

    listed.write_text(keys["b"])
    source.signal(signal.SIGHUP)
    assert first.wait() == 6
    member(lab, "b")


def test_a_changed_key_is_refused_until_it_is_forgotten(lab):
    source = serve(lab)
    assert member(lab, "a").stop() == 0
    assert source.stop() == 0
    elsewhere = {"SCOPECAST_HOME": lab["src"].home / "other"}
    lab["src"].daemon("scopecast-source", lab.group(), env=elsewhere)

    refused = lab["a"].scopecast("join", channel_of(lab))
    assert refused.wait() == 6
    assert f"scopecast key forget {lab['src'].address}" in refused.stderr
    assert lab["b"].scopecast("join", channel_of(lab), "--source-key", lab["src"].json("key")["key"]).wait() == 6
    member(lab, "a", "--source-key", lab["src"].json("key", env=elsewhere)["key"])
    lab["a"].json("key", "forget", lab["src"].address)
    member(lab, "a")


def test_links_have_names_and_costs_which_show_as_text(lab, family):
    trunk = lab["r1"].interface("r2").address
    config = lab["src"].home / "source.conf"
    name = 'sea "cable" \\N <b>\x1b[31m'
    config.write_text(f"[link {trunk}]\nname = {name}\ncost = 10\n")
    source = serve(lab, "--config", config)
    assert lab["a"].scopecast("join", channel_of(lab), "-J", 10).expect("refused")["mhc"] == 11
    join = member(lab, "a", "-J", 11, "-L", 20)

    (channel,) = lab["src"].json("tree")["channels"]
    assert channel["channel"] == channel_of(lab)
    assert channel["links"][0] == {"address": trunk, "parent": None, "receivers": 1, "cost": 10, "name": name}
    assert channel["receivers"][0].items() >= {"address": lab["a"].address, "mhc": 11, "join": 11, "leave": 20}.items()
    text = lab["src"].run("scopecast", "tree").stdout
    assert "MHC 11, J 11, L 20" in text and "cost 10" in text and "\x1b" not in text
    dot = lab["src"].run("scopecast", "tree", "--dot").stdout
    assert r'sea \"cable\" \\N <b>' in dot and "\x1b" not in dot

    config.write_text(f"[link {trunk}]\ncost = 20\n")
    source.signal(signal.SIGHUP)
    assert join.expect("forced-leave")["mhc"] == 21


def test_watch_prints_each_change(lab):
    serve(lab)
    watch = lab["src"].scopecast("tree", "--watch")

    def shows(count):
        while len(watch.expect("tree")["channels"][0]["receivers"]) != count:
            pass

    shows(0)
    join = member(lab, "a")
    shows(1)
    join.stop()
    shows(0)
    assert watch.stop() == 0


def test_a_crashed_receiver_expires(lab):
    serve(lab, "--refresh-interval", "1s")
    crashed = member(lab, "a")
    dependent = member(lab, "b", "-L", 1)
    crashed.kill()
    assert dependent.wait() == 4


def test_a_restarted_source_knows_its_trees_and_forces_nobody_out(lab):
    source = serve(lab, "--refresh-interval", "1s")
    anchor, strict = member(lab, "a"), member(lab, "b", "-L", 1)
    for join in (anchor, strict):
        join.signal(signal.SIGSTOP)
    assert source.stop() == 0
    source = serve(lab, "--refresh-interval", "10m")
    assert sorted(receiver["mhc"] for receiver in receivers(lab)) == [1, 1]

    source.kill()
    serve(lab, "--refresh-interval", "10m")
    strict.signal(signal.SIGCONT)
    wait_until(lambda: counters(lab)["reports"], "the first to return")
    anchor.signal(signal.SIGCONT)
    wait_until(lambda: counters(lab)["handshakes"] >= 2, "the second to return")
    holds_for(lambda: strict.running, 0.2, "the member staying")
    assert len(receivers(lab)) == 2


def test_bad_datagrams_are_counted_and_draw_no_larger_answer(lab, rng):
    wire = lab["a"].capture()
    serve(lab)
    join = member(lab, "a")
    before = receivers(lab)
    sealed = [packet.payload for packet in wire.packets(dport=5099) if packet.payload[:2] == b"\x01\x05"]
    garbage = [bytes([1, rng.randrange(7)]) + rng.randbytes(rng.randrange(40)) for _ in range(50)]

    sock = lab["b"].socket()
    answers = lab["b"].capture()
    for datagram in sealed + garbage + [b"", b"\x02" * 1400]:
        sock.sendto(datagram, (lab["src"].address, 5099))

    def dropped():
        seen = counters(lab)
        return seen["malformed"] + seen["unauthentic"] + seen["unknown_link"]

    wait_until(lambda: dropped() == len(sealed) + len(garbage) + 2, "each to be counted")
    assert {len(packet.payload) for packet in answers.packets(sport=5099)} == {10}
    assert receivers(lab) == before and len(join.events) == 1

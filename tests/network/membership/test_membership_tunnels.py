"""`scopecast join --via`."""

import json
import socket

import pytest

from harness import endpoint, wait_until
from harness.environment import PROGRAMS
from harness.traffic import Sender
from membership_lab import hold_groups, reload_with, status_of

# The last router runs no daemon, so multicast ends at b.
NETWORK = """
    router a b plain
    host s near far
    link s a
    link a b
    link b near
    link b plain
    link plain far
"""
ROUTERS = {"routers": ["a", "b"], "router_config": ""}


def allow(lab, *hosts: str, more: str = "") -> None:
    keys = ", ".join(lab[name].json("key")["key"] for name in hosts)
    reloads = lab["b"].router_log.count("reloaded")
    reload_with(lab["b"], f"tunnel-keys = {keys}\n{more}")
    wait_until(lambda: lab["b"].router_log.count("reloaded") > reloads, "the reload")


def join_via(lab, *flags):
    return lab["far"].scopecast("join", lab.channel("s", port=5004), "--via", endpoint(lab["b"].address), *flags)


def listen(lab):
    """A player on the far host, and the flags that feed it."""
    player = lab["far"].receiver(lab.group(), 6000, join=False)
    return player, ("--to", f"udp://{endpoint('::1' if lab.family == 6 else '127.0.0.1', 6000)}")


def test_a_host_with_no_multicast_receives_under_its_j_and_l(make_lab, forwarding, family):
    lab = make_lab(NETWORK, **ROUTERS)
    allow(lab, "far")
    lab["s"].daemon("scopecast-source", lab.group())
    lab["s"].sender(lab.group(), size=1316)
    wire = lab.link("plain", "far").capture()

    refused = join_via(lab, "-J", 1)
    assert refused.expect("refused")["mhc"] == 2
    assert refused.wait() == 3
    assert wire.count(lambda packet: len(packet.payload) > 1000) == 0

    neighbour = lab["near"].scopecast("join", lab.channel("s"))
    neighbour.expect("joined")
    player, feed = listen(lab)
    join = join_via(lab, "-L", 1, *feed)
    assert join.expect("joined")["mhc"] == 1
    player.wait(20)
    assert player.lost() == 0 and {len(payload) for payload in player.payloads} == {1316}
    assert not wire.contains(bytes(100))
    links = [link["address"] for link in lab["s"].json("tree")["channels"][0]["links"]]
    assert sum(link.startswith(f"{lab['b'].address}#") for link in links) == 1

    neighbour.stop()
    assert join.expect("forced-leave")["mhc"] == 2
    assert join.wait() == 4
    wait_until(lambda: status_of(lab["a"])["channel_count"] == 0, "the prune")
    wait_until(lambda: status_of(lab["b"])["tunnels"] == [], "the tunnel to close")


def test_an_unprivileged_host_behind_nat_outlasts_a_new_address_and_a_restart(make_lab, family):
    lab = make_lab(NETWORK, **ROUTERS, user="nobody")
    allow(lab, "far")
    lab["s"].daemon("scopecast-source", lab.group())
    lab["s"].sender(lab.group())
    lab["plain"].nft("""
        table inet nat {
            chain out {
                type nat hook postrouting priority 100;
                oifname eth0 meta l4proto udp masquerade
            }
        }
    """)
    player, feed = listen(lab)
    join_via(lab, *feed).expect("joined")
    player.wait(5)
    before = status_of(lab["b"])["tunnels"][0]["host"]
    assert lab["plain"].address in before

    old = lab["far"].address
    new, length = old[:-1] + "9", 64 if family == 6 else 24
    lab["far"].sysctl("net.ipv4.conf.eth0.promote_secondaries", 1)
    commands = f"address add {new}/{length} dev eth0\naddress del {old}/{length} dev eth0\n"
    lab["far"].run("ip", "-batch", "-", input=commands)
    wait_until(lambda: status_of(lab["b"])["tunnels"][0]["host"] != before, "the tunnel to follow")
    player.wait_more(5)

    lab["b"].restart_router(kill=True)
    wait_until(lambda: status_of(lab["b"])["tunnels"], "a new tunnel")
    player.wait_more(5)


def test_a_host_and_a_tunnel_that_found_the_channel_table_full_are_served_once_it_has_room(make_lab, family):
    lab = make_lab(NETWORK, **ROUTERS)
    allow(lab, "far", more="max-channels = 2\n")
    holder = hold_groups(lab["near"], [lab.group(3), lab.group(4)], lab["s"].address)
    wait_until(lambda: status_of(lab["b"])["channel_count"] == 2, "the table to fill")
    lab["s"].sender(lab.group(1))
    lab["s"].sender(lab.group(2))
    viewer = lab["near"].receiver(lab.group(2), source=lab["s"])
    player, feed = listen(lab)
    join_via(lab, *feed)

    def both_asked() -> bool:
        status = status_of(lab["b"])
        return status["member_count"] == 3 and [row["channels"] for row in status["tunnels"]] == [1]

    wait_until(both_asked, "both joins")
    assert (viewer.count, player.count) == (0, 0) and "channel table" in lab["b"].router_log
    holder.close()
    viewer.wait(5, timeout=10)
    player.wait(5)


@pytest.mark.parametrize("loss, match", [(30, ""), (100, "udp length > 600")], ids=["lossy", "updates-lost"])
def test_each_of_500_joins_at_once_is_acknowledged_or_reported_failed(make_lab, family, loss, match):
    lab = make_lab(NETWORK, **ROUTERS, lossy=True)
    allow(lab, "far", more="tunnel-groups = 232.1.1.0/24, ff3e::8000:0/120\n")
    lab.link("plain", "far").set_loss(loss, match)
    groups = [lab.group(number) for number in range(500)]
    host = lab["far"].spawn(PROGRAMS.parent / "bench" / "tunnel_joins", lab["b"].address, lab["s"].address, *groups)

    def outcomes() -> dict:
        return {event["group"]: event["event"] for event in map(json.loads, host.stdout.splitlines())}

    if loss == 100:
        wait_until(lambda: outcomes() == dict.fromkeys(groups, "unanswered"), "every join to be reported failed")
        lab.link("plain", "far").set_loss(30)
    expected = {group: "accepted" if number < 256 else "refused" for number, group in enumerate(groups)}
    wait_until(lambda: outcomes() == expected, "every join to be answered", 60)
    wait_until(lambda: status_of(lab["a"])["channel_count"] == 256, "the accepted joins to reach the source")


def test_only_listed_keys_and_groups_are_served(make_lab, family):
    lab = make_lab(NETWORK, **ROUTERS)
    lab["s"].daemon("scopecast-source", lab.group())
    assert ":5104" not in lab["b"].run("ss", "-Hlun").stdout
    silent = join_via(lab, "-J", 5)
    assert silent.wait() == 5 and "tunnel-keys" in silent.stderr

    allow(lab, "near")
    stranger = join_via(lab)
    key = lab["far"].json("key")["key"]
    assert stranger.wait() == 6 and key in stranger.stderr and key in lab["b"].router_log

    allow(lab, "far", more="tunnel-groups = 232.9.0.0/16\n")
    off_list = join_via(lab)
    assert off_list.wait() == 6 and "which groups" in off_list.stderr

    allow(lab, "far")
    assert join_via(lab, "--via-key", key).wait() == 6
    member = join_via(lab)
    member.expect("joined")
    allow(lab, "near")
    assert member.wait() == 6

    allow(lab, "far")
    member = join_via(lab)
    wait_until(lambda: [row["channels"] for row in status_of(lab["b"])["tunnels"]] == [1], "the join")
    allow(lab, "far", more="tunnel-groups = 232.9.0.0/16\n")
    assert member.wait(10) == 6 and "which groups" in member.stderr

    allow(lab, "far")
    lab["far"].run("scopecast", "key", "pin", lab["b"].address, key)
    changed = join_via(lab)
    assert changed.wait() == 6 and "has changed" in changed.stderr


def test_no_stray_datagram_draws_a_larger_answer(make_lab, family, rng):
    lab = make_lab(NETWORK, **ROUTERS)
    allow(lab, "far")
    wire = lab["b"].capture("near")
    strays = [bytes([1, kind]) + rng.randbytes(size) for kind in range(8) for size in (0, 8, 16, 31, 32, 60, 190)]
    for port, datagram in enumerate(strays, 20000):
        with lab["near"].socket() as stray:
            stray.bind(("", port))
            stray.sendto(datagram, (lab["b"].address, 5104))
    wait_until(lambda: status_of(lab["b"])["tunnel_port"]["dropped"] == len(strays), "all to be dropped")
    answers = wire.wait(sport=5104, protocol=socket.IPPROTO_UDP)
    assert all(len(answer.payload) <= len(strays[answer.dport - 20000]) for answer in answers)


def test_what_a_tunnel_cannot_carry_is_counted_by_cause_and_explained_once(make_lab, forwarding, family):
    lab = make_lab(NETWORK, **ROUTERS)
    allow(lab, "far")
    player, feed = listen(lab)
    join_via(lab, *feed)
    lab["s"].sender(lab.group())
    player.wait(5)

    lab["s"].sender(lab.group(), size=2000, start=False).send(5)
    lab["s"].sender(lab.group(), ttl=2, start=False).send(3)
    raw = lab["s"].socket(kind=socket.SOCK_RAW, protocol=253)
    Sender(raw, lab["s"].interface().index, lab.group(), port=0, size=100, ttl=64).send(2)
    wait_until(lambda: status_of(lab["b"])["tunnel_port"]["dropped"] == 15, "each to be counted")
    drops = status_of(lab["b"])["tunnel_drops"]
    assert [drops[cause] for cause in ("fragments", "ttl_expired", "not_udp")] == [10, 3, 2]
    assert lab["b"].router_log.count("in fragments") == 1
    assert player.lost() == 0


@pytest.mark.parametrize("flags", [
    ["--via", "232.1.1.1"], ["--via", "192.0.2.1", "--view", "full"], ["--via", "192.0.2.1", "--via-key", "12"],
    ["--via-key", "0" * 64],
])
def test_flags_that_do_not_go_together_are_a_usage_error(local, flags):
    result = local.run("scopecast", "join", "192.0.2.9@232.1.1.1", *flags, check=False)
    assert result.returncode == 2 and "--via" in result.stderr and result.stderr.count("\n") == 1


def test_a_key_that_joins_three_times_has_one_bill(make_lab):
    lab = make_lab(NETWORK, **ROUTERS)
    allow(lab, "far")
    lab["s"].daemon("scopecast-source", lab.group())
    for _ in range(3):
        join = join_via(lab, "-J", 9)
        join.expect("joined")
        join.stop()
    wait_until(lambda: lab["s"].run("scopecast", "tree", "--log").stdout.count("left") == 3, "three stays")
    assert len(lab["s"].json("tree", "--bills")["bills"]) == 1

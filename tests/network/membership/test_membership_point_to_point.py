"""Acknowledged join/leave between a real agent and a router."""

import json
import os
import sys
from pathlib import Path

from harness import Receiver, holds_for, skip, wait_until
from membership_lab import (
    ACKNOWLEDGEMENT, ONE_HOST, QUERY, UPDATE, agent_status, change_group, hold_groups, members, of_type,
    open_group, start_agent, status_of, wait_for_mode, wait_for_silence,
)

BUSY_ROUTER = "query-interval = 1s\nhello-interval = 1s\n"
PIM = 103


def change_over(lab, config: str = ""):
    agent = start_agent(lab["h"], "--protocol", "point-to-point", config=config)
    wait_until(lambda: agent_status(lab["h"])["state"] == "acknowledged", "the router to acknowledge")
    return agent


def test_a_membership_costs_four_messages_and_an_idle_link_none(make_lab, family):
    lab = make_lab(ONE_HOST, router_config=BUSY_ROUTER)
    change_over(lab)
    retransmitted = agent_status(lab["h"])["retransmitted"]
    wire, ours = lab.link("r", "h").capture(), of_type(lab, UPDATE, ACKNOWLEDGEMENT)
    sender = lab["s"].sender(lab.group())
    viewer = lab["h"].receiver(lab.group(), source=lab["s"])
    viewer.wait(300)
    viewer.leave()
    wait_for_silence(wire, sender, lab.group())
    wire.wait(2, where=of_type(lab, ACKNOWLEDGEMENT))

    # On a busy machine an answer can be late enough to draw a repeat.
    retransmitted = agent_status(lab["h"])["retransmitted"] - retransmitted
    assert len({packet.payload for packet in wire.packets(ours)}) == 4
    assert wire.count(ours) <= 4 + 2 * retransmitted
    assert wire.count(of_type(lab, QUERY)) == wire.count(protocol=PIM) == 0


def test_both_ends_agree_at_30_percent_loss(make_lab, family, rng):
    lab = make_lab(ONE_HOST, lossy=True)
    change_over(lab, "attempts = 40\n")
    lab.link("r", "h").set_loss(30)
    holder, joined = lab["h"].socket(), set()
    for _ in range(2):
        for _ in range(30):
            group = open_group(lab, rng.randrange(1, 16))
            change_group(lab["h"], holder, group, group not in joined)
            joined ^= {group}
        wait_until(lambda: set(members(lab["r"])) == joined, "agreement", 90)

    for block in range(1, 26):
        hold_groups(lab["h"], [open_group(lab, 20 * block + number) for number in range(20)])
    wait_until(lambda: status_of(lab["r"])["member_count"] == len(joined) + 500, "500 joins at once", 90)


def test_either_side_may_restart_and_the_link_may_move(make_lab, family):
    lab = make_lab(ONE_HOST)
    agent = change_over(lab)
    lab["s"].sender(lab.group(1))
    viewer = lab["h"].receiver(lab.group(1), source=lab["s"])
    forgotten = lab["h"].receiver(lab.group(2), source=lab["s"])
    wait_until(lambda: len(members(lab["r"])) == 2, "both joins")

    agent.kill()
    forgotten.leave()
    agent = change_over(lab)
    assert list(members(lab["r"])) == [lab.group(1)]
    viewer.wait_more(5)
    assert viewer.lost() == 0

    def unplug_and_plug() -> None:
        lab.link("r", "h").set_up(False)
        lab.link("r", "h").set_up(True)

    for upset in (lambda: lab["r"].restart_router(kill=True), unplug_and_plug):
        upset()
        wait_for_mode(lab["r"], "h", "point-to-point")
        wait_until(lambda: list(members(lab["r"])) == [lab.group(1)], "the list to be whole again")
        viewer.wait_more(5)

    assert agent.stop() == 0
    wait_for_mode(lab["r"], "h", "query")
    viewer.wait_more(5)


def test_a_host_falls_back_on_a_router_that_does_not_answer(make_lab, family):
    lab = make_lab(ONE_HOST, router_config="point-to-point = never\n")
    start_agent(lab["h"], "--protocol", "point-to-point", config="attempts = 2\n")
    lab["s"].sender(lab.group())
    viewer = lab["h"].receiver(lab.group(), source=lab["s"])
    wait_until(lambda: agent_status(lab["h"])["state"] == "fallen-back", "the host to fall back")
    viewer.wait_more(5)
    assert viewer.lost() == 0


def test_a_second_host_on_the_link_is_still_served(make_lab, family):
    lab = make_lab("router r\nhost s h other\nlink s r\nlan office r h other\n")
    start_agent(lab["h"], "--protocol", "point-to-point")
    for name, group in (("h", lab.group(1)), ("other", lab.group(2))):
        lab["s"].sender(group)
        lab[name].receiver(group, source=lab["s"]).wait(5)
    holds_for(lambda: len(members(lab["r"])) == 2, 0.3)


def tun_pair(lab, link_local: bool) -> int:
    """Routes the source over a TUN link between r and h, and returns its index on h."""
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        skip("/dev/net/tun is not open to this user")
    router, host = lab["r"], lab["h"]
    for node, peer, number in ((router, host, 1), (host, router, 2)):
        node.daemon(sys.executable, Path(__file__).with_name("tun_wire.py"), "tun0", node.home / "t", peer.home / "t")
        node.run("ip", "-batch", "-", input=f"""
            link set tun0 addrgenmode none
            address add 10.9.9.{number} peer 10.9.9.{3 - number} dev tun0
            address add {"fe80" if link_local else "fd09"}::{number}/64 dev tun0 nodad
            link set tun0 multicast on up
        """)
    host.run("ip", "route", "add", lab["s"].address, "dev", "tun0")
    wait_until(lambda: sum(row["interface"] == "tun0" for row in status_of(router)["membership"]) == 2, "the new link")
    return json.loads(host.run("ip", "-json", "link", "show", "tun0").stdout)[0]["ifindex"]


def viewer_on(lab, index: int) -> Receiver:
    viewer = lab.keep(Receiver(lab["h"].socket(), index, lab.group(), 5004, lab["s"].address))
    viewer.join()
    return viewer


def test_a_tun_link_changes_over_by_itself(make_lab, forwarding, family):
    lab = make_lab(ONE_HOST)
    index = tun_pair(lab, link_local=True)
    start_agent(lab["h"], "tun*")
    wait_until(lambda: agent_status(lab["h"], "tun0").get("state") == "acknowledged", "the router to acknowledge")
    lab["s"].sender(lab.group())
    viewer = viewer_on(lab, index)
    viewer.wait()
    viewer.leave()
    wait_until(lambda: not members(lab["r"]), "the leave")


def test_a_link_with_no_link_local_address_has_queries_and_acknowledgements(make_lab, family):
    """WireGuard's links are such."""
    lab = make_lab(ONE_HOST)
    lab["s"].sender(lab.group())
    viewer = viewer_on(lab, tun_pair(lab, link_local=False))
    viewer.wait()
    holds_for(lambda: members(lab["r"]), 1, "the membership, until the kernel has stopped repeating its join")
    # Only an answer to its query can tell the new router.
    lab["r"].restart_router()
    wait_until(lambda: members(lab["r"]), "an answer", 10)

    start_agent(lab["h"], "tun*")
    wait_until(lambda: agent_status(lab["h"], "tun0").get("state") == "acknowledged", "the router to acknowledge", 10)
    viewer.wait_more(5)
    viewer.leave()
    wait_until(lambda: not members(lab["r"]), "the leave")

"""Querier election, and hosts and switches of every age on one link."""

import time

from harness import wait_until
from membership_lab import (
    HOLD_SECONDS, ONE_HOST, QUERY, SHORT_TIMERS, general_query, link_status, make_older, members, of_type, open_group,
    own_address, send_raw,
)

THREE_ROUTERS = """
    router core a b c
    host s h
    link s core
    link core a
    link core b
    link core c
    lan office a b c h
"""


def test_another_router_takes_over_from_a_dead_querier(make_lab, family):
    lab = make_lab(THREE_ROUTERS, router_config=SHORT_TIMERS)
    wire = lab.link("office").capture()

    def all_follow(querier: str, *routers: str) -> bool:
        address = own_address(lab[querier], "office")
        return all(link_status(lab[name], "office")["querier"] == address for name in routers)

    wait_until(lambda: all_follow("a", "a", "b", "c"), "the election")
    lab["s"].sender(lab.group(), rate=100)
    viewer = lab["h"].receiver(lab.group(), source=lab["s"])
    viewer.wait(20)
    viewer.clear()

    lab["a"].stop_router(kill=True)
    wait_until(lambda: all_follow("b", "b", "c"), "the next election")
    since = time.time()
    queries = wire.wait(2, where=of_type(lab, QUERY), since=since)
    assert {query.src for query in queries} == {own_address(lab["b"], "office")}
    viewer.wait_more(10)
    assert (viewer.lost(), viewer.duplicates()) == (0, 0)


def test_mixed_hosts_are_kept_and_a_query_from_no_address_wins_nothing(make_lab, family):
    lab = make_lab(
        "router r\nhost s new old switch\nlink s r\nlan office r new old switch\n", router_config=SHORT_TIMERS,
    )
    wire, group = lab.link("office").capture(), open_group(lab)
    make_older(lab["old"])
    lab["s"].sender(group, rate=100)
    viewers = [lab["new"].receiver(group, source=lab["s"]), lab["old"].receiver(group)]
    viewers[1].wait()

    send_raw(lab["switch"], "::" if family == 6 else "0.0.0.0", general_query(lab))
    router = own_address(lab["r"], "office")
    wire.wait(int(HOLD_SECONDS) + 1, where=of_type(lab, QUERY), src=router, since=time.time())
    assert link_status(lab["r"], "office")["querier"] == router
    for viewer in viewers:
        viewer.wait_more(10)
        assert viewer.lost() == 0
    wire.assert_well_formed()


def test_link_local_groups_and_joins_that_lack_their_source_draw_nothing(make_lab, forwarding, family):
    lab = make_lab(ONE_HOST)
    wire = lab.link("r", "h").capture()
    ignored = [lab.group(), "ff02::fb" if family == 6 else "224.0.0.251"]
    for group in [*ignored, open_group(lab)]:
        lab["s"].sender(group)
        lab["h"].receiver(group)

    wire.wait(50, dst=open_group(lab))
    assert [wire.count(dst=group, dport=5004) for group in ignored] == [0, 0]
    assert members(lab["r"]) == {open_group(lab): "any"}
    assert link_status(lab["r"], "h")["ignored"] > 0


def test_a_passive_router_leaves_the_querying_to_another(make_lab, family):
    lab = make_lab(
        "router a b\nhost s h\nlan studio a s\nlan office a b h\n",
        router_config={"a": f"{SHORT_TIMERS}[interface eth1]\npassive = yes\ndr-priority = 9\n", "b": SHORT_TIMERS},
    )
    wire = lab.link("office").capture()
    lab["s"].sender(lab.group())
    viewer = lab["h"].receiver(lab.group(), source=lab["s"])
    viewer.wait(5)
    querier = own_address(lab["b"], "office")
    wire.wait(2, where=of_type(lab, QUERY), src=querier)
    assert link_status(lab["a"], "office")["querier"] == querier
    assert link_status(lab["a"], "office")["queries"] == 0

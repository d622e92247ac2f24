"""A home gateway toward a provider that speaks no PIM, and what an interface admits from other routers."""

import socket

import pytest

from harness import wait_until
from membership_lab import (
    LEAVE, OLDER_REPORT, ONE_HOST, QUERY, REPORT, link_status, members, of_type, open_group, own_address, reload_with,
    send_raw, status_of, wait_for_silence,
)

# The gateway has TV on eth0, the home on eth1, and the Internet on eth2.
HOME = """
    router provider gateway
    host tv box internet
    link tv provider
    link provider gateway
    link gateway box
    link gateway internet
"""
PROVIDER = "pim = no\n"
GATEWAY = "[interface eth0]\nupstream = yes\n"


def make_home(make_lab, provider: str = "", gateway: str = ""):
    return make_lab(HOME, router_config={"provider": PROVIDER + provider, "gateway": GATEWAY + gateway})


def test_tv_arrives_with_no_route_to_it_and_no_local_group_is_reported(make_lab, forwarding, family):
    lab = make_home(make_lab)
    gateway = lab["gateway"]
    gateway.stop_router()
    gateway.run("ip", f"-{family}", "route", "del", lab.link("tv", "provider").prefix)
    gateway.run("ip", f"-{family}", "route", "replace", "default", "via", lab["internet"].address)
    gateway.start_router()
    for group, source in ((lab.group(), lab["tv"]), (open_group(lab), None)):
        lab["tv"].sender(group)
        lab["box"].receiver(group, source=source).wait(5)

    joined = gateway.run("ip", f"-{family}", "maddress", "show", "dev", "eth0").stdout.split()
    assert not {"224.0.0.2", "224.0.0.13", "224.0.0.22", "ff02::d", "ff02::16"} & set(joined)
    assert lab.group() in joined


def test_the_homes_senders_go_upstream_unasked_but_for_ssdp_and_groups_off_the_list(make_lab, forwarding, family):
    lab = make_home(make_lab)
    uplink = lab.link("provider", "gateway").capture()
    ssdp = "ff05::c" if family == 6 else "239.255.255.250"
    lab["box"].sender(ssdp)
    senders = {group: lab["box"].sender(group) for group in (open_group(lab), lab.group())}
    for group in senders:
        uplink.wait(20, dst=group, protocol=socket.IPPROTO_UDP)
    assert uplink.count(dst=ssdp) == 0

    reload_with(lab["gateway"], GATEWAY + f"allow-groups = {lab.group()}\n")
    wait_for_silence(uplink, senders[open_group(lab)], open_group(lab))
    uplink.clear()
    uplink.wait(5, dst=lab.group())
    reload_with(lab["gateway"], "")
    wait_for_silence(uplink, senders[lab.group()], lab.group())
    wait_until(lambda: status_of(lab["gateway"])["channel_count"] == 0, "the channels to be forgotten")


@pytest.mark.parametrize("older", [False, True], ids=["current", "older"])
def test_repeated_reports_keep_a_provider_that_never_queries_sending(make_lab, family, older):
    forgetful = "passive = yes\nquery-interval = 1s\nrobustness = 1\n"  # A report holds for 1.5 s.
    lab = make_home(make_lab, forgetful, "report-interval = 300ms\n")
    if older:
        lab["gateway"].sysctl("net.ipv4.conf.eth0.force_igmp_version", 2)
        lab["gateway"].sysctl("net.ipv6.conf.eth0.force_mld_version", 1)
    uplink = lab.link("provider", "gateway").capture()
    channels = [(open_group(lab), None)] + ([] if older else [(lab.group(), lab["tv"])])
    viewers = [lab["box"].receiver(group, source=source) for group, source in channels]
    for group, _ in channels:
        lab["tv"].sender(group)
    for viewer in viewers:
        viewer.wait(700)
        assert viewer.lost() == 0
    reports = uplink.count(of_type(lab, OLDER_REPORT if older else REPORT), src=own_address(lab["gateway"], "provider"))
    assert reports >= 8 and uplink.count(of_type(lab, QUERY, LEAVE)) == 0
    uplink.assert_well_formed()
    for viewer in viewers:
        viewer.leave()
    wait_until(lambda: not members(lab["provider"]), "the repeats to end")


def test_a_named_source_outlasts_the_join_of_its_whole_group(make_lab, family):
    lab = make_home(make_lab)
    lab["tv"].sender(open_group(lab))
    whole = lab["box"].receiver(open_group(lab))
    whole.wait(5)
    named = lab["internet"].receiver(open_group(lab), source=lab["tv"])
    named.wait(5)
    whole.leave()
    wait_until(lambda: members(lab["provider"]) == {open_group(lab): lab["tv"].address}, "the source to be named")
    named.wait_more(20)
    assert named.lost() == 0


def test_allow_groups_holds_for_a_routers_joins(make_lab, forwarding, family):
    lab = make_lab("router a b\nhost s h\nlink s a\nlink a b\nlink b h\n", router_config="")
    trunk = lab.link("a", "b").capture()
    senders = [lab["s"].sender(lab.group(number)) for number in (1, 2, 3)]
    viewers = [lab["h"].receiver(lab.group(number), source=lab["s"]) for number in (1, 2)]
    for viewer in viewers:
        viewer.wait(5)

    reload_with(lab["a"], f"[interface eth1]\nallow-groups = {lab.group(1)}\n")
    wait_for_silence(trunk, senders[1], lab.group(2), timeout=3)
    ignored = link_status(lab["a"], "b")["ignored"]
    lab["h"].receiver(lab.group(3), source=lab["s"])
    wait_until(lambda: link_status(lab["a"], "b")["ignored"] > ignored, "the join to be counted")
    viewers[0].wait_more(20)
    assert trunk.count(dst=lab.group(3)) == 0 and viewers[0].lost() == 0
    assert f"join of {lab.group(2)} is ignored, because the group is not in allow-groups" in lab["a"].router_log


@pytest.mark.parametrize("config", ["", "[interface eth1]\nupstream = yes\n"], ids=["downstream", "upstream"])
def test_an_older_querier_is_named_once_in_the_log_and_in_the_status(make_lab, family, config):
    lab = make_lab(ONE_HOST, router_config=config)
    query, version = (bytes([130, 0, 0, 0, 0, 200]) + bytes(18), "MLDv1") if family == 6 else (
        bytes([0x11, 2]) + bytes(6), "IGMPv2")
    querier = own_address(lab["h"]) if family == 6 else "0.0.0.0"  # As a snooping switch does.
    for _ in range(3):
        send_raw(lab["h"], querier, query)
    wait_until(lambda: link_status(lab["r"], "h").get("older_querier") == querier, "the status to name it", 3)
    assert link_status(lab["r"], "h")["querier_version"] == version
    assert link_status(lab["r"], "s")["older_querier"] is None
    assert lab["r"].router_log.count(f"{querier} queries in {version}") == 1

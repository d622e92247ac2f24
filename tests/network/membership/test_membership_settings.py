"""What operators set around membership, and what bad input does to it."""

import struct

import pytest

from harness import endpoint, wait_until
from membership_lab import (
    ONE_HOST, QUERY, REPORT, hold_groups, link_status, make_older, members, of_type, open_group, own_address,
    reload_with, send_raw, status_of, wait_for_silence,
)

CHAIN = "router a b\nhost s h\nlink s a\nlink a b\nlink b h\n"


def test_an_older_host_gets_the_mapped_source_for_as_long_as_it_is_mapped(make_lab, family):
    lab = make_lab(CHAIN, router_config="")
    make_older(lab["h"])
    wire, group = lab.link("b", "h").capture(), lab.group()
    sender = lab["s"].sender(group)
    groups = "ff3e::/16" if family == 6 else "232.1.0.0/16"
    reload_with(lab["b"], f"map = {endpoint(lab['s'].address)}@{groups}\n")
    wait_until(lambda: "reloaded" in lab["b"].router_log, "the reload")
    lab["h"].receiver(group).wait(5)

    reload_with(lab["b"], "")
    wait_for_silence(wire, sender, group)


def test_a_static_member_needs_no_host(make_lab, family):
    lab = make_lab(CHAIN, router_config="")
    wire = lab.link("b", "h").capture()
    sender = lab["s"].sender(lab.group())
    reload_with(lab["b"], f"[interface eth1]\nstatic = {lab.channel('s')}\n")
    wire.wait(5, dst=lab.group())
    assert [row["protocol"] for row in status_of(lab["b"])["members"]] == ["static"]

    reload_with(lab["b"], "")
    wait_for_silence(wire, sender, lab.group())


def test_groups_off_the_list_are_ignored_and_past_the_limit_refused_with_one_line(make_lab, family):
    allowed = "239.1.1.0/28, ff15::1:0/124"
    lab = make_lab(ONE_HOST, router_config=f"[interface eth1]\nallow-groups = {allowed}\nmax-groups = 3\n")
    lab["s"].sender(open_group(lab, 1))
    viewer = lab["h"].receiver(open_group(lab, 1))
    viewer.wait()
    hold_groups(lab["h"], [open_group(lab, 99)])
    wait_until(lambda: link_status(lab["r"], "h")["ignored"], "a join to be ignored")
    hold_groups(lab["h"], [open_group(lab, number) for number in range(2, 12)])

    wait_until(lambda: link_status(lab["r"], "h")["refused"] >= 8, "joins to be refused")
    assert len(members(lab["r"])) == 3 and open_group(lab, 99) not in members(lab["r"])
    assert lab["r"].router_log.count("raise max-groups") == 1
    viewer.wait_more(10)
    assert viewer.lost() == 0


def test_truncated_and_inconsistent_reports_are_counted_and_change_nothing(make_lab, family):
    lab = make_lab(ONE_HOST)
    group = b"\xff\x15" + bytes(13) + b"\x01" if family == 6 else bytes([239, 1, 1, 1])

    def report(records: int, sources: int, address: bytes) -> bytes:
        return struct.pack("!BBHHHBBH", REPORT[family == 6], 0, 0, 0, records, 4, 0, sources) + address

    for message in (report(2, 0, group), report(1, 1, group), report(1, 0, b"\x20" + group[1:])):
        send_raw(lab["h"], own_address(lab["h"]), message)
    wait_until(lambda: link_status(lab["r"], "h")["malformed"] == 3, "three malformed reports")
    assert members(lab["r"]) == {}
    send_raw(lab["h"], own_address(lab["h"]), report(1, 0, group))
    wait_until(lambda: len(members(lab["r"])) == 1, "the sound report to count")


def test_toward_a_provider_with_no_pim_the_router_joins_as_a_host(make_lab, forwarding, family):
    configs = {"a": "[interface eth1]\npim = no\n", "b": "[interface eth0]\nupstream = yes\n"}
    lab = make_lab(CHAIN, router_config=configs)
    uplink = lab.link("a", "b").capture()
    senders = {group: lab["s"].sender(group) for group in (lab.group(), open_group(lab))}
    viewers = [lab["h"].receiver(lab.group(), source=lab["s"]), lab["h"].receiver(open_group(lab))]
    for viewer in viewers:
        viewer.wait(5)

    # More than one socket may hold.
    holders = [
        hold_groups(lab["h"], [lab.group(20 * block + i) for i in range(20)], lab["s"].address) for block in (1, 2, 3)
    ]
    wait_until(lambda: len(members(lab["a"])) == 62, "every join to reach the provider")
    for holder in holders:
        holder.close()
    for viewer in viewers:
        viewer.leave()
    for group, sender in senders.items():
        wait_for_silence(uplink, sender, group)
    wait_until(lambda: not members(lab["a"]), "every leave to reach the provider")
    assert uplink.count(of_type(lab, QUERY), src=own_address(lab["b"], "a")) == 0


@pytest.mark.parametrize("line, advice", [
    ("leave = quick", "standard"),
    ("static = 10.0.0.1@10.0.0.2", "SOURCE@GROUP"),
    ("static = 10.0.0.1@[ff3e::1]", "SOURCE@GROUP"),
    ("map = 232.1.0.0/16", "SOURCE@GROUPS"),
    ("allow-groups = 232.0.0.0/8 10.0.0.0/8", '"10.0.0.0/8"'),
    ("tunnel-keys = 1234", "scopecast key"),
])
def test_a_wrong_setting_is_named_with_its_line(local, line, advice):
    path = local.home / "router.conf"
    path.write_text(f"[router]\n{line}\n")
    result = local.run("scopecast-router", "--check", "--config", path, check=False)
    assert result.returncode == 2
    assert f"{path}:2" in result.stderr and advice in result.stderr and result.stderr.count("\n") == 1

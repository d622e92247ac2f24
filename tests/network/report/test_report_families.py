"""Hosts that have an address in each family, and are given by name."""

import pytest

from harness.guests import set_names
from report_lab import reported, viewers, wait_for

HOME = "router a b\nhost s noc h k\nlink s a\nlink noc a\nlink a b\nlan home b h k\n"


def report_by_name(router, more=""):
    router.router_config.write_text(f"[router]\nreport-to = noc\n{more}")
    router.reload_router()


@pytest.mark.parametrize("prefix", ["10.0.0.0/8", "fd00::/8"])
def test_a_router_finds_the_family_in_which_it_is_listed(make_lab, prefix):
    lab = make_lab(HOME, router_config="[router]\n")
    lab["noc"].daemon("scopecast-source", "--routers", prefix)
    report_by_name(lab["b"])
    lab["h"].receiver(lab.group(), source=lab["s"])
    wait_for(lambda: viewers(lab["noc"], lab.channel(lab["s"])), {lab["h"].address: False})


def test_a_pin_for_one_address_of_the_server_binds_the_other(make_lab):
    lab = make_lab(HOME, router_config="[router]\n")
    noc, b = lab["noc"], lab["b"]
    noc.daemon("scopecast-source", "--routers", "10.0.0.0/8")
    b.run("scopecast", "key", "pin", noc.address6, lab["h"].json("key")["key"])
    report_by_name(b)
    wait_for(lambda: reported(b).get("state"), "server-key-changed")
    assert f"key forget {noc.address6}" in b.router_log


def test_the_doctor_and_the_list_hold_in_both_families(make_lab):
    lab = make_lab(HOME, router_config="[router]\n")
    s, noc, h, k = lab.hosts
    for router in lab.routers:
        router.sysctl("net.ipv6.icmp.ratelimit", 0)
    set_names(noc, h=[h.address6, h.address4])
    set_names(k, noc=[noc.address6, noc.address4])
    channels = [f"{s.address4}@232.1.1.1", f"[{s.address6}]@[ff3e::8000:1]"]
    noc.daemon("scopecast-source", "--routers", "10.0.0.0/8", *channels)
    report_by_name(lab["b"], "allow-groups = 232.1.1.1/32\nallow-groups = ff3e::8000:1/128\n")
    s.sender("232.1.1.1")
    h.receiver("232.1.1.1", source=s)
    wait_for(lambda: [row["channel"] for row in noc.json("doctor", "--viewer", "h", check=False)["channels"]],
             channels[:1])

    def causes():
        answer = noc.json("doctor", "--viewer", k.address6, check=False)
        return [finding["cause"] for finding in answer["findings"] + answer["warnings"]]

    assert causes() == ["not-joined"]
    k.receiver("ff3e::8000:2", source=s)
    wait_for(causes, ["not-joined", "refused"])

    assert {row["channel"]: row["source_server"] for row in k.json("channels", "noc")["channels"]} == dict(
        zip(channels, (noc.address4, noc.address6)))
    for group in ("udp://@232.1.1.1:5004", "udp://@[ff3e::8000:1]:5004"):
        k.run("scopecast", "join", group, "-J", 2, "--duration", "10ms")

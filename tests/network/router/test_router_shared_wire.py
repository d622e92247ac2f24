"""Macvlan devices, such as VRRP daemons make: further interfaces on a wire that is served already."""

import pytest

from harness import wait_until
from router_support import (
    ONE_ROUTER, address, channel_row, index_of, ip, receiver_on, sender_from, settled, status, stream, wait_log,
)


def add_macvlan(router, parent, name, subnet, host=1):
    """Its route is preferred to the parent's, should they have the same subnet."""
    ip(router, f"link add link {parent} name {name} up type macvlan mode bridge",
       f"address add {address(router.lab, subnet, host, True)} dev {name}" + " nodad" * (router.lab.family == 6))
    wait_until(lambda: name in router.router_log, f"the router to notice {name}")


def served(router):
    six = router.lab.family == 6
    return sorted(link["name"] for link in status(router)["interfaces"] if (":" in link["address"]) == six)


def test_a_macvlan_on_either_side_doubles_nothing(make_lab, forwarding, family):
    lab = make_lab(ONE_ROUTER)
    router = lab["a"]
    add_macvlan(router, "eth0", "vrrp0", 1)
    add_macvlan(router, "eth1", "vrrp1", 2)
    beside_source = lab["s"].capture()
    lab["s"].receiver(lab.group(), source=lab["s"])
    _, receiver = stream(lab)
    assert settled(receiver, 100)
    assert {packet.ttl for packet in beside_source.packets(dport=5004)} == {64}
    assert served(router) == ["eth0", "eth1"]
    wait_log(router, "vrrp1 is served as part of eth1")


def test_the_subnet_and_the_programs_of_a_macvlan_are_served_through_its_parent(make_lab, forwarding, family):
    lab = make_lab(ONE_ROUTER)
    router, source = lab["a"], lab["s"]
    add_macvlan(router, "eth0", "vrrp0", 1)
    ip(source, f"address add {address(lab, 1, 2, True)} dev eth0")
    ip(lab["h"], f"route add {address(lab, 1, 0, True)} via {router.interface('h').address}")
    own = receiver_on(router, index_of(router, "vrrp0"), lab.group(), address(lab, 1, 2))
    sender_from(source, source.interface().index, lab.group(), address(lab, 1, 2))
    sender_from(router, index_of(router, "vrrp0"), lab.group(2), address(lab, 1, 1))
    assert settled(lab["h"].receiver(lab.group(), source=address(lab, 1, 2))) and settled(own)
    assert settled(lab["h"].receiver(lab.group(2), source=address(lab, 1, 1)))
    assert channel_row(router, lab.channel(address(lab, 1, 2)))["input"] == "eth0"


@pytest.mark.parametrize("family", [4])
def test_one_macvlan_at_a_time_serves_a_wire_whose_parent_has_no_address(make_lab, forwarding, family):
    lab = make_lab(ONE_ROUTER)
    router = lab["a"]
    ip(router, "address flush dev eth1")
    add_macvlan(router, "eth1", "first", 1)
    add_macvlan(router, "eth1", "second", 1, 3)
    ip(lab["h"], f"address add {address(lab, 1, 2, True)} dev eth0")
    _, receiver = stream(lab)
    for change, speaker in (("link set first up", "first"), ("link del first", "second"),
                            (f"address add {address(lab, 1, 4, True)} dev eth1", "eth1")):
        ip(router, change)
        wait_until(lambda: served(router) == ["eth0", speaker], f"{speaker} to serve the wire")
        assert settled(receiver)

"""Routes that name only a nexthop object, as the kernel shows them when nexthop_compat_mode is 0."""

from harness import wait_until
from router_support import CHAIN, ip, status, stream, wait_log

DIAMOND = "router a b c d\nhost s h\nlink s a\nlink a b\nlink a c\nlink b d\nlink c d\nlink d h\n"


def nexthop(node, *words):
    node.sysctl("net.ipv4.nexthop_compat_mode", 0)
    node.run("ip", "nexthop", "replace", "id", *words)


def test_a_groups_member_that_speaks_pim_is_used(make_lab, family):
    lab = make_lab(DIAMOND)
    d = lab["d"]
    for number, name in enumerate("bc", 1):
        nexthop(d, number, "via", lab[name].interface(d).address, "dev", d.interface(name).name)
    nexthop(d, 9, "group", "1/2")
    ip(d, f"route add {lab['s'].address} nhid 9")
    sender, receiver = stream(lab)
    for gone, left in ("bc", "cb"):
        lab[gone].stop_router()
        after = sender.sent
        wait_until(lambda: receiver.sequences[-1] > after + 5, f"the stream to come by {left}")
        lab[gone].start_router()


def test_a_link_with_no_address_is_served_once_an_object_in_use_leads_there(make_lab):
    lab = make_lab(CHAIN)
    a, b = lab["a"], lab["b"]
    for own, other, near, far in ((a, b, "s", lab.link("b", "h")), (b, a, "h", lab.link("s", "a"))):
        ip(own, f"address flush dev {own.interface(other).name}")
        wait_log(own, "is not served for IPv4")
        nexthop(own, 1, "via", lab[near].address, "dev", own.interface(near).name)
        nexthop(own, 9, "group", "1")
        ip(own, f"route add {far.prefix} nhid 9")
        assert len(status(own)["unserved"]) == 1
        nexthop(own, 1, "via", other.interface(own).link_local, "dev", own.interface(other).name)
    stream(lab)
    b.restart_router()
    stream(lab, number=2)

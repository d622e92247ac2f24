"""What needs drivers that Debian's kernel has."""

import platform

from harness import holds_for, wait_until
from router_support import ONE_ROUTER, address, channel_row, index_of, ip, receiver_on, sender_from, stream, wait_log


def test_the_kernel_is_debian_12s():
    assert platform.release().startswith("6.1.")


def test_vlans_are_links_of_their_own(make_lab, forwarding):
    lab = make_lab(ONE_ROUTER)
    router, source, host = lab["a"], lab["s"], lab["h"]
    for node, parent, vlan, number in ((router, 0, 7, 1), (source, 0, 7, 2), (router, 1, 8, 1), (host, 0, 8, 2)):
        ip(node, f"link add link eth{parent} name vlan{vlan} up type vlan id {vlan}",
           f"address add {address(lab, vlan, number, True)} dev vlan{vlan}")
    wait_log(router, "serving vlan8 as 10.")
    host.sysctl("net.ipv4.conf.all.rp_filter", 0)
    tagged = receiver_on(host, index_of(host, "vlan8"), lab.group(2), address(lab, 7, 2))
    sender_from(source, index_of(source, "vlan7"), lab.group(2), address(lab, 7, 2))
    for receiver in (tagged, stream(lab)[1]):
        receiver.wait(20)
        assert receiver.duplicates() == 0
    row = wait_until(lambda: channel_row(router, lab.channel(address(lab, 7, 2), lab.group(2))))
    assert (row["input"], row["outputs"], row["wrong_interface"]) == ("vlan7", ["vlan8"], 0)


def test_without_tcx_the_router_goes_before_a_filter_and_names_what_an_ingress_qdisc_prevents(make_lab):
    lab = make_lab(ONE_ROUTER, routers=[])
    router = lab["a"]
    router.run("tc", *"qdisc add dev eth0 ingress".split())
    router.run("tc", *"filter add dev eth0 ingress protocol all prio 10 u32 match u32 0 0 flowid 1:1".split())
    daemon = router.daemon("scopecast-router", "--forwarding", "bpf")
    lab["h"].receiver(lab.group(2), source=router.interface("s").address)
    daemon.wait_log("on eth0, what this host sends is not forwarded")
    stream(lab)


def test_an_interface_in_a_vrf_is_refused_by_name_and_gets_nothing_from_the_main_table(make_lab, forwarding):
    lab = make_lab(ONE_ROUTER + "host other\nlink a other\n")
    router, cable = lab["a"], lab.link("a", "other").capture()
    ip(router, "link add red up type vrf table 10", "link set eth2 master red")
    wait_log(router, "eth2 is not served, as it is in VRF red")
    lab["other"].receiver(lab.group(), source=lab["s"])
    stream(lab)
    holds_for(lambda: cable.count(dport=5004) == 0, 1, "silence")
    ip(router, "link set eth2 nomaster")
    cable.wait(dport=5004)

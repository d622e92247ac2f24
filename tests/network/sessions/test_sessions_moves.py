"""A manager that changes its address, is behind NAT, sleeps or dies."""

import os
import signal
import time

import pytest

from harness import wait_until
from harness.guests import set_firewall, set_names
from harness.meeting import Api, Meeting

STAR = "router r\nhost chair near far hotel\nlink chair r\nlink r near\nlink r far\nlink r hotel\n"


def readdress(lab, node):
    old, length = node.address, 24 if lab.family == 4 else 64
    new = old[:-1] + "77"
    node.run("ip", "-batch", "-", input=(
        f"address del {old}/{length} dev eth0\n"
        f"address add {new}/{length} dev eth0 {'nodad' * (lab.family == 6)}\n"
        f"route replace default via {lab['r'].interface(node).address}\n"
    ))
    return new


def left(seat):
    return [event["name"] for event in seat.process.events if event["event"] == "member-left"]


@pytest.mark.parametrize("routers", [[], None], ids=["tunnel", "native"])
def test_members_that_the_manager_can_reach_are_back_within_5_s_of_its_move(make_lab, family, routers):
    lab = make_lab(STAR, routers=routers)
    meeting = Meeting(lab["chair"], "--admit", "auto")
    chair, near, far = meeting.seat(lab["chair"], lab["near"], lab["far"])
    meeting.command("set", "--admit", "manual")
    applicant = meeting.apply(lab["hotel"])
    applicant.expect("waiting")

    moved_at = time.time()
    new = readdress(lab, lab["chair"])
    meeting.all_hear_each_other(chair, near, far)
    took = time.time() - moved_at
    print(f"back after {took:.2f} s")
    assert took < 5
    meeting.command("admit", "hotel")
    applicant.wait_joined()
    path = "tunnel" if routers == [] else "native"
    wait_until(lambda: meeting.roster()["near"]["path"] == path, "the tree to follow")
    meeting.all_hear_each_other(chair, near, far, applicant)
    assert left(chair) == left(near) == []

    later = meeting.command("invite", "--auto")["invitation"]
    meeting.apply(lab["far"], folder="late", invitation=later).wait_joined()
    meeting.manager.kill()
    assert new in lab["chair"].json("session", "list")["sessions"][0]["manager"][0]
    meeting.all_hear_each_other(chair, near, far)


def test_the_others_are_back_once_its_name_follows(make_lab, family):
    lab = make_lab(STAR, routers=[])
    host = lab["chair"]
    for node in lab.hosts:
        set_names(node, meet=[host.address])
    manager = host.daemon("scopecast-manager", "--guests", "[::]:443")
    meeting = Meeting(host, "--admit", "auto", "--address", "meet", start_manager=False)
    assert meeting.created["link"].startswith("https://meet:443/#")
    lab["r"].nft(f"table inet home {{ chain c {{ type filter hook forward priority 0; "
                 f"oifname {lab['r'].interface('far').name} ct state new drop; }}; }}")
    set_firewall(lab["r"], lab["hotel"], "tcp dport 443")
    chair, far, hotel = meeting.seat(host, lab["far"], lab["hotel"])

    new = readdress(lab, host)
    manager.wait_log(f"to {new}")
    for seat in (far, hotel):
        seat.expect("unreachable")
    for node in lab.hosts:
        set_names(node, meet=[new])
    named_at = time.time()
    meeting.all_hear_each_other(chair, far, hotel)
    print(f"back {time.time() - named_at:.2f} s after the name")
    meeting.apply(lab["near"]).wait_joined()

    manager.kill()
    assert meeting.command("invite")["link"].startswith("https://meet:443/#")


def test_a_name_serves_both_families(make_lab):
    lab = make_lab(STAR, routers=[])
    host = lab["chair"]
    set_names(host, meet=[host.address4, host.address6])
    host.daemon("scopecast-manager", "--address", "meet")
    meeting = Meeting(host, "--admit", "auto", start_manager=False)
    assert meeting.created["manager"] == [f"{host.address4}:5102", f"[{host.address6}]:5102"]
    for node, only in ((lab["near"], "ipv4"), (lab["far"], "ipv6")):
        set_names(node)
        set_firewall(lab["r"], node, f"meta nfproto {only}")
        meeting.apply(node).wait_joined()


def test_behind_nat_with_no_hairpin_all_get_in_and_stay_when_its_outside_changes(make_lab):
    lab = make_lab("router r\nhost chair near far\nlan office r chair near\nlink r far\n", routers=[])
    outside, inside = lab["r"].interface("far"), lab["chair"].address

    def translate(public):
        """With no state, so that old flows change at once, as they do after a new lease."""
        lab["r"].nft(f"""add table ip nat\nflush table ip nat\ntable ip nat {{
            chain in {{ type filter hook prerouting priority raw;
                iifname {outside.name} ip daddr {public} ip daddr set {inside} accept; iifname {outside.name} drop; }}
            chain out {{ type filter hook postrouting priority 0; oifname {outside.name} ip saddr set {public}; }}
        }}""")

    translate(outside.address)
    meeting = Meeting(lab["chair"], "--admit", "auto", "--address", outside.address)
    chair, near, far = meeting.seat(lab["chair"], lab["near"], lab["far"])
    translate(outside.address[:-1] + "77")
    lab["r"].run("ip", "address", "add", outside.address[:-1] + "77/24", "dev", outside.name)
    wait_until(lambda: near.send(b"talk") or far.send(b"back") or b"back" in near.heard, "far to be back")
    assert left(chair) == []


def test_a_manager_that_sleeps_past_the_timeout_keeps_its_members(make_lab):
    lab = make_lab(STAR, routers=[])
    (lab["chair"].home / "manager.conf").write_text("[manager]\nmember-timeout = 3s\n")
    manager = lab["chair"].daemon("scopecast-manager", "--config", lab["chair"].home / "manager.conf")
    meeting = Meeting(lab["chair"], "--admit", "auto", start_manager=False)
    near, far = meeting.seat(lab["near"], lab["far"])
    cable = lab["chair"].interface().name
    lab["chair"].nft(f"table inet asleep {{ chain c {{ type filter hook input priority 0; iifname {cable} drop; }}; }}")
    manager.signal(signal.SIGSTOP)
    near.expect("unreachable")
    far.expect("unreachable")
    manager.signal(signal.SIGCONT)
    assert all(person["online"] for person in meeting.roster().values())
    lab["chair"].nft("delete table inet asleep")
    meeting.all_hear_each_other(near, far)
    assert left(near) == left(far) == []


def test_any_session_command_revives_a_dead_manager_but_not_a_stopped_one(make_lab):
    lab = make_lab(STAR, routers=[])
    host = lab["chair"]
    meeting = Meeting(host, "--admit", "auto")
    near = meeting.apply(lab["near"]).wait_joined()
    assert meeting.manager.stop() == 0
    assert host.run("scopecast", "session", "list", check=False).returncode == 1

    meeting.start_manager()
    meeting.manager.kill()
    host.run("scopecast", "session", "list", "--help")
    assert not (host.home / "manager.log").exists()
    chair = meeting.apply(host).wait_joined()
    meeting.all_hear_each_other(chair, near)

    # As at a shutdown.
    api = Api(host)
    api.close()
    os.kill(api.pid, signal.SIGTERM)
    wait_until(lambda: not (host.home / "manager.sock").exists(), "the manager to end")
    assert "near" in meeting.roster()


def test_a_member_follows_when_only_the_address_that_it_dialled_goes(make_lab):
    lab = make_lab(STAR, routers=[])
    host = lab["chair"]
    second = host.address[:-1] + "50"
    host.run("ip", "address", "add", f"{second}/24", "dev", "eth0")
    meeting = Meeting(host, "--admit", "auto", "--address", host.address, "--address", second)
    set_firewall(lab["r"], lab["far"], f"ip daddr {second}")
    near, far = meeting.seat(lab["near"], lab["far"])
    host.run("ip", "address", "del", f"{second}/24", "dev", "eth0")
    set_firewall(lab["r"], lab["far"], "meta l4proto udp")
    meeting.all_hear_each_other(near, far)
    assert left(near) == []

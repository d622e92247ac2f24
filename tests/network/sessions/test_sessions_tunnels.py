"""Sessions where multicast does not reach: tunnels, NAT, and hosts that move."""

import pytest

from harness import wait_until
from harness.meeting import DATA_PORT, Meeting

PAIR = "router r\nhost chair guest\nlink chair r\nlink r guest\n"


def masquerade(router, outside):
    router.nft(f"""
        table inet nat {{
            chain out {{
                type nat hook postrouting priority 100;
                oifname {router.interface(outside).name} masquerade random
            }}
        }}
    """)


def test_a_session_needs_no_router_no_root_and_crosses_nat(make_lab, family):
    lab = make_lab("session.topo", routers=[], user="nobody")
    masquerade(lab["c"], "f")
    meeting = Meeting(lab["m0"], start_manager=False)
    chair = meeting.apply(lab["m0"]).wait_joined()
    m1, m2, m3 = (meeting.apply(lab[name]) for name in ("m1", "m2", "m3"))
    for seat in (m1, m2, m3):
        seat.expect("waiting")
        meeting.command("admit", seat.name)
        assert seat.wait_joined().path == "tunnel"
    assert sorted(m3.joined["members"]) == ["m0", "m1", "m2", "m3"]
    assert meeting.roster()["m2"]["address"] == lab["c"].interface("f").address
    meeting.all_hear_each_other(chair, m1, m2, m3)

    meeting.mark(m2, "send-only")
    toward_m2 = lab.link("c", "m2").capture()
    m1.send(bytes(1234))
    meeting.reach(m1, chair, m3)
    assert bytes(1234) in m3.heard
    assert toward_m2.count(lambda packet: len(packet.payload) > 1234) == 0
    meeting.reach(m2, m1)

    meeting.command("remove", "m3")
    m3.expect("removed")
    assert m3.process.wait() == 6
    meeting.command("end")
    m2.expect("ended")


@pytest.mark.parametrize("routers, native", [("gha", ["m1"]), ("fce", [])], ids=["with the core", "without it"])
def test_routers_on_one_branch_mix_with_tunnels(make_lab, family, routers, native):
    lab = make_lab("session.topo", routers=list(routers), user="nobody")
    masquerade(lab["c"], "f")
    meeting = Meeting(lab["m0"], "--admit", "auto")
    seats = meeting.seat(*(lab[name] for name in ("m0", "m1", "m2", "m3")))
    for seat in seats:
        seat.wait_path("native" if seat.name in native else "tunnel")

    wire = lab.link("a", "m1").capture()
    for number in range(10):
        for speaker in seats:
            speaker.send(f"{speaker.name} {number}".encode())
    meeting.all_hear_each_other(*seats)
    for seat in seats:
        once = [payload.decode() for payload in seat.heard if not payload.startswith(b"probe")]
        assert len(once) == len(set(once))
        assert {text.split()[0] for text in once} == {other.name for other in seats if other is not seat}
    assert bool(wire.count(dst=meeting.group, dport=DATA_PORT)) == bool(native)


@pytest.mark.parametrize("routers", [[], None], ids=["tunnel", "native"])
def test_a_member_carries_on_when_its_address_changes(make_lab, family, routers):
    lab = make_lab(PAIR, routers=routers)
    meeting = Meeting(lab["chair"], "--admit", "auto")
    chair, guest = meeting.seat(lab["chair"], lab["guest"])

    old, length = lab["guest"].address, 24 if family == 4 else 64
    new = old[:-1] + "77"
    gateway = lab["r"].interface("guest").address
    lab["guest"].run("ip", "-batch", "-", input=(
        f"address del {old}/{length} dev eth0\n"
        f"address add {new}/{length} dev eth0 {'nodad' * (family == 6)}\n"
        f"route replace default via {gateway}\n"
    ))
    meeting.all_hear_each_other(chair, guest)
    wait_until(lambda: meeting.roster()["guest"]["address"] == new, "the new address")
    guest.wait_path("tunnel" if routers == [] else "native")
    assert not any(event["event"] == "member-left" for event in chair.process.events)


def test_answers_come_from_the_address_that_a_member_behind_nat_dialled(make_lab):
    lab = make_lab(PAIR, routers=[])
    masquerade(lab["r"], "chair")
    second = lab["chair"].address[:-1] + "50"
    lab["chair"].run("ip", "address", "add", f"{second}/24", "dev", "eth0")
    lab["r"].nft(f"table inet filter {{ chain c {{ type filter hook forward priority 0; "
                 f"ip daddr {lab['chair'].address} drop; }}; }}")
    meeting = Meeting(lab["chair"], "--admit", "auto")
    assert meeting.created["manager"] == [f"{lab['chair'].address}:5102", f"{second}:5102"]
    meeting.seat(lab["chair"], lab["guest"])


def test_two_state_folders_on_a_host_with_no_network_each_hold_a_session(make_lab, family):
    laptop = make_lab(PAIR, routers=[])["chair"]
    laptop.run("ip", "link", "del", "eth0")
    meeting = Meeting(laptop, "--admit", "auto", start_manager=False)
    chair, guest = meeting.apply(laptop).wait_joined(), meeting.apply(laptop, folder="guest").wait_joined()
    meeting.all_hear_each_other(chair, guest)

    other = guest.command("create", "other", "--admit", "auto", *["--ipv6"] * (family == 6))
    assert other["manager"] != meeting.created["manager"]
    assert meeting.apply(laptop, invitation=other["invitation"]).wait_joined().joined["session"] == "other"


def test_a_datagram_too_large_for_the_path_is_refused_with_the_limit(make_lab, family):
    lab = make_lab(PAIR, routers=[])
    lab["guest"].run("ip", "link", "set", "eth0", "mtu", 1300)
    meeting = Meeting(lab["chair"], "--admit", "auto")
    chair, guest = meeting.seat(lab["chair"], lab["guest"])
    limit = 1300 - (20 if family == 4 else 40) - 8 - 36 - 16

    guest.send(bytes(limit + 1))
    guest.expect("not-sent", reason="too-large", size=limit + 1, limit=limit)
    guest.process.wait_log(f"limit is {limit} bytes")
    guest.say("x" * 10000)
    guest.expect("not-sent", reason="too-large", limit=limit)
    guest.send(bytes(limit))
    guest.say("short")
    chair.expect("message")
    meeting.reach(guest, chair)
    assert chair.messages == ["short"] and bytes(limit) in chair.heard


def test_a_manager_that_never_answers_is_named(make_lab):
    lab = make_lab(PAIR, routers=[])
    meeting = Meeting(lab["chair"])
    assert meeting.manager.stop() == 0
    result = lab["guest"].run("scopecast", "session", "join", meeting.invitation, "--timeout", "1s", check=False)
    assert result.returncode == 1
    assert result.stderr.count("\n") == 1 and f"{lab['chair'].address}:5102" in result.stderr


@pytest.mark.parametrize("narrow", [("guest", "r"), ("r", "q")], ids=["at the member", "on the way"])
def test_a_tunnel_that_is_narrower_than_the_senders_path_still_carries_its_datagrams(make_lab, family, narrow):
    lab = make_lab("router q r\nhost chair guest\nlink chair q\nlink q r\nlink r guest\n", routers=[])
    for near, far in (narrow, reversed(narrow)):
        lab[near].run("ip", "link", "set", lab[near].interface(far).name, "mtu", 1300)
    meeting = Meeting(lab["chair"], "--admit", "auto")
    chair, guest = meeting.seat(lab["chair"], lab["guest"])
    wait_until(lambda: chair.send(bytes(1316)) or bytes(1316) in guest.heard, "a full datagram")

    def is_refused():
        guest.send(bytes(1316))
        return any(event.get("reason") == "too-large" for event in guest.process.events)

    wait_until(is_refused, "the narrow path's own sender to be told its limit")

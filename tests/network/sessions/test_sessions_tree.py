"""Sessions on the native tree, in the network of the PROMPT paper's example. m0 is the manager, and g the core."""

import time

import pytest

from harness import wait_until
from harness.meeting import DATA_HEADER, DATA_PORT, Meeting, entries, is_session_data

ENTRIES = {"g": "m0 m1 m2 m3", "h": "m0 m1", "a": "m0 m1", "f": "m0 m2 m3", "c": "m0 m2", "e": "m0 m3"}


def convene(lab, *flags):
    meeting = Meeting(lab["m0"], "--admit", "auto", *flags)
    seats = meeting.seat(*(lab[name] for name in ("m0", "m1", "m2", "m3")))
    for seat in seats[1:]:
        seat.wait_path("native")
    return meeting, seats


def wait_entries(lab, table, **marks):
    for router, hosts in table.items():
        expected = {host: marks.get(host, "enabled") for host in hosts.split()}
        wait_until(lambda: entries(lab[router]) == expected, f"{router} to hold {expected}")


def inject(node, group, payload):
    """Sends to the session's group as a program that ignores the rules would."""
    sock = node.sender(group, DATA_PORT, start=False).socket
    for _ in range(5):
        sock.sendto(payload, (group, DATA_PORT))


def test_the_routers_hold_the_entries_of_the_papers_example(make_lab, forwarding, family):
    lab = make_lab("session.topo")
    meeting, (m0, m1, m2, m3) = convene(lab)
    wait_entries(lab, ENTRIES)

    meeting.mark(m2, "receive-only")
    wait_entries(lab, ENTRIES, m2="receive-only")

    assert m3.process.stop() == 0
    m3.expect("left")
    m1.expect("member-left", name="m3")
    wait_entries(lab, {**ENTRIES, "g": "m0 m1 m2", "f": "m0 m2", "e": ""}, m2="receive-only")

    meeting.command("end")
    for seat in (m0, m1, m2):
        seat.expect("ended")
        assert seat.process.wait() == 0
    wait_entries(lab, dict.fromkeys(ENTRIES, ""))


def test_captures_show_each_mark_and_outsider_stopped_at_the_first_router(make_lab, forwarding, family):
    lab = make_lab("session.topo")
    wires = {link: link.capture() for link in lab.links}
    meeting, (m0, m1, m2, m3) = convene(lab)

    def data_on(link, **fields):
        return wires[link].packets(lambda packet: is_session_data(packet.payload), **fields)

    def links_with(since=0.0, **fields):
        return {link for link in wires if data_on(link, since=since, **fields)}

    def genuine_packet_of(seat):
        return data_on(seat.node.interface().link, src=seat.node.address)[-1].payload

    # An outsider joins the group, and sends a member's own packet again with a tail that we can look for.
    eavesdropper = lab["x2"].receiver(meeting.group, DATA_PORT)
    forged = genuine_packet_of(m3) + b"outsider"
    inject(lab["x1"], meeting.group, forged)
    m1.say("the merger is on Friday")
    for seat in (m0, m2, m3):
        seat.expect("message", text="the merger is on Friday", **{"from": "m1"})
    meeting.all_hear_each_other(m0, m1, m2, m3)
    assert links_with(payload=forged) == {lab.link("f", "x1")}

    # Its own program would send nothing, so the muted member's host sends for it.
    header = genuine_packet_of(m2)[:DATA_HEADER.size]
    allowed, defiant = header + b"enabled, so routers pass this on", header + b"receive-only, but sending all the same"
    inject(m2.node, meeting.group, allowed)
    wait_until(lambda: lab.link("g", "f") in links_with(payload=allowed), "an enabled member's packet to pass")
    meeting.mark(m2, "receive-only")
    wait_entries(lab, {"c": "m0 m2"}, m2="receive-only")
    inject(m2.node, meeting.group, defiant)
    meeting.reach(m1, m0, m2, m3)
    assert links_with(payload=defiant) == {lab.link("c", "m2")}

    meeting.mark(m2, "send-only")
    meeting.mark(m3, "disabled")
    wait_entries(lab, ENTRIES, m2="send-only", m3="disabled")
    since = time.time()
    meeting.all_hear_each_other(m0, m1)
    assert links_with(since) == {lab.link(*ends) for ends in (("m0", "g"), ("g", "h"), ("h", "a"), ("a", "m1"))}
    meeting.reach(m2, m0, m1)
    assert not links_with(since) & {lab.link("f", "e"), lab.link("e", "m3")}

    assert eavesdropper.count == 0 and lab.link("h", "x2") not in links_with()
    assert not any(wire.contains(b"merger") or wire.contains(b"probe") for wire in wires.values())


@pytest.mark.parametrize("forwarding, family", [("bpf", 4), ("packet", 6)])
def test_decisions_outlast_the_killing_of_any_router_and_of_the_manager(make_lab, forwarding, family):
    lab = make_lab("session.topo")
    meeting, (m0, m1, m2, m3) = convene(lab)
    meeting.mark(m2, "receive-only")
    meeting.command("remove", "m3")
    m3.expect("removed")
    table = {**ENTRIES, "g": "m0 m1 m2", "f": "m0 m2", "e": ""}

    for name in "gfc":
        lab[name].restart_router(kill=True)
        meeting.reach(m1, m0, m2)
        wait_entries(lab, table, m2="receive-only")

    meeting.manager.kill()
    meeting.reach(m1, m2)
    meeting.start_manager()
    meeting.reach(m0, m1, m2)
    wait_entries(lab, table, m2="receive-only")

    m2.process.kill()
    assert meeting.apply(lab["m2"]).wait_joined().joined["status"] == "receive-only"
    assert meeting.apply(lab["m3"]).process.wait() == 6
    wait_entries(lab, table, m2="receive-only")


def test_a_signed_session_carries_data_on_both_kinds_of_path(make_lab):
    lab = make_lab("session.topo")
    _, seats = convene(lab, "--sign")
    assert {seat.joined["limit"] for seat in seats} == {1500 - 20 - 8 - DATA_HEADER.size - 16 - 64}


def test_ffmpeg_decodes_the_video_that_ffmpeg_sent(make_lab, forwarding):
    lab = make_lab("session.topo")
    meeting = Meeting(lab["m0"], "--admit", "auto")
    for name, flags in [("m1", ["--udp-in", 6000]), ("m3", ["--udp-out", "127.0.0.1:6002"])]:
        lab[name].scopecast("session", "join", meeting.invitation, *flags).expect(("joined", "path"), path="native")

    ffmpeg = ["ffmpeg", "-nostdin", "-v", "fatal"]
    picture = ["-f", "lavfi", "-i", "testsrc=size=160x120:rate=50", "-c:v", "mpeg2video", "-g", 1, "-q:v", 4]
    loop = ["-vf", "loop=-1:25", "-t", 60, "-f", "mpegts"]
    lab["m1"].spawn(*ffmpeg, "-re", *picture, *loop, "udp://127.0.0.1:6000?pkt_size=1316")
    decode = ["-frames:v", 75, "-f", "framemd5", "-"]
    received = lab["m3"].run(*ffmpeg, "-probesize", 20000, "-f", "mpegts", "-i", "udp://127.0.0.1:6002", *decode)

    original = lab["m3"].home / "original.ts"
    lab["m3"].run(*ffmpeg, *picture, "-frames:v", 25, original)
    expected = lab["m3"].run(*ffmpeg, "-i", original, *decode)

    def frames(result):
        return [line.split()[-1] for line in result.stdout.splitlines() if not line.startswith("#")]

    assert len(set(frames(expected))) == 25
    assert set(frames(expected)) <= set(frames(received))

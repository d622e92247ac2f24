"""Members whose UDP is blocked, and who come by the guests' port."""

import re
import signal

from harness import REPOSITORY, endpoint, wait_until
from harness.environment import PROGRAMS
from harness.guests import set_firewall, start_nginx, start_tinyproxy
from harness.meeting import Meeting

HOTEL = "router r\nhost chair guest near far\nlink chair r\nlink r guest\nlink r near\nlink r far\n"


def serve(lab, *flags, rules=("--admit", "auto")):
    flags = flags or ("--guests", "[::]:443")
    manager = lab["chair"].daemon("scopecast-manager", *flags)
    meeting = Meeting(lab["chair"], *rules, start_manager=False)
    meeting.manager = manager
    return meeting


def test_a_member_with_only_port_443_of_a_proxy_talks_with_all_within_3_s(make_lab, family):
    lab = make_lab(HOTEL)
    meeting = serve(lab)
    native, tunnelled = meeting.apply(lab["near"]).wait_joined(), meeting.apply(lab["far"], "--tunnel").wait_joined()
    native.wait_path("native")
    start_tinyproxy(lab["far"], 443)
    set_firewall(lab["r"], lab["guest"], f"ip{'6' * (family == 6)} daddr {lab['far'].address} tcp dport 443")
    lab["r"].nft(f"table inet own {{ chain c {{ type filter hook input priority 0; "
                 f"iifname {lab['r'].interface('guest').name} meta l4proto udp drop; }}; }}")
    lab["guest"].wrap("env", f"https_proxy=http://guest:secret@{endpoint(lab['far'].address, 443)}")

    guest = meeting.apply(lab["guest"]).wait_joined()
    said, answered = meeting.reach(guest, native, tunnelled), meeting.reach(native, guest)
    took = max(native.heard_at(said), tunnelled.heard_at(said), guest.heard_at(answered)) - guest.process.started
    print(f"talking after {took:.2f} s")
    assert took < 3
    meeting.reach(tunnelled, guest)
    assert guest.path == meeting.roster()["guest"]["path"] == "web"
    assert meeting.roster()["guest"]["address"] == lab["far"].address
    guest.say("hello")
    native.expect("message", text="hello")
    meeting.command("end")
    guest.expect("ended")


def test_a_member_goes_to_the_web_and_back_as_udp_comes_and_goes(make_lab):
    lab = make_lab(HOTEL, routers=[])
    meeting = serve(lab, rules=())
    chair = meeting.apply(lab["chair"]).wait_joined()
    set_firewall(lab["r"], lab["guest"], "tcp dport 443")
    assert meeting.created["link"] == f"https://{lab['chair'].address}:443/#{meeting.invitation}"
    guest = meeting.apply(lab["guest"], invitation=meeting.created["link"])
    guest.expect("waiting")
    meeting.command("admit", "guest")
    assert guest.wait_joined().path == "web"

    for passing, path in (("meta l4proto { tcp, udp }", "tunnel"), ("tcp dport 443", "web")):
        set_firewall(lab["r"], lab["guest"], passing)
        guest.wait_path(path)
        meeting.all_hear_each_other(chair, guest)
        assert meeting.roster()["guest"]["path"] == path
    assert not any(event["event"] == "member-left" for event in chair.process.events)

    meeting.manager.kill()
    meeting.roster()
    meeting.all_hear_each_other(chair, guest)
    assert guest.path == "web"


def test_behind_nginx_as_the_manual_sets_it_up(make_lab):
    lab = make_lab(HOTEL, routers=[])
    url = f"https://{lab['chair'].address}/meet/"
    meeting = serve(lab, "--guests", "127.0.0.1:8080", "--guests-plain", "--guests-url", url)
    manual = (REPOSITORY / "docs/guests.md").read_text()
    start_nginx(lab["chair"], re.search(r"^location .*?^}", manual, re.M | re.S)[0])
    set_firewall(lab["r"], lab["guest"], "tcp dport 443")
    assert meeting.created["link"] == f"{url}#{meeting.invitation}"
    _, guest = meeting.seat(lab["chair"], lab["guest"])
    assert guest.path == "web" and meeting.roster()["guest"]["address"] == lab["guest"].address
    page = lab["guest"].run("curl", "-sf", "--cacert", lab["chair"].home / "certificate.pem", meeting.created["link"])
    assert "<title>Scopecast" in page.stdout


def test_a_stalled_member_on_the_web_holds_up_nobody_and_catches_up(make_lab):
    lab = make_lab(HOTEL, routers=[])
    meeting = serve(lab)
    set_firewall(lab["r"], lab["guest"], "tcp dport 443")
    chair, guest, near = meeting.seat(lab["chair"], lab["guest"], lab["near"])
    guest.process.signal(signal.SIGSTOP)

    def sheds():
        for _ in range(300):
            chair.send(bytes(1300))
        meeting.reach(chair, near)
        return lab["chair"].json("status")["daemons"][0]["guests"]["unsent"]

    wait_until(sheds, "the stalled member's data to be dropped")
    guest.process.signal(signal.SIGCONT)
    meeting.all_hear_each_other(chair, guest, near)


def test_a_member_that_gets_in_by_neither_way_says_what_it_tried(make_lab):
    lab = make_lab(HOTEL, routers=[])
    meeting = serve(lab)
    assert meeting.manager.stop() == 0
    result = lab["guest"].run("scopecast", "session", "join", meeting.invitation, "--timeout", "1.5s", check=False)
    print(result.stderr)
    assert result.returncode == 1 and result.stderr.count("\n") == 1
    assert f"https://{lab['chair'].address}:443 (Failed to connect" in result.stderr


def test_the_library_falls_back_too(make_lab):
    lab = make_lab(HOTEL, routers=[])
    meeting = serve(lab)
    set_firewall(lab["r"], lab["guest"], "tcp dport 443")
    chair = meeting.apply(lab["chair"]).wait_joined()
    program = lab["guest"].spawn(PROGRAMS.parent / "bench/chat", meeting.invitation, "program")
    chair.expect("member-joined", name="program")
    chair.say("hello")
    program.wait_output("hello")
    assert meeting.roster()["program"]["path"] == "web"

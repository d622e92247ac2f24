"""Meetings beside the first release, which knows no browsers."""

from harness import wait_until
from harness.meeting import Meeting
from harness.page import Page

PAIR = "router r\nhost s a b\nlink s r\nlink r a\nlink r b\n"


def test_a_released_member_takes_a_browser_for_a_member(release, make_lab):
    lab = make_lab(PAIR, routers=[])
    lab["s"].daemon("scopecast-manager", "--guests", "0.0.0.0:8443")
    meeting = Meeting(lab["s"], "--admit", "auto", start_manager=False)
    lab["a"].use_programs(release.bin)
    new, old = meeting.seat(lab["s"], lab["a"])
    page = Page(lab["b"], meeting.created["link"], "ann").wait_status("enabled")
    old.expect("member-joined", name="ann")
    page.send(type="say", text="hello")
    old.expect("message", text="hello")
    old.say("welcome")
    page.expect("line", text="welcome")
    page.close()
    old.expect("member-left", name="ann")
    meeting.all_hear_each_other(new, old)


def test_meet_takes_part_under_a_released_manager_and_says_what_it_cannot_do(release, make_lab):
    lab = make_lab(PAIR, routers=[])
    lab["s"].daemon(release.bin / "scopecast-manager")
    meeting = Meeting(lab["s"], "--admit", "auto", start_manager=False)
    refused = lab["s"].run("scopecast", "meet", "talk", "--no-browser", check=False)
    assert refused.returncode == 1 and "too old" in refused.stderr

    old = meeting.apply(lab["b"]).wait_joined()
    process = lab["a"].scopecast("meet", meeting.invitation, "--no-browser", "--guests", "0.0.0.0:8443")
    page = Page(lab["a"], process.expect("ready")["page"], "own").wait_status("enabled")
    process.wait_log("too old for lending")
    page.row("b", status="enabled")
    page.send(type="say", text="hello")
    wait_until(lambda: "hello" in old.messages, "the line to arrive")
    old.say("welcome")
    page.expect("line", text="welcome")

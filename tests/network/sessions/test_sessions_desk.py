"""Mutes, admitting all, hands, ambiguous names and the audit log, from the command line."""

import pytest

from harness import wait_until
from harness.meeting import Meeting


@pytest.fixture
def lab(make_lab):
    return make_lab("host chair hall\nlink chair hall\n", routers=[])


def arrive(meeting, folder, event="joined", **options):
    seat = meeting.apply(meeting.host.lab["hall"], folder=folder, **options)
    seat.expect(event)
    return seat


def statuses(meeting):
    return {name: row["status"] for name, row in meeting.roster().items() if row["state"] == "admitted"}


def test_a_second_chair_admits_and_mutes_all_and_it_outlasts_a_crash(lab):
    meeting = Meeting(lab["chair"])
    deputy, *_ = (arrive(meeting, name, "waiting") for name in ("deputy", "guest", "suspended", "quiet", "stranger"))
    meeting.command("chair", "deputy")
    meeting.command("deny", "stranger")
    deputy.wait_joined()
    assert deputy.command("admit", "talk", "--all") == {"admitted": 3}
    assert [line["member"] for line in meeting.command("audit")["audit"][-3:]] == ["guest", "suspended", "quiet"]
    meeting.command("mark", "suspended", "disabled")
    meeting.command("mark", "quiet", "receive-only")
    assert deputy.command("mute", "talk", "--all") == {"muted": 3}

    meeting.manager.kill()
    meeting.start_manager()
    late = arrive(meeting, "late", "waiting")
    meeting.command("admit", "late")
    assert late.wait_joined().joined["status"] == "receive-only"
    silent = {"deputy": "enabled", "suspended": "disabled", "quiet": "receive-only"}
    assert statuses(meeting) == {**silent, "guest": "receive-only", "late": "receive-only"}
    assert meeting.command("unmute", "guest")["status"] == "enabled"
    assert meeting.command("unmute", "--all") == {"unmuted": 3}
    assert statuses(meeting) == {**silent, "guest": "enabled", "late": "enabled"}


def test_a_guest_returns_to_the_lecture_and_marking_all_ends_it(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto", "--lecture")
    guest = arrive(meeting, "guest")
    for command in (["hush", "guest"], ["set", "--lecture", "on"]):
        meeting.mark(guest, "enabled")
        assert meeting.roster()["guest"]["exempt"]
        meeting.command(*command)
        guest.expect("status", status="receive-only")
    assert meeting.command("unmute", "guest")["status"] == "receive-only"
    meeting.command("mark", "--all", "enabled")
    assert not meeting.command("set")["lecture"]


def test_hands_are_in_the_order_raised_and_go_with_their_owners(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto")
    a, b, c = (arrive(meeting, name) for name in "abc")
    for seat in (c, a):
        seat.command("hand", "talk")
    roster = meeting.roster()
    assert roster["c"]["hand_since"] < roster["a"]["hand_since"] and "hand_since" not in roster["b"]
    table = lab["chair"].run("scopecast", "session", "members", "talk").stdout
    assert [line[0] for line in table.splitlines()[1:]] == list("cab")
    c.process.stop()
    wait_until(lambda: not meeting.roster()["c"]["hand"], "the hand to go down")
    assert meeting.roster()["a"]["hand_since"] == roster["a"]["hand_since"]


def test_admitting_a_name_does_not_bring_back_a_removed_namesake(lab):
    meeting = Meeting(lab["chair"])
    arrive(meeting, "old", "waiting", name="cat")
    meeting.command("remove", "cat")
    new = arrive(meeting, "new", "waiting", name="cat")
    before = meeting.roster()
    refusal = lab["chair"].run("scopecast", "session", "admit", "talk", "cat", check=False)
    assert refusal.returncode == 1 and all(row["fingerprint"] in refusal.stderr for row in before.values())
    assert meeting.roster() == before
    meeting.command("admit", before["cat#2"]["fingerprint"])
    assert new.wait_joined().joined["name"] == "cat#2"


def test_every_log_of_a_name_is_read_after_the_manager_has_gone(lab):
    meeting = Meeting(lab["chair"])
    meeting.command("invite", "--expires", "1s")
    wait_until(lambda: meeting.command("audit")["audit"][-1]["action"] == "expire", "the expiry to be logged")
    assert [row["state"] for row in meeting.command("invitations")["invitations"]] == ["open", "expired"]
    meeting.command("end")
    meeting.invitation = meeting.command("create", "--admit", "auto")["invitation"]
    deputy = arrive(meeting, "deputy")
    meeting.command("chair", "deputy")
    assert [line["action"] for line in deputy.command("audit", "talk")["audit"]] == ["create", "self-admit", "appoint"]
    meeting.command("end")
    meeting.manager.stop()

    lines = meeting.command("audit")["audit"]
    assert [line["action"] for line in lines] == "create invite expire end create self-admit appoint end".split()
    assert lines[1]["detail"] == "invitation 2, expires in 1s"
    first = lab["chair"].json("session", "logs")["logs"][-1]
    assert meeting.command("audit", "--log", first["log"])["audit"] == lines[:4]


def test_reading_records_wakes_a_manager_but_reopens_no_session(lab):
    meeting = Meeting(lab["chair"], "--keep-chat")
    meeting.manager.stop()
    assert lab["chair"].run("scopecast", "session", "audit", "talk", check=False).returncode == 1
    meeting.start_manager()
    meeting.command("end")
    meeting.manager.stop()
    assert meeting.command("transcript")["transcript"] == []


def test_a_suspended_second_chair_gives_no_command(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto")
    deputy = arrive(meeting, "deputy")
    meeting.command("chair", "deputy")
    meeting.mark(deputy, "disabled")
    for words in (("mark", "talk", "deputy", "enabled"), ("invite", "talk", "--auto"), ("audit", "talk")):
        result = deputy.attempt(*words)
        assert result.returncode == 6 and "suspended" in result.stderr
    assert statuses(meeting) == {"deputy": "disabled"}
    meeting.mark(deputy, "receive-only")
    assert deputy.command("mark", "talk", "deputy", "enabled")["status"] == "enabled"

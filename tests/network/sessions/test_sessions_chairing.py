"""What a chair can do, and what members see of it."""

import csv
import time
from contextlib import closing

import pytest

from harness import holds_for, wait_until
from harness.meeting import Api, Meeting


@pytest.fixture
def lab(make_lab):
    return make_lab("host chair hall\nlink chair hall\n", routers=[])


def arrive(meeting, folder, **options):
    return meeting.apply(meeting.host.lab["hall"], folder=folder, **options)


def test_the_waiting_list_is_watched_and_worked_through(lab):
    meeting = Meeting(lab["chair"])
    watch = lab["chair"].scopecast("session", "members", "talk", "--waiting", "--watch")
    guest = arrive(meeting, "guest")
    fingerprint = guest.expect("waiting")["fingerprint"]
    watch.expect("member", name="guest", state="waiting", fingerprint=fingerprint)
    meeting.command("admit", fingerprint, "--status", "receive-only")
    assert guest.wait_joined().joined["status"] == "receive-only"
    watch.expect("member", name="guest", state="admitted")

    stranger = arrive(meeting, "stranger")
    stranger.expect("waiting")
    meeting.command("deny", "stranger")
    stranger.expect("denied")
    assert stranger.process.wait() == 6
    assert arrive(meeting, "stranger", name="innocent").expect(("waiting", "denied"))["event"] == "denied"
    assert [member["name"] for member in meeting.command("members")["members"]] == ["guest"]

    meeting.command("end")
    watch.expect("ended")
    assert watch.wait() == 0
    late = arrive(meeting, "late")
    late.expect("ended")
    assert late.process.wait() == 0


def test_two_people_with_one_name_are_told_apart(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto")
    first = arrive(meeting, "one", name="sam").wait_joined()
    second = arrive(meeting, "two", name="Sam").wait_joined()
    assert second.joined["name"] == "Sam#2"
    second.say("it is the other one")
    first.expect("message", **{"from": "Sam#2"})
    meeting.command("remove", "sam#2")
    second.expect("removed")
    first.expect("member-left", name="Sam#2")


def test_invitations_expire_serve_once_admit_at_once_and_are_withdrawn(lab):
    meeting = Meeting(lab["chair"])
    brief = meeting.command("invite", "--expires", "1s")
    single = meeting.command("invite", "--once", "--auto", "--status", "send-only")["invitation"]

    def is_refused(name, invitation):
        seat = arrive(meeting, name, invitation=invitation)
        return seat.expect(None) == {"event": "denied", "reason": "invitation"} and seat.process.wait() == 6

    guest = arrive(meeting, "guest", invitation=single).wait_joined()
    assert guest.joined["status"] == "send-only"
    assert is_refused("friend", single)
    meeting.command("withdraw", 1)
    assert is_refused("friend", meeting.invitation)
    wait_until(lambda: time.time() > brief["expires"], "the invitation to expire")
    assert is_refused("friend", brief["invitation"])

    assert guest.process.stop() == 0
    assert arrive(meeting, "guest", invitation=brief["invitation"]).wait_joined().joined["status"] == "send-only"
    left = meeting.command("invitations")["invitations"]
    assert [(row["id"], row["used"]) for row in left] == [(2, False), (3, True)]


def test_a_lecture_with_a_raised_hand_and_the_floor(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto", "--lecture")
    chair = meeting.apply(lab["chair"]).wait_joined()
    student, other = (arrive(meeting, name).wait_joined() for name in ("student", "other"))
    assert [seat.joined["status"] for seat in (chair, student, other)] == ["enabled", "receive-only", "receive-only"]

    student.say("out of turn")
    student.expect("not-sent", reason="not-allowed")
    student.command("hand", "talk")
    assert meeting.roster()["student"]["hand"]
    meeting.command("floor", "student")
    student.expect("status", status="enabled")
    assert not meeting.roster()["student"]["hand"]
    student.say("a question")
    other.expect("message")
    assert other.messages == ["a question"]

    meeting.command("floor", "other")
    student.expect("status", status="receive-only")
    meeting.command("set", "--lecture", "off")
    student.expect("status", status="enabled")
    assert meeting.command("mark", "--all", "disabled") == {"marked": 2}
    for seat in (student, other):
        seat.expect("status", status="disabled")
    assert meeting.roster()["chair"]["status"] == "enabled"


def test_allowing_a_member_to_send_does_not_open_a_running_microphone(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto", "--lecture")
    chair, guest = meeting.apply(lab["chair"]).wait_joined(), arrive(meeting, "guest").wait_joined()
    talking = f"while :; do echo private; read -rt 0.005; done > /dev/udp/127.0.0.1/{guest.port}"
    lab["hall"].spawn("timeout", 120, "bash", "-c", talking)
    guest.expect("not-sent")
    holds_for(lambda: not chair.heard, 2.2, "silence from a member who may not send")

    meeting.command("floor", "guest")
    guest.expect("held")
    meeting.reach(guest, chair)
    assert b"private\n" not in chair.heard
    guest.command("speak", "talk")
    wait_until(lambda: b"private\n" in chair.heard, "the released stream")


def test_a_program_that_kept_quiet_while_muted_is_not_held(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto")
    chair, guest = meeting.seat(lab["chair"], lab["hall"])
    holds_for(lambda: meeting.reach(guest, chair), 0.3, "a running stream")
    with closing(Api(lab["chair"])) as api:
        for status in ("receive-only", "enabled"):
            api.call("POST", "/members/hall/mark", status=status)
            guest.expect("status", status=status)
    meeting.reach(guest, chair)


def test_a_second_chair_is_appointed_by_key_and_is_logged(lab):
    meeting = Meeting(lab["chair"])
    key = lab["hall"].json("key", env={"SCOPECAST_HOME": lab["hall"].home / "deputy"})
    meeting.command("chair", key["key"])
    deputy = arrive(meeting, "deputy").wait_joined()
    guest = arrive(meeting, "guest")
    guest.expect("waiting")
    with closing(Api(lab["chair"])) as api:
        api.enrol(12)  # more than one reply holds

    assert deputy.command("members", "talk")["members"] == meeting.command("members")["members"]
    deputy.command("admit", "talk", "guest")
    guest.wait_joined()
    for seat, command in [(guest, "remove talk deputy"), (guest, "invite talk"), (deputy, "chair talk guest"),
                          (deputy, "end talk")]:
        assert seat.attempt(*command.split()).returncode == 6
    deputy.command("mark", "talk", "--all", "receive-only")
    guest.expect("status", status="receive-only")
    assert deputy.command("audit", "talk")["audit"] == meeting.command("audit")["audit"]

    meeting.command("chair", "deputy", "--revoke")
    assert deputy.attempt("remove", "talk", "guest").returncode == 6
    meeting.command("end")
    by_deputy = f"deputy ({key['fingerprint']})"
    assert [(line["actor"], line["action"], line["member"]) for line in meeting.command("audit")["audit"][-4:]] == [
        (by_deputy, "admit", "guest"), (by_deputy, "mark-all", None), ("local", "unappoint", "deputy"),
        ("local", "end", None),
    ]


def test_only_announced_sessions_are_on_the_public_list(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto", "--announce", "--description", "All welcome")
    for name, flags in [("private", []), ("open day", ["--announce"])]:
        lab["chair"].json("session", "create", name, *flags)

    def public():
        return lab["hall"].json("session", "list", "--from", lab["chair"].address)["sessions"]

    assert [(row["name"], row["description"]) for row in public()] == [("talk", "All welcome"), ("open day", "")]
    arrive(meeting, "guest", invitation=public()[0]["invitation"]).wait_joined()
    meeting.command("set", "--announce", "off")
    assert [row["name"] for row in public()] == ["open day"]
    assert len(lab["chair"].json("session", "list")["sessions"]) == 3

    meeting.command("withdraw", 1)
    for hint, command in [("no such invitation", "withdraw talk 1"), ("session invite", "set talk --announce on")]:
        assert hint in lab["chair"].run("scopecast", "session", *command.split(), check=False).stderr
    invitation = meeting.command("invite")["invitation"]
    meeting.command("set", "--announce", "on")
    assert public()[0]["invitation"] == invitation


def test_each_sender_gets_a_port_of_its_own_and_keeps_it(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto")
    player = meeting.apply(lab["chair"], "--port-per-sender").wait_joined()
    second_port = player.listen(player.port + 102)
    first, second = (arrive(meeting, name).wait_joined() for name in ("first", "second"))
    meeting.reach(first, player)
    player.expect("stream", port=player.port + 100, **{"from": "first"})
    second.send(b"from the second")
    player.expect("stream", port=player.port + 102, **{"from": "second"})

    again = arrive(meeting, "first").wait_joined()
    first.expect("left", reason="replaced")
    meeting.reach(again, player)
    assert [payload for _, payload in second_port.arrivals()] == [b"from the second"]
    assert b"from the second" not in player.heard


def test_a_file_on_standard_input_is_sent_whole_after_the_admission(lab):
    meeting = Meeting(lab["chair"])
    chair = meeting.apply(lab["chair"]).wait_joined()
    lines = [f"line {number} – ü" for number in range(300)]
    notes = lab["hall"].home / "notes.txt"
    notes.write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    guest = lab["hall"].spawn("sh", "-c", 'exec scopecast session join "$0" --name guest --json < "$1"',
                              meeting.invitation, notes)
    guest.expect("waiting")
    meeting.command("admit", "guest")
    chair.expect("message", text=lines[-1])
    assert chair.messages == lines
    chair.say("still there?")
    guest.expect("message", text="still there?")


def test_names_and_chat_stay_text(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto", name="a/b?c#d %s")
    terminal = lab["chair"].spawn("scopecast", "session", "join", meeting.invitation)
    terminal.wait_output("Joined")
    program = arrive(meeting, "program").wait_joined()
    name = "=cmd|'/c'!A1\x1b[2J\n<b>'); DROP TABLE sessions; --"
    guest = arrive(meeting, "guest", name=name).wait_joined()
    guest.process.write(b"\x1b]0;title\x07 \xff\x00 done\n")
    terminal.wait_output("done")
    assert program.expect("message")["from"] == name
    assert meeting.command("mark", name, "disabled")["name"] == name

    def printed(*command):
        return lab["chair"].run("scopecast", "session", *command, meeting.name).stdout

    assert not any("\x1b" in text for text in (terminal.stdout, printed("members"), printed("audit"),
                                               meeting.manager.stderr))
    assert not any(cell.startswith("=") for row in csv.reader(printed("audit", "--csv").splitlines()) for cell in row)


def test_wrong_input_gets_one_line_and_changes_nothing(lab):
    meeting = Meeting(lab["chair"])
    meeting.apply(lab["chair"]).wait_joined()
    invitation = meeting.invitation
    flipped = invitation[:40] + ("a" if invitation[40] != "a" else "b") + invitation[41:]
    for status, hint, command in [
        (2, "damaged", ["join", invitation[:-5]]),
        (2, "damaged", ["join", flipped]),
        (2, "scopecast://", ["join", "talk"]),
        (2, "65535", ["join", invitation, "--udp-in", "70000"]),
        (2, "two ports", ["join", invitation, "--udp-in", "6000", "--udp-out", "127.0.0.1:6000"]),
        (2, "87 bytes", ["join", invitation, "--name", "n" * 88]),
        (2, "receive-only", ["mark", "talk", "chair", "muted"]),
        (2, "--all", ["mark", "talk", "disabled"]),
        (2, "nobody called", ["admit", "talk", "ghost"]),
        (2, "no session", ["members", "other"]),
        (2, "64 bytes", ["create", "n" * 65]),
        (2, "manual", ["create", "other", "--admit", "sometimes"]),
        (1, "already", ["create", "TALK"]),
        (1, "created the session", ["remove", "talk", "chair"]),
        (1, "not taking part", ["hand", "other"]),
    ]:
        result = lab["chair"].run("scopecast", "session", *command, check=False)
        assert (result.returncode, result.stdout, result.stderr.count("\n")) == (status, "", 1), command
        assert hint in result.stderr
    assert [line["action"] for line in meeting.command("audit")["audit"]] == ["create"]


def test_commands_that_race_to_start_a_manager_share_one(lab):
    racers = [lab["chair"].scopecast("session", "create", name) for name in "abc"]
    assert [racer.wait() for racer in racers] == [0, 0, 0]
    assert sorted(row["name"] for row in lab["chair"].json("session", "list")["sessions"]) == ["a", "b", "c"]

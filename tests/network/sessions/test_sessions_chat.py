"""Chat on real sockets: one order, the backlog, the rules, the transcript and its deletion."""

import json
import signal

import pytest

from harness import wait_until
from harness.meeting import MANAGER_PORT, Meeting
from harness.shaky_relay import ShakyRelay


@pytest.fixture
def lab(make_lab):
    return make_lab("host chair hall\nlink chair hall\n", routers=[])


def arrive(meeting, name):
    return meeting.apply(meeting.host.lab["hall"], folder=name).wait_joined()


def numbered(seat):
    return [(event["number"], event["from"], event["text"], event["time"])
            for event in seat.process.events if "number" in event]


def transcript(meeting):
    return [(line["number"], line["from"], line["text"], line["time"])
            for line in meeting.command("transcript")["transcript"]]


def on_disk(node):
    return b"".join(path.read_bytes() for path in node.home.glob("state.db*"))


def test_loss_reordering_an_absence_and_a_crash_leave_one_transcript(lab, rng):
    relay = ShakyRelay(lab["chair"], 6102, MANAGER_PORT, rng)
    meeting = Meeting(lab["chair"], "--admit", "auto", "--address", f"{lab['chair'].address4}:6102")
    ann, bob, away, barred = seats = [arrive(meeting, name) for name in ("ann", "bob", "away", "barred")]
    relay.loss, relay.jitter = 0.2, 0.05

    def talk(word):
        for number in range(25):
            ann.say(f"{word} {number} of ann's")
            bob.say(f"{word} {number} of bob's")

    def wait_for(seat, count):
        wait_until(lambda: len(numbered(seat)) >= count, f"{seat.name} to have {count} lines", timeout=40)

    talk("open")
    wait_for(ann, 50)
    away.process.signal(signal.SIGSTOP)
    meeting.command("mark", "barred", "disabled")
    talk("closed")
    wait_for(ann, 51)
    meeting.manager.kill()
    talk("closed again")
    meeting.start_manager()
    wait_for(ann, 150)
    away.process.signal(signal.SIGCONT)
    meeting.command("mark", "barred", "enabled")
    talk("open again")
    for seat in seats:
        wait_for(seat, 100 if seat is barred else 200)

    whole = transcript(meeting)
    assert len(whole) == len({text for _, _, text, _ in whole}) == 200
    assert numbered(ann) == numbered(bob) == numbered(away) == whole
    assert numbered(barred) == [line for line in whole if line[2].startswith("open")]
    assert all(event["backlog"] for event in away.process.events if event.get("text", "").startswith("closed again"))
    assert relay.lost > 20 and relay.reordered > 20


def test_whoever_returns_is_given_what_it_missed_and_a_newcomer_only_a_shared_backlog(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto")
    ann, bob = arrive(meeting, "ann"), arrive(meeting, "bob")
    ann.say("seen")
    bob.expect("message", text="seen", backlog=False)
    assert bob.process.stop() == 0
    ann.say("missed")
    ann.expect("said", text="missed")
    bob, late = arrive(meeting, "bob"), arrive(meeting, "late")
    bob.expect("message", text="missed", backlog=True)
    ann.say("all here")
    late.expect("message", text="all here")
    assert meeting.command("set", "--backlog", "all")["backlog"] == "all"
    later = arrive(meeting, "later")
    ann.say("last")
    for seat in (bob, late, later):
        seat.expect("message", text="last", backlog=False)
    assert later.messages == ["seen", "missed", "all here", "last"]
    assert (bob.messages, late.messages) == (later.messages[1:], later.messages[2:])


def test_an_audience_types_when_the_rule_allows(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto", "--lecture", "--chat", "everyone")
    chair, guest = meeting.apply(lab["chair"]).wait_joined(), arrive(meeting, "guest")
    assert guest.joined["status"] == "receive-only"
    guest.say("a question")
    chair.expect("message", text="a question")
    meeting.command("set", "--chat", "chairs")
    guest.say("another")
    guest.expect("not-sent", reason="not-allowed")
    chair.say("an answer")
    guest.expect("message", text="an answer")
    assert [text for _, _, text, _ in transcript(meeting)] == ["a question", "an answer"]


def test_a_long_file_arrives_whole(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto")
    ann, bob = arrive(meeting, "ann"), arrive(meeting, "bob")
    lines = [f"{number} " + "é" * (700 if number % 100 == 0 else number % 40) for number in range(10000)]
    ann.say("\n".join(lines))
    bob.expect("message", text=lines[-1])
    assert bob.messages == lines == [text for _, _, text, _ in transcript(meeting)]


def test_chat_is_overwritten_with_its_session_unless_it_is_kept(lab):
    host = lab["chair"]
    meetings = {name: Meeting(host, "--admit", "auto", *["--keep-chat"] * (name == "kept"), name=name,
                              start_manager=name == "first") for name in ("first", "second", "kept")}
    seats = {name: meetings["first"].apply(lab["hall"], folder=name, invitation=meeting.invitation)
             for name, meeting in meetings.items()}
    for seat in seats.values():
        seat.wait_joined()
    # Taking turns puts the three sessions' lines on the same pages.
    for turn in range(20):
        for name, seat in seats.items():
            seat.say("\n".join(f"words-of-{name} {turn} {number}" for number in range(10)))
            seat.expect("said", text=f"words-of-{name} {turn} 9")

    for name, meeting in meetings.items():
        assert f"words-of-{name}".encode() in on_disk(host)
        meeting.command("end")
        assert (f"words-of-{name}".encode() in on_disk(host)) == (name == "kept")
    assert len(transcript(meetings["kept"])) == 200
    gone = host.run("scopecast", "session", "transcript", "first", check=False)
    assert gone.returncode == 2 and "--keep-chat" in gone.stderr
    meetings["kept"].command("transcript", "--delete")
    assert b"words-of" not in on_disk(host)


def test_a_transcript_is_text_and_only_for_admins(lab):
    host = lab["chair"]
    host.daemon("scopecast-manager", "--http", "127.0.0.1:8080")
    meeting = Meeting(host, "--admit", "auto", start_manager=False)
    ann = arrive(meeting, "ann")
    ann.say("=secret \x1b[2J")
    ann.expect("said")
    assert "<ann> =secret \\x1b[2J" in host.run("scopecast", "session", "transcript", "talk").stdout
    assert ",=secret" not in host.run("scopecast", "session", "transcript", "talk", "--csv").stdout

    def get(role, path):
        token = host.json("token", "create", "--role", role)["token"]
        return host.run("curl", "-s", "-w", "\n%{http_code}", "-H", f"Authorization: Bearer {token}",
                        f"http://127.0.0.1:8080/api/v1/{path}").stdout.rsplit("\n", 1)

    body, status = get("admin", "sessions/talk/transcript")
    assert status == "200" and json.loads(body)["transcript"][0]["text"] == "=secret \x1b[2J"
    assert get("viewer", "sessions/talk/transcript")[1] == "403"
    assert not any("secret" in get("viewer", path)[0] for path in ("sessions/talk", "sessions/talk/audit", "status"))

"""Private lines, the backlog and named streams are each told apart in the library."""

import socket

import pytest

from harness import wait_until
from harness.environment import PROGRAMS
from harness.meeting import Meeting
from harness.terminal import Terminal

PARROT = PROGRAMS.parent / "bench" / "parrot"


@pytest.fixture
def lab(make_lab):
    return make_lab("host chair hall bot\nlan office chair hall bot\n", routers=[])


def test_a_private_line_and_the_backlog_are_marked(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto", "--backlog", "all")
    chair = meeting.apply(lab["chair"]).wait_joined()
    chair.say("earlier")
    earlier = chair.expect("said")["time"]
    parrot = lab["bot"].spawn(PARROT, meeting.invitation)
    parrot.wait_output(f"public 1 {earlier} earlier")

    ann = Terminal(lab["hall"], f"scopecast session join '{meeting.invitation}' --name Ann")
    ann.wait_last(">")
    ann.type("/msg parrot secret\r")
    ann.wait("(private) <parrot> for you alone")
    ann.type("later\r")
    parrot.wait_output("later")
    lines = [line.split() for line in parrot.stdout.splitlines()[1:]]
    assert [line[:2] + line[3:] for line in lines[::2]] == [["private", "0", "secret"], ["public", "0", "later"]]
    assert lines[1] == ["wrong", "1", "1", "2"] and "no member of that name" in parrot.stderr
    chair.expect("message", text="later")
    assert chair.messages == ["later"]
    meeting.command("end")


def test_named_streams_come_and_go_apart(lab):
    meeting = Meeting(lab["chair"], "--admit", "auto")
    chair = meeting.apply(lab["chair"], "--udp-in=audio=6000", "--udp-out=audio=127.0.0.1:7000").wait_joined()
    ear = chair.listen(7000)
    lab["bot"].spawn(PARROT, meeting.invitation).wait_log("joined")
    meeting.reach(chair, chair)
    lab["chair"].socket(socket.AF_INET).sendto(b"sound", ("127.0.0.1", 6000))
    wait_until(ear.arrivals, "the sound to come back")
    meeting.reach(chair, chair)
    assert [payload for _, payload in ear.arrivals()] == [b"sound"] and b"sound" not in chair.heard

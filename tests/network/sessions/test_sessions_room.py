"""`session join` as a person uses it: at a terminal, with several streams, and with a reader that stops."""

import socket
import termios

import pytest

from harness import holds_for, wait_until
from harness.meeting import Meeting
from harness.terminal import Terminal


@pytest.fixture
def lab(make_lab):
    return make_lab("host chair hall\nlink chair hall\n", routers=[])


@pytest.fixture
def meeting(lab):
    return Meeting(lab["chair"], "--admit", "auto")


def room(node, meeting, name, flags="", then=""):
    terminal = Terminal(node, f"scopecast session join '{meeting.invitation}' --name {name} {flags}; {then}")
    terminal.wait_last(">")
    return terminal


def test_a_line_that_comes_in_leaves_the_one_being_typed_whole(lab, meeting):
    chair = meeting.apply(lab["chair"]).wait_joined()
    ann = room(lab["hall"], meeting, "Ann")
    ann.type("half a lin")
    ann.wait_last("> half a lin")
    chair.say("in between")
    ann.wait_last("<chair> in between", "> half a lin")
    ann.type("é\x7fe\x1b[H\x1b[3~H\x1b[A\r")
    chair.expect("message", text="Half a line")
    ann.wait_last("<chair> in between", "<Ann> Half a line", ">")

    ann.type("x" * 100 + " end")
    ann.wait_last("<Ann> Half a line", "> " + "x" * 51 + " end")
    ann.type("\x15/quit\r")
    assert ann.shell.wait(5) == 0
    assert termios.tcgetattr(ann.device)[3] & termios.ECHO


def test_no_command_is_ever_chat_and_a_private_line_reaches_one(lab, meeting):
    chair, short, long = (meeting.apply(lab["chair"], name=name, folder=folder).wait_joined()
                          for name, folder in (("chair", ""), ("Bo", "a"), ("Bo Lee", "b")))
    ann = room(lab["hall"], meeting, "Ann")
    ann.type('\u00a0\u200b/msg nobody oops\r')
    ann.type('/mgs chair oops\r /msg nobody oops\r/msg Bo Lee oops\r/msg "bo lee" hi\r/msg chair secret\r//etc\r')
    for seat in (chair, short, long):
        seat.expect("message", text="/etc")
    assert (chair.messages, short.messages, long.messages) == (["secret", "/etc"], ["/etc"], ["hi", "/etc"])
    for said in ("no command /mgs", "that /who lists", "could be for 2 people", "(to chair) <Ann> secret"):
        ann.wait(said)

    chair.say("/who")  # not from a terminal
    ann.wait("<chair> /who")


def test_a_private_line_for_someone_who_has_left_reaches_no_namesake(lab, meeting):
    short, long = (meeting.apply(lab["chair"], name=name, folder=folder).wait_joined()
                   for name, folder in (("Bo", "a"), ("Bo Lee", "b")))
    ann = room(lab["hall"], meeting, "Ann")
    long.process.stop()
    ann.wait("Bo Lee left")
    ann.type('/msg Bo Lee secret\r/msg "Bo Lee" secret\r/msg Bo hi\r')
    short.expect("message", text="hi")
    assert short.messages == ["hi"]
    for said in ("could be for 2 people", "that /who lists"):
        ann.wait(said)
    meeting.command("end")


def test_a_chair_runs_the_room_by_commands(lab):
    meeting = Meeting(lab["chair"])
    chair = room(lab["chair"], meeting, "Chair")
    guest = Terminal(lab["hall"], f"scopecast session join '{meeting.invitation}' --name 'José M'")
    guest.wait("Waiting")
    chair.type("/who\r")
    chair.wait("is waiting.")
    chair.type("/admit José M\r")
    guest.wait_last(">")
    chair.type("/mute --all\r")
    guest.wait("You are now receive-only")
    guest.type("/unmute José M\r/hand\r")
    guest.wait("has a hand up")
    assert meeting.roster()["José M"]["status"] == "receive-only"
    chair.type("/floor José M\r/help\r")
    guest.wait("You are now enabled")
    chair.wait("/floor  NAME|--take")
    meeting.command("end")


def test_what_a_microphone_sent_under_ctrl_z_is_not_heard_after_fg(lab, meeting, tmp_path):
    chair = meeting.apply(lab["chair"]).wait_joined()
    ann = room(lab["hall"], meeting, "Ann", "--udp-in 6000", f"until [ -e {tmp_path}/fg ]; do sleep .05; done; fg")
    ann.type("unfinished\x1a")
    ann.wait("Stopped")
    assert termios.tcgetattr(ann.device)[3] & termios.ECHO
    microphone = lab["hall"].socket(socket.AF_INET)
    for _ in range(50):
        microphone.sendto(b"private", ("127.0.0.1", 6000))
    (tmp_path / "fg").touch()
    ann.wait("50 datagrams")
    microphone.sendto(b"public", ("127.0.0.1", 6000))
    wait_until(lambda: chair.heard, "the microphone")
    assert chair.heard == [b"public"]
    meeting.command("end")


@pytest.mark.parametrize("reader", ["pipe", "ctrl-s"])
def test_unread_output_stops_neither_the_sound_nor_sigterm(lab, meeting, reader, tmp_path):
    chair = meeting.apply(lab["chair"]).wait_joined()
    join = f"sh -c 'echo $$ >{tmp_path}/pid; exec scopecast session join \"$0\" --udp-in 6000' '{meeting.invitation}'"
    ann = Terminal(lab["hall"], f"{join} | {{ until [ -e {tmp_path}/end ]; do sleep .05; done; }}"
                   if reader == "pipe" else join)
    chair.expect("member-joined")
    ann.type("\x13")
    chair.process.write(("x" * 1000 + "\n") * 100)
    wait_until(lambda: sum(event["event"] == "said" for event in chair.process.events) == 100, "the lines to go")
    holds_for(lambda: ann.shell.poll() is None, 0.3)

    lab["hall"].socket(socket.AF_INET).sendto(b"sound", ("127.0.0.1", 6000))
    wait_until(lambda: chair.heard, "the sound")
    pid = int((tmp_path / "pid").read_text())  # which means something only inside the lab
    lab["hall"].run("kill", pid)
    chair.expect("member-left", timeout=3)
    wait_until(lambda: lab["hall"].run("kill", "-0", pid, check=False).returncode != 0, "the member to end")
    (tmp_path / "end").touch()


def test_named_streams_travel_apart_and_each_port_that_is_given_works(lab, meeting):
    speaker = meeting.apply(lab["chair"], *("--udp-in", "audio=6000", "--udp-in", "video=6002", "--udp-in", 6004))
    hearer = meeting.apply(lab["hall"], *(f"--udp-out=audio=127.0.0.1:{port}" for port in (7000, 7002)))
    ears = [hearer.listen(port) for port in (7000, 7002)]
    meeting.all_hear_each_other(speaker.wait_joined(), hearer.wait_joined())
    microphone = lab["chair"].socket(socket.AF_INET)
    for port, payload in ((6000, b"sound"), (6002, b"picture"), (6004, b"plain")):
        microphone.sendto(payload, ("127.0.0.1", port))

    hearer.process.wait_log("chair sends video; to receive it, join with --udp-out video=HOST:PORT")
    wait_until(lambda: b"plain" in hearer.heard and all(ear.arrivals() for ear in ears), "the streams")
    assert [[payload for _, payload in ear.arrivals()] for ear in ears] == [[b"sound"], [b"sound"]]
    assert not {b"sound", b"picture"} & set(hearer.heard)

    limit = speaker.joined["limit"]
    microphone.sendto(bytes(limit), ("127.0.0.1", 6000))
    speaker.expect("not-sent", reason="too-large", limit=limit - len("audio") - 1)


@pytest.mark.parametrize("words, said", [
    (["INVITATION", "--name", "José", "Müller"], "unexpected 'Müller'; put a name with spaces in quotes"),
    (["--name", "José", "Müller", "INVITATION"], "unexpected 'Müller'; put a name with spaces in quotes"),
    (["INVITATION", "--udp-in", "My Voice=6000"], "a stream's name"),
])
def test_a_slip_on_the_command_line_is_named(lab, meeting, words, said):
    words = [meeting.invitation if word == "INVITATION" else word for word in words]
    result = lab["hall"].run("scopecast", "session", "join", *words, check=False)
    assert result.returncode == 2 and said in result.stderr

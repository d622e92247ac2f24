"""The library's chat loses nothing, however fast a program says it."""

import signal

from harness import wait_until
from harness.environment import PROGRAMS
from harness.meeting import Meeting

CHAT = PROGRAMS.parent / "bench" / "chat"


def test_a_file_crosses_a_lossy_link_whole_in_both_directions(make_lab):
    lab = make_lab("host chair hall\nlink chair hall\n", routers=[], lossy=True)
    meeting = Meeting(lab["chair"], "--admit", "auto")
    chair = meeting.apply(lab["chair"]).wait_joined()
    chat = lab["hall"].spawn(CHAT, meeting.invitation, "ann")
    chat.wait_log("joined")
    lab.links[0].set_loss(10)
    lines = [f"line {number}" for number in range(2000)]
    chat.write("\n".join(lines) + "\n")
    chair.say("\n".join(lines))
    wait_until(lambda: len(chair.messages) == len(chat.stdout.splitlines()) == len(lines), "all lines", timeout=40)
    assert chair.messages == lines
    assert chat.stdout.splitlines() == [f"chair: {line}" for line in lines]
    assert chat.stop(signal.SIGINT) == 0 and "not sent" not in chat.stderr

"""Chat to a full hall."""

from harness import wait_until
from harness.environment import PROGRAMS
from harness.meeting import Meeting

CROWD, LINES = 100, 300


def test_each_of_a_crowd_reads_every_line_once_and_in_order_despite_loss(make_lab):
    lab = make_lab("host chair hall\nlink chair hall\n", routers=[], lossy=True)
    meeting = Meeting(lab["chair"], "--admit", "auto")
    chair = meeting.apply(lab["chair"]).wait_joined()
    crowd = lab["hall"].spawn(PROGRAMS.parent / "bench/web_crowd", meeting.invitation, CROWD)
    wait_until(lambda: len(meeting.roster()) == 1 + CROWD, "the crowd")
    lab.links[0].set_loss(5)
    chair.say("".join(f"{number} and some more words\n" for number in range(1, LINES + 1)) + "end")
    crowd.wait_output("all read")
    assert crowd.stdout.splitlines() == [f"all read {LINES} lines"]

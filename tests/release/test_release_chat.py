"""Chat between a release's members and today's, under either's manager."""

import pytest

from harness.meeting import Meeting


@pytest.fixture
def lab(release, today, make_lab):
    lab = make_lab("router r\nhost chair old new\nlink chair r\nlink r old\nlink r new\n")
    lab["old"].use_programs(release.bin)
    return lab


@pytest.mark.parametrize("flags", [(), ("--tunnel",)], ids=["native", "tunnel"])
def test_an_old_member_is_in_the_transcript_and_reads_the_audience(lab, flags):
    meeting = Meeting(lab["chair"], "--admit", "auto", "--chat", "everyone", "--sign")
    old, new = (meeting.apply(lab[name], *flags).wait_joined() for name in ("old", "new"))
    meeting.all_hear_each_other(old, new)
    old.say("first")
    new.expect("message", text="first", number=1, **{"from": "old"})
    new.say("second")
    old.expect("message", text="second", **{"from": "new"})
    meeting.mark(new, "receive-only")
    new.say("third")
    old.expect("message", text="new: third", **{"from": "(chat)"})
    assert (old.messages, new.messages) == (["second", "new: third"], ["first"])
    assert [line["text"] for line in meeting.command("transcript")["transcript"]] == ["first", "second", "third"]


def test_a_new_member_says_that_an_old_manager_numbers_nothing(lab):
    meeting = Meeting(lab["old"], "--admit", "auto")
    old, new = meeting.seat(lab["old"], lab["new"])
    new.process.wait_log("the manager is of an earlier version")
    lines = [f"line {number}" for number in range(300)]
    new.say("\n".join(lines))
    old.expect("message", text=lines[-1])
    assert old.messages == lines
    old.say("back")
    assert new.expect("message", text="back")["time"] > 0

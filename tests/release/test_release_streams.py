"""Named streams, with a release's member present."""

import socket

import pytest

from harness import wait_until
from harness.meeting import Meeting


@pytest.mark.parametrize("flags", [(), ("--tunnel",)], ids=["native", "tunnel"])
def test_an_old_member_gets_only_the_stream_with_no_name(release, today, make_lab, flags):
    lab = make_lab("router r\nhost chair old new\nlink chair r\nlink r old\nlink r new\n")
    lab["old"].use_programs(release.bin)
    meeting = Meeting(lab["chair"], "--admit", "auto")
    speaker = meeting.apply(lab["new"], "--udp-in=audio=6000").wait_joined()
    hearer = meeting.apply(lab["chair"], "--udp-out=audio=127.0.0.1:7000").wait_joined()
    old, ear = meeting.apply(lab["old"], *flags).wait_joined(), hearer.listen(7000)
    meeting.all_hear_each_other(speaker, hearer, old)

    # More than the release's replay window, which they must not upset.
    microphone = lab["new"].socket(socket.AF_INET)
    for _ in range(100):
        microphone.sendto(b"sound", ("127.0.0.1", 6000))
    wait_until(lambda: len(ear.arrivals()) == 100, "the sound")
    meeting.all_hear_each_other(speaker, hearer, old)
    assert all(payload.startswith(b"probe") for payload in old.heard) and old.messages == []
    assert {payload for _, payload in ear.arrivals()} == {b"sound"}

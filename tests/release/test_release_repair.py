"""Repair beside a release that has none."""

import pytest

from harness import endpoint


@pytest.mark.parametrize("old", ["s", "a"])
def test_a_lossy_stream_goes_on_unrepaired(release, today, make_lab, old):
    lab = make_lab("host s a\nlink s a", lossy=True)
    for node in lab.hosts:
        node.use_programs((release if node.name == old else today).bin)
    lab["s"].daemon("scopecast-source", endpoint(lab.group(), None if old == "s" else 5004))
    player = lab["a"].receiver(lab.group(), 6000, join=False)
    join = lab["a"].scopecast("join", lab.channel("s", port=5004), "--to", "udp://127.0.0.1:6000")
    join.expect("joined")
    lab.link("s", "a").set_loss(10, "udp dport 5004")
    lab["s"].scopecast("send", endpoint(lab.group(), 5004), "--rate", "2M")
    player.wait(200)
    if old == "s":
        join.wait_log("are not repaired")
    assert join.stop() == 0
    assert lab["s"].json("status")["daemons"][0]["counters"]["malformed"] == 0

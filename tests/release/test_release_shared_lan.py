"""A release's router and today's on one LAN. The release does not name its make, so ours leaves it the hosts."""

import pytest

from harness import wait_until

NETWORK = "router top a b\nhost s h\nlink s top\nlink top a\nlink top b\nlan shared a b h\n"


def neighbours(router):
    return len(router.json("status")["daemons"][0]["neighbors"])


@pytest.mark.parametrize("old", "ab")
@pytest.mark.parametrize("first", ["old", "new"])
def test_a_lan_is_served_once_as_each_router_comes_and_goes(release, today, make_lab, old, first):
    lab = make_lab(NETWORK, routers=["top"])
    new = "b" if old == "a" else "a"
    lab[old].use_programs(release.bin)
    early, late = (lab[old], lab[new]) if first == "old" else (lab[new], lab[old])
    sender = lab["s"].sender(lab.group())

    def comes_once():
        def stretch():
            viewer.clear()
            viewer.wait(40, timeout=15)
            return viewer.duplicates() == 0
        after = sender.sent
        wait_until(lambda: max(viewer.sequences, default=0) > after + 20, "the stream", 15)
        wait_until(stretch, "one copy of each packet")

    running = early.daemon("scopecast-router")
    viewer = lab["h"].receiver(lab.group(), source=lab["s"])
    comes_once()
    late.daemon("scopecast-router")
    wait_until(lambda: neighbours(early) == neighbours(late) == 4, "the routers to meet")
    comes_once()
    for gateway in (early, late):
        lab["h"].run("ip", "route", "replace", lab["s"].address, "via", gateway.interface("shared").address)
        join = lab["h"].scopecast("join", lab.channel("s", lab.group(2)), "--mode", "router", "-J", 9)
        assert join.expect("joined")["mhc"] == 2 and join.stop() == 0
    assert running.stop() == 0
    comes_once()

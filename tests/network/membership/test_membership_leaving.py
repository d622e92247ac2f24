"""The three leave settings, with Linux's own hosts."""

import pytest

from harness import wait_until
from membership_lab import (
    HOLD_SECONDS, LEAVE, OLDER_REPORT, ONE_HOST, QUERY, SHORT_TIMERS, make_older, members, of_type, open_group,
    own_address, status_of, wait_for_silence,
)

# A poll that outlasts every deadline: whatever stops in time did not wait for it.
ENDLESS_POLL = "poll-interval = 25s\n"


def test_data_flows_whether_it_starts_before_the_join_or_after(make_lab, forwarding, family):
    lab = make_lab("router a b\nhost s h\nlink s a\nlink a b\nlink b h\n")
    wire = lab.link("b", "h").capture()
    lab["s"].sender(lab.group(1))
    lab["h"].receiver(lab.group(1), source=lab["s"]).wait(5)

    early = lab["h"].receiver(lab.group(2), source=lab["s"])
    wait_until(lambda: status_of(lab["a"])["channel_count"] == 2, "the join to reach the source's router")
    lab["s"].sender(lab.group(2), start=False).send()
    early.wait()
    assert early.sequences == [0]
    assert wire.count(of_type(lab, QUERY), dst=lab.group(1)) == 0


def test_tracking_stops_and_prunes_at_once_unless_the_interface_says_otherwise(make_lab, forwarding, family):
    lab = make_lab(
        "router a b\nhost s quick slow\nlink s a\nlink a b\nlink b quick\nlink b slow\n",
        router_config={"b": f"[router]\n{ENDLESS_POLL}[interface eth2]\nleave = standard\n"},
    )
    trunk, slow_link = lab.link("a", "b").capture(), lab.link("b", "slow").capture()
    sender = lab["s"].sender(lab.group(1))
    lab["s"].sender(lab.group(2))
    for host, group in (("quick", lab.group(1)), ("slow", lab.group(2))):
        viewer = lab[host].receiver(group, source=lab["s"])
        viewer.wait(5)
        viewer.leave()

    wait_for_silence(trunk, sender, lab.group(1))
    slow_link.wait(where=of_type(lab, QUERY), dst=lab.group(2))
    slow_link.clear()
    slow_link.wait(20, dst=lab.group(2), dport=5004)


@pytest.mark.parametrize("snooping, forwarding", [(False, "packet"), (True, "bpf")], ids=["hub", "snooping"])
def test_a_viewer_who_stays_loses_nothing(make_lab, forwarding, family, snooping):
    lab = make_lab(
        "router r\nhost s a b old-a old-b\nlink s r\nlan office r a b old-a old-b\n",
        snooping=snooping, router_config="poll-interval = 300ms\nrobustness = 3\n",
    )
    wire = lab["r"].capture("office")
    make_older(lab["old-a"])
    make_older(lab["old-b"])
    cases = [
        ("a", "b", lab.group(), lab["s"]), ("a", "b", open_group(lab, 1), None),
        ("old-a", "old-b", open_group(lab, 2), None), ("old-a", "b", open_group(lab, 3), None),
        ("a", "old-b", open_group(lab, 4), None),
    ]
    staying, leaving = [], []
    for port, (stays, leaves, group, source) in enumerate(cases, 5000):
        lab["s"].sender(group, port, rate=100)
        # An older host that hears the second's report is suppressed, and the second becomes the one to send a leave.
        for host, viewers in ((stays, staying), (leaves, leaving)):
            viewers.append(lab[host].receiver(group, port, source=source))
            viewers[-1].wait(2)
        if leaves == "old-b":
            # It sends a leave only once it has reported, and on a hub the stream can reach it before that.
            wire.wait(where=of_type(lab, OLDER_REPORT), src=own_address(lab[leaves]), dst=group)
    for viewer in leaving:
        viewer.leave()

    wire.wait(2, where=of_type(lab, LEAVE))
    target = [viewer.count + 150 for viewer in staying]
    for viewer, count in zip(staying, target):
        viewer.wait(count)
        assert (viewer.lost(), viewer.duplicates()) == (0, 0)


def test_twenty_quick_leaves_and_joins_end_with_a_stream_that_lasts(make_lab, family):
    lab = make_lab(
        "router r\nhost s new old\nlink s r\nlink r new\nlink r old\n",
        router_config=f"[router]\n{SHORT_TIMERS}[interface eth2]\nleave = predict\n",
    )
    make_older(lab["old"])
    lab["s"].sender(lab.group(), rate=100)
    lab["s"].sender(open_group(lab), rate=100)
    viewers = [lab["new"].receiver(lab.group(), source=lab["s"]), lab["old"].receiver(open_group(lab))]
    for viewer in viewers * 20:
        viewer.leave()
        viewer.join()
        viewer.wait_more(1)

    # Longer than any timer that those leaves could have left running.
    for viewer in viewers:
        viewer.wait_more(10)
        viewer.clear()
    for viewer in viewers:
        viewer.wait(int(100 * HOLD_SECONDS) + 50)
        assert viewer.lost() == 0


def test_prediction_stops_an_older_host_s_stream_at_once(make_lab, forwarding, family):
    lab = make_lab(ONE_HOST, router_args=["--leave", "predict"], router_config=ENDLESS_POLL)
    make_older(lab["h"])
    wire, group = lab.link("r", "h").capture(), open_group(lab)
    sender = lab["s"].sender(group)
    viewer = lab["h"].receiver(group)
    viewer.wait(5)
    viewer.leave()
    wait_for_silence(wire, sender, group)
    assert members(lab["r"]) == {}


def test_a_wrong_prediction_is_repaired_by_the_first_answer_and_not_repeated(make_lab, family):
    lab = make_lab(
        "router r\nhost s a b\nlink s r\nlan office r a b\n", router_args=["--leave", "predict"],
        router_config="poll-interval = 300ms\nrobustness = 3\n", routers=[],
    )
    wire, group = lab["r"].capture("office"), open_group(lab)
    make_older(lab["a"])
    make_older(lab["b"])
    # Only now: a host that heard the first query before it was made older would answer in the current version.
    lab["r"].start_router()
    lab["s"].sender(group)
    stays = lab["a"].receiver(group)
    stays.wait(5)
    visitor = lab["b"].receiver(group, join=False)

    def visit() -> None:
        wire.clear()
        visitor.join()
        wire.wait(where=of_type(lab, OLDER_REPORT), dst=group)
        visitor.wait_more(5)
        visitor.leave()
        left = wire.wait(where=of_type(lab, LEAVE))[0].time
        wire.wait(where=of_type(lab, OLDER_REPORT), dst=group, since=left)
        stays.wait_more(200)

    visit()
    assert stays.lost() > 0
    stays.clear()
    visit()
    assert stays.lost() == 0

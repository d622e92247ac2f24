"""A source whose clock is wrong. Only the wall clock is faked, as when an operator or NTP sets it."""

import glob
import json
import time

import pytest

from harness import wait_until

DAY = 86400


class Site:
    def __init__(self, lab):
        self.host, self.viewer = lab.hosts
        self.lab, self.channel = lab, lab.channel(self.host)
        self.file = self.host.home / "clock"
        (library,) = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
        self.faked = ["env", f"LD_PRELOAD={library}", f"FAKETIME_TIMESTAMP_FILE={self.file}", "FAKETIME_NO_CACHE=1",
                      "FAKETIME_DONT_FAKE_MONOTONIC=1", "ASAN_OPTIONS=verify_asan_link_order=0"]
        self.least = self.most = 0.0

    def set_clock(self, offset):
        self.file.with_suffix(".new").write_text(f"{offset:+d}\n")
        self.file.with_suffix(".new").replace(self.file)

    def start(self, offset):
        self.set_clock(offset)
        return self.host.daemon(*self.faked, "scopecast-source", self.lab.group())

    def tree(self, *flags):
        return json.loads(self.host.run(*self.faked, "scopecast", "tree", "--json", *flags).stdout)

    def watch(self, meanwhile=lambda: None):
        """One stay, whose length is bounded from outside. Returns a moment of it, by the true clock."""
        before = time.monotonic()
        join = self.viewer.scopecast("join", self.channel, "-J", 9)
        join.expect("joined")
        joined = time.monotonic()
        time.sleep(0.1)
        moment = time.time()
        time.sleep(0.1)
        meanwhile()
        self.least += time.monotonic() - joined - 0.002
        join.stop()
        wait_until(lambda: not self.receivers())
        self.most += time.monotonic() - before + 0.002
        return moment

    def receivers(self, *flags):
        return self.tree(self.channel, *flags)["channels"][0]["receivers"]

    def check(self, stays):
        assert [event["event"] for event in self.tree("--log")["events"]] == ["joined", "left"] * stays
        document = self.tree("--bills")
        (bill,) = document["bills"]
        assert self.least <= bill["seconds"] <= self.most
        assert document["from"] < document["to"]


@pytest.fixture
def site(make_lab):
    return Site(make_lab("router r1\nhost h0 h1\nlink h0 r1\nlink r1 h1", routers=[]))


@pytest.mark.parametrize("offsets", [(0, 40 * DAY, 0), (0, -40 * DAY, 0), (40 * DAY, 0)], ids=str)
def test_a_start_with_a_wrong_clock_loses_nothing(site, offsets):
    moments = []
    for offset in offsets:
        source = site.start(offset)
        moments.append(site.watch() + offset)
        site.check(len(moments))
        if len(moments) > 1:
            source.wait_log("the clock is")
        if len(moments) < len(offsets):
            assert source.stop() == 0
    dates = [event["time"] for event in site.tree("--log")["events"]]
    for joined, moment, left in zip(dates[::2], moments, dates[1::2]):
        assert joined < moment < left
        assert moment > time.time() or site.receivers("--at", moment)
    assert not site.receivers("--at", dates[-2] - 0.01)


@pytest.mark.parametrize("step, word", [(40 * DAY, "forward"), (-3600, "back")])
def test_a_step_while_running_bills_the_true_time(site, step, word):
    source = site.start(0)
    site.watch(lambda: site.set_clock(step))
    site.check(1)
    source.wait_log(f"the clock was set {word}")
    moment = site.watch() + step
    site.check(2)
    assert site.receivers("--at", moment)

    site.watch(lambda: site.set_clock(0))
    assert source.stop() == 0
    site.start(0)
    site.check(3)
    cut = site.watch()
    parts = [site.tree("--bills", flag, cut)["amount"] for flag in ("--until", "--since")]
    assert min(parts) > 0 and sum(parts) == pytest.approx(site.tree("--bills")["amount"])

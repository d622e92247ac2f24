"""Joins, leaves, marks, link flaps and loss at random, for SCOPECAST_SOAK_SECONDS. `scripts/test --soak` runs it."""

import os
import re
import statistics
import time
from collections import Counter
from pathlib import Path

from harness import Oracle, wait_until
from harness.meeting import Meeting, entries

SECONDS = float(os.environ.get("SCOPECAST_SOAK_SECONDS", 20))
STEP_SECONDS = 0.1
# A leave that was lost is noticed 25 s later, and a lost prune at the end of its hold time.
SETTLING_SECONDS = 120
SLACK_KILOBYTES = 3072  # ASan's quarantine and SQLite's cache may still be filling.
PORT = 5004
STATUSES = ["enabled", "receive-only", "send-only", "disabled"]

NETWORK = """
router r1 r2 r3 r4 r5 r6
host src a b c d e f
link src r1
link r1 r2
lan middle r2 r3 r4 a
link r3 r5
link r1 r6
lan desks r5 b c
link r3 d
link r4 e
link r6 f
"""


class Soak:
    def __init__(self, lab, rng):
        self.lab, self.rng = lab, rng
        self.source, *self.hosts = lab.hosts
        self.channel = lab.channel(self.source, port=PORT)
        self.trunks = [lab.link(*ends) for ends in (("r1", "r2"), ("r3", "r5"), ("r1", "r6"))]
        self.down = None
        self.joins = {}
        self.done = Counter()
        server = self.source.daemon("scopecast-source", lab.group())
        self.source.sender(lab.group(), PORT, rate=20)
        self.meeting = Meeting(self.source, "--admit", "auto")
        self.seats = [self.meeting.apply(lab[name], "--open-mic").wait_joined() for name in "bef"]
        self.marks = {seat: "enabled" for seat in self.seats}
        self.lasting = {"source": server, "manager": self.meeting.manager}
        self.lasting.update({f"member {seat.name}": seat.process for seat in self.seats})
        self.pids = {name: process.pid for name, process in self.lasting.items()}
        self.pids.update({router.name: router.router_pid for router in lab.routers})

    def join_or_leave(self):
        host = self.rng.choice(self.hosts)
        if host in self.joins:
            process, _ = self.joins.pop(host)
            wait_until(lambda: process.events or self.down, "the join's first event")
            # SIGTERM may catch a join that has not yet set its handlers.
            assert process.stop() in (0, 3, 4, 5, -15, 143), process.describe()
            self.done[process.events[-1]["event"] if process.events else "left"] += 1
        else:
            most = self.rng.choice([1, 2, 3, 9, 9])
            self.joins[host] = host.scopecast("join", self.channel, "-L", most), most

    def mark(self):
        seat = self.rng.choice(self.seats)
        self.marks[seat] = self.rng.choice(STATUSES)
        self.meeting.command("mark", seat.name, self.marks[seat])
        self.done["marks"] += 1

    def flap(self):
        self.down = self.rng.choice(self.trunks)
        self.down.set_up(False)
        self.done["flaps"] += 1

    def mend(self):
        if self.down:
            self.down.set_up(True)
            self.down = None

    def step(self):
        self.rng.choice(self.seats).send(b"soak")
        if self.down and self.rng.random() < 0.2:
            self.mend()
        action, = self.rng.choices([self.join_or_leave, self.mark, self.flap], [12, 7, 0 if self.down else 1])
        action()

    def usage(self):
        """Each lasting program's own memory in kB, and its open descriptors."""
        def of(pid):
            memory = re.search(r"RssAnon:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
            return int(memory[1]), len(os.listdir(f"/proc/{pid}/fd"))

        return {name: of(pid) for name, pid in self.pids.items()}

    def tree_is_right(self):
        members = {host: join for host, join in self.joins.items() if join[0].running}
        oracle = Oracle(self.lab, self.source)
        tree = self.source.json("tree", self.channel)["channels"][0]
        costs = {host: oracle.mhc(host, members) for host in members}
        told = {host: [it["mhc"] for it in join.events if "mhc" in it][-1:] for host, (join, _) in members.items()}
        return (
            {link["address"]: link["receivers"] for link in tree["links"]} == oracle.links(members)
            and {row["address"]: row["mhc"] for row in tree["receivers"]} == {h.address: n for h, n in costs.items()}
            and all(told[host] == [costs[host]] and costs[host] <= most for host, (_, most) in members.items())
        )

    def marks_are_in_force(self):
        def status_of(seat):
            return [event["status"] for event in seat.process.events if event["event"] in ("joined", "status")][-1]

        held = entries(self.lab["r1"])
        return all(status_of(seat) == held.get(seat.name) == mark for seat, mark in self.marks.items())


def assert_flat(samples):
    """The last quarter against the second. The first is left for caches to fill."""
    quarter = len(samples) // 4
    for name in samples[0]:
        early, late = ([sample[name] for sample in part] for part in (samples[quarter:2 * quarter], samples[-quarter:]))
        memory = [statistics.median(kilobytes for kilobytes, _ in part) for part in (early, late)]
        # A link that is down has fewer, and a command in progress more.
        descriptors = max(count for _, count in early), min(count for _, count in late)
        print(f"{name}: {memory[0]:.0f} to {memory[1]:.0f} kB, {descriptors[0]} to {descriptors[1]} descriptors")
        assert memory[1] <= memory[0] + SLACK_KILOBYTES, name
        assert descriptors[1] <= descriptors[0], name


def test_a_soak_ends_with_the_right_tree_and_flat_memory(make_lab, rng):
    lab = make_lab(NETWORK, lossy=True)
    soak = Soak(lab, rng)
    for link in soak.trunks:
        link.set_loss(10)
    samples, end = [], time.monotonic() + SECONDS
    while time.monotonic() < end or len(samples) < 100:
        soak.step()
        samples.append(soak.usage())
        time.sleep(STEP_SECONDS)
    print(dict(soak.done))

    soak.mend()
    for link in soak.trunks:
        link.set_loss(0)
    if soak.hosts[0] not in soak.joins or not soak.joins[soak.hosts[0]][0].running:
        soak.joins[soak.hosts[0]] = soak.hosts[0].scopecast("join", soak.channel), float("inf")
    wait_until(soak.tree_is_right, "the right tree", SETTLING_SECONDS)
    wait_until(soak.marks_are_in_force, "every mark to be in force", SETTLING_SECONDS)
    for seat in soak.seats:
        soak.meeting.command("mark", seat.name, "enabled")
    soak.meeting.all_hear_each_other(*soak.seats)
    assert_flat(samples)

    # LeakSanitizer reports as each one exits.
    for process in reversed(soak.lasting.values()):
        assert process.stop() == 0, process.describe()
    for router in lab.routers:
        router.stop_router()

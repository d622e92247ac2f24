"""How long a transit LAN is exposed: to an outsider, and to the death of its designated router."""

import time

from harness.bench import Bench, benchmark
from harness.meeting import DATA_PORT
from harness.transit_lan import FIGURE_5, TransitSession


@benchmark
def outsider(bench: Bench) -> None:
    def exposure() -> float:
        lab = bench.lab(FIGURE_5)
        session = TransitSession(lab)
        below, forged = lab["below"].capture(), session.forgery()
        sock = lab["outsider"].sender(session.meeting.group, DATA_PORT, start=False).socket
        for _ in range(1000):
            sock.sendto(forged, (session.meeting.group, DATA_PORT))
            time.sleep(0.0002)
        leaked = below.wait(payload=forged)
        return (leaked[-1].time - leaked[0].time) * 1000

    bench.measure("An outsider on a transit LAN reaches the link below for", exposure, "ms", at_most=100, rounds=3)


@benchmark
def takeover(bench: Bench) -> None:
    def outage() -> float:
        # This path stops with its daemon. The BPF program would go on for the 3 s of its lease, and hide the gap.
        session = TransitSession(bench.lab(FIGURE_5, forwarding="packet"))
        above, _, below = session.seats
        session.designated_router().stop_router(kill=True)
        killed = time.time()
        gap, last = 0.0, killed
        while last < killed + bench.pick(7, 0.2):
            heard = below.heard_at(session.meeting.reach(above, below))
            gap, last = max(gap, heard - last), heard
            time.sleep(0.05)
        return gap

    bench.measure("Longest silence after the designated router is killed", outage, "s", at_most=10, rounds=3)

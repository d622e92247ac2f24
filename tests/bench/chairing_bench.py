"""How soon a chair's mark is in force, and how soon a session recovers. All times are the kernel's or the wall's."""

import itertools
import time
from contextlib import closing

from harness import wait_until
from harness.bench import Bench, benchmark
from harness.meeting import DATA_HEADER, DATA_PORT, Api, Meeting, Seat, is_session_data

PROBES = itertools.count()


def first_arrival(speaker: Seat, listener: Seat) -> float:
    """Sends every 5 ms, and gives the time at which the first of those datagrams came through."""
    probe = f"again {next(PROBES)}".encode()
    deadline = time.monotonic() + 30
    while probe not in listener.heard:
        assert time.monotonic() < deadline, f"{speaker.name} never reached {listener.name}"
        speaker.send(probe)
        time.sleep(0.005)
    return listener.heard_at(probe)


@benchmark
def mark(bench: Bench) -> None:
    """The member's host sends on regardless, so that it is the router that stops the packets."""
    for forwarding in ("bpf", "packet"):
        lab = bench.lab("session.topo", forwarding=forwarding)
        meeting = Meeting(lab["m0"], "--admit", "auto")
        above = lab.link("f", "c").capture()
        _, member = meeting.seat(lab["m1"], lab["m2"])
        member.wait_path("native")
        sent = above.packets(lambda packet: is_session_data(packet.payload), src=member.node.address)
        defiant = sent[-1].payload[:DATA_HEADER.size] + bytes(100)
        sock = member.node.sender(meeting.group, DATA_PORT, start=False).socket

        def passes() -> bool:
            above.clear()
            sock.sendto(defiant, (meeting.group, DATA_PORT))
            time.sleep(0.0005)
            return above.count(payload=defiant) > 0

        def take() -> float:
            with closing(Api(lab["m0"])) as api:
                api.call("POST", "/members/m2/mark", status="enabled")
                wait_until(passes, "an enabled member's packet to pass")
                start = time.time()
                api.call("POST", "/members/m2/mark", status="receive-only")
                while time.time() < start + 0.25:
                    sock.sendto(defiant, (meeting.group, DATA_PORT))
                    time.sleep(0.0005)
                    sent_at.append(time.time())
            last = max([start] + [packet.time for packet in above.packets(payload=defiant)])
            # In force by the first packet sent after the last that passed.
            stopped = min((when for when in sent_at if when > last), default=time.time())
            return (stopped - start) * 1000

        sent_at: list[float] = []
        title = f"Mark in force at the member's router, three hops away, commit included ({forwarding})"
        bench.measure(title, take, unit="ms", at_most=50, rounds=15)


@benchmark
def recovery(bench: Bench) -> None:
    lab = bench.lab("session.topo")
    meeting = Meeting(lab["m0"], "--admit", "auto")
    chair, near, far = meeting.seat(lab["m0"], lab["m1"], lab["m2"])

    def after_manager() -> float:
        meeting.manager.kill()
        start = time.time()
        meeting.start_manager()
        return max(first_arrival(chair, far), first_arrival(far, chair)) - start

    def after_router(name: str) -> float:
        for seat in (near, far):
            seat.wait_path("native")
        lab[name].stop_router(kill=True)
        start = time.time()
        lab[name].start_router()
        return max(first_arrival(near, far), first_arrival(far, near)) - start

    bench.measure("Session data again, after kill -9 of the manager", after_manager, unit="s", at_most=5)
    for name, role in bench.pick([("g", "the core"), ("f", "a transit router"), ("c", "a member's router")], []):
        bench.measure(f"Session data again, after kill -9 of {role}", lambda: after_router(name), unit="s", at_most=5)


@benchmark
def fallback(bench: Bench) -> None:
    """The slower case has a router on the member's link that leads nowhere."""
    for routers, where in (([], "no router"), (["c", "f"], "routers that do not reach the core")):
        lab = bench.lab("session.topo", routers=routers)
        meeting = Meeting(lab["m0"], "--admit", "auto")

        def take() -> float:
            seat = meeting.apply(lab["m2"]).wait_joined()
            assert seat.path == "tunnel" and seat.process.stop() == 0
            return seat.process.time_of(seat.joined) - seat.process.started

        bench.measure(f"Joined by tunnel, from the command's start, with {where}", take, unit="s", at_most=1)

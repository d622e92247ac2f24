"""How soon a scoped join is decided, draws its data, and is forced out, across the Abilene backbone."""

import signal
import socket
import statistics
import time
from functools import partial
from typing import Callable

from harness import Node, Oracle, Process, wait_until
from harness.bench import Bench, benchmark

PORT = 5004
# With views every 120 s, the paper's joiner waits half of that on average.
PAPERS_DECISION_MS = 60_000
BLOCK_ONE_SOURCE = bytes([6, 0, 0, 1])  # How an IGMPv3 group record begins.
# The time is read as the command begins, so that entering the lab's namespace is not counted.
STAMPED = 'printf \'{"event":"start","at":"%s"}\\n\' "$EPOCHREALTIME"; exec scopecast join --json "$@"'


def start_join(host: Node, *arguments: object) -> tuple[Process, float]:
    process = host.spawn("bash", "-c", STAMPED, "bash", *arguments)
    return process, float(process.expect("start")["at"].replace(",", "."))


@benchmark
def scoped_join(bench: Bench) -> None:
    lab = bench.lab("abilene.edges")
    source, group = lab.hosts[0], lab.group()
    channel = lab.channel(source, group, PORT)
    source.daemon("scopecast-source", group)
    source.sender(group, PORT, rate=1000)
    oracle = Oracle(lab, source)
    host = max(lab.hosts, key=lambda one: len(oracle.path(one)))
    neighbour = min((one for one in lab.hosts if one is not host), key=lambda one: oracle.mhc(host, [one]))
    wire, neighbours_wire = host.capture(), neighbour.capture()
    leave_record = BLOCK_ONE_SOURCE + socket.inet_aton(group)

    def median(take: Callable[[], float]) -> Callable[[], float]:
        return lambda: 1000 * statistics.median(take() for _ in range(bench.pick(9, 1)))

    def decision(mode: str = "end-to-end") -> float:
        join, began = start_join(host, channel, "-J", 64, "--mode", mode)
        took = join.time_of(join.expect("joined")) - began
        join.stop()
        return took

    def forced_leave(mode: str = "end-to-end", from_igmp: bool = False) -> float:
        other = neighbour.scopecast("join", channel, "--mode", mode)
        other.expect("joined")
        # Routers learn of the neighbour a moment after it has decided.
        join = host.scopecast("join", channel, "-L", oracle.mhc(host, [neighbour]), "--mode", mode, "--wait")
        join.expect("joined")
        began = time.time()
        other.signal(signal.SIGTERM)
        ended = join.time_of(join.expect("forced-leave"))
        if from_igmp:
            began = neighbours_wire.wait(since=began, where=lambda packet: leave_record in packet.payload)[0].time
        join.stop()
        other.wait()
        neighbours_wire.clear()
        return ended - began

    def cost_unknown() -> float:
        join, began = start_join(host, lab.channel(neighbour, group), "-J", 64)
        return join.time_of(join.expect("cost-unknown")) - began

    def await_silence() -> None:
        wait_until(lambda: not wire.count(dst=group, dport=PORT, since=time.time() - 0.2), "the stream to stop")
        wire.clear()

    def first_packet_later() -> float:
        await_silence()
        join, began = start_join(host, channel, "-J", 64)
        scoped = wire.wait(dst=group, dport=PORT)[0].time - began
        join.stop()
        await_silence()
        receiver = host.receiver(group, PORT, source=source, join=False)
        began = time.time()
        receiver.join()
        plain = wire.wait(dst=group, dport=PORT)[0].time - began
        receiver.close()
        return scoped - plain

    bench.measure("Join decision, from the command's start", median(decision), "ms", at_most=50)
    bench.compare("Join decision, times sooner", median(decision), lambda: PAPERS_DECISION_MS,
                  "the paper's design", "ms", at_least=1000, inverse=True)
    bench.measure("Cost unknown, when no source answers", cost_unknown, "s", at_most=3, rounds=1)
    bench.measure("Forced leave, from its cause", median(forced_leave), "ms", at_most=100)
    for title, take, most in (("Join decision", decision, 50), ("Forced leave", forced_leave, 100)):
        ours = median(partial(take, "router"))
        bench.measure(f"{title}, in router mode", ours, "ms", at_most=most)
        bench.compare(f"{title}, router mode beside end to end", ours, median(take), "end to end", "ms")
    bench.measure("Forced leave, in router mode, from the neighbour's IGMP leave",
                  median(partial(forced_leave, "router", from_igmp=True)), "ms", at_most=100)
    bench.measure("First packet, later than after a plain join", median(first_packet_later), "ms", at_most=30, rounds=3)

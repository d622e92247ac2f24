"""How soon a stream stops after a leave, and what RGMP saves on a real LAN."""

import random
import sys
import time

from harness import REPOSITORY, Lab, wait_until
from harness.bench import Bench, benchmark

sys.path.append(str(REPOSITORY / "tests" / "network" / "membership"))

import membership_lab as membership  # noqa: E402

RATE = 2000


def leave_latency(lab: Lab, host: str, group: str, source: str | None, quiet: float) -> float:
    """Milliseconds from a program's leave to the last packet on its link, rounded up by one packet's spacing."""
    with lab.link("r", host).capture() as wire:
        sender = lab["s"].sender(group, rate=RATE)
        holder = membership.hold_groups(lab[host], [group], source)
        wire.wait(100, dst=group, dport=5004)
        left = time.time()
        membership.change_group(lab[host], holder, group, False, source)
        # Sleeping leaves the processor to the router.
        time.sleep(quiet)
        membership.wait_for_silence(wire, sender, group)
        sender.close()
        return (max(wire.packets(dst=group, dport=5004)[-1].time - left, 0) + 1 / RATE) * 1000


def compare_leaves(bench: Bench, title: str, setting: str, older: bool) -> None:
    poll = bench.pick(1.0, 0.1)
    lab = bench.lab(
        "router r\nhost s quick slow\nlink s r\nlink r quick\nlink r slow\n",
        router_config=f"poll-interval = {poll}\nleave = {setting}\n[interface eth2]\nleave = standard\n",
    )
    numbers = iter(range(1, 1000))
    for host in ("quick", "slow") if older else ():
        membership.make_older(lab[host])

    def take(host: str, quiet: float) -> float:
        if older:
            return leave_latency(lab, host, membership.open_group(lab, next(numbers)), None, quiet)
        return leave_latency(lab, host, lab.group(next(numbers)), lab["s"].address, quiet)

    bench.compare(
        title, ours=lambda: take("quick", poll / 4), baseline=lambda: take("slow", 2 * poll),
        against="--leave standard", unit="ms", at_least=50, inverse=True,
    )


@benchmark
def track(bench: Bench) -> None:
    compare_leaves(bench, "Last packet after an IGMPv3 leave, --leave track", "track", older=False)


@benchmark
def predict(bench: Bench) -> None:
    compare_leaves(bench, "Last packet after an IGMPv2 leave, --leave predict", "predict", older=True)


@benchmark
def rgmp(bench: Bench) -> None:
    """The same kernels, on the same memberships: first with agents, then answering one query."""
    refresh, periods = bench.pick(2.0, 0.2), bench.pick(4, 1)
    names = [f"h{number}" for number in range(bench.pick(20, 3))]
    config = f"rgmp-refresh = {refresh}\n"
    hosts = " ".join(names)
    lab = bench.lab(f"router r\nhost {hosts}\nlan office r {hosts}\n", router_config=config + "rgmp = yes\n")
    agents = [membership.start_agent(lab[name], config=config) for name in names]
    shuffler = random.Random(1)
    holders = {name: lab[name].socket() for name in names}
    joins = [(name, number) for name in names for number in shuffler.sample(range(1, 31), 15)]
    for name, number in shuffler.sample(joins, len(joins)):
        membership.change_group(lab[name], holders[name], membership.open_group(lab, number), True)
    time.sleep(1 + refresh)
    wire = lab["r"].capture("office")
    senders = {lab[name].address for name in names}

    def reported() -> list[int]:
        reports = wire.packets(membership.of_type(lab, membership.REPORT))
        return [membership.ip_size(report) for report in reports if report.src in senders]

    def refreshes() -> float:
        wire.clear()
        time.sleep(periods * refresh)
        return sum(reported()) / periods

    ours = [refreshes() for _ in range(bench.pick(3, 1))]
    for agent in agents:
        agent.kill()

    def answers() -> float:
        wire.clear()
        membership.send_raw(lab["r"], lab["r"].address, membership.general_query(lab))
        wait_until(lambda: len(reported()) >= len(names), "every host to answer")
        return sum(reported()[:len(names)])

    bench.compare(
        "RGMP refreshes, 20 hosts in 15 of 30 groups", ours=ours.pop, baseline=answers, against="IGMPv3 reports",
        unit="bytes/period", at_most=0.35, rounds=len(ours),
    )

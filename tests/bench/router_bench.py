"""Whether a router's work follows the size of a change, and not the size of its tables."""

import sys
import time
from pathlib import Path

from harness import REPOSITORY, wait_until
from harness.bench import Bench, Measurement, benchmark
from harness.pim_peer import PimPeer

sys.path.append(str(REPOSITORY / "tests" / "network" / "router"))

from router_support import ONE_ROUTER, add_cables, ip, status  # noqa: E402


def processor_ms(pid: int | None) -> float:
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e6


@benchmark
def interfaces(bench: Bench) -> None:
    def take(count: int) -> float:
        lab = bench.lab(ONE_ROUTER)
        router, names = lab["a"], [f"port{n}" for n in range(count)]
        for node in (router, lab["h"]):
            node.sysctl("net.ipv6.conf.default.disable_ipv6", 1)
        pid = router.router_pid
        before = processor_ms(pid)
        add_cables(router, lab["h"], names)
        ip(router, *(f"address add 10.{201 + n // 250}.{n % 250}.1/24 dev {name}" for n, name in enumerate(names)))
        wait_until(lambda: router.router_log.count("serving port") == count, "every link", 120)
        time.sleep(0.3)  # What waits for the end of the burst counts too.
        used = processor_ms(pid) - before
        router.stop_router()
        return used

    few = bench.pick(100, 5)
    bench.compare("Processor time for 1,000 new interfaces", ours=lambda: take(10 * few), baseline=lambda: take(few),
                  against="100 interfaces", unit="ms", at_most=15, rounds=3)


@benchmark
def unrelated_routes(bench: Bench) -> None:
    def prepare(count: int) -> Measurement:
        lab = bench.lab(ONE_ROUTER)
        router, peer = lab["a"], PimPeer(lab["h"], lab["a"])
        peer.hello(hold=0xFFFF)
        peer.join(lab["s"].address, *(lab.group(n) for n in range(count)), hold=0xFFFF)
        wait_until(lambda: status(router)["channel_count"] == count, "every join")
        pid, batch = router.router_pid, router.spawn("ip", "-batch", "-")

        def take() -> float:
            before = processor_ms(pid)
            for verb in ("add", "delete") * 50:
                batch.write(f"route {verb} 192.0.2.0/24 via {lab['h'].address}\n")
                time.sleep(0.01)  # Each is news of its own.
            return processor_ms(pid) - before

        return take

    bench.compare("Processor time for 100 unrelated route changes among 16,000 channels",
                  ours=prepare(bench.pick(16000, 400)), baseline=prepare(200), against="200 channels", unit="ms",
                  at_most=2)

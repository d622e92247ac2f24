"""One source server on one core under many reporting routers; and how soon a real router's viewer is on the tree."""

import json
import os
import re
import signal
import socket
import time
from pathlib import Path

from harness import Node, Process, program, wait_until
from harness.bench import Bench, benchmark

CHANGES_A_SECOND = 2000


class Network:
    """A server, held to one core with all its threads, and router_crowd.c beside it."""

    def __init__(self, host: Node, routers: int, channels: int, viewers: int) -> None:
        self.host, self.viewers = host, viewers
        self.config = host.home / "source.conf"
        self.config.write_text("")
        self.server = self.start()
        self.crowd = host.spawn(program("scopecast").parent.parent / "bench/router_crowd", routers, channels, viewers)
        self.check(self.crowd.expect("ready", timeout=120))

    def start(self) -> Process:
        return self.host.daemon("taskset", "-c", max(os.sched_getaffinity(0)), "scopecast-source",
                                "--routers", "127.1.0.0/16", "--config", self.config)

    def stop_history(self) -> None:
        self.config.write_text("[history]\nkeep = 0\n")
        self.server.signal(signal.SIGHUP)
        self.server.wait_log("reloaded")

    def seconds_to_refill(self) -> float:
        self.server.kill()
        self.server = self.start()
        began = time.monotonic()
        self.check(self.truth)
        return time.monotonic() - began

    def check(self, event: dict[str, float]) -> None:
        self.truth = event

        def counted() -> tuple[int, int]:
            channels = self.host.json("status")["daemons"][0]["channels"]
            first = sum(row["receivers"] for row in channels if row["channel"].endswith("@232.1.1.1"))
            return sum(row["receivers"] for row in channels), first

        wait_until(lambda: counted() == (self.viewers, event["on_first_channel"]), "every viewer on its tree", 60)

    def cpu_seconds(self) -> float:
        tasks = Path(f"/proc/{self.server.pid}/task").iterdir()
        return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9

    def await_history(self) -> None:
        if not self.config.read_text():
            self.host.run("scopecast", "tree", "--log", "--limit", 1, timeout=600)

    def share_of_core(self, seconds: float, rate: int) -> float:
        """Until the history has caught up, too."""
        self.await_history()
        before = self.cpu_seconds()
        self.crowd.write(f"{seconds} {rate}\n")
        event = self.crowd.expect("done", timeout=120)
        self.await_history()
        used = self.cpu_seconds() - before
        self.check(event)
        assert not re.findall("warning: .*", self.server.stderr)
        return used / seconds

    def microseconds_a_change(self, seconds: float) -> float:
        busy = self.share_of_core(seconds, CHANGES_A_SECOND)
        # In a quick run the difference is noise, and may be less than none.
        return max((busy - self.share_of_core(seconds / 2, 0)) / CHANGES_A_SECOND * 1e6, 0.001)

    def megabytes(self) -> float:
        return int(re.findall(r"VmRSS:\s+(\d+)", Path(f"/proc/{self.server.pid}/status").read_text())[0]) / 1024


@benchmark
def surfing(bench: Bench) -> None:
    lab = bench.lab("router r\nhost large small\nlink large r\nlink small r\n", routers=[])
    routers, channels, viewers = bench.pick((200, 500, 100_000), (10, 20, 1000))
    seconds = bench.pick(4, 0.2)
    large = Network(lab["large"], routers, channels, viewers)
    small = Network(lab["small"], routers, channels, viewers // 10)
    bench.measure(f"Reports: {routers} routers, {channels} channels, {viewers:,} viewers changing channel",
                  lambda: 100 * large.share_of_core(seconds, CHANGES_A_SECOND), "% of a core", at_most=100, rounds=3)
    bench.measure("Reports: the same with no changes", lambda: 100 * large.share_of_core(seconds, 0), "% of a core",
                  rounds=1)
    bench.measure("Reports: the server's memory", large.megabytes, "MiB", rounds=1)

    def compare_changes(title: str) -> None:
        bench.compare(f"Reports: one change of channel, {title}", lambda: large.microseconds_a_change(seconds),
                      lambda: small.microseconds_a_change(seconds), f"{viewers // 10:,} viewers", "µs",
                      at_most=1, rounds=3)

    compare_changes("with its history")
    bench.measure("Reports: from a restarted server's start to every viewer on its tree", large.seconds_to_refill, "s",
                  at_most=5, rounds=1)
    large.stop_history()
    small.stop_history()
    compare_changes("with no history")


@benchmark
def latency(bench: Bench) -> None:
    lab = bench.lab("router a b c\nhost s noc h\nlink s a\nlink a noc\nlink a b\nlink b c\nlink c h\n",
                    router_config="[router]\n")
    s, noc, h = lab.hosts
    daemon = noc.daemon("scopecast-source", "--routers", "10.0.0.0/8")
    for router in lab.routers:
        router.router_config.write_text(f"[router]\nreport-to = {noc.address}\n")
        router.reload_router()
    daemon.wait_log("is reporting", len(lab.routers))
    stream = lab.keep(socket.socket(socket.AF_UNIX))
    stream.settimeout(10)
    stream.connect(str(noc.home / "source.sock"))
    stream.sendall(b"GET /api/v1/events HTTP/1.0\r\nHost: localhost\r\n\r\n")
    events = (json.loads(line[5:])["event"] for line in stream.makefile() if line.startswith("data:"))
    assert next(events) == "hello"
    player = h.receiver(lab.group(), source=s, join=False)

    def slowest() -> float:
        times = []
        for act, event in [(player.join, "joined"), (player.leave, "left")] * bench.pick(10, 1):
            began = time.monotonic()
            act()
            assert event in events
            times.append(1000 * (time.monotonic() - began))
        return max(times)

    bench.measure("Reports: from a player's join or leave to the server's event, slowest of 20", slowest, "ms",
                  at_most=100)

"""One source under a million receivers. source_load.c says how the load is made and the rates are taken.

Their handshakes take about seven minutes of CPU time. SCOPECAST_BENCH_RECEIVERS sets another number.
"""

import os
import re
import signal
import time
from pathlib import Path

from harness import Node, Process, program
from harness.bench import Bench, benchmark

HOSTS = "router r\nhost large small\nlink large r\nlink small r\n"
# Nobody expires while the audience is built.
CONFIG = "[source]\nrefresh-interval = 1h\n"
NO_HISTORY = "[history]\nkeep = 0\n"
PATIENCE = 3600


def start(host: Node, *argv: object) -> tuple[Process, int]:
    """A daemon, and its process id as the host's other programs see it."""
    process = host.daemon("sh", "-c", 'echo $$; exec "$@"', "sh", *argv)
    process.wait_output("\n")
    return process, int(process.stdout)


class Loaded:
    """A source, an echo server and the load generator, all on one host."""

    def __init__(self, host: Node) -> None:
        self.host = host
        self.config = host.home / "source.conf"
        self.config.write_text(CONFIG)
        generator = program("scopecast").parent.parent / "bench/source_load"
        self.source, source_id = start(host, "scopecast-source", host.lab.group(), "--config", self.config)
        _, echo_id = start(host, generator, "echo")
        self.generator = host.spawn(generator, host.address, host.lab.group(), source_id, echo_id)
        self.reloads = 0

    def run(self, command: str, count: float, rate: float = 0) -> float:
        self.generator.write(f"{command} {int(count)} {rate}\n")
        return float(self.generator.expect(command, timeout=PATIENCE)["figure"])

    def configure(self, text: str) -> None:
        self.config.write_text(text)
        self.source.signal(signal.SIGHUP)
        self.reloads += 1
        self.source.wait_log("reloaded", self.reloads)

    def bytes_for_each_receiver(self) -> float:
        status = Path(f"/proc/{self.source.pid}/status").read_text()
        return 1024 * int(re.findall(r"VmRSS:\s+(\d+)", status)[0]) / self.host.json("status")["daemons"][0]["joins"]


@benchmark
def decisions(bench: Bench) -> None:
    loaded = Loaded(bench.lab(HOSTS, routers=[])["small"])
    capacity = loaded.run("join", bench.pick(100_000, 50))
    count = bench.pick(capacity * 2, 50)

    def watched() -> float:
        loaded.configure(CONFIG)
        # The answer waits until the history has caught up with the tree.
        loaded.host.run("scopecast", "tree", "--log", "--limit", 1, timeout=PATIENCE)
        # What the page does: it follows the events, and reads the channel's first page every second.
        curl = ("curl", "-fsN", "-o", "/dev/null", "--rate", "1/s", "--unix-socket", loaded.host.home / "source.sock")
        console = [loaded.host.spawn(*curl, f"http://localhost/api/v1/{path}")
                   for path in ("events", "channels?limit=10000#[1-100]")]
        figure = loaded.run("decide", count, capacity / 2)
        for reader in console:
            assert reader.running, "the source cut the console off"
            reader.stop()
        return figure

    def alone() -> float:
        loaded.configure(CONFIG + NO_HISTORY)
        return loaded.run("decide", count, capacity / 2)

    bench.compare("Source: 99th-percentile decision at half load, with history and a console", watched, alone,
                  "neither", "ms", at_most=2, rounds=21)


def restart_time(loaded: Loaded) -> float:
    assert loaded.source.stop() == 0
    began = time.monotonic()
    loaded.source = loaded.host.spawn("scopecast-source", loaded.host.lab.group(), "--config", loaded.config)
    loaded.source.wait_ready(PATIENCE)
    loaded.source.wait_log("restored")
    return time.monotonic() - began


@benchmark
def million(bench: Bench) -> None:
    lab = bench.lab(HOSTS, routers=[])
    large, small = Loaded(lab["large"]), Loaded(lab["small"])
    audience = bench.pick(int(os.environ.get("SCOPECAST_BENCH_RECEIVERS", 1_000_000)), 500)
    small.run("join", audience // 10)
    large.run("join", audience)
    bench.measure(f"Source: memory at {audience:,} receivers", large.bytes_for_each_receiver, "bytes each",
                  at_most=bench.pick(400, None), rounds=1)

    refreshes, newcomers = bench.pick(100_000, 500), bench.pick(2000, 20)
    bench.compare("Source: refreshes", lambda: large.run("refresh", refreshes), lambda: large.run("echo", refreshes),
                  "a batched UDP echo", "/s", at_least=0.5)
    bench.compare(f"Source: one join or leave at {audience:,} receivers", lambda: large.run("cycle", newcomers),
                  lambda: small.run("cycle", newcomers), f"{audience // 10:,} receivers", "µs", at_most=2)
    joins = bench.compare("Source: new receivers", lambda: large.run("join", newcomers),
                          lambda: large.run("sodium", newcomers), "libsodium alone", "/s", at_least=0.5)
    capacity = min(joins.ours)

    flood = bench.pick(capacity * 20, 200)
    bench.measure("Source: members' refreshes answered at twice its load",
                  lambda: large.run("overload", flood, 2 * capacity), "%", at_least=99, rounds=1)
    bench.measure("Source: memory after that", large.bytes_for_each_receiver, "bytes each",
                  at_most=bench.pick(400, None), rounds=1)
    bench.measure(f"Source: restart with {audience:,} receivers", lambda: restart_time(large), "s", rounds=1)

"""What session data costs beyond its cipher, and beyond the kernel's own work in the manager's relay."""

import itertools
from pathlib import Path

from harness import program
from harness.bench import Bench, benchmark


@benchmark
def sealing(bench: Bench) -> None:
    packets = bench.pick(200_000, 1000)

    def rate(way: str) -> float:
        return float(bench.local.run(program("../bench/session_sealing"), way, 1200, packets).stdout)

    bench.compare(
        "Sealing and opening session data, 1,200 bytes", ours=lambda: rate("members"), baseline=lambda: rate("cipher"),
        against="libsodium's bare cipher", unit="packets/s", at_least=0.8,
    )


@benchmark
def relay(bench: Bench) -> None:
    host = bench.lab("router r\nhost h\nlink r h\n", routers=[])["h"]
    manager = host.daemon("scopecast-manager")
    # The lab has process ids of its own.
    pid = Path(f"/proc/{manager.pid}/status").read_text().split("NSpid:")[1].splitlines()[0].split()[-1]
    load = (program("../bench/session_relay"), bench.pick(20_000, 320))
    names = (f"load-{number}" for number in itertools.count())

    def through_manager() -> float:
        name = next(names)
        invitation = host.json("session", "create", name, "--admit", "auto")["invitation"]
        rate = float(host.run(*load, pid, invitation).stdout)
        host.json("session", "end", name)
        return rate

    bench.compare(
        "The manager relaying to 16 tunnels, 1,200 bytes", ours=through_manager,
        baseline=lambda: float(host.run(*load).stdout),
        against="a bare batched UDP relay", unit="packets/CPU s", at_least=0.6,
    )

"""What sealed session data costs beyond its cipher."""

import subprocess

from harness import program
from harness.bench import Bench, benchmark


@benchmark
def session_data(bench: Bench) -> None:
    packets = bench.pick(200_000, 1000)

    def rate(way: str) -> float:
        return float(subprocess.check_output([program("../bench/session_sealing"), way, "1200", str(packets)]))

    bench.compare(
        "Sealing and opening session data, 1,200 bytes", ours=lambda: rate("members"), baseline=lambda: rate("cipher"),
        against="libsodium's bare cipher", unit="packets/s", at_least=0.8,
    )

"""The simulator's cost at scale: a crowd of receivers on one source, for a simulated hour."""

import json
import os
import subprocess
from functools import partial
from resource import struct_rusage

from harness import program
from harness.bench import Bench, benchmark


def simulate(receivers: int, duration: str) -> struct_rusage:
    words = ["--approach=end-to-end", "--timers=default", "--workload=crowd", "--scoped=70", "--json"]
    command = [program("scopecast-sim"), "scoping", *words, f"--receivers={receivers}", f"--duration={duration}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        row = json.load(child.stdout)["rows"][0]
        usage = os.wait4(child.pid, 0)[2]
    assert row["decisions"] > 0.6 * receivers and row["incorrect_joins"] == 0
    return usage


@benchmark
def crowd(bench: Bench) -> None:
    many, duration = bench.pick((100_000, "1h"), (1000, "2m"))
    peaks: dict[int, float] = {}

    def seconds(receivers: int) -> float:
        usage = simulate(receivers, duration)
        peaks[receivers] = usage.ru_maxrss / 1024
        return usage.ru_utime + usage.ru_stime

    for cost, take, unit in (("time", seconds, "s"), ("memory", peaks.__getitem__, "MB")):
        bench.compare(
            f"Simulator, {many:,} receivers for {duration}: {cost}", partial(take, many), partial(take, many // 10),
            against=f"{many // 10:,} receivers", unit=unit, at_most=15, rounds=1,
        )

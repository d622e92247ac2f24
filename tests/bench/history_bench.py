"""The bills of a long history. The stays are written straight into the state file, as channel surfing would leave them.
"""

import sqlite3
import time
from contextlib import closing

from harness import Node, wait_until
from harness.bench import Bench, benchmark

HOSTS = "router r\nhost large small\nlink large r\nlink small r\n"
PATIENCE = 600
STAYS_OF_VIEWER = 10


def path(viewer: int) -> bytes:
    """Three links of cost 1, in the form of the stays table."""
    links = [(0, 0), (1, viewer % 20), (2, viewer % 200)]
    return bytes([3, *(byte for level, number in links for byte in (0, 4, 10, 200, level, number))]) + b"\0\0\0\1" * 3


def fill(host: Node, stays: int) -> None:
    """The last hour, with a bill for each stay: the worst case."""
    assert host.daemon("scopecast-source", host.lab.group()).stop() == 0
    with closing(sqlite3.connect(host.home / "state.db")) as state, state:
        start = state.execute("UPDATE history SET since = since - 3600000000 RETURNING since").fetchone()[0]
        step = 3000_000_000 // stays
        viewers = stays // STAYS_OF_VIEWER
        rows = ((f"232.1.0.{n // viewers * 25 + n % 25}", f"10.{viewer >> 16}.{viewer >> 8 & 255}.{viewer & 255}",
                 path(viewer), start + n * step, start + n * step + 60_000_000)
                for n in range(stays) for viewer in [n % viewers])
        state.executemany("INSERT INTO stays (source, destination, receiver, tag, join_limit, leave_limit, path, "
                          "began, ended, plain) VALUES ('192.0.2.1', ?, ?, 1, 9, 9, ?, ?, ?, 1)", rows)
    host.daemon("scopecast-source", host.lab.group())
    # It answers once it has added up what it found, as it would have done along the way.
    wait_until(lambda: host.run("scopecast", "tree", "--log", timeout=PATIENCE, check=False).returncode == 0,
               "the totals", PATIENCE)


def time_bills(host: Node, stays: int) -> float:
    start = time.monotonic()
    lines = host.run("scopecast", "tree", "--bills", "--csv", timeout=PATIENCE).stdout.count("\n")
    assert lines == 1 + stays
    return time.monotonic() - start


@benchmark
def bills(bench: Bench) -> None:
    lab = bench.lab(HOSTS, routers=[])
    stays = bench.pick(1_000_000, 10_000)
    fill(lab["large"], stays)
    fill(lab["small"], stays // 10)
    bench.compare(f"tree --bills on {stays:,} stays", lambda: time_bills(lab["large"], stays),
                  lambda: time_bills(lab["small"], stays // 10), "a tenth of them", "s", at_most=12, rounds=3)

"""What a lecture's audience costs the host that serves it the page."""

from pathlib import Path

from harness import program
from harness.bench import Bench, benchmark
from harness.lab import Node
from harness.process import Process

SITES = "router r\nhost chair branch hall\nlink chair r\nlink r branch\nlink r hall\n"


def lecture(bench: Bench, hall: Node, host: Node, server: Process, invitation: str, words: str) -> None:
    listeners = bench.pick(500, 10)
    # The lab has process ids of its own.
    pid = Path(f"/proc/{server.pid}/status").read_text().split("NSpid:")[1].splitlines()[0].split()[-1]
    rounds: list[list[float]] = []

    def share() -> float:
        output = hall.run(program("../bench/meeting_crowd"), f"{host.address}:8443", invitation, listeners,
                          bench.pick(5, 1), pid, timeout=120).stdout
        rounds.append([float(figure) for figure in output.split()])
        return rounds[-1][1]

    bench.measure(f"One voice to {listeners} guests over TLS, {words}", share, unit="cores", at_most=0.5, rounds=3)
    bench.measure("  share of packets that arrived", lambda: min(row[2] for row in rounds), at_least=0.999, rounds=1)
    bench.measure("  for all to come in, the first time", lambda: rounds[0][0], unit="s", rounds=1)


@benchmark
def at_the_manager(bench: Bench) -> None:
    lab = bench.lab(SITES, routers=[])
    manager = lab["chair"].daemon("scopecast-manager", "--guests", "0.0.0.0:8443")
    invitation = lab["chair"].json("session", "create", "talk", "--admit", "auto")["invitation"]
    lecture(bench, lab["hall"], lab["chair"], manager, invitation, "at the manager")


@benchmark
def at_a_lender(bench: Bench) -> None:
    lab = bench.lab(SITES, routers=[])
    lab["chair"].daemon("scopecast-manager")
    invitation = lab["chair"].json("session", "create", "talk", "--admit", "auto")["invitation"]
    lender = lab["branch"].scopecast("meet", invitation, "--name", "branch", "--no-browser", "--guests", "0.0.0.0:8443")
    lender.expect("joined")
    lab["chair"].json("session", "lend", "talk", "branch")
    lender.expect("lending", allowed=True)
    lecture(bench, lab["hall"], lab["branch"], lender, invitation, "at a lender")

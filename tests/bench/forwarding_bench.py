"""The router's forwarding rate beside the kernel's bridge on the same veths, and its memory."""

import json
import os
import re
import struct
from pathlib import Path

from harness import Lab, wait_until
from harness.bench import Bench, Measurement, benchmark
from harness.environment import PROGRAMS
from harness.pim_peer import PimPeer, checksum, packed

PACKET_SIZE = 1200
FRAMES = 10_000  # Every load has as many, so that the sender's cache fares alike.
HELPERS = PROGRAMS.parent / "bench"
SESSION_GROUP = "239.194.0.7"


def star(fan_out: int) -> str:
    sinks = [f"h{n}" for n in range(fan_out)]
    return f"router r\nhost s {' '.join(sinks)}\nlink s r\n" + "".join(f"link r {sink}\n" for sink in sinks)


def frame(lab: Lab, group: str, port: int = 5004, header: bytes = b"") -> bytes:
    addresses = packed(lab["s"].address) + packed(group)
    start = struct.pack("!BBHHHBB", 0x45, 0, PACKET_SIZE, 0, 0x4000, 64, 17)
    ip = start + struct.pack("!H", checksum(start + addresses)) + addresses
    udp = struct.pack("!HHHH", port, port, PACKET_SIZE - 20, 0) + header
    group_mac = b"\x01\x00\x5e" + (int.from_bytes(packed(group), "big") & 0x7FFFFF).to_bytes(3, "big")
    own_mac = bytes.fromhex(lab["s"].interface().mac.replace(":", ""))
    return group_mac + own_mac + b"\x08\x00" + (ip + udp).ljust(PACKET_SIZE, b"\0")


def delivered(lab: Lab) -> int:
    links = json.loads(lab["r"].run("ip", "-json", "-stats", "link").stdout)
    return sum(link["stats64"]["tx"]["packets"] for link in links if re.fullmatch(r"eth[1-9]\d*", link["ifname"]))


def rate(bench: Bench, lab: Lab, frames: list[bytes]) -> Measurement:
    """Copies that leave the middle node each second, while the source sends as fast as it can."""
    load = lab.control.home / "frames"
    load.write_bytes(b"".join(frames) * (bench.pick(FRAMES, len(frames)) // len(frames)))

    def take() -> float:
        before = delivered(lab)
        seconds = lab["s"].run(HELPERS / "frame_load", "eth0", load, len(frames[0]), bench.pick(0.5, 0.02)).stdout
        return (delivered(lab) - before) / float(seconds)

    return take


def bridged(bench: Bench, fan_out: int) -> Measurement:
    lab = bench.lab(star(fan_out), routers=[])
    ports = "".join(f"link set {port.name} master br0\n" for port in lab["r"].interfaces)
    lab["r"].run("ip", "-batch", "-", input="link add br0 up type bridge mcast_snooping 0\n" + ports)
    for table in ("iptables", "ip6tables", "arptables"):
        lab["r"].run("sysctl", "-qew", f"net.bridge.bridge-nf-call-{table}=0")
    return rate(bench, lab, [frame(lab, lab.group())])


def joined(bench: Bench, forwarding: str, fan_out: int, channels: int) -> tuple[Lab, list[str]]:
    lab = bench.lab(star(fan_out), forwarding=forwarding)
    groups = [lab.group(n) for n in range(1, channels + 1)]
    for sink in lab.hosts[1:]:
        peer = PimPeer(sink, lab["r"])
        peer.hello(hold=0xFFFF)
        peer.join(lab["s"].address, *groups, hold=0xFFFF)

    def complete() -> bool:
        status = lab["r"].json("status", "router")["daemons"][0]
        return status["channel_count"] == channels and len(status["channels"][0]["outputs"]) == fan_out

    wait_until(complete, "every join")
    return lab, groups


def routed(bench: Bench, forwarding: str, fan_out: int, channels: int = 1) -> Measurement:
    lab, groups = joined(bench, forwarding, fan_out, channels)
    return rate(bench, lab, [frame(lab, group) for group in groups])


def in_session(bench: Bench, members: int) -> Measurement:
    lab = bench.lab(star(1), routers=[])
    lab["r"].daemon(HELPERS / "session_rows", SESSION_GROUP, lab["s"].address, members)
    headers = [struct.pack("!BB18xI", 1, 0x40, sender) for sender in range(1, members + 1)]
    return rate(bench, lab, [frame(lab, SESSION_GROUP, 5100, header) for header in headers])


@benchmark
def against_bridge(bench: Bench) -> None:
    for fan_out in bench.pick((1, 4, 16), (4,)):
        bridge = bridged(bench, fan_out)
        for forwarding, name, goal in (("bpf", "tc-BPF", 0.9), ("packet", "AF_PACKET", 0.5))[:1 + (fan_out < 16)]:
            bench.compare(
                f"{name} forwarding, fan-out {fan_out}", routed(bench, forwarding, fan_out), bridge,
                against="kernel bridge", unit="copies/s", at_least=goal, rounds=9,
            )


@benchmark
def large_tables(bench: Bench) -> None:
    channels, members = bench.pick((10_000, 1_000), (100, 10))
    one = routed(bench, "bpf", 1)
    for title, ours in (
        (f"tc-BPF, round {channels:,} channels", routed(bench, "bpf", 1, channels)),
        (f"tc-BPF, round {members:,} senders of a session", in_session(bench, members)),
    ):
        bench.compare(title, ours, one, against="one channel", unit="copies/s", at_least=0.85, rounds=9)


def megabytes(pid: int) -> float:
    """What is resident, shared libraries included, and what the kernel holds for its BPF maps."""
    resident = re.findall(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]
    descriptors = "".join(Path(entry).read_text() for entry in os.scandir(f"/proc/{pid}/fdinfo"))
    return (int(resident) * 1024 + sum(map(int, re.findall(r"memlock:\s+(\d+)", descriptors)))) / 1e6


@benchmark
def memory(bench: Bench) -> None:
    for forwarding in ("bpf", "packet"):
        pid = joined(bench, forwarding, 1, 1000)[0]["r"].router_pid
        assert pid
        title = f"Router memory with 1,000 channels, {forwarding}"
        bench.measure(title, lambda: megabytes(pid), unit="MB", at_most=15, rounds=1)

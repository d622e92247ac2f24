"""Other users of tc on the router's links, and the lease of the BPF program."""

import signal
import struct
import time
from pathlib import Path

import pytest

from harness import holds_for, wait_until
from router_support import ONE_ROUTER, index_of, ip, settled, stream, wait_log

RECOVERY = 10


def tc(node, *commands):
    node.run("tc", "-batch", "-", input="".join(f"{command}\n" for command in commands))


def qdiscs(node):
    return node.run("tc", "qdisc", "show").stdout


def redirect(router, parent, priority):
    """What SQM does to shape the traffic that comes in."""
    ip(router, "link add ifb4eth0 up type ifb")
    tc(router, f"filter add dev eth0 {parent} protocol all prio {priority} u32 match u32 0 0 "
               "action mirred egress redirect dev ifb4eth0")


def flows_again(receiver):
    """More than can have been on its way."""
    receiver.wait_more(100, RECOVERY)
    assert settled(receiver) and receiver.lost() == 0


@pytest.mark.parametrize("priority", [1, 10])
def test_a_shapers_redirect_takes_all_but_what_we_forward(make_lab, forwarding, priority):
    lab = make_lab(ONE_ROUTER, routers=[])
    router = lab["a"]
    tc(router, "qdisc add dev eth0 handle ffff: ingress")
    redirect(router, "parent ffff:", priority)
    daemon = router.daemon("scopecast-router", "--forwarding", forwarding)
    flows_again(stream(lab)[1])
    shaped = router.capture_on("ifb4eth0", index_of(router, "ifb4eth0"))
    lab["s"].socket().sendto(b"unicast", (lab["h"].address, 9))
    shaped.wait(payload=b"unicast")
    assert daemon.stop() == 0
    filters = router.run("tc", "filter", "show", "dev", "eth0", "ingress").stdout
    assert "mirred" in filters and "scopecast" not in filters


def test_the_router_recovers_each_time_that_it_is_displaced(make_lab, forwarding):
    lab = make_lab(ONE_ROUTER)
    router = lab["a"]
    _, receiver = stream(lab)
    tc(router, "qdisc replace dev eth0 clsact")
    redirect(router, "ingress", 10)
    flows_again(receiver)
    tc(router, "qdisc del dev eth0 clsact", "qdisc add dev eth0 ingress")
    flows_again(receiver)
    tc(router, "qdisc del dev eth0 ingress")
    flows_again(receiver)
    said = [router.router_log.count(f"on eth0, {text}") for text in ("a tc filter came", "our tc filter was removed")]
    assert said == ([1, 2] if forwarding == "bpf" else [0, 0])


# Holds a program that passes every packet, and so ends its way through tc, first in line on an interface.
PASS_ALL = """
import ctypes, signal, socket, struct, sys
bpf = ctypes.CDLL("libbpf.so.1")
SCHED_CLS, TCX_INGRESS, BEFORE = 3, 46, 8
program = bpf.bpf_prog_load(SCHED_CLS, b"pass_all", b"MIT", bytes.fromhex(sys.argv[1]), ctypes.c_size_t(2), None)
assert bpf.bpf_link_create(program, socket.if_nametoindex("eth0"), TCX_INGRESS, struct.pack("NI", 12, BEFORE)) > 0
print("ready", file=sys.stderr, flush=True)
signal.pause()
"""
RETURN_ZERO = struct.pack("B7xB7x", 0xB7, 0x95).hex()


def test_tcx_programs_that_pass_everything_do_not_stop_forwarding(make_lab, forwarding):
    lab = make_lab(ONE_ROUTER)
    _, receiver = stream(lab)
    for count in (1, 2):
        lab["a"].daemon("python3", "-Sc", PASS_ALL, RETURN_ZERO)
        if forwarding == "bpf":
            wait_log(lab["a"], "on eth0, a tcx program came before ours", count)
        flows_again(receiver)


def test_a_sender_on_the_router_is_forwarded_beside_an_ingress_qdisc(make_lab, forwarding):
    lab = make_lab(ONE_ROUTER, routers=[])
    router = lab["a"]
    tc(router, "qdisc add dev eth0 ingress")
    daemon = router.daemon("scopecast-router", "--forwarding", forwarding)
    receiver = lab["h"].receiver(lab.group(), source=router.interface("s").address)
    router.sender(lab.group(), toward="s")
    flows_again(receiver)
    flows_again(stream(lab, number=2)[1])
    assert "warning" not in daemon.stderr


def test_a_stop_removes_only_the_qdiscs_that_the_router_made_and_nobody_else_uses(make_lab):
    lab = make_lab(ONE_ROUTER + "host other\nlink a other\n", forwarding="bpf", routers=[])
    router = lab["a"]
    tc(router, "qdisc add dev eth2 clsact")
    daemon = router.daemon("scopecast-router", "--forwarding", "bpf")
    redirect(router, "egress", 60000)
    assert daemon.stop() == 0
    assert sorted(line.split()[4] for line in qdiscs(router).splitlines() if "clsact" in line) == ["eth0", "eth2"]
    tc(router, "qdisc add dev eth1 ingress")


def test_a_killed_routers_qdiscs_go_with_the_next(make_lab):
    router = make_lab(ONE_ROUTER, forwarding="bpf")["a"]
    router.restart_router(kill=True)
    router.stop_router()
    assert "clsact" not in qdiscs(router)


@pytest.mark.parametrize("offset", [-5, 86400])
def test_the_lease_lasts_three_seconds_in_a_time_namespace(make_lab, offset):
    lab = make_lab(ONE_ROUTER, forwarding="bpf", routers=[])
    daemon = lab["a"].daemon("unshare", "--time", f"--monotonic={offset}", "scopecast-router", "--forwarding", "bpf")
    sender, receiver = stream(lab)
    daemon.signal(signal.SIGSTOP)
    stopped = time.time()
    wait_until(lambda: time.time() > stopped + 3.2, "the lease to end")
    last = sender.sent
    holds_for(lambda: max(receiver.sequences) <= last, 0.2, "silence")
    daemon.signal(signal.SIGCONT)
    receiver.wait_more(10)


# Stops one thread of a process, as a long piece of work would.
HOLD_THREAD = """
import ctypes, sys, time
SEIZE, INTERRUPT = 0x4206, 0x4207
assert all(ctypes.CDLL(None).ptrace(request, int(sys.argv[1]), None, None) == 0 for request in (SEIZE, INTERRUPT))
time.sleep(3.5)
"""


def test_a_busy_loop_does_not_starve_the_lease(make_lab, local):
    lab = make_lab(ONE_ROUTER, forwarding="bpf")
    _, receiver = stream(lab)
    pid = lab["a"].router_pid
    local.run("python3", "-Sc", HOLD_THREAD, pid)
    receiver.wait_more(10)
    assert receiver.lost() == 0
    threads = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/status")]
    rights = {line for text in threads for line in text.splitlines() if line.startswith("CapPrm")}
    assert len(rights) == 1, "a thread has kept capabilities that the router dropped"

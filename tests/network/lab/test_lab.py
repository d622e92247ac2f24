"""scopecast-lab and the harness on top of it."""

import json
import os
import signal
import socket
from pathlib import Path

import pytest

from harness import Oracle, example, wait_until

CHAIN = "router r1 r2\nhost a b\nlink a r1\nlink r1 r2\nlink r2 b\n"
SHARED = "host a b\nlan wire a b\n"


def delivers(sender, receiver):
    listening, sending = receiver.socket(), sender.socket()
    listening.bind(("", 0))
    listening.settimeout(30)
    sending.sendto(b"hello", (receiver.address, listening.getsockname()[1]))
    data, origin = listening.recvfrom(100)
    return data == b"hello" and origin[0] == sender.address


def is_gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def test_the_papers_example_has_the_published_addresses(make_lab):
    lab = make_lab("scoping.topo", routers=[])
    oracle = Oracle(lab, "h0")
    assert lab["h0"].address == "10.1.0.1"
    assert oracle.path("h1") == ["10.1.1.1", "10.1.2.1", "10.1.3.1", "10.1.4.1"]
    assert oracle.path("h2") == ["10.1.1.1", "10.1.2.1", "10.1.5.1", "10.1.6.1", "10.1.7.1"]


def test_the_oracle_gives_the_papers_values(make_lab, family):
    oracle = Oracle(make_lab("scoping.topo", routers=[]), "h0")
    assert [oracle.mhc("h4"), oracle.mhc("h1", ["h4"]), oracle.mhc("h2", ["h4"])] == [4, 3, 4]
    everyone = ["h4", "h2", "h1", "h3"]
    assert [oracle.mhc(host, everyone) for host in everyone] == [3, 3, 2, 2]
    assert oracle.forced_out({"h1": 2, "h2": 4}) == []
    assert oracle.forced_out({"h1": 2}) == ["h1"]


@pytest.mark.parametrize("user", [None, "nobody"])
def test_hosts_reach_each_other_and_nothing_else(make_lab, family, user):
    lab = make_lab("scoping.topo", routers=[], user=user)
    assert all(delivers(lab["h0"], host) and delivers(host, lab["h1"]) for host in lab.hosts)
    for router in lab.routers[:2]:
        assert router.run("ip", f"-{family}", "route", "show", "default").stdout == ""
    names = {link["ifname"] for link in json.loads(lab["r2"].run("ip", "-j", "link", "show", "up").stdout)}
    assert names == {"lo", "eth0", "eth1"}


def test_routes_are_symmetric_where_paths_tie(make_lab):
    lab = make_lab("a b\nb c\nd e\ne f\na d\nb e\nc f\n", routers=[])
    link_of = {end.address: link for link in lab.links for end in link.interfaces}
    there = [link_of[address] for address in Oracle(lab, "a-host").path("f-host")]
    back = [link_of[address] for address in Oracle(lab, "f-host").path("a-host")]
    assert len(there) == 4 and there[:-1] == back[-2::-1]


def test_a_command_has_its_nodes_name_home_and_hosts(make_lab):
    lab = make_lab(CHAIN, routers=[])
    result = lab["b"].run("sh", "-c", "uname -n; echo $SCOPECAST_HOME; getent ahostsv4 a; exit 7", check=False)
    assert result.stdout.split()[:3] == ["b", str(lab["b"].home), "10.1.0.1"]
    assert result.returncode == 7
    assert lab["b"].run("no-such-program", check=False).returncode == 127


def test_signals_reach_the_command(make_lab):
    lab = make_lab(SHARED)
    script = "trap 'exit 9' TERM; echo ready >&2; while sleep 0.05; do :; done"
    assert lab["a"].daemon("sh", "-c", script).stop() == 9
    assert lab["a"].daemon("sh", "-c", script).kill() == -signal.SIGKILL


def test_plain_multicast_is_sent_captured_and_dropped(make_lab, family):
    lab = make_lab(SHARED)
    group, wire = lab.group(), lab.link("wire")
    capture = wire.capture()
    receiver = lab["b"].receiver(group, source=lab["a"])
    sender = lab["a"].sender(group, start=False)
    sender.send(10)
    receiver.wait(10)
    wire.set_loss(100, "udp dport 5004")
    sender.send(5)
    wait_until(lambda: "packets 5 " in wire.run("nft", "list", "ruleset").stdout, "five drops")
    wire.set_loss(0)
    sender.send(10)
    receiver.wait(20)
    assert (receiver.lost(), receiver.duplicates()) == (5, 0)
    assert len(capture.wait(20, dst=group, dport=5004, src=lab["a"].address)) == 20
    capture.assert_well_formed()


def test_the_malformed_check_notices_a_bad_checksum(make_lab):
    lab = make_lab(SHARED)
    capture = lab["b"].capture()
    raw = lab["a"].socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_IGMP)
    raw.sendto(bytes.fromhex("16001234e8010101"), ("232.1.1.1", 0))
    capture.wait(protocol=socket.IPPROTO_IGMP)
    with pytest.raises(AssertionError, match="tshark finds fault"):
        capture.assert_well_formed()


@pytest.mark.parametrize("lossy", [False, True])
def test_a_link_works_again_after_a_flap(make_lab, family, lossy):
    lab = make_lab(CHAIN, routers=[], lossy=lossy)
    lab.link("r1", "r2").set_up(False)
    lab.link("r1", "r2").set_up(True)
    listening, sending = lab["b"].receiver(lab.group(), join=False), lab["a"].socket()
    wait_until(lambda: sending.sendto(bytes(8), (lab["b"].address, 5004)) and listening.count, "a datagram")


@pytest.mark.parametrize("ending", ["down", "kill", "owner"])
def test_nothing_is_left_however_the_lab_ends(local, ending):
    owner = local.spawn("sleep", "600")
    up = local.run("scopecast-lab", "up", example("session.topo"), "--routers=none", "--owner", owner.pid, "--json")
    keeper = json.loads(up.stdout)["pid"]
    stubborn = "trap '' HUP; setsid sleep 600 </dev/null >/dev/null 2>&1 &"
    local.run("scopecast-lab", "exec", "m1", "--", "sh", "-c", stubborn)
    members = local.run("pgrep", "--ns", keeper, "--nslist", "pid").stdout.split()
    assert len(members) == 2
    if ending == "down":
        local.run("scopecast-lab", "down")
    elif ending == "kill":
        os.kill(keeper, signal.SIGKILL)
    else:
        owner.kill()
    wait_until(lambda: all(is_gone(pid) for pid in members), "the lab's processes to end")
    assert "no lab is up" in local.run("scopecast-lab", "status", check=False).stderr
    if ending == "kill":
        local.run("scopecast-lab", "down")
    assert list(local.home.iterdir()) == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_up_leaves_nothing(local, number):
    # A router that reads its config from a pipe with no writer never becomes ready.
    os.mkfifo(local.home.parent / "pipe")
    up = local.spawn("scopecast-lab", "up", example("session.topo"), "--", "--config", local.home.parent / "pipe")
    wait_until((local.home / "lab/a/router.lock").exists, "a router to start")
    assert up.stop(number) == -number
    wait_until(lambda: not list(local.home.iterdir()), "the lab to go")


def test_a_router_that_fails_to_start_says_why(local):
    result = local.run("scopecast-lab", "up", example("session.topo"), "--", "--no-such-flag", check=False)
    assert result.returncode == 1 and result.stderr.count("\n") == 1 and "--no-such-flag" in result.stderr
    assert list(local.home.iterdir()) == []


def test_routers_run_where_asked_and_restart(make_lab):
    lab = make_lab(CHAIN, routers=["r2"])
    first = lab["r2"].router_pid
    assert first and lab["r1"].router_pid is None
    lab["r2"].restart_router(kill=True)
    assert lab["r2"].router_pid not in (None, first)
    lab["r2"].stop_router()
    lab["r1"].start_router()
    assert lab["r2"].router_pid is None and lab["r1"].router_pid


def test_a_second_lab_needs_a_home_of_its_own(make_lab):
    first, second = make_lab(CHAIN, routers=[]), make_lab(CHAIN, routers=[])
    again = first.control.run("scopecast-lab", "up", example("session.topo"), check=False)
    assert again.returncode == 1 and "a lab is up" in again.stderr
    assert delivers(first["a"], first["b"]) and delivers(second["a"], second["b"])


def test_a_folder_that_no_lab_made_is_left_alone(local):
    notes = local.home / "lab" / "notes"
    notes.parent.mkdir()
    notes.write_text("mine")
    assert "move it away" in local.run("scopecast-lab", "up", example("session.topo"), check=False).stderr
    local.run("scopecast-lab", "down")
    assert notes.read_text() == "mine"


def test_wrong_input_gets_one_line_and_status_2(make_lab, tmp_path):
    lab = make_lab(CHAIN, routers=[])
    (tmp_path / "bad.topo").write_text("router a b\n\nlink a c\n")
    for words, message in [
        (["check", tmp_path / "bad.topo"], "bad.topo:3: there is no node 'c'"),
        (["up", tmp_path / "missing"], "No such file"),
        (["up", example("session.topo"), "--routers", "m0"], "m0 is a host"),
        (["exec", "r3", "--", "true"], "did you mean 'r1'"),
        (["exec", "a", "true"], "after '--'"),
    ]:
        result = lab.control.run("scopecast-lab", *words, check=False)
        assert (result.returncode, result.stderr.count("\n")) == (2, 1) and message in result.stderr


def test_check_counts_abilene(local):
    result = local.run("scopecast-lab", "check", example("abilene.edges"), "--json")
    assert json.loads(result.stdout) == {"routers": 11, "links": 14, "components": 1}

"""Starting, privileges, the config file and reloads."""

import os
import re
import signal
from pathlib import Path

import pytest

from harness import example, skip, wait_until
from router_support import CHAIN, ONE_ROUTER, status, stream

CAP_NET_ADMIN, CAP_NET_RAW, CAP_BPF = 12, 13, 39


def start_as_nobody(lab, scene, router, *arguments):
    if os.geteuid() != 0:
        skip("only root can become another user")
    home = scene.runner("nobody").home
    config = home / "router.conf"
    config.write_text("")
    daemon = router.daemon(
        "scopecast-router", "--user", "nobody", "--config", config, *arguments, env={"SCOPECAST_HOME": home}
    )
    return daemon, config


def priorities_heard(router):
    return {neighbor["priority"] for neighbor in status(router)["neighbors"]}


def test_reloads_under_load_after_dropping_root_lose_no_packet(make_lab, scene, forwarding, family):
    lab = make_lab(CHAIN, routers=["b"])
    daemon, config = start_as_nobody(lab, scene, lab["a"], "--forwarding", forwarding)
    process = dict(line.split(":\t", 1) for line in Path(f"/proc/{daemon.pid}/status").read_text().splitlines())
    assert process["Uid"].split() == ["65534"] * 4
    assert int(process["CapPrm"], 16) == 1 << CAP_NET_ADMIN | 1 << CAP_NET_RAW | 1 << CAP_BPF

    receiver = lab["h"].receiver(lab.group(), source=lab["s"])
    lab["s"].sender(lab.group(), rate=2000)
    receiver.wait()
    for priority in range(2, 12):
        config.write_text(f"[interface eth1]\ndr-priority = {priority}\n")
        daemon.signal(signal.SIGHUP)
        daemon.wait_log("reloaded", priority - 1)
    wait_until(lambda: priorities_heard(lab["b"]) == {11}, "the last priority")

    config.write_text("[interface eth1]\ndr-priority = 50\nenabled = no\nhelo-interval = 5\n")
    daemon.signal(signal.SIGHUP)
    daemon.wait_log("the old settings stay in force")
    assert "router.conf:4: unknown key 'helo-interval'; did you mean 'hello-interval'?" in daemon.stderr
    receiver.wait_more(200)
    assert (priorities_heard(lab["b"]), receiver.lost(), receiver.duplicates()) == ({11}, 0, 0)


def test_an_interfaces_own_section_beats_a_pattern_which_beats_the_router_section(make_lab):
    config = "[interface eth2]\ndr-priority = 4\n[interface eth[12]]\ndr-priority = 3\n[router]\ndr-priority = 2\n"
    lab = make_lab("router a x y z\nlink a x\nlink a y\nlink a z\n", router_config={"a": config})
    assert [wait_until(lambda: priorities_heard(lab[name])) for name in "xyz"] == [{2}, {3}, {4}]


def test_a_second_router_is_refused_and_disturbs_nothing(make_lab, scene):
    lab = make_lab(ONE_ROUTER)
    _, receiver = stream(lab)
    second = lab["a"].run("scopecast-router", env={"SCOPECAST_HOME": scene.runner().home}, check=False)
    assert (second.returncode, len(second.stderr.splitlines())) == (1, 1)
    assert "another scopecast-router" in second.stderr
    receiver.wait_more(10)
    assert receiver.lost() == 0


def test_without_privilege_it_says_what_it_needs(make_lab, scene):
    if os.geteuid() != 0:
        skip("only root can become another user")
    lab = make_lab(ONE_ROUTER, routers=[])
    program, home = scene.public_programs() / "scopecast-router", scene.runner("nobody").home
    result = lab["a"].run(program, user="nobody", env={"SCOPECAST_HOME": home}, check=False)
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)
    assert "CAP_NET_RAW" in result.stderr


@pytest.mark.parametrize("text, complaint", [
    ("forwarding = fast", ":1: forwarding cannot be 'fast'"),
    ("\n[interface eth0]\nforwarding = bpf", ":3: unknown key 'forwarding' in [interface]"),
    ("[interface eth0 eth1]\npim = no", "one interface's name, or a pattern"),
    ("session-range = 10.0.0.0/8", "a range of groups"),
    ("session-range = 239.1.0.0/16\n" * 9, ":9: session-range cannot be"),
])
def test_a_bad_config_gets_one_line(local, text, complaint):
    (local.home / "bad.conf").write_text(text)
    result = local.run("scopecast-router", "--check", "--config", local.home / "bad.conf", check=False)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert complaint in result.stderr


def test_every_key_in_the_example_config_is_valid(local):
    text = re.sub(r"^# ([a-z0-9-]+ = )", r"\1", example("router.conf").read_text(), flags=re.MULTILINE)
    (local.home / "all.conf").write_text(text)
    assert "\nforwarding = auto" in text
    assert "valid" in local.run("scopecast-router", "--check", "--config", local.home / "all.conf").stderr

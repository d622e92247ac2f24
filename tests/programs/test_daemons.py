"""The life that all four daemons share: start, privileges, reload and stop."""

import os
import pwd
import re
import signal
from pathlib import Path

import pytest

from harness import example, skip

NETWORK = "router r\nhost h\nlink h r\n"
NET_ADMIN, NET_RAW, BPF = 1 << 12, 1 << 13, 1 << 39
NEEDED = {"source": 0, "manager": 0, "router": NET_ADMIN | NET_RAW | BPF, "agent": NET_RAW}

pytestmark = pytest.mark.parametrize("name", NEEDED)


@pytest.fixture
def node(make_lab, name):
    return make_lab(NETWORK, routers=[])["r" if name == "router" else "h"]


@pytest.fixture
def config(scene, name):
    path = scene.folder / "daemon.conf"
    path.write_text(example(f"{name}.conf").read_text())
    return path


def test_it_serves_from_its_example_config_alone_and_once(node, name, config):
    daemon = node.daemon(f"scopecast-{name}", "--config", config)
    assert name in node.run("scopecast", "status").stdout
    second = node.run(f"scopecast-{name}", "--config", config, check=False)
    assert second.returncode == 1 and f"another scopecast-{name}" in second.stderr
    assert daemon.stop() == 0


def test_a_bad_reload_keeps_the_daemon_running(node, name, config):
    daemon = node.daemon(f"scopecast-{name}", "--config", config)
    good = config.read_text()
    config.write_text(good + "\n[http]\nlisen = 1\n")
    daemon.signal(signal.SIGHUP)
    daemon.wait_log("old settings stay in force")
    last_line = len(config.read_text().splitlines())
    assert f"daemon.conf:{last_line}: unknown key 'lisen'; did you mean 'listen'?" in daemon.stderr
    assert node.run(f"scopecast-{name}", "--config", config, "--check", check=False).returncode == 2

    config.write_bytes(good.replace("\n", "\r\n").encode("utf-16"))
    daemon.signal(signal.SIGHUP)
    daemon.wait_log("reloaded")
    assert daemon.stop() == 0


def test_root_becomes_the_service_user_with_only_what_it_needs(scene, node, name, config):
    if os.geteuid() != 0:
        skip("changing user needs root")
    home = scene.runner("nobody").home
    daemon = node.daemon(f"scopecast-{name}", "--config", config, env={"SCOPECAST_HOME": home})
    for thread in Path(f"/proc/{daemon.pid}/task").iterdir():
        status = dict(re.findall(r"(\w+):\t(.*)", (thread / "status").read_text()))
        assert set(status["Uid"].split()) == {str(pwd.getpwnam("nobody").pw_uid)}
        assert int(status["CapPrm"], 16) & ~NEEDED[name] == 0
        assert status["NoNewPrivs"] == "1"
    assert daemon.stop() == 0


def test_it_exits_if_it_cannot_give_up_root(node, name, config):
    result = node.run(f"scopecast-{name}", "--config", config, "--user", "no-such-user", check=False)
    assert result.returncode == 1 and "no user 'no-such-user'" in result.stderr and "ready" not in result.stderr

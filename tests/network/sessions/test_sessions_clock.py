"""Invitations, tokens and logs under a wrong clock. Only the wall clock is faked, as when NTP sets it."""

import glob
import http.client
import json
import socket
import sqlite3
import time
from contextlib import closing

import pytest

from harness import wait_until
from harness.meeting import Api, Meeting

DAY = 86400


class Host:
    def __init__(self, lab):
        self.lab, self.node = lab, lab["chair"]
        self.file = self.node.home / "clock"
        (library,) = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
        self.faked = ["env", f"LD_PRELOAD={library}", f"FAKETIME_TIMESTAMP_FILE={self.file}", "FAKETIME_NO_CACHE=1",
                      "FAKETIME_DONT_FAKE_MONOTONIC=1", "ASAN_OPTIONS=verify_asan_link_order=0"]
        self.set_clock(0)
        self.start()
        self.meeting = Meeting(self.node, "--admit", "auto", start_manager=False)

    def set_clock(self, offset):
        self.file.with_suffix(".new").write_text(f"{offset:+d}\n")
        self.file.with_suffix(".new").replace(self.file)

    def start(self):
        self.manager = self.node.daemon(*self.faked, "scopecast-manager", "--http", "127.0.0.1:8080")

    def token(self, *argv):
        result = self.node.run(*self.faked, "scopecast", "token", "--json", *argv)
        self.complaint = result.stderr
        return json.loads(result.stdout)

    def accepts(self, token):
        with closing(http.client.HTTPConnection("127.0.0.1", 8080)) as connection:
            connection.sock = self.node.socket(socket.AF_INET, socket.SOCK_STREAM)
            connection.sock.connect(("127.0.0.1", 8080))
            connection.request("GET", "/api/v1/status", headers={"Authorization": f"Bearer {token['token']}"})
            return connection.getresponse().status == 200

    def admits(self, invitation, name):
        seat = self.meeting.apply(self.lab["hall"], invitation=invitation["invitation"], folder=name)
        return seat.expect(["joined", "denied"])["event"] == "joined"

    def execute(self, script):
        with closing(sqlite3.connect(self.node.home / "state.db")) as state:
            state.executescript(script)


@pytest.fixture
def host(make_lab):
    return Host(make_lab("host chair hall\nlink chair hall\n", routers=[]))


@pytest.mark.parametrize("before, after, restart", [(0, 40, False), (0, -40, False), (0, 40, True), (40, 0, True)])
def test_a_step_of_the_clock_changes_no_lifetime(host, before, after, restart):
    host.set_clock(before * DAY)
    if before:
        host.manager.wait_log("the clock was set")
    invitations = [host.meeting.command("invite", "--expires", life) for life in ("1s", "1h")]
    tokens = [host.token("create", "--expires", life) for life in ("1s", "1h")]
    if restart:
        host.manager.stop()
    host.set_clock(after * DAY)
    if restart:
        host.start()

    host.token("create")
    complaint = host.complaint
    wait_until(lambda: time.time() + before * DAY > invitations[0]["expires"] + 1, "the brief ones to expire")
    assert [host.admits(invitation, f"guest{i}") for i, invitation in enumerate(invitations)] == [False, True]
    wait_until(lambda: not host.accepts(tokens[0]), "the brief token to expire", timeout=2)
    assert host.accepts(tokens[1])
    for shown in (host.meeting.command("invitations")["invitations"][2], host.token("list")["tokens"][0]):
        assert 3500 < shown["expires"] - (time.time() + after * DAY) <= 3602
    words = f"the clock was set {'forward' if after > before else 'back'} by "
    assert words in complaint
    host.manager.wait_log(words)


def test_after_a_reboot_a_clock_that_is_ahead_destroys_nothing(host):
    invitation, token = host.meeting.command("invite", "--expires", "1h"), host.token("create", "--expires", "1h")
    host.manager.stop()
    with closing(sqlite3.connect(host.node.home / "state.db")) as state:
        tables = [name for name in ("tokens", "session_tickets")
                  if any(column[1] == "boot" for column in state.execute(f"PRAGMA table_info({name})"))]
    host.execute("".join(f"UPDATE {name} SET boot = 1;" for name in tables))
    host.set_clock(40 * DAY)
    host.start()
    host.token("create")
    assert not host.accepts(token) and not host.admits(invitation, "early")
    host.set_clock(0)
    assert host.accepts(token) and host.admits(invitation, "late")


def test_a_session_that_ends_while_the_clock_is_behind_keeps_its_log(host):
    api = Api(host.node)
    for number in range(100):
        for method, path, body in (("POST", "", json.dumps({"name": f"s{number}"})), ("DELETE", f"/s{number}", None)):
            api.request(method, "/api/v1/sessions" + path, body, {"Content-Type": "application/json"})
            assert "error" not in json.load(api.getresponse())
    host.set_clock(-40 * DAY)
    host.meeting.command("end")
    assert [line["action"] for line in host.meeting.command("audit")["audit"]] == ["create", "end"]

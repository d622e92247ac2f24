"""libscopecast.so, through its two examples and a process that holds many joins."""

import signal
import socket

import pytest

from harness import REPOSITORY, wait_until
from harness.environment import PROGRAMS

RECEIVE, CHAT, MANY_JOINS = (PROGRAMS.parent / "bench" / name for name in ("receive", "chat", "many_joins"))
LINE = "router r\nhost s h\nlink s r\nlink r h\n"


def viewers(source):
    return sum(len(channel["receivers"]) for channel in source.json("tree")["channels"])


@pytest.mark.parametrize("name", ["receive.c", "chat.c"])
def test_an_example_fits_forty_lines(name):
    assert len((REPOSITORY / "docs/examples" / name).read_text().splitlines()) <= 40


def test_receive_writes_the_data_and_ends_with_the_statuses_of_join(make_lab):
    lab = make_lab("scoping.topo")
    source, host, channel = lab["h0"], lab["h1"], lab.channel("h0", lab.group(), 5004)
    assert host.run(RECEIVE, channel, 9, check=False).returncode == 5
    source.daemon("scopecast-source", lab.group())
    refused = host.run(RECEIVE, channel, 3, check=False)
    assert (refused.returncode, refused.stdout) == (3, "") and "MHC 4" in refused.stderr

    receive = host.spawn(RECEIVE, channel, 4)
    receive.wait_log("joined at MHC 4")
    source.sender(lab.group())
    wait_until(lambda: len(receive.stdout_bytes) >= 1000, "ten datagrams")
    assert receive.stop(signal.SIGINT) == 0
    assert len(receive.stdout_bytes) % 100 == 0
    assert viewers(source) == 0


@pytest.mark.parametrize("words, said", [
    ((RECEIVE, "news", 2), "'news' is not"),
    ((RECEIVE, "127.0.0.1@232.1.1.1:5004", "two"), "whole numbers"),
    ((RECEIVE, "127.0.0.1@232.1.1.1:5004", -1), "whole numbers"),
    ((CHAT, "scopecast://abc", "Ann"), "the invitation"),
])
def test_wrong_input_is_one_line_and_status_2(local, words, said):
    result = local.run(*words, check=False)
    assert result.returncode == 2 and said in result.stderr and len(result.stderr.splitlines()) == 1


def test_a_state_folder_that_cannot_be_made_is_named(local):
    result = local.run(RECEIVE, "127.0.0.1@232.1.1.1", 1, env={"SCOPECAST_HOME": "/proc/none"}, check=False)
    assert result.returncode == 1 and "SCOPECAST_HOME" in result.stderr and len(result.stderr.splitlines()) == 1


def test_chat_talks_with_the_command_and_is_told_of_its_marks(make_lab):
    lab = make_lab(LINE)
    chair = lab["s"]
    chair.daemon("scopecast-manager")
    invitation = chair.json("session", "create", "talk")["invitation"]
    own = chair.scopecast("session", "join", invitation, "--name", "Chair")
    own.expect("joined")
    chat = lab["h"].spawn(CHAT, invitation, "José")
    chat.write("typed while waiting\r\n")
    chat.wait_log("waiting for the chair")
    chair.json("session", "admit", "talk", "José")
    own.expect("message", text="typed while waiting", **{"from": "José"})
    own.write("hello \x1b[2J\n")
    chat.wait_output("Chair: hello \\x1b[2J")

    chair.json("session", "mark", "talk", "José", "receive-only")
    chat.wait_log("now receive-only")
    chat.write("not allowed\n")
    chat.wait_log("not sent")
    chair.json("session", "remove", "talk", "José")
    assert chat.wait() == 6


def test_one_process_holds_200_joins_and_ends_them_cleanly(make_lab):
    lab = make_lab(LINE)
    source, groups = lab["s"], [lab.group(number) for number in range(1, 201)]
    source.daemon("scopecast-source", *groups)
    joins = lab["h"].spawn(MANY_JOINS, source.address, *(f"{group}:5004" for group in groups))
    joins.wait_output("all joined at MHC 1")
    assert viewers(source) == 200

    with source.socket() as sender:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 8)

        def all_have_data():
            for group in groups:
                sender.sendto(b"data", (group, 5004))
            return "all have data" in joins.stdout

        wait_until(all_have_data, "data on every join")
    joins.write("end\n")
    assert joins.wait() == 0
    assert "trouble" not in joins.stdout
    wait_until(lambda: viewers(source) == 0, "every join to leave")

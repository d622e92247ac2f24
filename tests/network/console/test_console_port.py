"""The port that `scopecast console` opens outlasts a restart of the daemon."""

import socket
from urllib.parse import urlsplit

import pytest

from harness import wait_until


@pytest.fixture
def h0(make_lab):
    return make_lab("router r1\nhost h0\nlink h0 r1", routers=[])["h0"]


def served(node):
    return node.json("status")["daemons"][0]["http"]


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_a_daemon_opens_its_console_again_until_that_is_closed(h0):
    source = h0.daemon("scopecast-source", "232.1.1.1")
    url = h0.json("console")["url"].split("/#")[0]
    source.kill()
    source = h0.daemon("scopecast-source", "232.1.1.1")
    assert served(h0) == [url]
    assert h0.json("console", "--port", urlsplit(url).port)["url"].startswith(url)
    h0.json("console", "--close")
    source.stop()
    h0.daemon("scopecast-source", "232.1.1.1")
    assert served(h0) == []


def test_an_expired_or_damaged_note_opens_no_port(h0):
    for note in ("[[8080, 1]]", "[[99999, 9999999999], 7]", "[[80"):
        (h0.home / "source.consoles").write_text(note)
        source = h0.daemon("scopecast-source", "232.1.1.1")
        assert served(h0) == []
        source.stop()


def test_a_port_in_another_namespace_is_handed_back_until_it_is_closed(h0, scene):
    source = h0.daemon("scopecast-source", "232.1.1.1")
    url = scene.runner().json("console", env={"SCOPECAST_HOME": h0.home})["url"].split("/#")[0]
    source.kill()
    h0.daemon("scopecast-source", "232.1.1.1")
    wait_until(lambda: served(h0) == [url], "the port to be handed back")
    assert is_open(urlsplit(url).port)
    h0.json("console", "--close")
    assert not is_open(urlsplit(url).port)
    assert served(h0) == []

"""scripts/demo, which checks its own story and fails if that goes wrong."""

import re
import signal
import socket
import urllib.request
from types import SimpleNamespace

import pytest

from harness import REPOSITORY, wait_until
from harness.environment import PROGRAMS
from harness.page import Page

DEMO = REPOSITORY / "scripts" / "demo"
LANS = "router a b c\nhost s x y z\nlink s a\nlan core a b c\nlan office b x y\nlink c z\n"


def tell(local, *words, **options):
    return local.run(DEMO, *words, env={"SCOPECAST_BIN": PROGRAMS, "TMPDIR": local.home}, timeout=300, **options)


@pytest.mark.parametrize("network", ["abilene", "lans", "geant"])
def test_the_story_is_told(request, local, tmp_path, network):
    words = []
    if network == "lans":
        words = [tmp_path / "lans.topo"]
        words[0].write_text(LANS)
    elif network == "geant":
        words = [request.getfixturevalue("test_data") / "topologies" / "Geant2012.gml"]
    story = tell(local, *words).stdout
    assert re.search("refused.*joined.*forced-leave.*plain viewer.*receive-only.*denied.*removed", story, re.DOTALL)
    # On the LANs no host is left over that has a link to itself.
    assert ("0 of its 50 packets" in " ".join(story.split())) == (network != "lans")
    assert list(local.home.iterdir()) == []


def test_stay_leaves_a_lab_with_consoles_and_a_meeting_on_this_machine(request, local):
    try:
        story = tell(local, "--stay").stdout
        links = re.findall(r"http://127\.0\.0\.1:\d+/", story)
        assert len(links) == 5
        for link in links:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(link, timeout=30) as page:
                assert b"<html" in page.read()
        outside = SimpleNamespace(socket=socket.socket,
                                  lab=SimpleNamespace(keep=lambda page: request.addfinalizer(page.close)))
        guest, chair, member = (Page(outside, url, "visitor").wait_status("enabled")
                                for url in re.findall(r"http://\S+", story)[2:])
        guest.reach(chair, member)
        member.reach(guest)
        members = next(line for line in story.splitlines()[::-1] if "session members" in line)
        assert "speaker" in local.run("sh", "-c", members).stdout
    finally:
        local.run("scopecast-lab", "down", "--kill")


def test_ctrl_c_leaves_nothing(local):
    demo = local.spawn(DEMO, env={"SCOPECAST_BIN": PROGRAMS, "TMPDIR": local.home})
    demo.wait_output("A join that would cost too much", timeout=120)
    demo.stop(signal.SIGINT)
    assert "Traceback" not in demo.stderr
    wait_until(lambda: not list(local.home.iterdir()), "the demo's folder to go")


def test_a_network_with_no_story_is_refused(local, tmp_path):
    (tmp_path / "pair").write_text("a b\n")
    result = tell(local, tmp_path / "pair", check=False)
    assert result.returncode == 2 and "use a larger network" in result.stderr

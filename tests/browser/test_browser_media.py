"""The meeting's sound and pictures through real browsers' codecs."""

import re

import pytest

from harness import REPOSITORY
from harness.meeting import Meeting
from media_rig import Rig

pytestmark = pytest.mark.realtime


@pytest.fixture
def node(make_lab):
    links = "".join(f"link r {name}\n" for name in ("desk", "player", "recorder"))
    return make_lab(f"router r\nhost desk player recorder\n{links}", routers=[])["desk"]


@pytest.mark.parametrize("browser", ["chromium", "firefox"])
def test_a_voice_a_camera_and_small_print_get_through(node, browser):
    result = Rig(node).run(browser, "scenarios.js", "call")
    assert 30_000 <= result.pop("bits") <= 42_000
    assert result == {
        "lacks": {"sound": None, "pictures": None}, "sentUnasked": 0, "camera": 640, "screen": [1280, 720],
        "forgotten": True,
    }


def test_a_browser_without_webcodecs_is_told_so(node):
    result = Rig(node).run("chromium", "scenarios.js", "lacking")
    assert "WebCodecs" in result["lacks"]["pictures"] and "cannot hear" in result["lacks"]["sound"]
    assert result["refusal"] == result["lacks"]["sound"]


def run_as_shown(node, start, invitation=""):
    """Starts the manual's command that holds these words."""
    text = (REPOSITORY / "docs/meeting-media.md").read_text().replace("\\\n", "")
    (command,) = (line for line in re.findall(r"^m\d\$ (.*?)(?: &)?$", text, re.M) if start in line)
    command = command.replace("scopecast://...", invitation).replace("docs/", f"{REPOSITORY}/docs/")
    return node.spawn("bash", "-c", f"cd {node.home} && exec {command}")


def test_a_page_plays_the_file_that_the_manual_sends(node):
    node.daemon("scopecast-manager", "--guests", f"{node.address4}:8443")
    meeting = Meeting(node, "--admit", "auto", start_manager=False)
    player = node.lab["player"]
    assert run_as_shown(player, "sine=440").wait() == 0
    run_as_shown(player, "--name player", meeting.invitation).wait_output("Joined")
    run_as_shown(player, "-stream_loop")
    seen = Rig(node, host=meeting.created["link"]).run("chromium", "scenarios.js", "guest", frequency=440)
    assert seen["size"] == [320, 180] and seen["colour"] == pytest.approx([255, 0, 0], abs=30)

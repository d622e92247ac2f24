"""The meeting's sound and pictures through real browsers' codecs."""

import array
import cmath
import re
import subprocess

import pytest

from harness import REPOSITORY, wait_until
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


def decode(path, *options):
    """All of its sound, or its key frames."""
    command = ["ffmpeg", "-v", "quiet", "-skip_frame:v", "nokey", "-i", path, *options, "-"]
    return subprocess.run(command, capture_output=True).stdout


def strength(samples, frequency):
    """The amplitude of one tone in sound of 8,000 samples a second."""
    turns = (cmath.exp(2j * cmath.pi * frequency * at / 8000) * sample for at, sample in enumerate(samples))
    return 2 * abs(sum(turns)) / len(samples)


def test_a_page_plays_the_manuals_file_and_the_manuals_recording_holds_both(node):
    node.daemon("scopecast-manager", "--guests", f"{node.address4}:8443")
    meeting = Meeting(node, "--admit", "auto", start_manager=False)
    lab = node.lab
    assert run_as_shown(lab["player"], "sine=440").wait() == 0
    for name in ("player", "recorder"):
        run_as_shown(lab[name], f"--name {name}", meeting.invitation).wait_output("Joined")
    run_as_shown(lab["player"], "-stream_loop")
    recorder = run_as_shown(lab["recorder"], "record-meeting.sh")
    recorder.wait_output("PLAYING", timeout=60)
    rig = Rig(node, host=meeting.created["link"])
    rig.start("chromium", "scenarios.js", "guest", frequency=440)
    seen = rig.result()
    assert seen["size"] == [320, 180] and seen["colour"] == pytest.approx([255, 0, 0], abs=30)
    recording = lab["recorder"].home / "standup.webm"

    def has_both_voices():
        """For a second on end, among the last few."""
        samples = array.array("f", decode(recording, "-ar", "8000", "-f", "f32le"))[-40_000:]
        tenths = [samples[at:at + 800] for at in range(0, len(samples) - 800, 800)]
        both = [strength(tenth, 440) > 0.04 and strength(tenth, 1000) > 0.08 for tenth in tenths]
        return any(all(both[at:at + 10]) for at in range(len(both) - 10))

    def last_picture(width, height, x, y):
        return decode(recording, "-vf", f"crop={width}:{height}:{x}:{y}", "-vsync", "passthrough", "-pix_fmt", "rgb24",
                      "-f", "rawvideo")[-3 * width * height:]

    def has_the_screen_above_the_camera():
        """The screen is black print on white, and the camera red."""
        screen, camera = last_picture(200, 100, 0, 0), last_picture(2, 2, 80, 764)
        return screen and min(screen) < 100 and sum(screen) > 180 * len(screen) and camera[0] > 200 and camera[1] < 50

    wait_until(lambda: not recorder.running or has_both_voices() and has_the_screen_above_the_camera(), timeout=60)
    assert recorder.running and "WARNING" not in recorder.stdout
    rig.stop()

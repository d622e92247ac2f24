"""Whole meetings in the lab, with real browsers. Each microphone plays its own tone, and we listen to each page."""

import math
import struct
import wave
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from chromium import Page
from firefox import FAKE_TONE, Firefox
from harness import wait_until

pytestmark = pytest.mark.realtime

SITES = """
router r s
host chair guest member desk1 desk2
link chair r
link r guest
link r s
lan office s member desk1 desk2
"""
EAR = Path(__file__).with_name("ear.js")
# No one is a multiple of another.
TONES = {"chair": 440, "member": 730, "guest": 1190, "desk1": 1630, "desk2": 2050, "fox": FAKE_TONE}
PATIENCE = 60


def write_tone(path, hertz):
    """In bursts, as speech comes: the browser takes a steady tone for noise, and removes it."""
    rate = 48000
    samples = [round(8000 * math.sin(2 * math.pi * hertz * n / rate) * max(0, math.sin(4 * math.pi * n / rate)) ** 0.5)
               for n in range(rate)]
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, rate, 0, "NONE", ""))
        file.writeframes(struct.pack(f"<{rate}h", *samples))


class Person:
    """Someone at a node, with a Chromium of their own."""

    def __init__(self, node):
        self.name = node.name
        write_tone(node.home / "tone.wav", TONES[self.name])
        self.page = Page("--ignore-certificate-errors", "--use-fake-device-for-media-stream",
                         "--use-fake-ui-for-media-stream", f"--use-file-for-fake-audio-capture={node.home}/tone.wav",
                         node=node)

    def open(self, url):
        self.page.setViewportSize({"width": 920, "height": 600})
        self.page.emulateMedia({"reducedMotion": "reduce"})  # Drawing without a GPU takes the time that sound needs.
        self.page.addInitScript({"path": str(EAR)})
        self.page.goto(url)

    def ask_to_join(self, link):
        self.open(link)
        self.page("role=textbox[name='Your name']").fill(self.name)
        self.press("Ask to join")
        self.reads("Waiting for the chair")

    def press(self, label):
        self.page(f'role=button[name="{label}"s]').press("Enter")

    def decide(self, name, *labels):
        self.press(f"More for {name}")
        for label in labels:
            self.page(f'dialog[open] >> role=button[name="{label}"s]').press("Enter")

    def reads(self, text):
        self.page(f"text={text} >> nth=0").waitFor()

    @property
    def packets(self):
        return self.ear("packets")

    def ear(self, call):
        return self.page.evaluate(f"ear.{call}")

    def sees_a_screen(self):
        """Chromium's fake screen is green."""
        self.page.waitForFunction("""() => {
            const canvas = document.querySelector(".shared canvas[data-live]");
            if (!canvas) return false;
            const copy = new OffscreenCanvas(1, 1).getContext("2d");
            copy.drawImage(canvas, 0, 0, 1, 1);
            const [red, green, blue] = copy.getImageData(0, 0, 1, 1).data;
            return green > 100 && green > 2 * red && green > 2 * blue;
        }""", None, {"polling": 200})


class Fox(Firefox):
    name = "fox"

    def ear(self, call):
        return self.evaluate(f"return window.ear.{call}")


def wait_to_hear(listeners, speakers):
    """Until each listener, over a second or more, plays the tone of each speaker but itself, and no other."""
    __tracebackhide__ = True
    listen = f"listenFor({list(TONES.values())})"

    def hears_rightly(listener):
        tones = listener.ear("heard()")
        expected = {TONES[speaker.name] for speaker in speakers if speaker is not listener}
        print(listener.name, "hears", tones, "and should hear", expected)
        if set(tones or []) - expected:
            listener.ear(listen)
        return tones is not None and set(tones) == expected

    for listener in listeners:
        listener.ear(listen)
    for listener in listeners:
        wait_until(lambda: hears_rightly(listener), f"{listener.name} to hear just the speakers", timeout=PATIENCE)


@pytest.fixture
def seat():
    people = []
    with ExitStack() as stack:
        def add(node):
            people.append(Person(node))
            stack.enter_context(closing(people[-1].page))
            return people[-1]

        yield add
        assert [fault for person in people for fault in person.page.faults()] == []


def meet(node, *words):
    return node.scopecast("meet", *words, "--name", node.name, "--no-browser").expect("ready")


@pytest.fixture
def lab(make_lab):
    return make_lab(SITES)


def test_five_people_at_three_kinds_of_host_hear_and_see_what_the_chair_allows(lab, seat):
    everyone = chair, member, guest, desk1, desk2 = [seat(lab[name]) for name in list(TONES)[:5]]
    held = meet(lab["chair"], "standup")
    lent = meet(lab["member"], held["invitation"], "--guests", f"{lab['member'].address}:8443")
    chair.open(held["page"])
    member.open(lent["page"])
    guest.ask_to_join(held["link"])
    chair.press("Admit: member")
    chair.press("Allow: member")
    desk1.ask_to_join(lent["link"])
    desk2.ask_to_join(lent["link"])
    chair.press("Admit: desk1")
    for person in (chair, member, desk1):
        person.press("Turn on microphone")
    wait_to_hear([chair, member, desk1], [chair, member, desk1])
    assert (guest.packets, desk2.packets) == (0, 0)

    chair.press("Admit all 2")
    for person in (guest, desk2):
        person.press("Turn on microphone")
    wait_to_hear(everyone, everyone)
    roster = {row["name"]: row for row in lab["chair"].json("session", "members", "standup")["members"]}
    assert roster["member"]["path"] == "native"
    desk1.press("Share screen")
    for person in (chair, member, guest, desk2):
        person.sees_a_screen()
    desk1.press("Stop sharing")

    chair.press("Mute: guest")
    guest.reads("The chair has muted you")
    wait_to_hear(everyone, [chair, member, desk1, desk2])

    chair.press("Unmute: guest")
    guest.reads("Your microphone is still off")
    for person in (guest, desk2):
        chair.decide(person.name, "Suspended")
        person.reads("The chair has suspended you")
    before = guest.packets, desk2.packets
    wait_to_hear([guest, desk2], [])
    wait_to_hear([chair, member, desk1], [chair, member, desk1])

    chair.decide("desk1", "Remove", "Remove")
    desk1.reads("You were removed")
    wait_to_hear([desk1], [])
    wait_to_hear([chair, member], [chair, member])
    assert (guest.packets, desk2.packets) == before


def test_firefox_joins_hears_speaks_and_types(lab, seat):
    fox, chair = Fox(lab["guest"]), seat(lab["chair"])
    held = meet(lab["chair"], "standup", "--admit", "auto")
    chair.open(held["page"])
    chair.press("Turn on microphone")
    fox.goto(held["link"])
    fox.evaluate(EAR.read_text())
    fox.type("//label[text()='Your name']/input", "fox\n")
    fox.click("//button[@aria-label='Turn on microphone']")
    wait_to_hear([chair, fox], [chair, fox])
    fox.click("//button[@aria-label='Chat']")
    fox.type("//input[@aria-label='Message']", "Grüße <b>aus</b> Firefox\n")
    chair.press("Chat: 1 unread")
    chair.page.wait_for_texts(".line .text", ["Grüße <b>aus</b> Firefox"])
    fox.process.kill()

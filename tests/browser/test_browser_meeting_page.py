"""The meeting page alone. The test is its host, and so can make crowds and bad moments at will."""

import functools
import hashlib
import http.server
import itertools
import threading
from contextlib import closing

import pytest

from chromium import DESKTOP, PHONE, Page
from harness import REPOSITORY, wait_until

MARKUP = "<img src=x onerror=alert(1)>"
FIRST = "Ada José Mei Priya Tomasz Noor Kwame Ingrid Yusuf Chloé Hiro Olga Sam Leila Bruno Anika Theo Zanele Ivo Rosa"
LAST = "Okafor Müller Tanaka Rao Nowak Haddad Mensah Berg Demir Martin"
NAMES = [f"{first} {last}" for first, last in zip(FIRST.split() * 10, (
    LAST.split()[(number + number // 20) % 10] for number in itertools.count()))]


def person(number, **fields):
    return {"id": number, "name": NAMES[number - 1], "status": "enabled",
            "fingerprint": hashlib.sha256(bytes([number])).hexdigest()[:16], **fields}


class Files(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


class Visit:
    def __init__(self, page, url):
        self.page = page
        self.url = url
        self.heard = []

    def expect(self, kind, **fields):
        """The next message of this type, with these fields."""
        def find():
            self.heard += self.page.hostHeard()
            wanted = {"type": kind, **fields}.items()
            return next((message for message in self.heard if wanted <= message.items()), None)

        found = wait_until(find, f"the page to send {kind} {fields}", timeout=60)
        del self.heard[:self.heard.index(found) + 1]
        return found

    def say(self, kind, **fields):
        self.page.hostSays({"type": kind, **fields})

    def open(self, **fields):
        self.page.goto(self.url)
        self.expect("look", link="invitation")
        self.say("meeting", title="Weekly planning", **fields)

    def admit(self, people, status="enabled"):
        self.say("meeting", title="Weekly planning")
        self.set_status(status)
        self.say("people", people=people, whole=True)
        self.button(f"People: {sum(not row.get('waiting') for row in people)}").waitFor()

    def set_status(self, status):
        self.say("you", id=1, name=NAMES[0], status=status, may_type=True)

    def enter(self, people):
        self.open(own=True)
        self.expect("hello")
        self.admit(people)

    def button(self, label):
        return self.page(f'role=button[name="{label}"s]')

    def rows(self):
        return self.page.evaluate("[...document.querySelectorAll('.everyone li')].map((row) => row.dataset.name)")

    def focused(self):
        return self.page.evaluate("document.activeElement.ariaLabel")


@pytest.fixture(scope="module")
def browser():
    handler = functools.partial(Files, directory=REPOSITORY / "apps")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        with closing(Page("--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream")) as page:
            page.standIn()
            yield page, f"http://127.0.0.1:{server.server_port}/meeting/page/#invitation"
        server.shutdown()


@pytest.fixture
def visit(browser):
    page, url = browser
    page.setViewportSize(DESKTOP)
    yield Visit(page, url)
    page.evaluate("sessionStorage.clear(), localStorage.clear()")
    page.goto("about:blank")
    page.hostHeard()
    assert page.faults() == []


def test_a_guest_comes_in_by_keyboard_and_no_right_turns_a_device_on(visit):
    page = visit.page
    visit.open(via="Branch office")
    page("role=textbox[name='Your name']").fill("chair")
    page.check_looks("meeting-door")
    page.key("Enter")
    visit.expect("hello", name="chair")
    visit.say("over", event="refused", cause="name", reason="That name is taken.")
    page("role=alert >> text=That name is taken.").waitFor()
    assert page("input:focus").inputValue() == "chair"
    page("input:focus").fill(NAMES[0])
    page.key("Enter")
    visit.expect("hello", name=NAMES[0])
    visit.say("waiting", **{"for": "chair"})
    visit.button("Test microphone").click()
    visit.button("Test camera").click()
    page.waitForFunction("document.querySelector('.meter').style.getPropertyValue('--level') > 0")
    page(".mirror canvas").waitFor()
    page.check_looks("meeting-waiting")
    visit.admit([person(1), person(2, chair=True)])
    assert visit.button("Turn on microphone").isVisible() and visit.button("Turn on camera").isVisible()
    assert "media" not in [message["type"] for message in visit.heard + page.hostHeard()]

    page.key("Control+d")
    visit.expect("media")
    visit.set_status("receive-only")
    visit.say("people", people=[person(1, status="receive-only", muted=True)])
    page("role=status >> text=The chair has muted you").waitFor()
    page.check_looks("meeting-two")
    visit.set_status("enabled")
    page("text=The chair has muted you").waitFor({"state": "detached"})
    assert visit.button("Turn on microphone").isEnabled()
    visit.say("slow", slow=True)
    page("role=status >> text=Your connection is poor").waitFor()
    visit.say("over", event="removed", cause="chair", reason="The chair removed you.")
    page("h1:focus >> text=You were removed").waitFor()


def test_a_lost_connection_and_a_reload_come_back_as_the_same_guest_with_each_line_once(visit):
    page = visit.page
    visit.open()
    page("role=textbox[name='Your name']").fill(NAMES[0])
    visit.button("Ask to join").click()
    hello = visit.expect("hello")
    visit.admit([person(1), person(2, name=MARKUP, video=True), person(3)])
    visit.expect("show", video=[2])
    lines = [{"type": "line", "number": number, "time": 1e9, "from": MARKUP, "text": f"{number} {MARKUP}"}
             for number in (1, 2, 3)]
    page.hostSays(lines[1], {**lines[2], "number": 0, "provisional": True})
    visit.button("People: 3").click()
    visit.button(f"More for {NAMES[2]}").click()
    visit.button("Write privately").click()
    page("input:focus").fill("for you alone")

    page.hostCloses()
    page("role=status >> text=The connection is lost").waitFor()
    assert visit.expect("hello") == hello
    page.key("Enter")
    page("text=Send that again").waitFor()
    visit.admit([person(1), person(2, name=MARKUP, video=True), person(3, id=4), person(4, id=3)])
    visit.expect("show", video=[2])
    page.hostSays(*lines)
    page.wait_for_texts(".line .text", [line["text"] for line in lines])
    assert page(".line .text").allTextContents() == [line["text"] for line in lines]
    assert page("img[src=x]").count() == 0 and MARKUP in page(".tile bdi").allTextContents()
    page.check_looks("meeting-chat")
    page.key("Enter")
    visit.expect("say", text="for you alone", to=4)

    page.reload()
    visit.expect("look")
    visit.say("meeting", title="Weekly planning")
    assert visit.expect("hello") == hello


def test_rows_stay_under_the_pointer_and_the_focus_survives_news(visit):
    page = visit.page
    visit.enter([person(1, chair=True), person(2), person(3, waiting=True), person(4, waiting=True)])
    before = [NAMES[2], NAMES[3], NAMES[0], NAMES[1]]
    wait_until(lambda: visit.rows() == before)
    box = visit.button(f"Admit: {NAMES[2]}").boundingBox()
    page.clickAt(box["x"] + 5, box["y"] + 5)
    visit.expect("ask", action="admit", target=person(3)["fingerprint"])
    visit.say("people", gone=[3], people=[person(5, waiting=True)])
    wait_until(lambda: visit.rows() == [*before, NAMES[4]])
    page.clickAt(box["x"] + 5, box["y"] + 5, 2)
    page("h1").hover()
    wait_until(lambda: visit.rows() == [NAMES[3], NAMES[4], NAMES[0], NAMES[1]])
    assert "ask" not in [message["type"] for message in visit.heard + page.hostHeard()]

    visit.button(f"More for {NAMES[1]}").focus()
    visit.say("people", people=[person(2, hand=5)])
    wait_until(lambda: visit.rows()[2] == NAMES[1])
    assert visit.focused() == f"More for {NAMES[1]}"
    visit.button(f"Give the floor: {NAMES[1]}").press("Enter")
    asked = visit.expect("ask", action="give-floor")
    visit.say("answer", serial=asked["serial"], status=403, body={"error": "Only a chair may do that."})
    page("#notice >> text=Only a chair may do that.").waitFor()


def test_admit_all_names_those_who_are_shown(visit):
    applicants = [person(number, waiting=True) for number in range(2, 47)]
    visit.enter([person(1, chair=True), *applicants])
    visit.button("Admit all 45").press("Enter")
    first, second = (visit.expect("ask", action="admit-all")["body"]["members"] for _ in range(2))
    assert first + second == [row["fingerprint"] for row in applicants]


def test_a_test_of_the_microphone_that_is_pressed_after_admission_opens_nothing(visit):
    page = visit.page
    visit.open()
    visit.button("Test microphone").waitFor()
    page.evaluate("void (window.late = document.querySelector('.tests button'), window.opened = 0, "
                  "navigator.mediaDevices.getUserMedia = () => new Promise(() => window.opened++))")
    page("role=textbox[name='Your name']").fill(NAMES[0])
    visit.button("Ask to join").click()
    visit.expect("hello")
    visit.admit([person(1), person(2)])
    page.evaluate("window.late.click()")
    assert page.evaluate("window.opened") == 0


def test_a_line_typed_into_a_dying_connection_is_not_lost_in_silence(visit):
    page = visit.page
    visit.enter([person(1), person(2)])
    visit.button("Chat").click()
    for text in ("arrived", "lost"):
        page("input:focus").fill(text)
        page.key("Enter")
        visit.expect("say", text=text)
    page.hostCloses()
    visit.expect("hello")
    visit.admit([person(1), person(2)])
    visit.say("line", number=1, time=1e9, text="arrived", own=True, backlog=True, **{"from": NAMES[0]})
    page.wait_for_texts(".line .text", ["lost", "arrived"])
    assert page(".line:has-text('Perhaps not sent') .text").allTextContents() == ["lost"]


def test_a_crowd_fits_and_only_the_pictures_on_view_are_asked_for(visit):
    page = visit.page
    visit.enter([person(1, chair=True)])
    code = [f"{int(hashlib.sha256(bytes([row])).hexdigest(), 16):0256b}"[:57] for row in range(57)]
    visit.say("invite", link="https://10.0.0.1:8443/#invitation", qr=code, certificate="AB:" * 31 + "AB",
              self_signed=True, private=True)
    page("text=works only on your own network").waitFor()
    visit.button("Close").click()
    page.check_looks("meeting-alone")
    visit.admit([person(1, chair=True), person(2, hand=2), person(3, muted=True, status="receive-only"),
                 person(4, offers=True, lends=True), person(5, via=NAMES[3]), *map(person, range(6, 10)),
                 person(10, waiting=True)])
    visit.button("People: 9").click()
    page.check_looks("meeting-nine")
    page.key("Escape")
    visit.admit([person(1, chair=True), *(person(number, video=number < 100) for number in range(2, 200)),
                 person(200, floor=True, video=True)])
    visit.expect("show", video=sorted([*range(2, 11), 200], key=str))
    assert page(".tile.others").textContent() == "189 more"
    page.check_looks("meeting-crowd")
    visit.say("people", people=[person(7, screen=True)])
    assert len(visit.expect("show", screen=[7])["video"]) == 3
    page.check_looks("meeting-screen")

    page.setViewportSize(PHONE)
    visit.button("People: 200").click()
    visit.expect("show", video=[], screen=[])
    page.check_looks("meeting-crowd-list")
    page("role=searchbox").fill("jose m")
    wait_until(lambda: visit.rows() == ["José Martin", "José Mensah", "José Müller"])
    assert visit.button("Mute all").isDisabled()


def test_a_device_that_fails_says_why_and_a_browser_without_codecs_can_type(visit):
    page = visit.page
    page.addInitScript("if (location.host && localStorage.old) delete window.AudioDecoder, delete window.AudioEncoder")
    visit.enter([person(1), person(2)])
    page.evaluate("void (navigator.mediaDevices.getUserMedia = "
                  "() => Promise.reject(new DOMException('', 'NotAllowedError')), localStorage.old = 1)")
    visit.button("Turn on camera").click()
    page("role=status >> text=camera").waitFor()
    page.goto("about:blank")
    visit.enter([person(1), person(2)])
    page("role=status >> text=hear").waitFor()
    assert visit.button("Turn on microphone").isDisabled()
    visit.button("Chat").click()
    page("input:focus").fill("I can only type")
    page.key("Enter")
    visit.expect("say", text="I can only type")

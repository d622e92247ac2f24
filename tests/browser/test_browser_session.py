"""The chair's page, against a real manager and members in the lab."""

import csv
import json
from contextlib import closing

import pytest

from chromium import PHONE
from harness import holds_for, wait_until
from harness.environment import PROGRAMS
from harness.meeting import Api, Meeting
from scraper import fetch, scrape

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def lab(make_lab):
    return make_lab("host chair hall\nlink chair hall\n", routers=[])


@pytest.fixture
def console(lab, scene):
    return lambda *flags: scene.runner().json("console", *flags, env={"SCOPECAST_HOME": lab["chair"].home})["url"]


def arrive(meeting, name, event="joined", **options):
    seat = meeting.apply(meeting.host.lab["hall"], folder=name, **options)
    seat.expect(event)
    return seat


def control(page, name, label):
    return page(f'[data-member="{name}"] >> role=button[name="{label}"]')


def answer(page, label):
    page(f'dialog[open] >> role=button[name="{label}"]').click()


def column(meeting, field):
    return {name: member[field] for name, member in meeting.roster().items()}


def test_a_chair_admits_mutes_and_removes_from_the_page(lab, console, page):
    host, hall = lab["chair"], lab["hall"]
    host.daemon("scopecast-manager", "--guests", f"{host.address}:8443")
    url = console()
    page.goto(url)
    page("role=button[name='New session']").click()
    page("dialog [name=name]").fill("n" * 65)
    page("dialog [name=lecture]").check()
    answer(page, "Create")
    page("dialog >> role=alert >> text=64 bytes").waitFor()
    assert page("dialog [name=name]").inputValue() == "n" * 65
    page("dialog [name=lecture]").uncheck()
    page("dialog [name=name]").fill("standup")
    page.key("Enter")
    page('role=button[name="Copy"s]').click()
    page("text=The invitation is copied").waitFor()
    invitation = page.evaluate("navigator.clipboard.readText()")
    page("role=button[name='Copy URL']").click()
    page("text=URL is copied").waitFor()
    link = host.json("session", "invitations", "standup")["invitations"][0]["link"]
    assert page.evaluate("navigator.clipboard.readText()") == link

    homes = [{"SCOPECAST_HOME": hall.home / str(number)} for number in range(3)]
    guest, speaker, stranger = (hall.scopecast("session", "join", invitation, "--name", name, env=home)
                                for home, name in zip(homes, ("guest", "speaker", MARKUP)))
    page.wait_for_texts(".waiting bdi", ["guest", "speaker", MARKUP])
    for name, member in (("guest", guest), ("speaker", speaker)):
        control(page, name, "Admit").press("Enter")
        member.expect("joined", status="enabled")
    control(page, "guest", "Mute").press("Enter")
    guest.expect("status", status="receive-only")
    hall.json("session", "hand", "standup", env=homes[0])
    page.wait_for_texts('[data-member="guest"] .pill', ["hand raised", "muted"])
    speaker.write(MARKUP + "\n")
    page.wait_for_texts(".transcript bdi", ["speaker", MARKUP])
    page.check_looks("session")
    metrics = scrape(url)
    for label, name, count in (("Members", "admitted", 2), ("Online", "online", 2), ("Waiting", "waiting", 1)):
        page.wait_for_figure(label, count)
        assert f'scopecast_manager_{name}{{session="standup"}} {count}\n' in metrics
        for listing in (host.json("session", "list"), json.loads(fetch(url, "/api/v1/sessions"))):
            assert listing["sessions"][0]["counts"][name] == count
    control(page, MARKUP, "Deny").press("Enter")
    stranger.expect("denied")

    page("role=button[name='Set all']").click()
    page("dialog select").selectOption("disabled")
    answer(page, "Set")
    for member in (guest, speaker):
        member.expect("status", status="disabled")
    control(page, "guest", "More").press("Enter")
    answer(page, "Remove")
    answer(page, "Remove")
    guest.expect("removed")
    page.wait_for_figure("Members", 1)
    page(".audit li:has-text('remove guest')").waitFor()

    page.goto(console("--role", "viewer"))
    page("#identity:has-text('viewer')").waitFor()
    page('[data-member="speaker"]').waitFor()
    assert page(".member button").count() == page(".transcript li").count() == 0
    assert "scopecast://" not in page.content()


def test_no_click_lands_on_a_row_that_slid_under_the_pointer(lab, console, page):
    meeting = Meeting(lab["chair"])
    for name in "abcde":
        arrive(meeting, name, "waiting")
    page.goto(console())

    def admitted():
        return [name for name, state in column(meeting, "state").items() if state == "admitted"]

    def aim(name):
        control(page, name, "Admit").hover()
        box = control(page, name, "Admit").boundingBox()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    # A slow double click: the page has heard of the admission before the second half.
    place = aim("a")
    page.clickAt(*place)
    page.wait_for_figure("Members", 1)
    page.clickAt(*place, 2)
    page.wait_for_texts(".waiting bdi", list("bcde"))
    assert admitted() == ["a"]

    # Another chair takes away the row at which this one aims.
    place = aim("b")
    page.evaluate("document.getElementById('notice').textContent = ''")  # The double click may have left the same.
    page.clickWhenGone('.waiting [data-member="b"]', *place)
    meeting.command("deny", "b")
    page.wait_for_texts(".waiting bdi", list("cde"))
    page("#notice:has-text('list moved')").waitFor()
    assert admitted() == ["a"]

    control(page, "a", "Mute").dblclick({"delay": 100})
    page("role=button[name='Admit these 3']").click()
    wait_until(lambda: admitted() == list("acde"), "those who were shown to be admitted")
    assert column(meeting, "muted")["a"]


TAP_WHEN_GONE = """new MutationObserver((_, observer) => {
  if (document.querySelector('.waiting [data-member="a"]')) return;
  observer.disconnect();
  const touch = { bubbles: true, detail: 1, pointerType: "touch", clientX: %f, clientY: %f };
  const button = document.elementFromPoint(touch.clientX, touch.clientY);
  for (const kind of ["pointerdown", "click"]) button.dispatchEvent(new PointerEvent(kind, touch));
}).observe(document.body, { childList: true, subtree: true })"""


def test_no_tap_lands_on_a_row_that_moved_just_before_it(lab, console, page):
    meeting = Meeting(lab["chair"])
    for name in "abc":
        arrive(meeting, name, "waiting")
    page.setViewportSize(PHONE)
    page.goto(console())
    box = control(page, "a", "Admit").boundingBox()
    page.evaluate(TAP_WHEN_GONE % (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2))
    meeting.command("deny", "a")
    page("#notice:has-text('list moved')").waitFor()
    assert column(meeting, "state") == {"a": "denied", "b": "waiting", "c": "waiting"}


def test_muting_all_gives_nobody_a_right_and_a_lecture_shows_its_exceptions(lab, console, page):
    meeting = Meeting(lab["chair"], "--admit", "auto")
    jose, suspended = arrive(meeting, "José"), arrive(meeting, "suspended")
    meeting.mark(suspended, "disabled")
    page.goto(console())
    page.wait_for_figure("Members", 2)
    page("role=searchbox").fill("jose")
    page.wait_for_texts(".member bdi", ["José"])
    page("role=button[name='Mute all']").click()
    page("dialog >> text=2 members: all but the chairs, and not only those whom the search shows").waitFor()
    assert column(meeting, "status")["José"] == "enabled"
    answer(page, "Mute all")
    page("#notice:has-text('Muted 2 members')").waitFor()
    arrive(meeting, "late")
    assert column(meeting, "status") == {"José": "receive-only", "suspended": "disabled", "late": "receive-only"}
    page("role=searchbox").fill("")
    page("role=button[name='Unmute all']").click()
    jose.expect("status", status="enabled")

    page('[data-invitation="1"] >> text=Withdraw').click()
    answer(page, "Withdraw")
    page("text=None is open").waitFor()
    page("role=checkbox[name=/Admit guests/][checked]").waitFor()
    page("role=checkbox[name=/Lecture/]").click()
    jose.expect("status", status="receive-only")
    meeting.mark(jose, "enabled")
    page("text=1 guest may still speak").waitFor()
    control(page, "José", "Back to the lecture").press("Enter")
    jose.expect("status", status="receive-only")
    control(page, "José", "Give the floor").press("Enter")
    jose.expect("status", status="enabled")
    meeting.command("mark", "--all", "enabled")
    page("role=checkbox[name=/Lecture/][checked=false]").waitFor()

    control(page, "late", "More").press("Enter")
    answer(page, "Make a chair")
    page.wait_for_texts('[data-member="late"] .pill', ["chair"])
    page("role=combobox[name='Who may type']").selectOption("chairs")
    wait_until(lambda: meeting.command("set")["chat"] == "chairs", "the chat's rule")
    page("role=button[name='New invitation']").click()
    page("dialog [name=once]").check()
    answer(page, "Invite")
    arrive(meeting, "friend", invitation=page('[data-invitation="2"] input').inputValue())
    page('[data-invitation="2"] >> text=used by friend').waitFor()


def test_the_page_stays_with_a_session_that_ends_and_shows_its_whole_log(lab, console, page, tmp_path):
    meeting = Meeting(lab["chair"], "--admit", "auto", "--keep-chat")
    lab["chair"].json("session", "create", "other")
    arrive(meeting, "guest").say("=1+1")
    with closing(Api(lab["chair"])) as api:
        api.enrol(110)
    page.goto(console())
    page.wait_for_texts(".transcript bdi", ["guest", "=1+1"])
    page("role=button[name='End session']").click()
    meeting.command("end")
    meeting.command("create")
    with closing(Api(lab["chair"])) as api, pytest.raises(AssertionError, match="is now another"):
        api.call("POST", f"/mute?log={meeting.created['log']}")
    page("text=talk has ended").waitFor()
    holds_for(lambda: page("dialog, .member:visible, input:visible").count() == 0, 0.3, "nothing to act with")

    page("role=button[name='Show older (23 more)']").click()
    page(".audit li:has-text('create')").waitFor()
    page.check_looks("session-ended")
    page.download("[data-part=Chat] >> text=Download", str(tmp_path / "chat.csv"))
    with open(tmp_path / "chat.csv", encoding="utf-8-sig") as file:
        assert [(row["from"], row["text"]) for row in csv.DictReader(file)] == [("guest", "'=1+1")]

    page(".empty >> role=link[name='talk']").click()
    page.wait_for_figure("Members", 0)
    page.wait_for_texts(".audit b", ["create"])
    page("role=region[name='Ended sessions'] >> role=link").click()
    page("text=talk has ended").waitFor()


def test_eighty_people_fit_a_phone_with_hands_in_the_order_raised(lab, console, page):
    meeting = Meeting(lab["chair"], "--admit", "auto", "--lecture")
    meeting.apply(lab["chair"]).wait_joined()
    askers = [arrive(meeting, name) for name in ("Zoë Wiśniewska-Abernathy", "Adam", "Mei")]
    lab["hall"].spawn(PROGRAMS.parent / "bench" / "session_crowd", meeting.invitation, 36)
    wait_until(lambda: len(meeting.roster()) == 40, "the members")
    meeting.command("set", "--admit", "manual")
    lab["hall"].spawn(PROGRAMS.parent / "bench" / "session_crowd", meeting.invitation, 40)
    for seat in askers:
        seat.command("hand", "talk")
    page.goto(console())
    page.wait_for_figure("Waiting", 40)
    page.setViewportSize(PHONE)
    box = page("role=searchbox").boundingBox()
    assert box["y"] + box["height"] < PHONE["height"] / 2
    assert page(".waiting").boundingBox()["width"] > 0.9 * PHONE["width"]
    assert page.evaluate("""[...document.querySelectorAll(".member .key")].every((key) =>
        key.getBoundingClientRect().right <= key.closest(".who").getBoundingClientRect().right)""")
    page("role=button[name='Admit these 40']").click()
    page.wait_for_texts(".waiting bdi", [])
    assert page(".member bdi").allTextContents()[:3] == [seat.name for seat in askers]
    page.check_looks("session-crowd")

    askers[0].process.stop()
    page.wait_for_figure("Hands", 2)
    page.setViewportSize(PHONE)
    page("role=button[name='Rules']").click()
    page("role=checkbox[name=/Lecture/][checked]").waitFor()
    assert page(".member:visible").count() == 0


def test_an_open_page_keeps_a_manager_that_would_end_with_its_last_session(lab, console, page):
    meeting = Meeting(lab["chair"], start_manager=False)
    url = console()
    page.goto(url)
    page("role=button[name='End session']").click()
    answer(page, "End session")
    page("text=talk has ended").waitFor()
    holds_for(lambda: page("#connection").textContent() == "Live", 17, "the console, past the manager's idle time")
    assert json.loads(fetch(url, "/api/v1/logs"))["logs"][0]["name"] == meeting.name

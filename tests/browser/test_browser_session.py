"""The chair's page, against a real manager and members in the lab."""

import json

from scraper import fetch, scrape

TOPOLOGY = "router r1\nhost h0 h1 h2 h3\nlink h0 r1\nlink r1 h1\nlink r1 h2\nlink r1 h3"
MARKUP = "<img src=x onerror=alert(1)>"


def test_a_chair_admits_mutes_and_removes_from_the_page(make_lab, scene, page):
    h0, h1, h2, h3 = make_lab(TOPOLOGY).hosts
    h0.daemon("scopecast-manager")
    outside = scene.runner()
    url = outside.json("console", env={"SCOPECAST_HOME": h0.home})["url"]
    page.goto(url)
    page("role=button[name='New session']").click()
    page("dialog input").fill("standup")
    page.key("Enter")
    page("role=button[name='Copy']").click()
    page("text=The invitation is copied").waitFor()
    invitation = page.evaluate("navigator.clipboard.readText()")

    guest, speaker, stranger = (
        host.scopecast("session", "join", invitation, "--name", name)
        for host, name in ((h1, "guest"), (h2, "speaker"), (h3, MARKUP))
    )
    page.wait_for_texts(".waiting bdi", ["guest", "speaker", MARKUP])

    def press(name, label):
        page(f'[data-member="{name}"] >> role=button[name="{label}"]').press("Enter")

    for name, member in (("guest", guest), ("speaker", speaker)):
        press(name, "Admit")
        member.expect("joined", status="enabled")
    press("guest", "Mute")
    guest.expect("status", status="receive-only")
    h1.json("session", "hand", "standup")
    page.wait_for_texts('[data-member="guest"] .pill', ["hand raised"])
    page.check_looks("session")
    metrics = scrape(url)
    for label, name, count in (("Members", "admitted", 2), ("Online", "online", 2), ("Waiting", "waiting", 1)):
        page.wait_for_figure(label, count)
        assert f'scopecast_manager_{name}{{session="standup"}} {count}\n' in metrics
        for listing in (h0.json("session", "list"), json.loads(fetch(url, "/api/v1/sessions"))):
            assert listing["sessions"][0]["counts"][name] == count
    press(MARKUP, "Deny")
    stranger.expect("denied")

    page("role=group[name='Mark everyone'] >> text=Suspend").click()
    for member in (guest, speaker):
        member.expect("status", status="disabled")
    press("guest", "Remove")
    page("dialog >> role=button[name='Remove']").click()
    guest.expect("removed")
    page.wait_for_figure("Members", 1)
    page(".audit li:has-text('remove guest')").waitFor()

    # The page moves on to another session while its question is still open.
    later = h0.json("session", "create", "later", "--admit", "auto")["invitation"]
    h2.scopecast("session", "join", later, "--name", "speaker").expect("joined")
    press("speaker", "Remove")
    h0.json("session", "end", "standup")
    page.wait_for_texts(".session-page > header h2", ["later"])
    page("dialog >> role=button[name='Remove']").click()
    page("#notice.bad:has-text('standup')").waitFor()
    assert json.loads(fetch(url, "/api/v1/sessions/later"))["counts"]["admitted"] == 1

    page.goto(outside.json("console", "--role", "viewer", env={"SCOPECAST_HOME": h0.home})["url"])
    page("#identity:has-text('viewer')").waitFor()
    page('[data-member="speaker"]').waitFor()
    assert page("main button").count() == 0 and "scopecast://" not in page.content()

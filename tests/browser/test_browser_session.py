"""The chair's page, against a real manager and members in the lab."""

TOPOLOGY = "router r1\nhost h0 h1 h2 h3\nlink h0 r1\nlink r1 h1\nlink r1 h2\nlink r1 h3"
MARKUP = "<img src=x onerror=alert(1)>"


def test_a_chair_admits_mutes_and_removes_from_the_page(make_lab, scene, page):
    h0, h1, h2, h3 = make_lab(TOPOLOGY).hosts
    h0.daemon("scopecast-manager")
    outside = scene.runner()
    page.goto(outside.json("console", env={"SCOPECAST_HOME": h0.home})["url"])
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

    page.goto(outside.json("console", "--role", "viewer", env={"SCOPECAST_HOME": h0.home})["url"])
    page("#identity:has-text('viewer')").waitFor()
    page('[data-member="speaker"]').waitFor()
    assert page("main button").count() == 0 and "scopecast://" not in page.content()

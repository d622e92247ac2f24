"""A channel's page keeps its state in its address, and shows nothing under another's name."""

import csv
import datetime
import time

from chromium import PHONE
from harness import wait_until
from test_browser_tree import RECEIVER_ROWS, sign_in

NETWORK = "router r1 r2\nhost h0 h1 h2\nlink h0 r1\nlink r1 r2\nlink r2 h1\nlink r2 h2"
REASONS = "tr:has-text('forced leave') [data-part=reason]"


def join(host, *words):
    process = host.scopecast("join", *words)
    process.expect("joined")
    return process


def test_a_link_opens_the_same_place_or_says_why_not(make_lab, scene, page):
    lab = make_lab(NETWORK.replace("link r2 h1", "router r3\nlink r2 r3\nlink r3 h1"), routers=[])
    h0, h1, h2 = lab.hosts
    channel = lab.channel(h0, lab.group(2))
    h0.daemon("scopecast-source", lab.group(), lab.group(2))
    first = join(h1, channel)
    join(h2, channel, "-L", 1)
    url = sign_in(page, h0, scene, channel)
    root = url.split("#")[0]
    page.wait_for_figure("Receivers", 2)
    page.wait_for_figure("Saved over unicast", "20%")  # 4 links, where the two paths have 3 and 2
    first.stop()
    page("role=tab[name='Log']").click()
    page.wait_for_texts(REASONS, ["MHC 2 was past its L of 1"])
    page(f"tr:has-text('joined'):has-text('{h2.address}') button").click()
    page.wait_for_figure("Receivers", 2)
    page("role=searchbox").fill(h2.address)
    page.key("Enter")
    shared, header = page.url(), page("#connection").textContent()
    assert header.startswith("Past: ")

    page.evaluate("sessionStorage.clear()")
    page.goto(shared)
    page("input[type=password]").fill(f" {url} ")
    page.key("Enter")
    page(".details").waitFor()
    page.wait_for_texts(".details h2", [f"Receiver {h2.address}"])
    page.wait_for_texts('table[aria-label="Log"] .pill', ["joined"])
    page.wait_for_texts("#connection", [header])
    page.wait_for_texts("select[aria-label=channel] :checked", [channel])
    assert page("role=searchbox").inputValue() == h2.address
    page("text=Back to live").click()
    page.wait_for_texts(".details p", [f"{h2.address} is not on this tree."])
    page.wait_for_texts("#connection", ["Live"])

    for query, words in (
        ("channel=10.9.9.9@232.9.9.9", "No such channel"),
        (f"channel=10.9.9.9@232.9.9.9&at={time.time()}", "No such channel"),
        ("channel=nonsense", "No such channel"),
        (f"channel={channel}&at=soon", "No such moment"),
        (f"channel={channel}&at={time.time() + 3600}", "No such moment"),
        (f"channel={channel}&at=1000", "Nothing was recorded"),
    ):
        page.goto(f"{root}?{query}")
        page.wait_for_texts(".overlay h3", [words])
        assert page("[data-figure]").count() == 0 and page("#connection").textContent() != "Live"


def test_bills_say_what_they_cover_and_the_past_outlives_a_channel_and_a_stop(make_lab, scene, page):
    lab = make_lab(NETWORK, routers=[])
    h0, h1, h2 = lab.hosts
    kept, removed = lab.channel(h0), lab.channel(h0, lab.group(2))
    source = h0.daemon("scopecast-source", lab.group(), lab.group(2))
    join(h1, kept)
    leaver = join(h2, removed)
    root = sign_in(page, h0, scene).split("#")[0]
    leaver.stop()
    source.stop()
    page.wait_for_texts("#connection", ["Disconnected"])
    down = time.time() + 0.5
    wait_until(lambda: time.time() > down + 0.5)
    source = h0.daemon("scopecast-source", lab.group())
    page.wait_for_texts("#connection", ["Live"])

    page("role=tab[name='Bills']").click()
    page.wait_for_texts('table[aria-label="Bills"] td:nth-child(2)', [kept, removed])
    assert "for all channels" in page("[data-part=amount]").textContent()
    saved = scene.folder / "saved.csv"
    today = datetime.date.today()
    assert page.download("text=Save as CSV", str(saved)).startswith("bills_all_2")
    page("role=tab[name='Channels']").click()
    page("tr:has-text('not served') a").click()
    page.wait_for_texts(".overlay h3", ["This channel is not served now"])
    page("role=tab[name='Bills']").click()
    page("[data-part=amount] >> text=for this channel").waitFor()
    assert page.download("text=Save as CSV", str(saved)).startswith(f"bills_{removed}_2")
    assert [bill["receiver"] for bill in csv.DictReader(saved.read_text().splitlines())] == [h2.address]
    page("label:has-text('To') input").fill(str(today - datetime.timedelta(days=2)))
    page("text=The history starts at").waitFor()
    wait_until(lambda: "to=" in page.url())
    page.reload()
    page("text=The history starts at").waitFor()

    page.goto(f"{root}?channel={kept}&at={down}")
    page.wait_for_texts(".overlay h3", ["Nothing was recorded"])
    page(".timeline .gap").waitFor({"state": "attached"})

    source.stop()
    config = h0.home / "source.conf"
    config.write_text("[history]\nkeep = 0\n")
    h0.daemon("scopecast-source", lab.group(), "--config", config)
    for query in ("tab=log", "tab=bills", f"channel={kept}&tab=log", f"channel={kept}&tab=bills"):
        page.goto(f"{root}?{query}")
        page.wait_for_texts("[role=tabpanel] h3", ["History is off"])


def test_focus_outlasts_updates_and_a_phone_shows_what_was_found(make_lab, scene, page):
    lab = make_lab(NETWORK, routers=[])
    h0, h1, h2 = lab.hosts
    channel = lab.channel(h0)
    h0.daemon("scopecast-source", lab.group())
    join(h2, channel)
    sign_in(page, h0, scene, channel)
    page(f"{RECEIVER_ROWS} button").click()
    for control in ("[aria-label='Close the details']", f"{RECEIVER_ROWS} button:text-is('{h2.address}')"):
        page(control).focus()
        other = join(h1, channel)
        page.wait_for_figure("Receivers", 2)
        assert page(f"{control}:focus").count() == 1
        page(f"{RECEIVER_ROWS} button:text-is('{h1.address}')").focus()
        other.stop()
        page.wait_for_figure("Receivers", 1)
        assert page("[role=tabpanel] :focus").count() == 1 and page("button:focus").count() == 0

    join(h1, channel)
    page.wait_for_figure("Receivers", 2)
    page.setViewportSize({**PHONE, "height": 640})
    page("role=searchbox").fill(h2.address)
    page.key("Enter")
    page.wait_for_texts(".details h2", [f"Receiver {h2.address}"])
    found, card = page(".node.selected").boundingBox(), page(".details").boundingBox()
    assert 0 <= found["y"] and found["y"] + found["height"] <= card["y"]


def test_a_leave_for_loss_says_so(make_lab, scene, page):
    lab = make_lab("router r1\nhost h0 h1\nlink h0 r1\nlink r1 h1", lossy=True)
    h0, h1 = lab.hosts
    h0.daemon("scopecast-source", lab.group())
    h0.scopecast("send", f"{lab.group()}:5004", "--rate", "2M")
    lab.link("r1", "h1").set_loss(40, "udp dport 5004")
    join(h1, lab.channel(h0, port=5004), "--max-loss", 5, "--window", "500ms").expect("forced-leave", reason="loss")
    sign_in(page, h0, scene)
    page("role=tab[name='Log']").click()
    assert page(REASONS).textContent().endswith("loss")

"""The overview, against a real source to which simulated routers report."""

import signal

import pytest

from harness import wait_until
from harness.environment import PROGRAMS
from test_browser_tree import sign_in

NAMES = ["News", "Télé Monde", "Sport <b>1</b>", "Cinema", "Kids", "Nature", "Music", "Weather"]
CHANNELS = 'table[aria-label="Channels"] tbody'


def start_network(make_lab, routers, channels, viewers):
    """The third channel is silent, and the link to the last router loses 2%."""
    h0 = make_lab("router r1\nhost h0\nlink h0 r1", routers=[])["h0"]
    config = h0.home / "source.conf"
    config.write_text("[link 10.0.16.1]\nname = North ring\n" + "".join(
        f"[channel 232.1.1.{number + 1}]\nname = {name}\n" for number, name in enumerate(NAMES[:channels])))
    h0.daemon("scopecast-source", "--routers", "127.1.0.0/16", "--config", config)
    crowd = h0.spawn(PROGRAMS.parent / "bench" / "router_crowd", routers, channels, viewers)
    return h0, crowd, crowd.expect("ready", timeout=120)


def test_trouble_comes_first_and_leads_to_its_link(make_lab, scene, page):
    h0, crowd, ready = start_network(make_lab, 4, 3, 150)
    sign_in(page, h0, scene)
    page.wait_for_figure("Viewers", 150)
    page.wait_for_figure("Silent", 1)
    page.wait_for_figure("Losing", 2)
    assert page(f"{CHANNELS} bdi").allTextContents() == [NAMES[2], NAMES[0], NAMES[1]]
    assert page(f"{CHANNELS} td:nth-child(3)").allTextContents()[1] == str(ready["on_first_channel"])
    # 250 packets of 1,344 bytes a second.
    assert float(page(f"{CHANNELS} td:nth-child(4)").allTextContents()[1].removesuffix(" Mbit/s")) == \
        pytest.approx(2.69, abs=0.1)
    page("[aria-label='Busiest links'] li:has-text('loss'):has-text('10.0.48.1')").waitFor()
    page.wait_for_texts("[data-part=loss] a", ["10.0.48.1"])
    wait_until(lambda: page(f"{CHANNELS} .chart").count() == 3)
    page.check_looks("overview-3")

    page("role=searchbox").fill("tele")
    page.wait_for_texts(f"{CHANNELS} bdi", [NAMES[1]])
    audience = int(page(f"{CHANNELS} td:nth-child(3)").textContent())
    for tab, column in (("Log", 4), ("Bills", 2)):
        page(f"role=tab[name='{tab} {audience}']").click()
        page.wait_for_texts(f'table[aria-label="{tab}"] td:nth-child({column})', [NAMES[1]] * audience)
        page.check_looks(f"overview-{tab.lower()}")
    page("role=tab[name=/Channels/]").click()
    page("role=searchbox").fill("100.64.0.0")
    page("[data-part=watching] >> text=News").click()
    page.wait_for_texts(".details h2", ["Receiver 100.64.0.0"])
    assert "reported by the router 127.1.0.2" in page("[data-part=plain]").textContent()
    page.wait_for_texts("[data-part=loss] button", ["10.0.48.1"])
    assert "counters" in page("[data-part=loss]").textContent()
    page.check_looks("tree-plain")

    page.goBack()
    page("role=searchbox").fill("100.64.0.49")
    page("[data-part=watching]:has-text('100.64.0.49') a").click()
    page("[data-part=plain] >> text=one or more").waitFor()
    assert "or more" in page(".node.selected .host").textContent()

    crowd.signal(signal.SIGSTOP)
    page.wait_for_texts("#connection", ["Partly stale"])
    page("[data-part=plain] >> text=fallen silent").waitFor()
    assert "stale" in page(".node.selected .host").textContent()
    page.check_looks("tree-stale")
    page("role=link[name='Overview']").click()
    page.wait_for_figure("Silent routers", 4)
    assert page("[aria-label=Routers] li:has-text('silent for')").count() == 4
    page.wait_for_texts("#connection", ["Partly stale"])
    crowd.signal(signal.SIGCONT)
    page.wait_for_figure("Silent routers", 0)


def test_no_long_list_is_cut_in_silence(make_lab, scene, page):
    h0, _, _ = start_network(make_lab, 40, 500, 1000)
    sign_in(page, h0, scene)
    page.wait_for_figure("Channels", 500)
    page.wait_for_figure("Silent", 1)
    assert page(f"{CHANNELS} bdi").allTextContents()[0] == NAMES[2]
    page.wait_for_texts("[aria-label=Routers] header small", ["6 of 40"])
    page.wait_for_texts(".table .more", ["Show more (400 left)"])
    page.check_looks("overview-500")
    page("[aria-label='Busiest links'] >> text=Show more").click()
    wait_until(lambda: page("[aria-label='Busiest links'] li").count() == 30)

    page("role=searchbox").fill("232.1.2.244")
    page.wait_for_texts(f"{CHANNELS} bdi", ["192.0.2.1@232.1.2.244"])
    page("role=searchbox").fill("")
    page("role=tab[name='Bills']").click()
    page("text=These are the largest 200 of 1,000.").waitFor()
    page("role=tab[name='Log']").click()
    for shown in ("200", "600"):
        page(f"[data-part=cut]:has-text('the newest {shown}.') button").click()
    wait_until(lambda: page('table[aria-label="Log"] tbody tr').count() == 1000)
    assert page("[data-part=cut]").textContent() == ""

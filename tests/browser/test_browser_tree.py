"""The operator's page, against a real source in the lab."""

import csv
import json

import pytest

from chromium import PHONE
from harness import Oracle, wait_until
from harness.environment import PROGRAMS
from scraper import fetch, scrape

RECEIVER_ROWS = 'table[aria-label="Receivers"] td:first-child'


def sign_in(page, node, scene, channel=None):
    """From outside the lab, as a user's own browser would. Opens the overview, and from there a channel."""
    url = scene.runner().json("console", env={"SCOPECAST_HOME": node.home})["url"]
    page.goto(url)
    page.wait_for_texts("#connection", ["Live"])
    if channel:
        page(f'a.channel:has-text("{channel.removesuffix(":5004")}")').click()
    return url


def check_counts_agree(page, node, url, channel, receivers, links):
    metrics = scrape(url)
    for tree in (node.json("tree", channel), json.loads(fetch(url, f"/api/v1/channels?channel={channel}"))):
        assert (tree["channels"][0]["receiver_count"], tree["channels"][0]["link_count"]) == (receivers, links)
    assert f'scopecast_source_receivers{{channel="{channel}"}} {receivers}\n' in metrics
    assert f'scopecast_source_links{{channel="{channel}"}} {links}\n' in metrics
    page.wait_for_figure("Receivers", f"{receivers:,}")
    page.wait_for_figure("Links", f"{links:,}")


def test_joins_and_a_forced_leave_appear_and_can_be_scrubbed_back_to(make_lab, scene, page):
    lab = make_lab("scoping.topo")
    h0, h1, h2, h3, h4 = lab.hosts
    oracle, channel = Oracle(lab, h0), lab.channel(h0)
    markup = "<img src=x onerror=alert(1)>"
    config = h0.home / "source.conf"
    config.write_text(f"[link {oracle.path(h4)[-1]}]\nname = {markup}\n")
    source = h0.daemon("scopecast-source", lab.group(), "--config", config)
    url = sign_in(page, h0, scene, channel)
    assert "token" not in page.url()
    page("text=Nobody is receiving").waitFor()

    joins = {}
    for host, most in ((h4, 7), (h2, 4), (h1, 2), (h3, 7)):
        joins[host] = host.scopecast("join", channel, "-L", most)
        joins[host].expect("joined")
        page.wait_for_texts(RECEIVER_ROWS, [member.address for member in joins])
    check_counts_agree(page, h0, url, channel, 4, len(oracle.links(joins)))

    # The scenario's table: h2 has three links to itself, and h1 depends on it.
    page(f'[data-item="receiver {h2.address}"] .dot').click()
    page.wait_for_texts(".node.alone .name", oracle.path(h2)[-3:])
    for label, value in (("MHC", 3), ("Join at J", 4), ("Leave past L", 4)):
        page.wait_for_figure(label, value)
    assert f"{h1.address} would be forced out (MHC 3, L 2)" in page("[data-part=consequences]").textContent()
    page.check_looks("tree-4")

    joins.pop(h2).stop()
    joins.pop(h1).expect("forced-leave")
    page.wait_for_texts(RECEIVER_ROWS, [h3.address, h4.address])
    page("role=tab[name='Log']").click()
    page.wait_for_texts("tr:has-text('forced leave') td:nth-child(3)", [h1.address])
    page("role=tab[name='Log']").press("ArrowLeft")
    assert markup in page('table[aria-label="Links"] td:first-child').allTextContents()

    page("role=tab[name='Receivers']").click()
    times = [event["time"] for event in h0.json("tree", "--log")["events"]]
    wait_until(lambda: float(page("role=slider").getAttribute("data-to")) > times[-1], "the chart to catch up")
    page("role=slider").press("Home")
    page("text=Nobody was receiving").waitFor()
    page("role=slider").fill(str(step_of(page, (times[3] + times[4]) / 2)))
    page.wait_for_texts(RECEIVER_ROWS, [host.address for host in (h1, h2, h3, h4)])
    page.check_looks("tree-past")
    page("text=Back to live").click()
    page.wait_for_figure("Receivers", 2)

    page("role=tab[name='Bills']").click()
    page.download("text=Save as CSV", str(scene.folder / "bills.csv"))
    assert len(list(csv.DictReader((scene.folder / "bills.csv").read_text().splitlines()))) == 4

    page("role=tree").press("End")
    page.key("Enter")
    page.wait_for_texts(".details h2", [f"Receiver {h4.address}"])
    for key in ("Home", "ArrowDown", "ArrowLeft"):
        page.key(key)
    page.wait_for_texts(".node.folded .host", ["2 receivers"])

    source.kill()
    page.wait_for_texts("#connection", ["Disconnected"])
    assert "Lost the daemon" in page("role=alert").textContent()
    h0.daemon("scopecast-source", lab.group())
    page.wait_for_texts("#connection", ["Live"])
    h0.json("token", "revoke", url.split("=")[1])
    page("text=wrong, expired or revoked").waitFor()
    h0.json("console", "--close")
    assert h0.json("status")["daemons"][0]["http"] == []


def step_of(page, time):
    start, end = (float(page("role=slider").getAttribute(f"data-{name}")) for name in ("from", "to"))
    return round(int(page("role=slider").getAttribute("max")) * (time - start) / (end - start))


def test_the_page_and_the_cli_name_where_loss_begins(make_lab, scene, page, test_data):
    lab = make_lab(test_data / "topologies" / "Geant2012.gml", lossy=True)
    sender, *others = lab.hosts
    oracle, channel = Oracle(lab, sender), lab.channel(sender, port=5004)
    audience = others[::3]
    sender.daemon("scopecast-source", lab.group(), "--refresh-interval", "1s")
    sender.scopecast("send", f"{lab.group()}:5004", "--rate", "2M")
    for join in [host.scopecast("join", channel, "--window", "2s") for host in audience]:
        join.expect("joined")
    sign_in(page, sender, scene, channel)

    # Links that have the same receivers below them are those that no report can tell apart.
    runs = {}
    for host in audience:
        for link in oracle.path(host):
            below = frozenset(other for other in audience if link in oracle.path(other))
            runs.setdefault(below, {})[link] = None
    alone = next(list(run) for below, run in runs.items() if len(run) == 1 and len(below) > 1)
    longest = max((list(run) for run in runs.values()), key=len)
    assert len(longest) > 1

    def named():
        return [finding["links"] for finding in sender.json("tree", channel)["channels"][0]["loss"]]

    for run in (alone, longest):
        link = next(link for link in lab.links if run[len(run) // 2] in (end.address for end in link.interfaces))
        link.set_loss(10, "udp dport 5004")
        wait_until(lambda: named() == [run], f"loss to be found on {run}", timeout=90)
        wait_until(lambda: " > ".join(run) in sender.run("scopecast", "tree", channel).stdout)
        page.wait_for_texts("[data-part=loss] button", run)
        page.check_looks(f"loss-{len(run)}")
        link.set_loss(0)


def test_the_page_shows_where_nothing_arrives(make_lab, scene, page):
    links = ("h0 r1", "r1 h1", "r1 r2", "r2 h2", "r2 r3", "r3 h3", "r3 h4", "r1 r4", "r4 h5")
    nodes = "router r1 r2 r3 r4\nhost h0 h1 h2 h3 h4 h5\n"
    lab = make_lab(nodes + "".join(f"link {ends}\n" for ends in links), lossy=True)
    h0, *audience = lab.hosts
    group = lab.group(2)
    h0.daemon("scopecast-source", lab.group(), group, "--refresh-interval", "1s")
    url = sign_in(page, h0, scene, lab.channel(h0))
    page("text=Nobody is receiving").waitFor()
    for join in [host.scopecast("join", lab.channel(h0, group, 5004), "--window", "500ms") for host in audience]:
        join.expect("joined")
    page("select[aria-label=channel]").selectOption(lab.channel(h0, group))
    page.wait_for_texts("[data-part=loss] b", ["Nothing reaches 5 receivers."])
    page.check_looks("tree-5-idle")

    lab.link("r2", "r3").set_loss(100, "udp dport 5004")
    h0.scopecast("send", f"{group}:5004", "--rate", "1M")
    page.wait_for_texts("[data-part=loss] button", [lab["r2"].interface("r3").address])
    page.wait_for_texts("tr:has-text('starved') td:first-child", [lab["h3"].address, lab["h4"].address])
    page.wait_for_figure("Starved", 2)
    wait_until(lambda: f'scopecast_source_starved{{channel="{lab.channel(h0, group)}"}} 2\n' in fetch(url, "/metrics"))
    page(f'.starved[data-item="receiver {lab["h3"].address}"] .dot').click()
    page(".details >> text=Nothing arrives there").waitFor()
    page.check_looks("tree-5")
    page.setViewportSize(PHONE)
    card = page(".details").boundingBox()
    assert card["y"] + card["height"] <= PHONE["height"]


def describe_crowd(rng, size):
    """An operator's network: regions, towns and streets of uneven size. One town loses 7%."""
    links, lines = {}, []
    for number in range(size):
        place = ()
        for ways in (5, 4, 1, 2 + size // 1500, 2 + size // 1000):
            place += (int(ways * rng.random() ** 1.6),)
            links.setdefault(place, f"10.{len(place) + 1}.{len(links) // 250}.{len(links) % 250 + 1}")
        path = " ".join(links[place[:depth + 1]] for depth in range(len(place)))
        lost = rng.randint(62, 78) if place[:2] == (1, 1) else 0
        lines.append(f"10.200.{number // 250}.{number % 250 + 1} {rng.choice(['inf', 5, 8])} {lost} {path}\n")
    return lines, links


@pytest.mark.parametrize("size", [200, 10000])
def test_a_large_tree_is_folded_to_fit_and_can_be_searched(make_lab, scene, page, rng, size):
    lab = make_lab("router r1\nhost h0\nlink h0 r1", routers=[])
    h0 = lab["h0"]
    h0.daemon("scopecast-source", lab.group())
    lines, links = describe_crowd(rng, size)
    (h0.home / "crowd").write_text("".join(lines))
    h0.run("ip", "route", "add", "local", "10.200.0.0/16", "dev", "lo")
    h0.spawn(PROGRAMS.parent / "bench" / "crowd", h0.address, lab.group(), h0.home / "crowd").wait_ready(300)

    url = sign_in(page, h0, scene, lab.channel(h0))
    check_counts_agree(page, h0, url, lab.channel(h0), size, len(links))
    page.wait_for_texts("[data-part=loss] button", [links[1, 1], links[1, 1, 0]])
    assert page("role=treeitem").count() < 100
    page.check_looks(f"tree-{size}")

    wanted = lines[-1].split()[0]
    page.key("/")
    page("role=searchbox").fill(wanted)
    page.key("Enter")
    page.wait_for_texts(".details h2", [f"Receiver {wanted}"])
    page.wait_for_texts(RECEIVER_ROWS, [wanted])
    assert page(f'.selected[data-item="receiver {wanted}"]').isVisible()
    page("text=Unfold").click()
    assert page("role=treeitem").count() > 200
    page.check_looks(f"tree-{size}-unfolded")

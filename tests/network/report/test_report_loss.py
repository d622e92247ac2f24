"""Routers' counters locate loss in raw MPEG-TS, with nothing but stock programs at either end."""

import os
import re

import pytest

from harness import holds_for, wait_until
from report_lab import metrics, report_to, serve, tree_of, viewers, wait_for

CHAIN = "router a b c\nhost s noc h k\nlink s a\nlink a noc\nlink a b\nlink b c\nlink c h\nlink b k\n"
CLEAN_SECONDS = int(os.environ.get("SCOPECAST_CLEAN_SECONDS", "5"))


def test_the_lossy_link_is_named_and_none_before(make_lab):
    lab = make_lab(CHAIN, router_config="[router]", lossy=True)
    s, noc, h, k = lab.hosts
    channel, url = lab.channel(s), f"udp://{lab.group()}:5004"
    serve(noc)
    report_to(noc, *lab.routers)
    ffmpeg = ["ffmpeg", "-v", "error", "-nostdin"]
    s.spawn(*ffmpeg, *"-re -f lavfi -i testsrc=size=160x120:rate=25 -c:v mpeg2video -muxrate 4M -f mpegts".split(),
            "-t", CLEAN_SECONDS + 120, f"{url}?ttl=8&pkt_size=1316&localaddr={s.address}")
    for host in (h, k):
        host.spawn(*ffmpeg, "-i", f"{url}?sources={s.address}&timeout=30000000", *"-c copy -f null -".split())
    wait_for(lambda: set(viewers(noc, channel)), {h.address, k.address}, 30)
    wait_until(lambda: tree_of(noc, channel)["state"] == "flowing", "the channel to flow")
    watch = noc.scopecast("tree", "--watch")
    watch.expect("tree")
    holds_for(lambda: watch.running and '"by"' not in watch.stdout, CLEAN_SECONDS, "a clean network")

    lossy = lab["b"].interface("c").address
    lab.link("b", "c").set_loss(2)
    place, = wait_until(lambda: tree_of(noc, channel)["loss"], "the loss to be placed", 60)
    assert (place["links"], place["by"]) == ([lossy], "counters")
    watch.wait_output('"by"')
    text = noc.run("scopecast", "tree").stdout
    assert f"loss begins on the link {lossy}, and reaches 1 receiver, as the routers' counters show." in text
    # 4 Mbit/s and 28 bytes of headers for each 1,316, or more where ffmpeg sends a short datagram.
    rate = re.search(r"2 receivers \(2 plain\), 4 links, losing, ([\d.]+) Mbit/s\n", text)
    assert rate and float(rate[1]) == pytest.approx(4.1, rel=0.15), text
    assert len(re.findall(r"receivers?, [\d.]+ Mbit/s of all channels\n", text)) == 4
    figures = metrics(noc)
    assert figures["source_lossy_links"] == 1 and 0 < figures[f'source_link_loss_ratio{{link="{lossy}"}}'] < 0.03
    for name in (f'source_link_load{{link="{lossy}"}}', f'source_bitrate{{channel="{channel}"}}'):
        assert figures[name] == pytest.approx(4.1e6, rel=0.15)
    finding, = noc.json("doctor", "--viewer", h.address, check=False)["findings"]
    assert (finding["cause"], finding["where"]) == ("loss", lossy)
    assert noc.json("doctor", "--viewer", k.address)["findings"] == []

"""A server's list of channels, and channels typed as playlists have them. The joins trace by unicast."""

import signal

import pytest

from harness.environment import PROGRAMS

TOPOLOGY = "router r1 r2\nhost sender server h1 h2\nlink sender r1\nlink server r1\nlink r1 r2\nlink r2 h1\nlink r2 h2"


def serve(node, config, *words):
    path = node.home / "source.conf"
    path.write_text(config)
    return node.daemon("scopecast-source", "--config", path, *words), path


def listed(node, server):
    return [(row["name"], row["channel"], row["mhc"]) for row in node.json("channels", server.address)["channels"]]


def test_each_channel_has_its_name_and_what_it_would_cost_this_host(make_lab, family):
    lab = make_lab(TOPOLOGY, routers=[])
    sender, _, h1, h2 = lab.hosts
    news, sport = lab.channel(sender, lab.group(1), 5004), lab.channel(sender, lab.group(2))
    source, config = serve(sender, f"[channel {news.split('@')[1]}]\nname = News\n", lab.group(1), lab.group(2))
    assert listed(h1, sender) == [("News", news, 2), (None, sport, 2)]
    h2.scopecast("join", sport, "-J", 2).expect("joined")
    assert listed(h1, sender) == [("News", news, 2), (None, sport, 1)]
    assert listed(h2, sender) == [("News", news, 2), (None, sport, 2)]
    assert f"#EXTINF:-1,News\nudp://{news}\n" in h1.run("scopecast", "channels", sender.address, "--m3u").stdout
    assert "News" in sender.run("scopecast", "tree", "udp://@" + news.split("@")[1]).stdout

    config.write_text(f"[source]\nallow = {'1' * 64}\n")
    source.signal(signal.SIGHUP)
    source.wait_log("reloaded")
    denied = h1.run("scopecast", "channels", sender.address, check=False)
    assert denied.returncode == 6 and "only the keys on its list" in denied.stderr


def test_a_stand_in_is_reached_by_the_flag_or_found_from_its_list(make_lab, family):
    lab = make_lab(TOPOLOGY, routers=[])
    sender, server, h1, h2 = lab.hosts
    channel = lab.channel(sender, port=5004)
    group = channel.split("@")[1]
    playlist = server.home / "list.m3u"
    playlist.write_text(f"#EXTM3U\r\n#EXTINF:-1,Télé\r\nrtp://{channel}\r\n", encoding="utf-16", newline="")
    serve(server, "", "--playlist", playlist)

    unknown = h1.run("scopecast", "join", group, "-J", 2, check=False)
    assert unknown.returncode == 2 and "scopecast channels" in unknown.stderr
    assert listed(h1, server) == [("Télé", channel, 2)]
    assert h1.scopecast("join", f"rtp://@{group}", "-J", 2).expect("joined")["mhc"] == 2
    for words in ([f"udp://{group}?sources={sender.address}"], [group], [channel, "--view", "full"]):
        second = h2.scopecast("join", *words, "-J", 2, "--source-server", server.address)
        assert second.expect("joined")["mhc"] == 1
        assert second.stop() == 0
    assert server.scopecast("join", group, "-J", 2).expect("joined")["mhc"] == 1
    bills = server.json("tree", group, "--bills", "--search", "TÉLÉ")["bills"]
    assert {(bill["name"], bill["receiver"]) for bill in bills} >= {("Télé", h1.address), ("Télé", h2.address)}


def test_the_library_asks_a_stand_in_for_the_source_and_the_cost(make_lab):
    lab = make_lab(TOPOLOGY, routers=[])
    sender, server, h1, _ = lab.hosts
    serve(server, "", lab.channel(sender))
    told = h1.run(PROGRAMS.parent / "bench/stand_in_user", f"udp://@{lab.group()}:5004", server.address)
    assert told.stdout == "joined at MHC 2\n"


def test_a_sender_on_the_same_lan_is_heard(make_lab):
    lab = make_lab("router r1\nhost sender viewer\nlan office r1 sender viewer", routers=[])
    sender, viewer = lab.hosts
    sender.sender("239.1.1.1", 5004)
    found = viewer.json("trace", "udp://@239.1.1.1:5004")
    assert sender.address in str(found)


def test_a_long_list_comes_whole_and_in_order_over_a_lossy_path(make_lab):
    lab = make_lab(TOPOLOGY, routers=[], lossy=True)
    sender, server, h1, _ = lab.hosts
    groups = [f"232.1.{number // 250}.{number % 250 + 1}" for number in reversed(range(500))]
    channels = [lab.channel(sender, group, 5004) for group in groups]
    text = '#EXTM3U url-tvg="http://guide.example/"\n' + "".join(
        f'#EXTINF:-1 tvg-id="c{number}" tvg-logo="http://logos.example/{number}.png" group-title="All",TV {number}\n'
        f"rtp://{channel}\n" for number, channel in enumerate(channels))
    (server.home / "list.m3u").write_text(text)
    serve(server, f"[source]\nplaylist = {server.home / 'list.m3u'}\n")
    assert listed(h1, server) == [(f"TV {number}", channel, 2) for number, channel in enumerate(channels)]
    lab.link("r1", "r2").set_loss(10)
    assert h1.run("scopecast", "channels", server.address, "--m3u").stdout == text


@pytest.mark.parametrize("text, remedy", [
    ("<html>Not found</html>\n", "lists no multicast channel"),
    ("#EXTM3U\n#EXTINF:-1,Films\nhttp://provider.example/secret/1.ts\n", "list.m3u:3: 'Films' is neither"),
])
def test_a_playlist_with_no_channel_is_refused(local, text, remedy):
    (local.home / "list.m3u").write_text(text)
    result = local.run("scopecast-source", "--check", "--playlist", local.home / "list.m3u", check=False)
    assert result.returncode == 2 and remedy in result.stderr and "secret" not in result.stderr

"""Traces and topologies in the forms that people really have."""

import json
from pathlib import Path

import pytest

DATA = Path(__file__).parents[1] / "data"
FIELD = DATA / "traces" / "field"
HOPS = ["192.0.2.1", "198.51.100.1", "198.51.100.5", "203.0.113.9"]
PATH = HOPS[-2::-1]
LONG = "2001:db8:1234:5678::2:abc"


def field(name):
    return (FIELD / name).read_bytes().decode(errors="surrogateescape")


def saved(folder, text, name="sample"):
    (folder / name).write_bytes(text.encode(errors="surrogateescape"))
    return folder / name


def tree(local, *files):
    done = local.run("scopecast", "tree", "--json", "--from", *files)
    (channel,) = json.loads(done.stdout)["channels"]
    return channel, [link["address"] for link in channel["links"]], done.stderr


def mtr_report(hosts, wide=False):
    """Laid out as mtr's report.c does."""
    width = max(map(len, hosts)) if wide else 25
    rows = [f" {n:2}.|-- {host[:width]:{width}}  0.0%     5    0.9\n" for n, host in enumerate(hosts, 1)]
    return f"HOST: {'desk':{width if wide else 27}} Loss%   Snt   Last\n" + "".join(rows)


def rows(form):
    return "".join(form.format(n=number, host=host) for number, host in enumerate(HOPS, 1))


FORMS = {
    **{name: field(name) for name in (
        "mikrotik7-from-zero.txt", "mikrotik7-unnumbered.txt", "mtr-last-hop-named.txt", "mtr.json", "winmtr.txt",
        "traceroute-answer-on-next-line.txt", "tracert-fr-repeated-hop.txt", "tracert-zh-gbk.txt")},
    "mikrotik-without-heading": field("mikrotik7-from-zero.txt").split("STD-DEV")[1],
    "mikrotik6": " # ADDRESS LOSS SENT LAST\n" + rows(" {n} {host} 0% 3 1ms\n"),
    "mikrotik-twice": field("mikrotik7-unnumbered.txt") + field("mikrotik7-unnumbered.txt").split("\n", 1)[1],
    "mikrotik-src-address": field("mikrotik7-unnumbered.txt").replace("113.9\n", "113.9 src-address=192.0.2.7\n", 1),
    "mtr-json-sorted-on-one-line": "$ mtr -j tv\n" + json.dumps(json.loads(field("mtr.json")), sort_keys=True),
    "mtr-xml": '<MTR SRC="desk" DST="tv.example.org">\n' + rows('<HUB COUNT="{n}" HOST="{host}">\n</HUB>\n'),
    "mtr-csv": "Mtr_Version,Start_Time,Status,Host,Hop,Ip,Loss%\n" + rows("MTR.0.95,17,OK,203.0.113.9,{n},{host},0\n"),
    "winmtr-last-hop-named": field("winmtr.txt").replace(HOPS[-1], "tv.example.org"),
    "tracepath-last-hop-named": " 1?: [LOCALHOST] pmtu 1500\n"
    + rows(" {n}: {host} 0.1ms\n").replace(f"{HOPS[-1]} 0.1ms", "tv.example.org 0.1ms reached"),
    "tracert-cp866": rows("  {n}    <1 \udcac\udce1    <1 \udcac\udce1  {host}\n").join(["tv [203.0.113.9]\n", ""]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_whole_path(local, tmp_path, form):
    channel, links, warnings = tree(local, saved(tmp_path, FORMS[form]))
    (receiver,) = channel["receivers"]
    assert (links, receiver["mhc"], receiver["trace"], "equal_cost" in receiver) == (PATH, 3, "complete", False)
    assert "198.51.100.5 is repeated" in warnings if "repeated" in form else warnings == ""


@pytest.mark.parametrize("name, silent", [
    ("winmtr.txt", "No response from host"), ("mtr.json", "???"), ("mikrotik7-from-zero.txt", ""),
    ("mikrotik7-unnumbered.txt", "")])
def test_a_silent_row_keeps_its_place_and_a_silent_end_is_no_source(local, tmp_path, name, silent):
    _, links, _ = tree(local, saved(tmp_path, field(name).replace(HOPS[1], silent)))
    assert links == [HOPS[2], f"?1-above-{HOPS[0]}", HOPS[0]]
    channel, links, _ = tree(local, saved(tmp_path, silent.join(field(name).rsplit(HOPS[3], 1))))
    assert (links, channel["receivers"][0]["mhc"]) == (PATH, None)


def test_no_stump_of_mtr_is_taken_for_an_address(local, tmp_path):
    _, links, warnings = tree(local, FIELD / "mtr-cut-merge-h1.txt", FIELD / "mtr-cut-merge-h2.txt")
    assert sorted(links) == sorted(f"{above}2001:db8:{lan}::1" for lan in "ab" for above in ("", "?1-above-"))
    assert warnings.count("mtr -rnw") == 2
    for host in (LONG + "d", "gw.example.net (198.51.100.15)"):
        assert tree(local, saved(tmp_path, mtr_report([HOPS[0], host, HOPS[3]])))[1][0].startswith("?")
    for target in ("2001:db8::9", LONG + ":1"):
        assert tree(local, saved(tmp_path, mtr_report(["2001:db8::1", LONG, target], wide=True)))[1][0] == LONG


def test_a_router_that_shares_its_number_with_the_source_is_kept(local):
    assert tree(local, FIELD / "mtrace-cisco-same-number.txt")[1] == ["192.0.2.10"]


def test_targets_that_have_only_names_stay_apart(local, tmp_path):
    text = field("mtr-last-hop-named.txt")
    done = local.run("scopecast", "tree", "--json", "--from", saved(tmp_path, text + text.replace("tv.", "radio.")))
    assert [each["channel"] for each in json.loads(done.stdout)["channels"]] == ["tv.example.org", "radio.example.org"]


@pytest.mark.parametrize("text", [
    field("traceroute-answer-on-next-line.txt").replace("*  *", "198.51.100.77 2 msec"),
    rows("{n} {host} 1 ms\n").replace("100.1 1 ms", "100.1 1 ms 198.51.100.77 1 ms"),
    mtr_report(HOPS).replace("  3.|", "        198.51.100.77\n  3.|")])
def test_two_routers_at_one_hop_are_warned_of(local, tmp_path, text):
    assert tree(local, saved(tmp_path, text))[0]["receivers"][0]["equal_cost"] is True
    assert "equal-cost paths" in local.run("scopecast", "tree", "--from", tmp_path / "sample").stdout


def test_each_bad_file_is_named_and_stops_no_other(local, tmp_path):
    bad = [tmp_path / "missing", saved(tmp_path, "Dear operator\n", "prose"), saved(tmp_path, "ab\0\0cd", "binary")]
    done = local.run("scopecast", "tree", "--json", "--from", *bad, FIELD / "winmtr.txt", check=False)
    assert done.returncode == 2 and all(str(path) in done.stderr for path in bad)
    assert json.loads(done.stdout)["channels"][0]["receivers"][0]["mhc"] == 3


@pytest.mark.parametrize("name", ["networkx-default.edgelist", "nfd.csv"])
def test_an_edge_list_is_one_piece(local, name):
    counts = json.loads(local.run("scopecast-lab", "check", "--json", DATA / "topologies" / name).stdout)
    assert counts == {"routers": 3, "links": 2, "components": 1}


def test_a_format_that_is_not_read_is_named(local, tmp_path):
    for path, name in ((DATA / "topologies" / "path.dot", "DOT"), (saved(tmp_path, '{"nodes": []}'), "JSON")):
        done = local.run("scopecast-lab", "check", path, check=False)
        assert done.returncode == 2 and f"{name}, which is not read" in done.stderr

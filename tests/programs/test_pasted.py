"""scopecast tree --from, on the samples in tests/data/traces and on what pasting does to them."""

import json
from pathlib import Path

import pytest

TRACES = Path(__file__).parents[1] / "data" / "traces"
MADE_PATH = [("203.0.113.1", None), ("203.0.113.5", "203.0.113.1"), ("192.0.2.1", "203.0.113.5")]


def run(local, *files):
    return local.run("scopecast", "tree", "--json", "--from", *files, check=False)


def channel_of(local, *files):
    done = run(local, *files)
    assert done.returncode == 0, done.stderr
    (channel,) = json.loads(done.stdout)["channels"]
    return channel


def costs(channel):
    return {receiver["address"]: receiver["mhc"] for receiver in channel["receivers"]}


def links(channel):
    return [(link["address"], link["parent"]) for link in channel["links"]]


def sample(name):
    return TRACES / f"{name}.txt"


def saved(folder, name, text, encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path


def test_unicast_traces_make_one_tree_and_take_their_files_names(local):
    channel = channel_of(local, sample("traceroute-h1"), sample("traceroute-h2"))
    assert (len(channel["links"]), costs(channel)) == (5, {"traceroute-h1": 2, "traceroute-h2": 2})
    channel = channel_of(local, sample("tracepath-scoping-h1"), sample("mtr-scoping-h2"))
    assert (len(channel["links"]), costs(channel)) == (7, {"tracepath-scoping-h1": 2, "h2": 3})


@pytest.mark.parametrize("name", ["cisco-ios", "frr", "frr-hop-by-hop", "junos", "mrouted"])
def test_every_make_of_mtrace_gives_the_same_path(local, name):
    channel = channel_of(local, sample(f"made-{name}"))
    assert (links(channel), costs(channel)) == (MADE_PATH, {"192.0.2.10": 3})
    assert channel["receivers"][0]["trace"] == "complete"


@pytest.mark.parametrize(
    "name, found", [("mtracebis-no-route", 1), ("mtracebis-gives-up", 1), ("made-mrouted-numeric-silent-hop", 2)]
)
def test_an_incomplete_trace_is_called_so_and_gets_no_mhc(local, name, found):
    channel = channel_of(local, sample(name))
    (receiver,) = channel["receivers"]
    assert (receiver["trace"], receiver["mhc"], len(channel["links"])) == ("incomplete", None, found)
    drawn = local.run("scopecast", "tree", "--from", sample(name))
    assert "MHC unknown, incomplete" in drawn.stdout and f"{name}.txt:1: incomplete" in drawn.stderr


def test_another_trace_supplies_what_an_incomplete_one_lacks(local, tmp_path):
    cut = "".join(sample("traceroute-h1").read_text().splitlines(keepends=True)[:3]).replace("10.0.3.1", "10.0.9.1")
    channel = channel_of(local, saved(tmp_path, "cut.txt", cut), sample("traceroute-h1"))
    assert costs(channel) == {"traceroute-h1": 1, "cut": 1}
    assert [receiver["trace"] for receiver in channel["receivers"]].count("incomplete") == 1


def test_one_file_may_hold_several_hosts_and_several_sources(local, tmp_path):
    names = ["traceroute-h1", "made-frr", "traceroute-h2", "traceroute-h1"]
    done = run(local, saved(tmp_path, "all.txt", "".join(sample(name).read_text() for name in names)))
    first, second = json.loads(done.stdout)["channels"]
    assert (first["channel"], costs(first)) == ("10.0.0.2", {"all": 2, "all (2)": 2})
    assert (second["channel"], costs(second)) == ("198.51.100.10@233.252.0.1", {"192.0.2.10": 3})


def test_pasting_changes_nothing(local, tmp_path):
    def quoted(text):
        return "On Monday you wrote:\n" + "".join(f"> > {line}\n" for line in text.splitlines()) + "\nThanks\n"

    changes = [
        (lambda text: text.replace("\n", "\r\n"), "utf-8-sig"),
        (lambda text: text.replace("\n", "\r\n"), "utf-16"),
        (lambda text: text.replace(" ", "\u00a0"), "utf-8"),
        (lambda text: f"guest@box:~$ ip -br address\neth0 UP 10.9.9.9/24\nguest@box:~$ ./trace\n{text}$ ", "utf-8"),
        (lambda text: text.replace(" 1", " \x1b[1;32m1").replace("\n", "\x1b[0m\n"), "utf-8"),
        (quoted, "utf-8"),
    ]
    for original in sorted(TRACES.glob("*.txt")):
        expected = channel_of(local, original)
        for change, encoding in changes:
            assert channel_of(local, saved(tmp_path, original.name, change(original.read_text()), encoding)) == expected


@pytest.mark.parametrize(
    "text, cause",
    [
        ("Dear operator,\n1 packet came from 10.0.0.1 today.\n", "holds no trace; paste the output of mtrace"),
        ("", "holds no trace"),
        ("traceroute to 10.0.0.2\n" + "".join(f"{n} 10.0.{n % 2}.1 1 ms\n" for n in range(1, 9)), ":1: the trace pass"),
        ("traceroute to 10.0.0.2\n" + "".join(f"{n} 10.1.{n}.1 1 ms\n" for n in range(1, 66)), "limit of 64 links"),
    ],
    ids=["prose", "empty", "loop", "too-long"],
)
def test_what_is_no_path_is_refused_by_name(local, tmp_path, text, cause):
    done = run(local, sample("traceroute-h1"), saved(tmp_path, "notes.txt", text))
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert json.loads(done.stdout) == json.loads(run(local, sample("traceroute-h1")).stdout)
    assert "notes.txt" in done.stderr and cause in done.stderr

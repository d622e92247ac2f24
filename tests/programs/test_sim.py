"""scopecast-sim against the papers' figures, at sizes that run in a moment. docs/results.md has the full ones."""

import csv
import json
import os
import xml.etree.ElementTree as ElementTree

import pytest

from harness import example

SMALL = {
    "scoping": ["--receivers", 6, "--workload", "short", "--scoped", 70, "--interval", 120, "--loss", 1],
    "session-state": ["--graphs", 3, "--members", 10],
    "rgmp": ["--hosts", 5, "--groups", 4],
    "fast-leave": ["--duration", "30m"],
    "point-to-point": ["--runs", 5],
}


@pytest.fixture
def simulate(local, seed):
    def rows(*words):
        return json.loads(local.run("scopecast-sim", *words, "--seed", seed, "--json", timeout=300).stdout)["rows"]

    return rows


def pick(rows, **fields):
    [row] = [row for row in rows if fields.items() <= row.items()]
    return row


@pytest.mark.parametrize("experiment", SMALL)
def test_a_seed_gives_the_same_bytes_in_every_form_on_any_number_of_cores(local, tmp_path, experiment):
    def run(*words, prefix=()):
        return local.run(*prefix, "scopecast-sim", experiment, *SMALL[experiment], *words).stdout

    first = run("--seed", 7, "--json", "--svg", tmp_path / "chart.svg")
    one_core = ("taskset", "-c", min(os.sched_getaffinity(0)))
    assert first == run("--seed", 7, "--json", prefix=one_core) != run("--seed", 8, "--json")
    rows = json.loads(first)["rows"]
    table = list(csv.DictReader(run("--seed", 7, "--csv").splitlines()))
    assert [list(row) for row in table] == [list(row) for row in rows]
    last = list(rows[0])[-1]
    assert [float(row[last]) if row[last] else None for row in table] == [row[last] for row in rows]
    assert len(ElementTree.parse(tmp_path / "chart.svg").findall(".//{*}g/{*}g")) >= 2
    assert "nan" not in (tmp_path / "chart.svg").read_text()


def test_the_papers_timers_give_its_findings(simulate):
    common = ["scoping", "--timers", "paper", "--workload", "short", "--scoped", 70]
    quick = pick(simulate(*common, "--interval", 60, "--approach", "end-to-end"))
    slow, routers = simulate(*common, "--interval", 300)
    for row in (quick, slow, routers):
        assert row["decision_seconds"] == pytest.approx(row["interval"] / 2, rel=0.1)
    assert quick["prevented_leaves"] < slow["prevented_leaves"] and quick["overstay_seconds"] < slow["overstay_seconds"]
    assert routers["incorrect_joins"] == routers["prevented_joins"] == 0 < routers["incorrect_leaves"]
    assert slow["state_bytes"] > 3 * routers["state_bytes"]


@pytest.mark.parametrize("loss", [0, 1])
def test_our_defaults_decide_at_once_and_rightly(simulate, loss):
    words = ["--timers", "default", "--workload", "short", "--receivers", 150, "--scoped", 70, "--loss", loss]
    for row in simulate("scoping", *words):
        assert row["forced_leaves"] > 0 and 0 < row["admitted"] < row["decisions"] and row["decision_seconds"] < 1
        assert row["incorrect_joins"] == row["prevented_joins"] == 0
        assert row["incorrect_leaves"] == row["prevented_leaves"] == 0


def test_the_worked_example_gives_the_papers_decisions(simulate):
    expected = [("h4", "joined", 4), ("h1", "refused", 3), ("h2", "joined", 4), ("h1", "joined", 2),
                ("h3", "joined", 2), ("h1", "forced-leave", 4)]
    rows = simulate("scoping", "--topology", example("scoping.topo"), "--steps", example("scoping.steps"))
    assert [(row["host"], row["event"], row["mhc"]) for row in rows if row["event"] != "mhc"] == 2 * expected


def test_session_entries_on_a_chain_are_as_arithmetic_gives(simulate, tmp_path):
    # On a chain of three routers every source tree has all three. PROMPT has the manager's entry in each, and a
    # member's in each router from its own to the core: 3 + 2 + 3 from an end, and 3 + 2 + 2 from the middle.
    (tmp_path / "chain").write_text("a b\nb c\n")
    row = pick(simulate("session-state", "--topology", tmp_path / "chain", "--graphs", 30))
    assert (row["members"], row["sst"], row["cbt"]) == (3, 9, 3) and 7 < row["prompt"] < 8


def test_session_state_is_near_table_1(simulate):
    row = pick(simulate("session-state", "--members", 20, "--graphs", 12))
    # PROMPT's figure is that of an independent model, since the paper's is lower than its protocol needs.
    assert [row["sst"], row["prompt"], row["cbt"]] == pytest.approx([755, 109, 37], rel=0.15)


def test_rgmp_saves_what_the_paper_says(simulate):
    rows = simulate("rgmp", "--hosts", 20, "--duration", "1h")
    for filtering, least in ((0, 85), (80, 85), (100, 60)):
        assert pick(rows, filtering_percent=filtering)["saving_percent"] >= least
    assert not any(row["rgmp_gaps"] for row in rows)


def test_fast_leave_is_sooner_and_stays_within_the_bound(simulate):
    rows = simulate("fast-leave", "--duration", "4h")
    together = {row["leave"]: row for row in rows if (row["workload"], row["hosts"]) == ("synchronised", "IGMPv2")}
    assert together["standard"]["latency_seconds"] == pytest.approx(2, rel=0.15)
    assert together["predict"]["latency_seconds"] < 1
    assert pick(rows, workload="independent", hosts="IGMPv3", leave="track")["latency_seconds"] < 0.01
    assert all(row["blocked_percent"] < (22 if row["leave"] == "predict" else 0.01) for row in rows)


def test_point_to_point_follows_the_papers_curves(simulate):
    rows = simulate("point-to-point", "--stay", "10m")
    assert {(row["join_leave_messages"], row["v2_latency"], row["join_leave_latency"]) for row in rows} == {(4, 3, 0)}
    assert rows[0]["v1_latency"] == pytest.approx(287.5, rel=0.02)
    assert pick(rows, rate=1)["v2"] > pick(rows, rate=1)["v1"]
    row = pick(rows, rate=100)
    assert [row["v1"], row["v2"], row["join_leave"]] == pytest.approx([50.8, 4.68, 1.707], rel=0.02)


def test_a_topology_in_pieces_runs_on_the_sources_with_a_notice(local, tmp_path):
    (tmp_path / "pieces").write_text("x y\na b\nb c\n")
    result = local.run("scopecast-sim", "scoping", "--topology", tmp_path / "pieces", *SMALL["scoping"])
    assert "3 of its 5 hosts" in result.stderr and "end-to-end" in result.stdout


def test_wrong_input_gets_one_line_and_status_2(local, tmp_path):
    (tmp_path / "steps").write_text("join h1\n\njoin h2 3 2\n")
    network = ["--topology", example("scoping.topo")]
    for words, message in [
        (["scoping", "--scoped", 101], "from 1 to 100"),
        (["rgmp", "--loss", -1], "from 0 to 50"),
        (["session-state", *network, "--members", 6], "2 to 5"),
        (["scoping", *network, "--source", "nobody"], "no linked host 'nobody'"),
        (["scoping", *network, "--steps", tmp_path / "steps"], "steps:3: J is above L"),
        (["fast-leave", "--json", "--csv"], "choose one"),
    ]:
        result = local.run("scopecast-sim", *words, check=False)
        assert (result.returncode, result.stderr.count("\n")) == (2, 1) and message in result.stderr

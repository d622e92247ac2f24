"""RGMP between real agents and a router."""

import time

from harness import wait_until
from membership_lab import (
    QUERY, REPORT, change_group, general_query, ip_size, members, of_type, open_group, own_address,
    send_raw, start_agent, status_of, wait_for_mode, wait_for_silence,
)

REFRESH = 1
AGENT = f"rgmp-refresh = {REFRESH}s\n"
ROUTER = f"[interface eth1]\nrgmp = yes\n{AGENT}"
OFFICE = "router r\nhost s a b c\nlink s r\nlan office r a b c\n"


def test_twenty_agents_refresh_in_65_percent_fewer_bytes_and_nobody_queries(make_lab, family, rng):
    names = " ".join(f"h{number}" for number in range(20))
    lab = make_lab(f"router r\nhost s {names}\nlink s r\nlan office r {names}\n", router_config=ROUTER)
    hosts = [lab[name] for name in names.split()]
    groups = [open_group(lab, number) for number in range(1, 31)]
    wire = lab["r"].capture("office")
    agents = [start_agent(host, config=AGENT) for host in hosts]
    holders = {host: host.socket() for host in hosts}
    joins = [(host, group) for host in hosts for group in rng.sample(groups, 15)]
    for host, group in rng.sample(joins, len(joins)):
        change_group(host, holders[host], group, True)
    wait_until(lambda: set(members(lab["r"])) == {group for _, group in joins}, "every group")

    # Each kernel answers a query with one report, which has a record for each of its groups.
    queried = 20 * (8 + (48 + 15 * 20 if family == 6 else 24 + 15 * 8))

    def saving() -> float:
        start = time.time()
        wire.wait(where=of_type(lab, REPORT), since=start + 3 * REFRESH)
        reports = wire.packets(of_type(lab, REPORT), since=start)
        return 1 - sum(ip_size(report) for report in reports if report.time < start + 3 * REFRESH) / (3 * queried)

    # The joins' own reports come first, and a busy machine makes timers late.
    wire.wait(where=of_type(lab, REPORT), since=time.time() + 2 * REFRESH)
    print("saved:", wait_until(lambda: (saved := saving()) >= 0.65 and saved, "a saving of 65%", 60))
    assert wire.count(of_type(lab, QUERY)) == 0
    assert set(members(lab["r"])) == {group for _, group in joins}

    for agent in agents:
        agent.kill()
    wire.clear()
    send_raw(lab["r"], own_address(lab["r"], "office"), general_query(lab), toward="office")
    wait_until(lambda: sum(map(ip_size, wire.packets(of_type(lab, REPORT)))) >= queried, "the kernels' own reports")


def test_a_suppressed_viewer_outlasts_a_departure_and_a_last_one_stops_its_stream(make_lab, family):
    lab = make_lab(OFFICE, router_config=ROUTER)
    wire, shared, lone = lab["r"].capture("office"), lab.group(1), lab.group(2)
    lab["s"].sender(shared, rate=100)
    sender = lab["s"].sender(lone, rate=100)
    start_agent(lab["a"], config=AGENT)
    start_agent(lab["b"], config=AGENT)
    viewers = {name: lab[name].receiver(shared, source=lab["s"]) for name in "ab"}

    def suppressed() -> list:
        return [name for name in "ab" if [row["suppressed"] for row in status_of(lab[name])["groups"]] == [True]]

    stays = viewers.pop(wait_until(suppressed, "a host to be suppressed")[0])
    last = lab["a"].receiver(lone, source=lab["s"])
    last.wait()
    viewers.popitem()[1].leave()
    last.leave()
    wait_for_silence(wire, sender, lone)
    stays.wait_more(10)
    assert stays.lost() == 0
    assert wire.count(of_type(lab, QUERY)) == 0


def test_a_plain_host_a_stopped_agent_and_a_querier_cost_nobody_a_packet(make_lab, family):
    lab = make_lab(OFFICE, router_config=ROUTER)
    group = lab.group()
    lab["s"].sender(group, rate=100)
    # This agent starts after its host has joined, and learns of that from the kernel's tables.
    leaves = lab["a"].receiver(group, source=lab["s"])
    start_agent(lab["a"], config=AGENT)
    assert [(row["group"], row["sources"]) for row in status_of(lab["a"])["groups"]] == [(group, lab["s"].address)]
    stopping = start_agent(lab["b"], config=AGENT)
    lab["s"].sender(lab.group(2), rate=100)
    viewers = [lab["b"].receiver(lab.group(2), source=lab["s"]), lab["c"].receiver(group, source=lab["s"])]
    visitor = lab["a"].receiver(lab.group(2), source=lab["s"])

    wait_for_mode(lab["r"], "office", "rgmp+query")
    assert stopping.stop() == 0
    send_raw(lab["c"], own_address(lab["c"]), general_query(lab))
    # Only a poll can tell the router that the plain hosts are still there, and it has three seconds.
    leaves.leave()
    visitor.leave()
    for viewer, count in [(viewer, viewer.count + 350) for viewer in viewers]:
        viewer.wait(count)
        assert viewer.lost() == 0

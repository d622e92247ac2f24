"""Where equal-cost routes may mislead a unicast trace, each program that shows its path says so."""

import json

import pytest

from harness import wait_until

DIAMOND = "router r1 a b r4\nhost s h\nlink s r1\nlink r1 a\nlink r1 b\nlink a r4\nlink b r4\nlink r4 h\n"


@pytest.fixture
def lab(make_lab, family):
    return make_lab(DIAMOND, routers=[])


def route_by(lab, *routers):
    """Has r4 spread flows to the source over these routers, by their ports. Returns their addresses."""
    gateways = [lab[name].interface(lab["r4"]).address for name in routers]
    lab["r4"].sysctl(f"net.ipv{lab.family}.fib_multipath_hash_policy", 1)
    hops = [word for gateway in gateways for word in ("nexthop", "via", gateway)]
    lab["r4"].run("ip", "route", "replace", lab["s"].address, *hops)
    return set(gateways)


def trace(lab):
    done = lab["h"].run("scopecast", "trace", "--json", "--method", "unicast", lab["s"].address)
    return {**json.loads(done.stdout), "stderr": done.stderr}


def test_trace_names_both_routers_of_a_fork_and_doubts_no_single_route(lab):
    route_by(lab, "a")
    assert trace(lab)["equal_cost"] is False
    both = route_by(lab, "a", "b")
    found = wait_until(lambda: (found := trace(lab))["equal_cost"] and found, "other ports to take the other route")
    assert found["hops"][1]["alternative"] in both - {found["links"][1]}
    assert all(address in found["stderr"] for address in both)


def test_the_join_and_the_tree_warn_while_there_is_a_fork(lab):
    route_by(lab, "a", "b")
    lab["s"].daemon("scopecast-source", lab.group(), "--refresh-interval", "1s")
    join = lab["h"].scopecast("join", lab.channel("s"), "--method", "unicast")
    join.expect("joined")
    wait_until(lambda: lab["s"].json("tree")["channels"][0]["receivers"][0].get("equal_cost"), "the doubt", 30)
    assert "equal-cost paths" in lab["s"].run("scopecast", "tree").stdout
    assert "path uncertain" in lab["s"].run("scopecast", "tree", "--dot").stdout


def test_the_doctor_warns_of_a_fork(lab):
    both = route_by(lab, "a", "b")

    def warnings():
        done = lab["h"].run("scopecast", "doctor", "--json", "--window", "100ms", lab.channel("s"), check=False)
        return json.loads(done.stdout)["warnings"]

    (warning,) = wait_until(warnings, "other ports to take the other route")
    assert warning["cause"] == "equal-cost" and all(address in warning["problem"] for address in both)

"""One scenario, played in the simulator and over real sockets."""

import json

from harness import example


def draw_steps(rng, hosts, count):
    steps, trying = [], set()
    for _ in range(count):
        host, join = rng.choice(hosts), rng.randint(1, 6)
        steps.append(("leave", host) if host in trying else ("join", host, join, join + rng.randint(0, 1)))
        trying ^= {host}
    return steps


def test_the_lab_decides_as_the_simulator_does(make_lab, local, rng, tmp_path):
    lab = make_lab("abilene.edges")
    source, *hosts = lab.hosts
    steps = draw_steps(rng, [host.name for host in hosts], 50)
    (tmp_path / "steps").write_text("\n".join(" ".join(map(str, step)) for step in steps))
    words = ["--topology", example("abilene.edges"), "--steps", tmp_path / "steps", "--approach=end-to-end", "--json"]
    predicted = json.loads(local.run("scopecast-sim", "scoping", *words).stdout)["rows"]
    print(sorted(row["event"] for row in predicted))

    source.daemon("scopecast-source", lab.group())
    joins = {}
    for number, (action, host, *limits) in enumerate(steps, 1):
        if action == "join":
            joins[host] = lab[host].scopecast("join", lab.channel(source), "-J", limits[0], "-L", limits[1])
        else:
            joins[host].stop()
        events = [row for row in predicted if row["step"] == number]
        for row in events:
            seen = joins[row["host"]].next_event()
            assert (seen["event"], seen["mhc"]) == (row["event"], row["mhc"]), f"step {number}"
        # A decision is final once the source has heard of it, and a join that ends says so before it exits.
        for row in events:
            if row["event"] in ("refused", "forced-leave"):
                joins[row["host"]].wait()
    assert {"joined", "refused"} <= {row["event"] for row in predicted}

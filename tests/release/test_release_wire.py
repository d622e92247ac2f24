"""A release's clients with today's daemons, and the reverse. Along the path, old and new routers take turns."""

import pytest

from harness import Oracle, endpoint, wait_until
from harness.meeting import Meeting

PORT = 5004
# The daemons run on s, and the clients on the other hosts.
NETWORK = """
    router first middle last
    host s a b c
    link s first
    link first middle
    link middle last
    link last a
    link last b
    link middle c
"""


@pytest.fixture(params=["old-clients", "old-daemons"])
def mixed_lab(request, release, today, make_lab):
    clients, daemons = (release, today) if request.param == "old-clients" else (today, release)

    def make(config="", **options):
        lab = make_lab(NETWORK, routers=[], **options)
        for node in lab.nodes.values():
            node.use_programs((daemons if node.name in ("s", "first", "last") else clients).bin)
        for router in lab.routers:
            router.router_config.write_text(config(lab) if config and router.name == "last" else "")
            router.daemon("scopecast-router", "--config", router.router_config)
        wait_until(lambda: len(status(lab["middle"])["neighbors"]) == 4, "the routers to meet")
        return lab

    return make


def status(node):
    return node.json("status")["daemons"][0]


def receivers(lab):
    return {row["address"]: row for row in lab["s"].json("tree")["channels"][0]["receivers"]}


@pytest.mark.parametrize("flags", [("--view", "branch"), ("--view", "full"), ("--mode", "router")], ids=lambda f: f[1])
def test_joins_are_refused_admitted_and_forced_out(mixed_lab, family, flags):
    lab = mixed_lab()
    channel = lab.channel("s", port=PORT)
    lab["s"].daemon("scopecast-source", lab.group())
    lab["s"].sender(lab.group(), PORT)
    refused = lab["a"].scopecast("join", channel, "-J", 2, *flags)
    assert refused.wait() == 3 and refused.events[-1] == {"event": "refused", "mhc": 3}

    waiter = lab["a"].scopecast("join", channel, "-J", 1, "-L", 2, "--wait", *flags)
    waiter.expect("waiting", mhc=3)
    wire = lab["a"].capture()
    neighbour = lab["b"].scopecast("join", channel, "-J", 3, "-L", 9, *flags)
    neighbour.expect("joined", mhc=3)
    waiter.expect("joined", mhc=1)
    neighbour.expect("mhc", mhc=1)
    wire.wait(5, dst=lab.group(), dport=PORT)
    if flags[0] == "--view":
        terms = {address: (row["join"], row["leave"]) for address, row in receivers(lab).items()}
        assert terms == {lab["a"].address: (1, 2), lab["b"].address: (3, 9)}
        links = {row["address"]: row["receivers"] for row in lab["s"].json("tree")["channels"][0]["links"]}
        assert links == Oracle(lab, "s").links(["a", "b"])
    assert neighbour.stop() == 0
    waiter.expect("forced-leave", mhc=3, reason="mhc")


def test_a_receivers_quality_reaches_the_tree(mixed_lab):
    lab = mixed_lab(lossy=True)
    lab["s"].daemon("scopecast-source", lab.group(), "--refresh-interval", "1s")
    lab["s"].scopecast("send", f"{lab.group()}:{PORT}", "--rate", "4M")
    lab.link("last", "a").set_loss(40, match=f"udp dport {PORT}")
    lab["a"].scopecast("join", lab.channel("s", port=PORT), "--max-loss", 90, "--window", "1s").expect("joined")
    wait_until(lambda: 30 < (receivers(lab)[lab["a"].address]["loss"] or 0) < 50, "the source to hear of the loss")


def test_every_kind_of_trace_names_the_links(mixed_lab, family):
    lab = mixed_lab()
    for method in ["mtrace2", "unicast"] + ["mtrace"] * (family == 4):
        found = lab["a"].json("trace", lab["s"].address, lab.group(), "--method", method, "--timeout", "10s")
        assert (found["links"], found["complete"]) == (Oracle(lab, "s").path("a"), True)


def test_a_tunnel_carries_a_scoped_join(mixed_lab, family):
    lab = mixed_lab(lambda lab: f"tunnel-keys = {lab['c'].json('key')['key']}\n")
    lab["s"].daemon("scopecast-source", lab.group())
    lab["s"].sender(lab.group(), PORT, size=1316)
    player = lab["c"].receiver(lab.group(), 6000, join=False)
    join = lab["c"].scopecast("join", lab.channel("s", port=PORT), "--via", endpoint(lab["last"].address), "-J", 3,
                              "--to", f"udp://{endpoint('::1' if family == 6 else '127.0.0.1', 6000)}")
    join.expect("joined", mhc=3)
    player.wait(20)
    assert {len(payload) for payload in player.payloads} == {1316}
    assert join.stop() == 0
    wait_until(lambda: status(lab["last"])["tunnels"] == [], "the tunnel to close")


@pytest.mark.parametrize("protocol", ["rgmp", "point-to-point"])
def test_an_agent_speaks_for_its_host(mixed_lab, family, protocol):
    lab = mixed_lab(lambda _: "[interface eth1]\nrgmp = yes\n" * (protocol == "rgmp"))
    lab["a"].daemon("scopecast-agent", "--protocol", protocol)
    wait_until(lambda: [row["mode"] for row in status(lab["last"])["membership"]].count(protocol) == 2, protocol)
    lab["s"].sender(lab.group(), PORT)
    viewer = lab["a"].receiver(lab.group(), PORT, source=lab["s"])
    viewer.wait(20)
    viewer.leave()
    wait_until(lambda: status(lab["last"])["members"] == [], "the leave")


@pytest.mark.parametrize("rules", [(), ("--sign",)], ids=["sealed", "signed"])
def test_a_session_is_chaired(mixed_lab, family, rules):
    lab = mixed_lab()
    meeting = Meeting(lab["s"], *rules)
    chair = meeting.apply(lab["s"]).wait_joined()
    native, other, tunnelled = meeting.apply(lab["a"]), meeting.apply(lab["c"]), meeting.apply(lab["b"], "--tunnel")
    for seat in (native, other, tunnelled):
        seat.expect("waiting")
        meeting.command("admit", seat.name)
        assert seat.wait_joined().joined["status"] == "enabled"
    assert sorted(tunnelled.joined["members"]) == ["a", "b", "c", "s"]
    for seat, path in ((native, "native"), (other, "native"), (tunnelled, "tunnel")):
        seat.wait_path(path)
    meeting.all_hear_each_other(chair, native, other, tunnelled)
    for speaker, *listeners in ((native, chair, other, tunnelled), (chair, native, tunnelled), (tunnelled, chair)):
        speaker.say(f"from {speaker.name}")
        for seat in listeners:
            seat.expect("message", **{"from": speaker.name, "text": f"from {speaker.name}"})

    meeting.mark(native, "receive-only")
    native.send(b"out of turn")
    native.command("hand", "talk")
    assert meeting.roster()["a"]["hand"]
    meeting.reach(other, chair, native)
    assert b"out of turn" not in chair.heard

    meeting.command("chair", "c")
    wait_until(lambda: other.attempt("remove", "talk", "a").returncode == 0, "the second chair's order")
    native.expect("removed")
    tunnelled.expect("member-left", name="a")
    meeting.all_hear_each_other(chair, other, tunnelled)
    meeting.command("end")
    for seat in (chair, other, tunnelled):
        seat.expect("ended")

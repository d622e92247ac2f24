"""What the tests of routers' reports share."""

import json

from harness import wait_until


def report_to(server, *routers):
    """Has running routers report to that node. They must have been started with a config."""
    for router in routers:
        config = router.router_config
        config.write_text(f"{config.read_text()}\n[router]\nreport-to = {server.address}\n")
        router.reload_router()


def serve(server, *words):
    """A source server that believes every router of the lab, with no operand."""
    return server.daemon("scopecast-source", "--routers", "10.0.0.0/8", "--routers", "fd00::/8", *words)


def _get(node, daemon, path):
    return node.run("curl", "-fsS", "--unix-socket", node.home / f"{daemon}.sock", f"http://localhost{path}").stdout


def api(server, route):
    return json.loads(_get(server, "source", f"/api/v1/{route}"))


def metrics(node, daemon="source"):
    """Each sample's value, by its name and labels."""
    lines = [line for line in _get(node, daemon, "/metrics").splitlines() if not line.startswith("#")]
    return {name.removeprefix("scopecast_"): float(value) for name, value in (line.rsplit(" ", 1) for line in lines)}


def reported(router):
    return router.json("status", "router")["daemons"][0].get("report", {})


def tree_of(server, channel):
    found = [tree for tree in server.json("tree")["channels"] if tree["channel"] == channel]
    return found[0] if found else {"receivers": [], "links": [], "loss": []}


def viewers(server, channel):
    """Each plain viewer's address, and whether it stands for one or more."""
    rows = tree_of(server, channel)["receivers"]
    return {row["address"]: row.get("or_more", False) for row in rows if row["kind"] == "plain"}


def wait_for(read, expected, timeout=15):
    try:
        wait_until(lambda: read() == expected, repr(expected), timeout)
    except (AssertionError, TimeoutError):
        assert read() == expected
        raise


def speak_version_2(host):
    host.run("sysctl", "-qw", "net.ipv4.conf.eth0.force_igmp_version=2", "net.ipv6.conf.eth0.force_mld_version=1")
